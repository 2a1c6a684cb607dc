"""Planar mechanisms that are declared, not programmed: linkages and cams, with their forces.

`linkage`, `cams` and `forces` write the physics as `expressions` of the drive angle, `turn` reduces
those to numbers, and `drawings` shows one design.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from objectives.model import Floats
from objectives.planar.cams import Cam
from objectives.planar.expressions import Expression, Value, maximum, minimum
from objectives.planar.forces import Forces, Indeterminate, Load
from objectives.planar.linkage import Link, Linkage
from objectives.planar.turn import Batch, Target, lowest

ROUNDING = 1e-9  # in the unit of a margin
DESIGNS_AT_ONCE = 2048
_LIFTS_OFF = "The roller would lift off the cam {}. Hold it on with a spring, or cut a groove."


class Requirement(NamedTuple):
    """What the numbers of a design must meet before it is a mechanism at all."""

    slack: Value  # negative where it is broken
    message: str  # with {} for the value
    value: Value
    motion: str = ""  # the motion that it is about, if any


class Check(NamedTuple):
    """An output that is added to those of the file, as a margin or as a caution."""

    name: str
    reason: str
    description: str
    value: Value


class Plot(NamedTuple):
    """A curve that an output uses."""

    curve: Value
    label: str
    column: str
    unit: str
    window_deg: tuple[Value, ...]  # from and to, unless it is the whole turn


@dataclass(eq=False)
class Mechanism:
    """All that a mechanism's file declares. It is complete before it is first computed."""

    inputs: dict[str, Expression] = field(default_factory=dict)
    linkage: Linkage = field(default_factory=Linkage)
    link_names: dict[Link, str] = field(default_factory=dict)  # of the links that are bodies
    cams: dict[str, Cam] = field(default_factory=dict)
    loads: list[Load] = field(default_factory=list)  # inertia, weight and springs among them
    springs: dict[str, tuple[str, str]] = field(default_factory=dict)  # the points at their ends
    targets: dict[str, Target] = field(default_factory=dict)
    requirements: list[Requirement] = field(default_factory=list)
    outputs: dict[str, Value] = field(default_factory=dict)
    plots: list[Plot] = field(default_factory=list)
    traced: list[str] = field(default_factory=list)  # the points whose paths the outputs are about

    @cached_property
    def forces(self) -> Forces:
        return Forces(self.linkage, self.loads, self.cams)

    @cached_property
    def lift_offs_n(self) -> dict[str, Value]:
        """For each cam that cannot pull: the force that is lacking to hold the roller on it."""
        try:
            contacts = self.forces.contacts_n if self.loads else {}
        except Indeterminate:
            return {}
        return {name: -lowest(n) for name, n in contacts.items() if not self.cams[name].groove}

    @cached_property
    def stages(self) -> tuple[list[Check], list[Check], list[Check]]:
        """A design that fails the first or the second of these has no motion, and no outputs."""
        return list(self._size_checks()), list(self._closure_checks()), list(self._cam_checks())

    @cached_property
    def margins(self) -> list[Check]:
        return [check for stage in self.stages for check in stage]

    @cached_property
    def cautions(self) -> list[Check]:
        """Without a spring, the file does not say what holds a roller on. So this only warns."""
        description = "Force that is lacking to hold the roller on the cam"
        return [
            Check(f"{name}_lift_off_n", _LIFTS_OFF.format(name), description, maximum(lacking, 0.0))
            for name, lacking in self.lift_offs_n.items()
            if not self.springs
        ]

    @np.errstate(all="ignore")
    def compute(self, designs: Batch) -> dict[str, Floats]:
        """The outputs and margins. Margins that an earlier fault keeps from being judged are 0."""
        size, numbers = designs.size, self.outputs | {c.name: c.value for c in self.cautions}
        results = {name: np.full(size, np.nan) for name in numbers}
        results |= {check.name: np.zeros(size) for check in self.margins}
        for start in range(0, size, DESIGNS_AT_ONCE):
            rows = np.arange(start, min(start + DESIGNS_AT_ONCE, size))
            batch = designs.take(rows)
            for stage in self.stages:
                sound = np.ones(len(rows), dtype=np.bool_)
                for check in stage:
                    slack = batch.number(check.value)
                    results[check.name][rows] = slack = np.where(np.isfinite(slack), slack, -1.0)
                    sound &= slack >= 0
                if stage is not self.stages[-1] and not sound.all():
                    batch, rows = batch.take(sound.nonzero()[0]), rows[sound]
            for name, value in numbers.items():
                results[name][rows] = batch.number(value)
        return results

    def _size_checks(self) -> Iterator[Check]:
        varying = [item for item in self.requirements if isinstance(item.slack, Expression)]
        for motion in dict.fromkeys(item.motion for item in varying):
            least = reduce(minimum, [item.slack for item in varying if item.motion == motion])
            if motion:
                reason = f"the stretches of the motion {motion} do not fit the turn"
                description = "The shortest stretch, or minus what the motion lacks to close"
                yield Check(f"{motion}_stretch_margin", reason, description, least)
            else:
                reason = "a length, a mass or another size is out of its range"
                description = "Least room that a size has, as a length has above 0"
                yield Check("size_margin", reason, description, least)

    def _closure_checks(self) -> Iterator[Check]:
        closures = self.linkage.closures
        for joint, in_slot in dict.fromkeys((item.joint, item.in_slot) for item in closures):
            margins = [c.margin for c in closures if (c.joint, c.in_slot) == (joint, in_slot)]
            if in_slot:
                name, reason = f"{joint}_slot_margin_mm", f"{joint} meets the pivot of its slot"
                description = f"Least distance from {joint} to the pivot of its slot"
            else:
                name = f"{joint}_closure_margin_mm"
                reason = f"the linkage locks or changes its branch at {joint}"
                description = f"Length to spare before the linkage locks at {joint}"
            yield Check(name, reason, description, reduce(minimum, margins))

    def _cam_checks(self) -> Iterator[Check]:
        for name, cam in self.cams.items():
            reason, margin = f"the cam {name} is undercut", cam.undercut_margin_mm - ROUNDING
            description = "By how much the roller could grow before it undercuts the cam"
            yield Check(f"{name}_undercut_margin_mm", reason, description, margin)
            if cam.follower:
                reason, margin = f"the follower of the cam {name} jams", cam.pressure_margin_deg
                description = "How far the pressure angle stays below 90°"
                yield Check(f"{name}_jam_margin_deg", reason, description, margin - ROUNDING)
            if self.springs and name in self.lift_offs_n:
                reason, lacking_n = f"the roller lifts off the cam {name}", self.lift_offs_n[name]
                description = "Least force with which the roller is held on the cam"
                yield Check(f"{name}_contact_margin_n", reason, description, ROUNDING - lacking_n)
