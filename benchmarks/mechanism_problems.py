"""Problems of machine design that have many local optima, as functions of whole batches."""

from __future__ import annotations

import numpy as np

from objectives.model import Columns, Floats

# A loop with a point for each 20 degrees of the crank, which papers on four-bar synthesis use after
# Kunjur and Krishnamurty. It has not been checked against their paper.
LOOP = np.array([
    0.5 + 1.1j, 0.4 + 1.1j, 0.3 + 1.1j, 0.2 + 1j, 0.1 + 0.9j, 0.05 + 0.75j, 0.02 + 0.6j, 0.5j, 0.4j,
    0.03 + 0.3j, 0.1 + 0.25j, 0.15 + 0.2j, 0.2 + 0.3j, 0.3 + 0.4j, 0.4 + 0.5j, 0.5 + 0.7j,
    0.6 + 0.9j, 0.6 + 1j,
])  # fmt: skip

# Allowable contact and bending stress in MPa, price of a kg, and price of a tooth 1 mm wide.
STEELS = {
    "C45": (520, 170, 3.0, 0.004),
    "42CrMo4": (720, 240, 5.0, 0.006),
    "16MnCr5": (1300, 380, 7.0, 0.016),
}
MODULES_MM = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5)
TUBES_MM = [
    (diameter, wall)
    for diameter in (20, 25, 30, 35, 40, 45, 50, 60, 70, 80, 90, 100)
    for wall in (1.5, 2, 2.5, 3, 4, 5, 6, 8)
]


def _joints(
    x: Columns, crank_pin: Floats, pivot: Floats, side: Floats | int
) -> tuple[Floats, Floats]:
    """The rocker's pin and the coupler point, as complex numbers."""
    gap = np.abs(pivot - crank_pin)
    ahead = (x["coupler"] ** 2 - x["rocker"] ** 2 + gap**2) / (2 * gap)
    aside = side * np.sqrt(np.maximum(x["coupler"] ** 2 - ahead**2, 0))
    pin = crank_pin + (pivot - crank_pin) / gap * (ahead + 1j * aside)
    return pin, crank_pin + (pin - crank_pin) / x["coupler"] * (x["along"] + 1j * x["across"])


def four_bar(path: Floats, **x: Floats) -> Columns:
    """How far a coupler point misses a timed path. A linkage that cannot turn has no error."""
    centre, pivot = x["ox"] + 1j * x["oy"], x["qx"] + 1j * x["qy"]
    angles = np.radians(x["start_deg"]) + 2 * np.pi * np.arange(len(path))[:, None] / len(path)
    side = np.where(x["side"] == "left", 1, -1)
    point = _joints(x, centre + x["crank"] * np.exp(1j * angles), pivot, side)[1]
    ground = np.abs(pivot - centre)
    turns = np.minimum(
        x["coupler"] + x["rocker"] - ground - x["crank"],
        np.abs(ground - x["crank"]) - np.abs(x["coupler"] - x["rocker"]),
    )
    error = (np.abs(point - path[:, None]) ** 2).sum(axis=0)
    return {"squared_error": np.where(turns >= 0, error, np.nan), "turns": turns}


def straight_line(**x: Floats) -> Columns:
    """A four-bar with a crank of 1, scaled so that its coupler point draws a line of 120 mm."""
    angles = np.radians(x["start_deg"] + x["span_deg"] * np.linspace(0, 1, 41)[:, None])
    stroke = _joints(x, np.exp(1j * angles), x["ground"], 1)[1]
    chord = stroke[-1] - stroke[0]
    line = 120 * (stroke - stroke[0]) / chord
    crank_pin = np.exp(2j * np.pi * np.arange(120)[:, None] / 120) * np.ones(len(chord))
    swept = np.vstack([crank_pin, *_joints(x, crank_pin, x["ground"], 1), x["ground"]])
    lengths = x["coupler"] ** 2 + x["rocker"] ** 2 - (x["ground"] + [[-1], [1]]) ** 2
    return {
        "deviation_mm": np.ptp(line.imag, axis=0),
        "size_mm": 120 / np.abs(chord) * np.hypot(*np.ptp([swept.real, swept.imag], axis=1)),
        "speed_error_percent": 100 * np.abs(np.diff(line.real, axis=0) / 3 - 1).max(axis=0),
        "cos_transmission": np.abs(lengths / (2 * x["coupler"] * x["rocker"])).max(axis=0),
    }


def reducer(**x: Floats) -> Columns:
    """Two or three stages of spur gears under 30 N·m."""
    ratio, use, slim, mass, cost = np.ones(len(x["z1"])), 0.0, 0.0, 0.0, 0.0
    for stage in "123" if "z3" in x else "12":
        module, pinion, wheel, width = (x[name + stage] for name in "mzwb")
        contact_mpa, bending_mpa, by_kg, by_tooth = np.array([*map(STEELS.get, x["s" + stage])]).T
        there = x.get("stages", 2) >= int(stage)
        load = 1.5 * 2000 * 30 * ratio / (module * pinion * width)
        contact = 189.8 * 2.495 * 0.88 * np.sqrt(load / (module * pinion) * (1 + pinion / wheel))
        bending = load / module * (3.47 + 13.2 / pinion) * 0.7
        kg = 7.85e-6 * np.pi / 4 * module**2 * (pinion**2 + wheel**2) * width
        use = np.maximum(use, there * np.maximum(contact / contact_mpa, bending / bending_mpa))
        slim = np.maximum(slim, there * width / (module * pinion))
        mass += there * kg
        cost += there * (25 + by_kg * kg + by_tooth * (pinion + wheel) * width)
        ratio = ratio * (wheel / pinion) ** there
    return {"ratio": ratio, "use": use, "slim": slim, "mass_kg": mass, "cost": cost}


def frame(diameters_mm: Floats, walls_mm: Floats) -> Columns:
    """A post, an arm and a brace of tubes, one to each row."""
    bores_mm = diameters_mm - 2 * walls_mm
    areas = np.pi / 4 * (diameters_mm**2 - bores_mm**2)
    inertias = np.pi / 64 * (diameters_mm**4 - bores_mm**4)
    return {
        "mass": 7.85e-3 * np.dot([2, 1.2, 0.8], areas),
        "sag": np.dot([9e6, 2e6, 3e5], 1 / inertias),
        "width": diameters_mm[1:].max(axis=0),
    }
