"""Drawings and curves for the page's scripts, packed small."""

import base64
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from explorer.analysis.evaluation import in_holes
from explorer.analysis.sweep import Sweep
from explorer.display import plain
from objectives.drawing import Chart, Line
from objectives.model import Floats

FAR_PERCENT = 200  # an infeasible design that changes more would flatten the curves


def pack(values: ArrayLike) -> str:
    """Numbers without any loss, as "type:base64", in the smallest type that holds them all."""
    numbers = np.asarray(values, "<f8")
    with np.errstate(invalid="ignore", over="ignore"):
        for code in ("u1", "i4", "f4", "f8"):
            narrow = numbers.astype(f"<{code}")
            if np.array_equal(narrow, numbers, equal_nan=True):
                break
    return f"{code}:{base64.b64encode(narrow.tobytes()).decode()}"


def range_charts(sweep: Sweep) -> list[dict[str, Any]]:
    """For each variable with a range: how the objectives change along it, and where it is safe."""
    study, aims, charts = sweep.study, sweep.study.objective_names, []
    y_label = "Change (%)" if len(aims) > 1 else study.unit(aims[0])
    for name, safe in sweep.safe.items():
        rows = sweep.of_variable(name).designs
        values = rows[aims].astype(float).mask(pd.Series(in_holes(rows, study)), axis=0)
        if len(aims) > 1:  # to share an axis, they are shown against the design's own values
            own = pd.Series({aim: sweep.design[aim] for aim in aims}, dtype=float)
            values = 100 * (values - own) / own.abs()
            values = values.where((values.abs() < FAR_PERCENT) | rows[["feasible"]].to_numpy(bool))
        lines = tuple(Line(aim, rows[name].to_numpy(float), values[aim]) for aim in aims)
        span = ("safe range", safe.low, safe.high) if safe else None
        charts.append(chart_data(Chart(name, study.unit(name), y_label, lines, span=span)))
    return charts


def chart_data(chart: Chart) -> dict[str, Any]:
    """What `showCharts` in scripts/common.js takes."""
    animation = None
    if any(chart.frames):
        # All points go in one array: hundreds of short lines would take a what-if too long to pack.
        animation = _points([line for frame in chart.frames for line in frame]) | {
            "lines": [_look(line) for line in chart.frames[0]],
            "sizes": [[np.size(line.x) for line in frame] for frame in chart.frames],
        }
    return {
        "title": chart.title,
        "xLabel": chart.x_label,
        "yLabel": chart.y_label,
        "lines": [_look(line) | _points([line]) for line in chart.lines],
        "equalAxes": chart.equal_axes,
        "span": plain(chart.span),
        "animation": animation,
    }


def _look(line: Line) -> dict[str, Any]:
    return {"name": line.name, "dashed": line.dashed}


def _points(lines: list[Line]) -> dict[str, Any]:
    x, y = np.hstack([np.array([line.x, line.y], float) for line in lines])
    return {"x": _coordinates(x), "y": _coordinates(y)}


def _coordinates(numbers: Floats) -> str:
    """In single precision, where that moves no point by a millionth of the line's extent."""
    finite = np.isfinite(numbers)
    numbers = np.where(finite, numbers, np.nan)
    with np.errstate(over="ignore"):
        single = numbers.astype(np.float32)
    error, known = np.abs(single - numbers)[finite], numbers[finite]
    faithful = finite.any() and error.max() <= 1e-6 * np.ptp(known)
    return pack(single if faithful else numbers)
