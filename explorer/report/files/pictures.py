"""Pictures by Matplotlib: a sweep's curves and maps, a model's own charts, and a force fit."""

from __future__ import annotations

import html
import io
import itertools
import math
import textwrap
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from explorer.analysis.evaluation import design_limits, in_holes
from explorer.analysis.sweep import Sweep, grid
from explorer.display import exact, printable
from explorer.errors import InputError
from explorer.files import write_output
from objectives.drawing import Chart
from objectives.force_pulse import PulseFit
from objectives.model import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PICTURE_SUFFIXES = (".html", ".png", ".svg")
FORCE_PLOT_SUFFIXES = (".png", ".svg", ".pdf", ".html")

# These stay apart for colour-blind readers.
BLUE, VERMILION, GREY = "#0072B2", "#D55E00", "#777777"
COLOURS = (VERMILION, "#000000", "#CC79A7", "#009E73", "#E69F00", "#56B4E9")
SHADE: Any = {"color": GREY, "alpha": 0.25, "linewidth": 0}
FORCE_STYLE: Any = {"savefig.dpi": 150, "svg.hashsalt": "", "text.parse_math": False}
STYLE: Any = FORCE_STYLE | {"savefig.dpi": 110, "font.size": 9, "svg.fonttype": "none"}
MOST_VECTOR_POINTS = 3000  # of a force trace
MOST_MARKED = 25  # points on a curve
FEWEST_COLOURED = 20  # feasible values that may set a map's colours

PAGE = b"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>%b</title>
<style>svg { display: block; margin: auto; max-width: 100%%; height: auto }</style>
%b</html>
"""

_drawing = threading.Lock()  # Matplotlib's settings are shared by all threads


def write_picture(subject: Sweep | PulseFit | Sequence[Chart], path: Path, title: str) -> None:
    kind = path.suffix.lower()[1:]
    picture = picture_of(subject, "svg" if kind == "html" else kind, title)
    if kind == "html":
        picture = PAGE % (html.escape(title).encode(), picture[picture.index(b"<svg") :])
    write_output(path, picture)


def write_force_plot(pulse: PulseFit, title: str, path: Path) -> None:
    if path.suffix.lower() not in FORCE_PLOT_SUFFIXES:
        raise InputError(f"--plot {path}: end the name in one of {', '.join(FORCE_PLOT_SUFFIXES)}.")
    write_picture(pulse, path, title)


def picture_of(subject: Sweep | PulseFit | Sequence[Chart], kind: str, title: str = "") -> bytes:
    import matplotlib  # slow to import
    from matplotlib.figure import Figure

    stream = io.BytesIO()
    with _drawing, matplotlib.rc_context(FORCE_STYLE if isinstance(subject, PulseFit) else STYLE):
        figure = Figure(layout="constrained")
        if isinstance(subject, Sweep):
            _draw_sweep(figure, subject)
        elif isinstance(subject, PulseFit):
            _draw_force_fit(figure, subject, title)
        else:
            panels = _panels(figure, 1, len(subject), large=True)
            for axes, chart in zip(panels, subject, strict=True):
                _draw_chart(axes, chart)
        no_stamp = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        figure.savefig(stream, format=kind, metadata=no_stamp if kind == "svg" else None)
    return stream.getvalue()


def _panels(figure: Figure, groups: int, each: int, *, large: bool) -> Iterator[Axes]:
    """So many groups of panels. Each group gets whole rows, so that its panels stand together."""
    down = max(math.ceil(each / (2 if large else 5)), 1)
    across = math.ceil(each / down)
    width, height = (5, 4) if large else (3.1, 2.4)  # in inches
    figure.set_size_inches(max(width * across, 5.5), height * down * groups + 0.6)
    for group, place in itertools.product(range(groups), range(each)):
        yield figure.add_subplot(down * groups, across, group * down * across + place + 1)


def _draw_force_fit(figure: Figure, pulse: PulseFit, title: str) -> None:
    """The trace and its fit, and below them what is left between the two."""
    figure.set_size_inches(8, 5.5)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    time_ms, force_n, used = 1000 * pulse.time_s, pulse.force_n, pulse.used
    # A long lead-in or tail would squeeze the pulse into a spike.
    trimmed = ~used & (abs(pulse.time_s - pulse.duration_s / 2) < 1.5 * pulse.duration_s)
    dense = used.sum() + trimmed.sum() > MOST_VECTOR_POINTS
    dots = {"linestyle": "", "marker": ".", "markersize": 2 if dense else 6, "rasterized": dense}
    top.plot(time_ms[used], force_n[used], color=BLUE, label="Measured", **dots)
    if trimmed.any():
        top.plot(time_ms[trimmed], force_n[trimmed], color="#999999", label="Trimmed", **dots)
    fit_time_s, fit_force_n = pulse.polynomial.linspace(300, [0, pulse.duration_s])
    top.plot(1000 * fit_time_s, fit_force_n, color=VERMILION, label="Fitted quartic")
    top.set(title=title, ylabel="Force (N)")
    top.legend(loc="upper right")
    bottom.plot(time_ms[used], pulse.residuals_n, color=BLUE, **dots)
    bottom.set(xlabel="Time from first contact (ms)", ylabel="Measured − fit (N)")
    for axes in (top, bottom):
        axes.axhline(0, color="black", linewidth=0.6)
        axes.grid(alpha=0.25)


def _draw_chart(axes: Axes, chart: Chart) -> None:
    for line in (*chart.lines, *(chart.frames[0] if chart.frames else ())):
        x, y = np.asarray(line.x, float), np.asarray(line.y, float)
        marker = "o" if np.isfinite(x).sum() == 1 else ""
        axes.plot(x, y, linestyle="--" if line.dashed else "-", marker=marker, label=line.name)
    if chart.span:
        axes.axvspan(*chart.span[1:], label=chart.span[0], **SHADE)
    axes.set(title=chart.title, xlabel=chart.x_label, ylabel=chart.y_label)
    if chart.equal_axes:
        axes.set_aspect("equal", "datalim")
    axes.grid(alpha=0.25)
    if len(axes.get_legend_handles_labels()[1]) > 1:
        axes.legend(fontsize="small")


def _draw_sweep(figure: Figure, sweep: Sweep) -> None:
    parts = [sweep.of_variable(name) for name in sweep.over] if sweep.in_turn else [sweep]
    ranges = [axis for axis in parts[0].axes if not axis.categorical and len(axis.values) > 1]
    is_map, names = len(ranges) == 2, sweep.shown
    if is_map and not (sweep.optimized or sweep.show):  # the limited outputs are there as lines
        names = [name for name in names if name in sweep.study.objective_names] or names
    names = [name for name in names if not is_map or is_numeric_dtype(sweep.designs[name])]
    names = names or ["feasible"]
    panels = _panels(figure, len(parts), len(names), large=is_map)
    for axes, (part, name) in zip(panels, itertools.product(parts, names), strict=True):
        (_draw_map if is_map else _draw_curves)(axes, part, name)
        axes.set_title(printable(sweep.study.label(name)), fontsize="medium")
        _label_log_axes(axes)
    title = "the best design at each value" if sweep.optimized else f"from {sweep.origin}"
    letters = int(12 * figure.get_figwidth())
    figure.suptitle(textwrap.fill(printable(f"{sweep.study.name}, {title}"), letters))
    pairs = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in figure.axes)
    if legend := {label: handle for handle, label in itertools.chain(*pairs)}:
        room = int(figure.get_figwidth() / (0.6 + 0.07 * max(map(len, legend))))
        place: Any = "outside lower center"
        figure.legend(legend.values(), legend, loc=place, ncols=max(room, 1), frameon=False)


def _label_log_axes(axes: Axes) -> None:
    """With plain numbers. The usual powers of ten need the math text that STYLE turns off."""
    from matplotlib.ticker import LogFormatter

    class PlainNumbers(LogFormatter):
        def __call__(self, x: float, pos: int | None = None) -> str:
            return f"{x:g}" if super().__call__(x, pos) else ""  # it says which ticks get a label

    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            axis.set_major_formatter(PlainNumbers())
            axis.set_minor_formatter(PlainNumbers())


def _numbers(sweep: Sweep, designs: pd.DataFrame, name: str) -> Floats:
    """An output's values. They are NaN where a design cannot be built, or the model failed."""
    return np.where(in_holes(designs, sweep.study), np.nan, designs[name].to_numpy(float))


def _draw_curves(axes: Axes, sweep: Sweep, name: str) -> None:
    """One curve, or one for each value of a second axis."""
    along, *others = sorted(sweep.axes, key=lambda axis: axis.categorical or len(axis.values) == 1)
    curves = {"": sweep.designs}
    for other in others:
        # Where a design does not have a variable, the table has no value of it.
        groups = sweep.designs.assign(**grid({}, sweep.axes)).groupby(other.name, sort=False)
        curves = {printable(f"{other.name} = {exact(value)}"): rows for value, rows in groups}
    for (label, rows), colour in zip(curves.items(), itertools.cycle((BLUE, *COLOURS))):
        x = np.arange(len(rows)) if along.categorical else rows[along.name].to_numpy(float)
        bad = ~rows["feasible"].to_numpy(bool)
        worded = not is_numeric_dtype(rows[name])
        y = np.array([exact(v) for v in rows[name]]) if worded else _numbers(sweep, rows, name)
        line = "" if along.categorical or worded else "-"
        marker = "o" if not line or (len(x) <= MOST_MARKED and sweep.optimized) else ""
        axes.plot(x, y, color=colour, linestyle=line, marker=marker, markersize=4, label=label)
        if label and bad.any():
            axes.plot(x[bad], y[bad], "x", color=GREY, markersize=4, label="not feasible")
        elif bad.any():
            # A shaded stretch ends where the limit is crossed, between two designs.
            room = np.abs(_room(~bad, [slack for _, slack in _crossed_limits(sweep, rows)]))
            between = x[:-1] + np.diff(x) * room[:-1] / (room[:-1] + room[1:])
            edges = np.concatenate([x[:1], between, x[-1:]])
            if along.categorical:
                edges = np.arange(len(x) + 1) - 0.5
            for first, last in np.flatnonzero(np.diff(bad, prepend=0, append=0)).reshape(-1, 2):
                axes.axvspan(edges[first], edges[last], label="not feasible", **SHADE)
    at = sweep.design.get(along.name)
    if along.categorical:
        words = [textwrap.shorten(printable(exact(value)), 24) for value in along.values]
        axes.set_xticks(x, words, rotation=30, ha="right", rotation_mode="anchor")
        at = along.values.index(at) if at in along.values else None
    if at is not None and x.min() <= at <= x.max() and not sweep.optimized:
        axes.axvline(at, color="black", linewidth=0.8, linestyle=":", label="the design")
    _draw_limits(axes, sweep, name)
    axes.set_xlabel(printable(sweep.study.label(along.name)))
    axes.set_xscale("log" if along.log else "linear")
    axes.grid(alpha=0.25)


def _draw_limits(axes: Axes, sweep: Sweep, name: str) -> None:
    """So that the curve does not look flat, a far limit is left out and a peak gets a log axis."""
    low, high = axes.get_ylim()
    for limit in (item.limit for item in design_limits(sweep.study) if item.name == name):
        if not isinstance(limit, str) and low - (high - low) <= limit <= high + (high - low):
            axes.axhline(limit, color=VERMILION, linestyle="--", linewidth=1, label="limit")
    if sweep.designs[name].dtype == float:
        values = pd.Series(_numbers(sweep, sweep.designs, name))
        if values.min() > 0 and values.max() > 30 * values.median():
            axes.set_yscale("log")


def _draw_map(axes: Axes, sweep: Sweep, name: str) -> None:
    from matplotlib.ticker import MaxNLocator

    designs = sweep.designs
    x, y = (np.array(axis.values, float) for axis in sweep.axes)

    def plane(values: Any) -> Any:
        return np.ma.masked_invalid(np.reshape(values, (len(x), len(y))).T)

    values, feasible = plane(_numbers(sweep, designs, name)), designs["feasible"].to_numpy(bool)
    if values.count() and np.ptp(values):
        # The colours go to the feasible part, and a pole must not take them all.
        inside = values[plane(feasible).astype(bool)].compressed()
        telling = inside if len(set(inside)) >= FEWEST_COLOURED else values.compressed()
        low, high = np.quantile(telling, [0.01, 0.97])
        levels = MaxNLocator(10).tick_values(low, high)
        fill = axes.contourf(
            x, y, values, levels if high > low else None, cmap="YlGnBu", extend="both", alpha=0.8
        )
        axes.figure.colorbar(fill, ax=axes)
    crossed = _crossed_limits(sweep, designs)
    colours = dict(zip(dict(crossed), itertools.cycle(COLOURS)))
    for condition, slack in crossed:
        axes.contour(x, y, plane(slack), [0], colors=colours[condition], linewidths=1.6)
        axes.plot([], [], color=colours[condition], label=printable(condition))
    if not feasible.all():
        room = plane(_room(feasible, [slack for _, slack in crossed]))
        axes.contourf(x, y, room, [room.min() - 1, 0], colors="white", alpha=0.6)
        shaded = axes.contourf(x, y, room, [room.min() - 1, 0], colors="none", hatches=["//"])
        shaded.set(edgecolor=GREY, linewidth=0)
        axes.fill([], [], fill=False, hatch="///", edgecolor=GREY, label="not feasible")
    at = np.array([sweep.design.get(axis.name) for axis in sweep.axes], float)
    if not sweep.optimized and x[0] <= at[0] <= x[-1] and y[0] <= at[1] <= y[-1]:
        axes.plot(*at, "*", color="white", mec="black", ms=13, clip_on=False, label="the design")
    x_label, y_label = (printable(sweep.study.label(axis.name)) for axis in sweep.axes)
    x_scale, y_scale = ("log" if axis.log else "linear" for axis in sweep.axes)
    axes.set(xlabel=x_label, ylabel=y_label, xscale=x_scale, yscale=y_scale)
    axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))


def _crossed_limits(sweep: Sweep, designs: pd.DataFrame) -> list[tuple[str, Floats]]:
    """The condition and the slacks of each limit that has designs on both sides."""
    limits = [] if sweep.optimized else design_limits(sweep.study)
    slacks = [(limit.condition, slack) for limit in limits for slack in limit.slacks(designs)]
    return [(text, slack) for text, slack in slacks if np.any(slack < 0) and np.any(slack > 0)]


def _room(feasible: Any, slacks: Sequence[Floats]) -> Floats:
    """Positive where a design is feasible. Between designs it is 0 on the limits as drawn."""
    scaled = [slack / (np.nanmedian(np.abs(slack)) or 1) for slack in slacks]
    least = np.fmin.reduce([np.ones(len(feasible)), *scaled])
    return np.maximum(np.abs(least), 1e-12).clip(max=1) * np.where(feasible, 1, -1)
