"""A model's charts as data for the page."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from explorer.report.html.packing import pack, script_json
from explorer.report.html.subject import Drawing
from objectives.drawing import Chart, Line

DRAWING_BYTES = 1_500_000  # for all drawings together


def drawings_data(drawings: Sequence[Drawing]) -> list[dict[str, Any]]:
    """The drawings come in order of importance, and take their room in that order."""
    room, packed = DRAWING_BYTES, []
    for drawing in drawings:
        charts, refusal = [_chart(chart) for chart in drawing.charts], drawing.refusal
        size = len(script_json(charts))
        if size > room:
            charts, size = [], 0
            refusal = "Its charts have more points than the page has room left for."
        room -= size
        about = {"run": drawing.run, "id": drawing.design_id, "roles": list(drawing.roles)}
        packed.append(about | {"charts": charts, "refusal": refusal})
    return packed


def _chart(chart: Chart) -> dict[str, Any]:
    span = chart.span
    return {
        "title": str(chart.title),
        "xLabel": str(chart.x_label),
        "yLabel": str(chart.y_label),
        "lines": [_line(line) for line in chart.lines],
        "equalAxes": bool(chart.equal_axes),
        "span": [str(span[0]), float(span[1]), float(span[2])] if span else None,
        "frames": [[_line(line) for line in frame] for frame in chart.frames],
    }


def _line(line: Line) -> dict[str, Any]:
    x, y = _coordinates(line.x), _coordinates(line.y)
    return {"name": str(line.name), "x": x, "y": y, "dashed": bool(line.dashed)}


def _coordinates(values: ArrayLike) -> str:
    """In single precision, where that moves no point by a millionth of the line's extent."""
    numbers = np.asarray(values, float)
    finite = np.isfinite(numbers)
    numbers = np.where(finite, numbers, np.nan)
    with np.errstate(over="ignore"):
        single = numbers.astype(np.float32)
    faithful = finite.any() and np.abs(single - numbers)[finite].max() <= 1e-6 * np.ptp(
        numbers[finite]
    )
    return pack(single if faithful else numbers)
