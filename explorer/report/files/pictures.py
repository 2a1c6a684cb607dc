"""Pictures as .html, .png or .svg: a sweep's curves and maps, and a model's own charts."""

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

from explorer.analysis.evaluation import design_limits, in_holes
from explorer.analysis.sweep import Axis, Sweep, grid
from explorer.display import exact, printable
from explorer.errors import InputError
from explorer.files import write_output
from objectives.drawing import Chart
from objectives.model import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PICTURE_SUFFIXES = (".html", ".png", ".svg")

# These stay apart for colour-blind readers.
BLUE, VERMILION, GREY = "#0072B2", "#D55E00", "#777777"
COLOURS = (VERMILION, "#000000", "#CC79A7", "#009E73", "#E69F00", "#56B4E9")
SHADE: Any = {"color": GREY, "alpha": 0.25, "linewidth": 0}
STYLE: Any = {"font.size": 9, "svg.fonttype": "none", "svg.hashsalt": "", "text.parse_math": False}
MOST_MARKED = 25  # points on a curve
FEWEST_COLOURED = 20  # feasible values that may set a map's colours

_drawing = threading.Lock()  # Matplotlib's settings are shared by all threads


def write_picture(subject: Sweep | Sequence[Chart], path: Path, title: str = "") -> None:
    suffix = path.suffix.lower()
    if suffix not in PICTURE_SUFFIXES:
        raise InputError(f"{path}: end a picture's name in one of {', '.join(PICTURE_SUFFIXES)}.")
    if suffix == ".html":
        write_output(path, page_of(svg_of(subject), title))
    else:
        write_output(path, _rendered(subject, suffix[1:]))


def svg_of(subject: Sweep | Sequence[Chart]) -> str:
    """The picture as an element for a web page."""
    svg = _rendered(subject, "svg").decode()
    return svg[svg.index("<svg") :].replace("<svg", '<svg style="max-width:100%;height:auto"', 1)


def page_of(svg: str, title: str) -> bytes:
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        f"<title>{html.escape(title)}</title>\n"
        "<style>svg { display: block; margin: auto; max-width: 100%; height: auto }</style>\n"
        f"{svg[svg.index('<svg') :]}</html>\n"
    ).encode()


def _rendered(subject: Sweep | Sequence[Chart], kind: str) -> bytes:
    import matplotlib  # slow to import
    from matplotlib.figure import Figure

    stream = io.BytesIO()
    with _drawing, matplotlib.rc_context(STYLE):
        figure = Figure(layout="constrained")
        if isinstance(subject, Sweep):
            _draw_sweep(figure, subject)
        else:
            for chart, axes in zip(subject, _panels(figure, len(subject), 2, (5, 4)), strict=True):
                _draw_chart(axes, chart)
        no_stamp = dict.fromkeys(("Date", "Creator", "Format", "Type") * (kind == "svg"))
        figure.savefig(stream, format=kind, dpi=110, metadata=no_stamp)
    return stream.getvalue()


def _panels(
    figure: Figure, count: int, most_across: int, inches: tuple[float, float]
) -> list[Axes]:
    down = max(math.ceil(count / most_across), 1)
    across = max(math.ceil(count / down), 1)
    figure.set_size_inches(max(inches[0] * across, 5.5), inches[1] * down + 0.6)
    return [figure.add_subplot(down, across, place + 1) for place in range(count)]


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
    is_map = len(parts[0].axes) == 2 and all(
        not axis.categorical and len(axis.values) > 1 for axis in sweep.axes
    )
    names = sweep.shown or ["feasible"]
    if is_map:
        if not (sweep.optimized or sweep.show):  # the limited outputs are there as lines
            names = [name for name in names if name in sweep.study.objective_names] or names
        names = [n for n in names if pd.api.types.is_numeric_dtype(sweep.designs[n])] or [
            "feasible"
        ]
    # Each variable gets whole rows, so that its curves stand side by side.
    across = math.ceil(len(names) / math.ceil(len(names) / (2 if is_map else 5)))
    each = across * math.ceil(len(names) / across)
    panels = iter(_panels(figure, each * len(parts), across, (5, 4) if is_map else (3.1, 2.4)))
    for part in parts:
        for name, axes in zip([*names, *[""] * (each - len(names))], panels, strict=False):
            if name:
                (_draw_map if is_map else _draw_curves)(axes, part, name)
            else:
                axes.remove()
    title = "the best design at each value" if sweep.optimized else f"from {sweep.origin}"
    letters = int(12 * figure.get_figwidth())
    figure.suptitle(textwrap.fill(printable(f"{sweep.study.name}, {title}"), letters))
    pairs = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in figure.axes)
    if legend := {label: handle for handle, label in itertools.chain(*pairs)}:
        room = int(figure.get_figwidth() / (0.6 + 0.07 * max(map(len, legend))))
        place: Any = "outside lower center"
        figure.legend(legend.values(), legend, loc=place, ncols=max(room, 1), frameon=False)


def _label(sweep: Sweep, name: str) -> str:
    unit = sweep.study.unit(name)
    return printable(f"{name} ({unit})" if unit else name)


def _numbers(sweep: Sweep, designs: pd.DataFrame, name: str) -> Floats:
    """What cannot be built has no outputs to trust."""
    return np.where(in_holes(designs, sweep.study), np.nan, designs[name].to_numpy(float))


def _families(sweep: Sweep) -> Iterator[tuple[Axis, str, pd.DataFrame]]:
    """The axis to draw along, with the label and the rows of each curve."""
    along, *others = sorted(sweep.axes, key=lambda a: a.categorical or len(a.values) == 1)
    if not others:
        yield along, "", sweep.designs
    for other in others:
        # Where a design does not have a variable, the table has no value of it.
        designs = sweep.designs.assign(**grid({}, sweep.axes))
        for value in other.values:
            rows = designs[designs[other.name] == value]
            yield along, printable(f"{other.name} = {exact(value)}"), rows


def _draw_curves(axes: Axes, sweep: Sweep, name: str) -> None:
    for (along, label, rows), colour in zip(_families(sweep), itertools.cycle((BLUE, *COLOURS))):
        x = np.arange(len(rows)) if along.categorical else rows[along.name].to_numpy(float)
        bad = ~rows["feasible"].to_numpy(bool)
        worded = not pd.api.types.is_numeric_dtype(rows[name])
        y = np.array([exact(v) for v in rows[name]]) if worded else _numbers(sweep, rows, name)
        line = "" if along.categorical or worded else "-"
        marker = "o" if not line or (len(x) <= MOST_MARKED and sweep.optimized) else ""
        axes.plot(x, y, color=colour, linestyle=line, marker=marker, markersize=4, label=label)
        if label and bad.any():
            axes.plot(x[bad], y[bad], "x", color=GREY, markersize=4, label="not feasible")
        elif bad.any():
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
    axes.set(xlabel=_label(sweep, along.name), xscale="log" if along.log else "linear")
    axes.set_title(_label(sweep, name), fontsize="medium")
    axes.grid(alpha=0.25)


def _draw_limits(axes: Axes, sweep: Sweep, name: str) -> None:
    """A far limit must not flatten the curve, and a pole must not flatten the limit."""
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

    (across, up), designs = sweep.axes, sweep.designs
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
    axes.set(xscale="log" if across.log else "linear", yscale="log" if up.log else "linear")
    axes.set(xlabel=_label(sweep, across.name), ylabel=_label(sweep, up.name))
    axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    axes.set_title(_label(sweep, name), fontsize="medium")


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
