"""A run in a notebook: its summary in a few lines of HTML, and its front as a Plotly figure."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from explorer.analysis.advice import Finished
from explorer.analysis.compare import headline_names
from explorer.display import counted, exact, figure, records
from explorer.pareto import thin_front
from explorer.store.runs import Run, all_designs, costs_of
from explorer.study.definition import Study
from explorer.text import match_name

MOST_POINTS, MOST_LINES = 2000, 200  # more make a notebook heavy, and show nothing new
INK = "#1d2730"


@dataclass(frozen=True)
class _Look:
    color: str
    symbol: str
    size: float
    outline: float = 0


_FRONT = _Look("#0072b2", "circle", 6)
_BASELINE = _Look("#d55e00", "square", 11, 1)
_PICK = _Look("#f0c419", "star", 18, 1)


@dataclass(frozen=True)
class _Layer:
    name: str
    designs: pd.DataFrame
    look: _Look


def summary(finished: Finished) -> str:
    """The notebook styles it like its frames."""
    run, advice, progress = finished.run, finished.advice, finished.run.metadata["progress"]
    counts = f"{counted(progress['evaluations'], 'evaluation')}, {len(run.pareto):,} on the front"
    if progress["failed"]:
        counts += f", {progress['failed']:,} failed"
    lines = [f"<b>{escape(run.study.name)}</b>: {counts}. In <code>{escape(str(run.path))}</code>"]
    if run.partial:
        lines.append("A partial run: better designs may be missing. Go on with resume=True.")
    elif advice:
        lines.append(escape(advice.verdict.sentence))
    shown = {f"recommended: design {advice.pick['design_id']}": advice.pick} if advice else {}
    if not advice:
        lines.append("No design is feasible.")
        for row in records(finished.to_frame().head(1)):
            shown[f"nearest miss: design {row['design_id']}"] = row
    if run.baseline:
        shown["baseline"] = run.baseline
    return f"<p>{'<br>'.join(lines)}</p>{_table(run.study, shown) if shown else ''}"


def _table(study: Study, designs: dict[str, dict[str, Any]]) -> str:
    roles = dict.fromkeys(study.variable_names, "variable")
    roles |= {objective.name: f"{objective.sense}imize" for objective in study.objectives}
    present = [
        k for k in headline_names(study) if any(pd.notna(d.get(k)) for d in designs.values())
    ]
    roles = {name: roles.get(name, "limited") for name in present}
    table = pd.DataFrame({"": roles})
    for heading, design in designs.items():
        table[heading] = [
            (exact if name in study.input_names else figure)(design.get(name)) for name in roles
        ]
    if any(units := [study.unit(name) for name in roles]):
        table["unit"] = units
    if any(reasons := {heading: row["reason"] or "" for heading, row in designs.items()}.values()):
        table.loc["not feasible"] = dict(zip(designs, reasons, strict=True))
    return table.fillna("").to_html(border=0)


def front_figure(run: Run, pick: pd.DataFrame, axes: Sequence[str] = ()) -> go.Figure:
    study = run.study
    numeric = list(run.pareto.select_dtypes("number").columns)
    names = [match_name(str(word), numeric, "a number in the run", "axes") for word in axes]
    names = names or study.objective_names
    notes: list[str] = []
    layers = [
        _front(run, names, notes),
        *_baseline(run, names, notes),
        _Layer("recommended", pick.head(1), _PICK),
    ]
    draw = {1: _history, 2: _plane, 3: _space}.get(len(names), _parallel)
    return draw(layers, names, study).update_layout(
        template="plotly_white",
        title={
            "text": escape(study.name),
            "subtitle": {"text": escape(" ".join(notes), quote=False)},
        },
        legend={"orientation": "h", "x": 1, "xanchor": "right", "y": 0.9, "yref": "container"},
        height=600 if draw is _space else 480,
    )


def _front(run: Run, names: list[str], notes: list[str]) -> _Layer:
    study, front = run.study, run.pareto
    if run.partial:
        notes.append("A partial run.")
    if len(study.objectives) == 1:
        designs = all_designs(run)
        designs = designs[designs["feasible"]]
        best = np.minimum.accumulate(costs_of(designs, study)[:, 0])
        return _Layer("best so far", designs[np.diff(best, prepend=np.inf) < 0], _FRONT)
    rows = thin_front(costs_of(front, study), MOST_LINES if len(names) > 3 else MOST_POINTS)
    if len(rows) < len(front):
        notes.append(f"{len(rows):,} of the front's {len(front):,} designs, evenly spread.")
    return _Layer("front", front.iloc[rows], _FRONT)


def _baseline(run: Run, names: list[str], notes: list[str]) -> list[_Layer]:
    if not run.baseline:
        return []
    if not run.baseline["feasible"]:
        notes.append(f"The baseline is not feasible: {run.baseline['reason'].splitlines()[0]}.")
    drawable = all(pd.notna(run.baseline.get(name)) for name in names)
    return [_Layer("baseline", pd.DataFrame([run.baseline]), _BASELINE)] if drawable else []


def _label(name: str, study: Study, between: str = ": ") -> str:
    unit = study.unit(name)
    aims = [f"{objective.sense}imize" for objective in study.objectives if objective.name == name]
    return between.join([escape(f"{name} ({unit})" if unit else name), *aims])


def _hovers(layer: _Layer, names: list[str], study: Study) -> list[str]:
    shown = dict.fromkeys([*study.objective_names, *names], figure)
    texts = []
    for design in records(layer.designs):
        lines = ["rounded" if pd.isna(design["design_id"]) else f"design {design['design_id']}"]
        lines += [f"{k} = {text(design.get(k))} {study.unit(k)}" for k, text in shown.items()]
        lines += [
            f"{k} = {exact(design[k])} {study.unit(k)}"
            for k in study.variable_names
            if k not in shown and pd.notna(design[k])
        ]
        texts.append("<br>".join(escape(line, quote=False) for line in lines))
    return texts


def _points(layer: _Layer, names: list[str], study: Study) -> dict[str, Any]:
    """What the traces of every kind of figure share."""
    look = layer.look
    marker = {"color": look.color, "symbol": look.symbol, "size": look.size}
    return {
        "name": layer.name,
        "mode": "markers",
        "marker": marker | {"line": {"color": INK, "width": look.outline}},
        "hovertext": _hovers(layer, names, study),
        "hoverinfo": "text",
    }


def _columns(layer: _Layer, names: list[str]) -> dict[str, list[float]]:
    return {axis: layer.designs[name].tolist() for axis, name in zip("xyz", names, strict=False)}


def _history(layers: list[_Layer], names: list[str], study: Study) -> go.Figure:
    """One quantity against the order of evaluation."""
    traces = []
    for layer in layers:
        order = layer.designs.get("rounded_from", layer.designs["design_id"])
        values = layer.designs[names[0]]
        traces.append(go.Scatter(x=list(order), y=list(values), **_points(layer, names, study)))
    if len(study.objectives) == 1:
        traces[0].update(mode="lines+markers", line={"shape": "hv", "color": _FRONT.color})
    return go.Figure(traces).update_layout(
        xaxis_title="design_id, in the order evaluated", yaxis_title=_label(names[0], study)
    )


def _plane(layers: list[_Layer], names: list[str], study: Study) -> go.Figure:
    traces = [go.Scatter(**_columns(item, names), **_points(item, names, study)) for item in layers]
    x, y = (_label(name, study) for name in names)
    return go.Figure(traces).update_layout(xaxis_title=x, yaxis_title=y)


def _space(layers: list[_Layer], names: list[str], study: Study) -> go.Figure:
    traces = []
    for layer in layers:
        points = _points(layer, names, study)
        # In space there are no stars, and marks come out twice as large.
        symbol = layer.look.symbol.replace("star", "diamond")
        points["marker"] |= {"symbol": symbol, "size": layer.look.size / 2}
        traces.append(go.Scatter3d(**_columns(layer, names), **points))
    scene: dict[str, Any] = {
        f"{axis}axis": {"title": {"text": _label(name, study), "font": {"size": 11}}, "nticks": 6}
        for axis, name in zip("xyz", names, strict=True)
    }
    camera = {"eye": {"x": 1.5, "y": 1.5, "z": 0.7}, "center": {"z": -0.2}}
    scene |= {"aspectmode": "cube", "camera": camera}
    return go.Figure(traces).update_layout(scene=scene, margin={"l": 0, "r": 0, "b": 0})


def _parallel(layers: list[_Layer], names: list[str], study: Study) -> go.Figure:
    """Plotly's own parallel coordinates can neither mark a line nor say which design it is."""
    values = [layer.designs[names].to_numpy(float) for layer in layers]
    low, high = np.nanmin(np.vstack(values), axis=0), np.nanmax(np.vstack(values), axis=0)
    drawing = go.Figure()
    for layer, rows in zip(layers, values, strict=True):
        heights = (rows - low) / np.where(high > low, high - low, np.inf) + (high == low) / 2
        points = _points(layer, names, study)
        points["hovertext"] = [text for text in points["hovertext"] for _ in range(len(names) + 1)]
        points["marker"]["size"] *= 0.7
        drawing.add_scatter(
            x=[*range(len(names)), None] * len(rows),  # None parts one design's line from the next
            y=[height for row in heights.tolist() for height in (*row, None)],
            line={"color": layer.look.color, "width": 3 if layer.look.outline else 0.5},
            opacity=1 if layer.look.outline else 0.45,
            **points | {"mode": "lines+markers"},
        )
    for place in range(len(names)):
        for value, height, shift in ((low[place], 0, -16), (high[place], 1, 16)):
            text = figure(value, 4)
            drawing.add_annotation(x=place, y=height, yshift=shift, text=text, showarrow=False)
    labels = [_label(name, study, "<br>") for name in names]
    return drawing.update_layout(
        xaxis={"tickvals": list(range(len(names))), "ticktext": labels, "zeroline": False},
        yaxis={"visible": False, "range": [-0.12, 1.12]},
    )
