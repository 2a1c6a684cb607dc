"""Planar mechanisms that are declared, not programmed: linkages and cams, with their forces.

`linkage`, `cams` and `forces` write the physics as `expressions` of the drive angle, `turn` reduces
those to numbers, and `drawings` shows one design.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from objectives.model import Caution, Floats, Margin, Output
from objectives.planar.cams import Cam
from objectives.planar.expressions import Expression, Value, maximum, minimum
from objectives.planar.forces import Forces, Indeterminate, Load, Spring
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
    margin: Margin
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
    springs: dict[str, Spring] = field(default_factory=dict)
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

    @property
    def checks(self) -> list[Check]:
        return [check for stage in self.stages for check in stage]

    @cached_property
    def cautions(self) -> list[tuple[Caution, Output, Value]]:
        """Without a spring, the file does not say what holds a roller on. So this only warns."""
        return [
            (
                Caution(f"{name}_lift_off_n", ROUNDING, _LIFTS_OFF.format(name)),
                Output(f"{name}_lift_off_n", "Force that is lacking to hold the roller on the cam"),
                maximum(lacking_n, 0.0),
            )
            for name, lacking_n in self.lift_offs_n.items()
            if not self.springs
        ]

    def batch(self, columns: Mapping[str, Floats], size: int) -> Batch:
        return Batch({node: columns[name] for name, node in self.inputs.items()}, size)

    @np.errstate(all="ignore")
    def compute(self, columns: Mapping[str, Floats], size: int) -> dict[str, Floats]:
        """The outputs and margins. Margins that an earlier fault keeps from being judged are 0."""
        numbers = self.outputs | {output.name: value for _, output, value in self.cautions}
        results = {name: np.full(size, np.nan) for name in numbers}
        results |= {check.margin.name: np.zeros(size) for check in self.checks}
        whole = self.batch(columns, size)
        for start in range(0, size, DESIGNS_AT_ONCE):
            rows = np.arange(start, min(start + DESIGNS_AT_ONCE, size))
            batch = whole if len(rows) == size else whole.take(rows)
            for stage in self.stages:
                sound = np.ones(len(rows), dtype=np.bool_)
                for margin, _, value in stage if len(rows) else ():
                    slack = batch.number(value)
                    slack = np.where(np.isfinite(slack), slack, -1.0)
                    results[margin.name][rows] = slack
                    sound &= slack >= 0
                if stage is not self.stages[-1] and not sound.all():
                    batch, rows = batch.take(sound.nonzero()[0]), rows[sound]
            for name, value in numbers.items() if len(rows) else ():
                results[name][rows] = batch.number(value)
        return results

    def _size_checks(self) -> Iterator[Check]:
        varying = [item for item in self.requirements if isinstance(item.slack, Expression)]
        for motion in dict.fromkeys(item.motion for item in varying):
            least = reduce(minimum, [item.slack for item in varying if item.motion == motion])
            if motion:
                reason = f"the stretches of the motion {motion} do not fit the turn"
                description = "The shortest stretch, or minus what the motion lacks to close"
                yield Check(Margin(f"{motion}_stretch_margin", reason), description, least)
            else:
                reason = "a length, a mass or another size is out of its range"
                yield Check(
                    Margin("size_margin", reason),
                    "Least room that a size has, as a length has above 0",
                    least,
                )

    def _closure_checks(self) -> Iterator[Check]:
        closures = self.linkage.closures
        for joint, in_slot in dict.fromkeys((item.joint, item.in_slot) for item in closures):
            margins = [c.margin for c in closures if (c.joint, c.in_slot) == (joint, in_slot)]
            if in_slot:
                margin = Margin(f"{joint}_slot_margin_mm", f"{joint} meets the pivot of its slot")
                description = f"Least distance from {joint} to the pivot of its slot"
            else:
                reason = f"the linkage locks or changes its branch at {joint}"
                margin = Margin(f"{joint}_closure_margin_mm", reason)
                description = f"Length to spare before the linkage locks at {joint}"
            yield Check(margin, description, reduce(minimum, margins))

    def _cam_checks(self) -> Iterator[Check]:
        for name, cam in self.cams.items():
            margin = Margin(f"{name}_undercut_margin_mm", f"the cam {name} is undercut")
            description = "By how much the roller could grow before it undercuts the cam"
            yield Check(margin, description, cam.undercut_margin_mm - ROUNDING)
            if cam.follower:
                margin = Margin(f"{name}_jam_margin_deg", f"the follower of the cam {name} jams")
                description = "How far the pressure angle stays below 90°"
                yield Check(margin, description, cam.pressure_margin_deg - ROUNDING)
            if self.springs and name in self.lift_offs_n:
                reason = f"the roller lifts off the cam {name}"
                margin = Margin(f"{name}_contact_margin_n", reason)
                description = "Least force with which the roller is held on the cam"
                yield Check(margin, description, ROUNDING - self.lift_offs_n[name])
