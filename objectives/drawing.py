"""Pictures and parts as plain arrays: what a model's hooks hand to the report and to CAD."""

from dataclasses import dataclass, field

from numpy.typing import ArrayLike


class CannotDraw(ValueError):
    """This design has no such picture or part. The message gives the reason and the remedy."""


@dataclass(frozen=True)
class Line:
    """A line through points. NaN lifts the pen."""

    name: str
    x: ArrayLike
    y: ArrayLike
    dashed: bool = False


@dataclass(frozen=True)
class Chart:
    """One plot of one design. Axis labels carry their units: "Crank angle (deg)"."""

    title: str
    x_label: str
    y_label: str
    lines: tuple[Line, ...]
    equal_axes: bool = False  # a drawing to scale
    span: tuple[str, float, float] | None = None  # a named stretch of x to shade
    frames: tuple[tuple[Line, ...], ...] = ()  # an animation: the same moving lines in each frame


@dataclass(frozen=True)
class Polyline:
    layer: str
    x_mm: ArrayLike
    y_mm: ArrayLike
    closed: bool = False


@dataclass(frozen=True)
class Circle:
    layer: str
    x_mm: float
    y_mm: float
    radius_mm: float


@dataclass(frozen=True)
class Outline:
    """A part for CAD, with the dimensions to list beside it (names end in their units)."""

    title: str
    shapes: tuple[Polyline | Circle, ...]
    dimensions: dict[str, float | int | str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()  # what to mend before the part is made, a sentence or two each
