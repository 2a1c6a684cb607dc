"""One design through its turn, as points in the fixed frame: complex numbers in millimetres.

A place in the turn is a number t that starts from 0 at entry and grows by 1 in each phase.
"""

from __future__ import annotations

from collections.abc import Mapping
from math import ceil, pi
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from objectives.cam_geneva.checks import MARGINS
from objectives.cam_geneva.linkage import (
    Cross,
    Link,
    Linkage,
    cross_in_index,
    cross_in_slide,
    engage,
    link_in_return,
    move_follower,
)
from objectives.cam_geneva.outputs import compute
from objectives.drawing import CannotDraw
from objectives.model import Floats

Points = NDArray[np.complex128]

MOST_POINTS = 200_000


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


class Turn:
    """A design that closes. Its turn lacks the return if no crank angle is left for one."""

    def __init__(self, inputs: Mapping[str, Any]) -> None:
        columns = {name: np.array([value]) for name, value in inputs.items()}
        self.inputs = dict(inputs)
        self.outputs = {name: column.item() for name, column in compute(**columns).items()}
        self.faults = [m for m in MARGINS if not m.holds(np.array(self.outputs[m.name]))]
        if self.outputs["closure_margin"] <= 0:
            raise CannotDraw(f"This design cannot be built: {self.faults[0].reason}.")

        self.roller_mm = float(columns.pop("roller_radius_mm").item())
        self.cross_centre = 1j * float(columns.pop("centre_distance_mm").item())
        self.linkage = linkage = Linkage.from_inputs(**columns)
        self.unit_mm = self.cross_centre.imag / float(linkage.centres[0])
        arcs = {"index": linkage.index_arc[0], "slide": 2 * linkage.half_slide[0]}
        if linkage.lead[0] > 0:
            arcs = dict(reversed(arcs.items()))
        if linkage.return_arc[0] > 0:
            arcs["return"] = linkage.return_arc[0]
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

    def _poses_in(self, phase: str, u: Floats) -> Poses:
        linkage = self.linkage
        cross, link = self._cross_and_link(phase, u)
        follower = move_follower(linkage, link)
        crank = np.exp(1j * cross.crank_angle)
        to_driver = crank * (link.fold_cos + 1j * link.fold_sin)
        to_follower = to_driver * (linkage.corner_cos + 1j * linkage.corner_sin)
        velocity = to_follower * (follower.along + 1j * follower.across)
        pin, zeros = self.unit_mm * linkage.crank * crank, np.zeros_like(u)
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
        )

    def _cross_and_link(self, phase: str, u: Floats) -> tuple[Cross, Link]:
        linkage = self.linkage
        if phase == "return":
            crank_angle, link = link_in_return(linkage, u)
            return Cross(crank_angle, -linkage.half_step - pi / 2, np.zeros(1), np.zeros(1)), link
        cross = cross_in_index(linkage, u) if phase == "index" else cross_in_slide(linkage, u)
        return cross, engage(linkage, cross).link
