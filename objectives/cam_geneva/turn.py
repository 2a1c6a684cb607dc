"""One design through its turn, as points in the fixed frame: complex numbers in millimetres.

A place in the turn is a number t that starts from 0 at entry and grows by 1 in each phase.
"""

from __future__ import annotations

from collections.abc import Mapping
from math import ceil, pi
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from objectives.cam_geneva import loads
from objectives.cam_geneva.linkage import Linkage
from objectives.cam_geneva.motion import (
    cross_in_index,
    cross_in_return,
    cross_in_slide,
    engage,
    link_in_return,
    move_follower,
)
from objectives.cam_geneva.outputs import compute
from objectives.cam_geneva.quantities import DEFAULTS, MARGINS
from objectives.drawing import CannotDraw
from objectives.model import Floats

Points = NDArray[np.complex128]

MOST_POINTS = 200_000
SHORTEST_PHASE = 1e-9  # radians; the points of a shorter one would differ by rounding alone
CROSS_IN = {"index": cross_in_index, "slide": cross_in_slide, "return": cross_in_return}


class Poses(NamedTuple):
    """The mechanism at some places in its turn. Angles are in radians, rates per crank radian."""

    crank_angle: Floats
    cross_angle: Floats  # turned since entry, clockwise
    cross_speed: Floats
    cross_acceleration: Floats
    link_acceleration: Floats
    pressure_angle: Floats
    pin: Points  # C
    driver: Points  # A
    pitch: Points  # D
    inward: Points  # the pitch curve's unit normal, on its left
    slot_force_n: Floats  # on the cross, clockwise
    groove_force_n: Floats  # on roller D, inward
    force_on_flat_n: Floats  # see `loads`
    crank_torque_nm: Floats
    cross_error: Floats  # 0 in the return, where the linkage does not hold the cross


class Turn:
    """A design that closes. Its turn lacks the slide or the return if no angle is left for it."""

    def __init__(self, inputs: Mapping[str, Any]) -> None:
        self.inputs = DEFAULTS | dict(inputs)
        columns = {name: np.array([value]) for name, value in self.inputs.items()}
        self.outputs = {name: column.item() for name, column in compute(**columns).items()}
        self.faults = [m for m in MARGINS if not m.holds(np.array(self.outputs[m.name]))]
        if self.outputs["closure_margin"] <= 0:
            raise CannotDraw(f"This design cannot be built: {self.faults[0].reason}.")

        self.roller_mm = float(self.inputs["roller_radius_mm"])
        self.cross_centre = 1j * float(self.inputs["centre_distance_mm"])
        self.linkage = linkage = Linkage.from_inputs(columns)
        self.unit_mm = float(linkage.unit_mm[0])
        arcs = {"index": linkage.index_arc[0], "slide": 2 * linkage.half_slide[0]}
        if linkage.lead[0] > 0:
            arcs = dict(reversed(arcs.items()))
        arcs["return"] = 2 * linkage.half_return[0]
        arcs = {phase: arc for phase, arc in arcs.items() if arc > SHORTEST_PHASE}
        self.phases = list(arcs)
        # The crank angles at t = 0, 1, 2, ...
        self.joints = linkage.entry_angle[0] + np.cumsum([0.0, *arcs.values()])

    def phase_numbers(self, t: Floats) -> NDArray[np.intp]:
        return np.minimum(t.astype(np.intp), len(self.phases) - 1)

    def places(self, crank_angle: Floats) -> Floats:
        return np.interp(crank_angle, self.joints, np.arange(len(self.joints)))

    def poses(self, t: Floats) -> Poses:
        """The poses at places in rising order."""
        numbers = self.phase_numbers(t)
        parts = [
            self._poses_in(phase, t[numbers == number, None] - number)
            for number, phase in enumerate(self.phases)
        ]
        return Poses._make(np.concatenate(field)[:, 0] for field in zip(*parts, strict=True))

    def groove_stress_mpa(self, poses: Poses) -> Floats:
        """Only a groove with no undercut has one."""
        width_mm = self.inputs["roller_width_mm"]
        return loads.hertz_stress_mpa(poses.force_on_flat_n, self.roller_mm, width_mm)

    def sample(self, step_deg: float, tolerance_mm: float, wall_mm: float = 0.0) -> Floats:
        """Places so close that chords follow the pitch curve, and walls `wall_mm` off it."""
        counts = [ceil(arc / step_deg) for arc in np.degrees(np.diff(self.joints))]
        starts = [number + np.arange(count) / count for number, count in enumerate(counts)]
        t = np.concatenate([*starts, [len(counts)]])
        shares = np.arange(4) / 4
        # Forty halvings reach rounding, where only the cusp of an unbuildable design is left.
        for _ in range(40):
            poses = self.poses(np.append(t[:-1, None] + np.diff(t)[:, None] * shares, t[-1]))
            curves = poses.pitch + np.array([[-wall_mm], [0.0], [wall_mm]]) * poses.inward
            ends = curves[:, ::4, None]
            chords = ends[:, :-1] + np.diff(ends, axis=1) * shares
            errors = np.abs(curves[:, :-1].reshape(chords.shape) - chords).max(axis=(0, 2))
            coarse = np.flatnonzero(errors > tolerance_mm)
            if not len(coarse):
                break
            if len(t) > MOST_POINTS:
                raise CannotDraw(f"This cam needs more than {MOST_POINTS:,} points to draw.")
            t = np.insert(t, coarse + 1, (t[coarse] + t[coarse + 1]) / 2)
        return t

    @np.errstate(divide="ignore", invalid="ignore")  # the loads of a design that cannot be built
    def _poses_in(self, phase: str, u: Floats) -> Poses:
        linkage, zeros = self.linkage, np.zeros_like(u)
        cross = CROSS_IN[phase](linkage, u)
        pose = None if phase == "return" else engage(linkage, cross)
        link = pose.link if pose else link_in_return(linkage, u)
        follower = move_follower(linkage, link)
        crank = np.exp(1j * cross.crank_angle)
        to_driver = crank * (link.fold_cos + 1j * link.fold_sin)
        to_follower = to_driver * (linkage.corner_cos + 1j * linkage.corner_sin)
        velocity = to_follower * (follower.along + 1j * follower.across)
        pin = self.unit_mm * linkage.crank * crank

        if pose and phase == "index":
            moment, crank_torque, slot_force = loads.index_loads(linkage, cross, pose)
        else:
            (moment, crank_torque), slot_force = loads.link_loads(linkage, link), zeros
        groove_force = loads.groove_force(linkage, follower, moment)
        error = loads.miss(linkage, pose, follower) / pose.slot_radius if pose else zeros
        newtons = 1000 / self.unit_mm
        return Poses(
            crank_angle=cross.crank_angle,
            cross_angle=zeros + (linkage.half_step - pi / 2 - cross.slot_angle),
            cross_speed=zeros - cross.speed,
            cross_acceleration=zeros - cross.acceleration,
            link_acceleration=link.acceleration,
            pressure_angle=np.arctan2(np.abs(follower.across), np.abs(follower.along)),
            pin=pin,
            driver=pin + self.unit_mm * linkage.driver_arm * to_driver,
            pitch=pin + self.unit_mm * linkage.follower_arm * to_follower,
            inward=1j * velocity / np.sqrt(follower.speed_squared),
            slot_force_n=zeros - slot_force * newtons,
            groove_force_n=groove_force * newtons,
            force_on_flat_n=loads.force_on_flat(linkage, follower, groove_force) * newtons,
            crank_torque_nm=crank_torque,
            cross_error=error * self.inputs["position_tolerance_mm"] / self.unit_mm,
        )
