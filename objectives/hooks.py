"""What the models' drawing hooks share. A point of the plane is a complex number, in mm."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from objectives.drawing import Circle, Line, Polyline
from objectives.model import Columns

Points = NDArray[np.complex128]

CHORD_TOLERANCE_MM = 0.002  # how far a cam's outline may lie from the true curve
PEN_UP = complex(np.nan, np.nan)


def results_of(compute: Callable[..., Columns], design: Mapping[str, Any]) -> dict[str, Any]:
    """Run `compute` on a batch of this one design, and give its outputs as plain values."""
    return {name: column.item() for name, column in compute(**batch_of(design)).items()}


def batch_of(design: Mapping[str, Any]) -> Columns:
    return {name: np.array([v if isinstance(v, str) else float(v)]) for name, v in design.items()}


def line(name: str, *pieces: Points, dashed: bool = False) -> Line:
    """One line of a chart. The pen is lifted between the pieces."""
    points = np.concatenate([part for piece in pieces for part in (piece, [PEN_UP])])[:-1]
    return Line(name, points.real, points.imag, dashed)


def polyline(layer: str, points: Points, closed: bool = False) -> Polyline:
    return Polyline(layer, points.real, points.imag, closed)


def circle(layer: str, centre: complex, radius_mm: float) -> Circle:
    return Circle(layer, float(centre.real), float(centre.imag), radius_mm)
