"""The baseline for cam-geneva's speed: plain batched NumPy on a uniform grid in each phase.

It is what a careful engineer would write first. It uses exact derivatives, drops designs that do
not close, and works in blocks that fit the cache. It does not check that a design can be built.
"""

from __future__ import annotations

from collections.abc import Mapping
from math import pi
from typing import Any

import numpy as np
from numpy.typing import NDArray

from objectives.laws import LAWS
from objectives.model import Columns, Floats

POINTS_IN_BLOCK = 16_384
OUTPUTS = (
    "closure_margin",
    "pressure_angle_index_deg",
    "pressure_angle_idle_deg",
    "curvature_radius_min_mm",
    "cam_radius_max_mm",
    "link_acceleration_max",
    "slot_depth_mm",
)

LinkMotion = tuple[Floats, Floats, Floats, Floats]  # φ, ψ, ψ′, ψ″, as [design, sample]


def on_uniform_grid(inputs: Mapping[str, NDArray[Any]], samples: int) -> Columns:
    """The extremes over `samples` points a phase. They are NaN where they do not exist."""
    found = {name: np.full(len(inputs["slots"]), np.nan) for name in OUTPUTS}
    u = np.linspace(0, 1, samples)
    block = max(POINTS_IN_BLOCK // samples, 1)
    for law in LAWS:
        motion = law.motion(u)
        members = np.flatnonzero(inputs["motion_law"] == law.name)
        for start in range(0, len(members), block):
            rows = members[start : start + block]
            with np.errstate(invalid="ignore", divide="ignore"):
                closure = _Block(inputs, rows).closure(u, motion[0])
                found["closure_margin"][rows] = closure
                rows = rows[closure > 0]
                for name, values in _Block(inputs, rows).extremes(u, *motion).items():
                    found[name][rows] = values
    return found


class _Block:
    """Some designs, one to a row, in the symbols of docs/cam-geneva.md."""

    def __init__(self, inputs: Mapping[str, NDArray[Any]], rows: NDArray[np.intp]) -> None:
        own = {name: column[rows, None] for name, column in inputs.items()}
        k_a, k_b, k_c = own["k_a"], own["k_b"], own["k_c"]
        self.half_step = pi / own["slots"]
        self.centres = 1 / np.sin(self.half_step)
        self.unit_mm = (own["centre_distance_mm"] / self.centres)[:, 0]
        self.crank = 1 / (own["k_v"] * (1 + k_a))
        self.arm = k_a * self.crank
        self.follower_arm = k_c * self.arm
        self.gamma = np.arccos((1 + self.crank**2 - self.arm**2) / (2 * self.crank))
        delta = np.arccos((1 + k_c**2 - k_b**2) / (2 * k_c))
        self.delta = np.where(own["follower_side"] == "left", delta, -delta)
        self.leading = own["crank_side"] == "leading"
        self.entry = self.half_step - self.gamma
        self.index_arc = pi - 2 * self.half_step
        self.index_start = self.entry + 2 * self.gamma * self.leading

    def slot_angle(self, s: Any) -> Floats:
        return self.half_step * (1 - 2 * s) - pi / 2

    def closure(self, u: Floats, s: Floats) -> Floats:
        phi, beta = self.index_start + self.index_arc * u, self.slot_angle(s)
        h = self.crank * np.sin(phi - beta) - self.centres * np.cos(beta)
        return 1 - np.abs(h / self.arm).max(axis=1)

    def extremes(self, u: Floats, s: Floats, ds: Floats, dds: Floats) -> dict[str, Floats]:
        rate = -2 * self.half_step / self.index_arc
        index, index_radius = self.engaged(
            self.index_start + self.index_arc * u,
            self.slot_angle(s),
            rate * ds,
            rate / self.index_arc * dds,
        )
        slide_start = self.entry + self.index_arc * ~self.leading
        slide, slide_radius = self.engaged(
            slide_start + 2 * self.gamma * u, self.slot_angle(~self.leading), 0.0, 0.0
        )
        pairs = list(zip(slide, index, strict=True))
        at_entry = [np.where(self.leading, a[:, :1], b[:, :1]) for a, b in pairs]
        at_exit = [np.where(self.leading, b[:, -1:], a[:, -1:]) for a, b in pairs]
        phases = (index, slide, self.returning(u, at_exit, at_entry))
        pressure, curvature, radius, acceleration = np.stack([self.cam(p) for p in phases], axis=1)
        rim = 1 / np.tan(self.half_step[:, 0])
        return {
            "pressure_angle_index_deg": np.degrees(pressure[0]),
            "pressure_angle_idle_deg": np.degrees(pressure[1:].max(axis=0)),
            "curvature_radius_min_mm": self.unit_mm / curvature.max(axis=0),
            "cam_radius_max_mm": self.unit_mm * radius.max(axis=0),
            "link_acceleration_max": acceleration.max(axis=0),
            "slot_depth_mm": self.unit_mm * (rim - np.minimum(index_radius, slide_radius)),
        }

    def engaged(
        self, phi: Floats, beta: Floats, dbeta: Floats | float, ddbeta: Floats | float
    ) -> tuple[LinkMotion, Floats]:
        """The link's motion, and the least distance of A from B."""
        x, y = self.crank * np.cos(phi - beta), self.crank * np.sin(phi - beta)
        p, h = x - self.centres * np.sin(beta), y - self.centres * np.cos(beta)
        dh = x - dbeta * p
        ddh = (2 * dbeta - 1) * y - dbeta**2 * h - ddbeta * p
        root = np.sqrt(self.arm**2 - h**2)
        lean = dh / root
        psi = beta + pi + np.arcsin(h / self.arm)
        motion = (phi, psi, dbeta + lean, ddbeta + (ddh + h * lean**2) / root)
        return motion, np.abs(p - root).min(axis=1)

    def returning(self, u: Floats, start: list[Floats], end: list[Floats]) -> LinkMotion:
        arc = pi + 2 * self.entry
        arc = np.where(arc > 0, arc, np.nan)
        (p0, v0, a0), (p1, v1, a1) = (
            (psi - phi, (dpsi - 1) * arc, ddpsi * arc**2) for phi, psi, dpsi, ddpsi in (start, end)
        )
        c3 = 10 * (p1 - p0) - 6 * v0 - 4 * v1 - 1.5 * a0 + 0.5 * a1
        c4 = -15 * (p1 - p0) + 8 * v0 + 7 * v1 + 1.5 * a0 - a1
        c5 = 6 * (p1 - p0) - 3 * (v0 + v1) - 0.5 * (a0 - a1)
        phi = start[0] + arc * u
        return (
            phi,
            phi + p0 + u * (v0 + u * (a0 / 2 + u * (c3 + u * (c4 + u * c5)))),
            1 + (v0 + u * (a0 + u * (3 * c3 + u * (4 * c4 + u * 5 * c5)))) / arc,
            (a0 + u * (6 * c3 + u * (12 * c4 + u * 20 * c5))) / arc**2,
        )

    def cam(self, motion: LinkMotion) -> Floats:
        """The largest pressure angle, curvature, cam radius and link acceleration of a phase."""
        phi, psi, dpsi, ddpsi = motion
        mu, arm = psi + self.delta - phi, self.follower_arm
        along, carried = self.crank * np.sin(mu), self.crank * np.cos(mu)
        across = carried + arm * dpsi
        turning = along * (along + arm * ddpsi) + across * (carried + arm * dpsi**2)
        speed_squared = along**2 + across**2
        return np.array(
            [
                np.arctan(np.abs(across / along).max(axis=1)),
                (np.abs(turning) / (speed_squared * np.sqrt(speed_squared))).max(axis=1),
                np.sqrt((self.crank**2 + arm**2 + 2 * arm * carried).max(axis=1)),
                np.abs(ddpsi).max(axis=1),
            ]
        )
