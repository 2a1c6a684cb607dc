"""Checking what a model's hooks return, and making plain arrays and text of it."""

import contextlib
import math
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from objectives.drawing import CannotDraw, Chart, Circle, Line, Outline, Polyline
from objectives.model import Columns, Floats

HOOKS = ("charts", "curves", "outline")
NOT_IN_LAYER_NAMES = '<>/\\":;?*|=`,'  # AutoCAD's rule
LONGEST_LAYER_NAME = 255
LARGEST_MM = 1e20  # CAD programs take this for "no extent"

T = TypeVar("T")


class _Unsound(Exception):
    """What is wrong with a drawing, in words that can follow a colon."""


def hooks_of(model: object) -> tuple[str, ...]:
    return tuple(hook for hook in HOOKS if callable(getattr(model, hook, None)))


def checked_drawing(hook: str, drawn: Any) -> Any:
    """What the hook returned, if it can be drawn. Otherwise `CannotDraw` says what is wrong."""
    check, wanted = {
        "charts": (_charts, "a list of sound Chart objects"),
        "curves": (_curves, "a dict of equally long arrays"),
        "outline": (_outline, "a sound Outline"),
    }[hook]
    try:
        return check(drawn)
    except _Unsound as fault:
        raise CannotDraw(f"The model's {hook} hook must return {wanted}: {fault}.") from None


def _outline(drawn: Any) -> Outline:
    outline = _a(Outline, drawn, "its result")
    shapes = tuple(map(_shape, _items(outline.shapes, "`shapes`")))
    if not shapes:
        raise _Unsound("it has no shapes")
    if not isinstance(outline.dimensions, Mapping):
        raise _Unsound(f"`dimensions` is {_kind(outline.dimensions)}, not a dict")
    dimensions = {_text(name): _dimension(name, v) for name, v in outline.dimensions.items()}
    warnings = [_a(str, item, "a warning") for item in _items(outline.warnings, "`warnings`")]
    return Outline(_text(outline.title), shapes, dimensions, tuple(map(_text, warnings)))


def _shape(shape: Any) -> Polyline | Circle:
    if not isinstance(shape, Polyline | Circle):
        raise _Unsound(f"a shape is {_kind(shape)}, not a Polyline or a Circle")
    layer = _layer(shape.layer)
    what = f"a {type(shape).__name__} on layer '{layer}'"
    if isinstance(shape, Circle):
        sizes = _numbers([shape.x_mm, shape.y_mm, shape.radius_mm], what)
        if sizes.ndim != 1:
            raise _Unsound(f"{what} has arrays for its centre and radius")
        x, y, radius = _finite(sizes, what).tolist()
        if radius <= 0:
            raise _Unsound(f"{what} has the radius {radius:g}")
        return Circle(layer, x, y, radius)
    x, y = _points(shape.x_mm, shape.y_mm, what)
    if len(x) < 2:
        raise _Unsound(f"{what} has fewer than two points")
    return Polyline(layer, _finite(x, what), _finite(y, what), bool(shape.closed))


def _layer(layer: Any) -> str:
    name = _a(str, layer, "a layer's name")
    for sign in name:
        if sign in NOT_IN_LAYER_NAMES or not sign.isprintable():
            raise _Unsound(f"the layer {name!r} has {sign!r} in its name, which CAD does not allow")
    if not name.strip() or len(name) > LONGEST_LAYER_NAME:
        raise _Unsound(f"a layer's name must have 1 to {LONGEST_LAYER_NAME} characters")
    return str(name)


def _dimension(name: Any, value: Any) -> float | int | str:
    if isinstance(value, np.generic | np.ndarray) and value.size == 1:
        value = value.item()
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        raise _Unsound(f"the dimension '{name}' is {value}")
    return value if type(value) in (int, float) else _text(value)


def _curves(drawn: Any) -> Columns:
    if not hasattr(drawn, "items"):  # a frame has them too
        raise _Unsound(f"its result is {_kind(drawn)}")
    columns = {_text(name): _column(values, f"'{name}'") for name, values in drawn.items()}
    lengths = {name: len(column) for name, column in columns.items() if column.ndim}
    if not any(lengths.values()):
        raise _Unsound("it has no points")
    if len(set(lengths.values())) > 1:
        raise _Unsound(", ".join(f"'{name}' has {n} values" for name, n in lengths.items()))
    size = max(lengths.values())
    return {name: v if v.ndim else np.full(size, v) for name, v in columns.items()}


def _column(values: Any, what: str) -> Any:
    column = None
    with contextlib.suppress(TypeError, ValueError):
        column = np.asarray(values)
    if column is not None and column.ndim == 1 and all(isinstance(v, str) for v in column):
        return np.array([_text(cell) for cell in column], dtype=object)
    if column is None or column.dtype.kind not in "biuU" or np.ma.is_masked(values):
        column = _numbers(values, what)
    if column.ndim > 1:
        raise _Unsound(f"{what} has the shape {column.shape}")
    return column


def _charts(drawn: Any) -> list[Chart]:
    return [_chart(_a(Chart, item, "an item")) for item in _items(drawn, "its result")]


def _chart(chart: Chart) -> Chart:
    title = _text(chart.title)
    lines = _lines(chart.lines, f"`lines` of '{title}'")
    frames = [_lines(f, f"a frame of '{title}'") for f in _items(chart.frames, "`frames`")]
    if len({len(frame) for frame in frames}) > 1:
        raise _Unsound(f"the frames of '{title}' differ in their number of lines")
    span = None
    if chart.span is not None:
        what = f"the span of '{title}'"
        name, *given = _items(chart.span, what) or [""]
        if (ends := _numbers(given, what)).shape != (2,):
            raise _Unsound(f"{what} is not (name, from, to)")
        low, high = _finite(ends, what).tolist()
        span = (_text(name), low, high)
    labels = _text(chart.x_label), _text(chart.y_label)
    return Chart(title, *labels, lines, bool(chart.equal_axes), span, tuple(frames))


def _lines(given: Any, what: str) -> tuple[Line, ...]:
    lines = [_a(Line, item, f"an item in {what}") for item in _items(given, what)]
    return tuple(
        Line(_text(line.name), *_points(line.x, line.y, f"'{line.name}'"), bool(line.dashed))
        for line in lines
    )


def _points(x: Any, y: Any, what: str) -> tuple[Floats, Floats]:
    x, y = _numbers(x, what), _numbers(y, what)
    if x.ndim != 1 or x.shape != y.shape:
        raise _Unsound(f"x and y of {what} are not two arrays of one length")
    return x, y


def _numbers(values: Any, what: str) -> Floats:
    if type(values) is np.ndarray and values.dtype == float:  # masked arrays are slow to make
        return values
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        if values is not None and not np.iscomplexobj(values):
            return np.asarray(np.ma.filled(np.ma.asarray(values, dtype=float), np.nan))
    raise _Unsound(f"{what} holds something other than real numbers")


def _finite(numbers: Floats, what: str) -> Floats:
    if not (np.abs(numbers) < LARGEST_MM).all():
        raise _Unsound(f"{what} has a value that is not a finite number")
    return numbers


def _items(given: Any, what: str) -> list[Any]:
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise _Unsound(f"{what} is {_kind(given)}, not a list")
    return list(given)


def _a(kind: type[T], given: Any, what: str) -> T:
    if not isinstance(given, kind):
        raise _Unsound(f"{what} is {_kind(given)}, not {kind.__name__}")
    return given


def _kind(given: Any) -> str:
    return "None" if given is None else type(given).__name__


def _text(given: Any) -> str:
    """On one line, and fit for UTF-8."""
    return " ".join(str(given).encode(errors="replace").decode().splitlines())
