"""A run in a notebook: its summary in a few lines of HTML, and its front as a Plotly figure."""

from collections.abc import Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from explorer.analysis.advice import Finished
from explorer.analysis.compare import headline_names
from explorer.analysis.convergence import improvements
from explorer.display import counted, exact, figure, records
from explorer.pareto import thin_front
from explorer.store.runs import Run, all_designs, costs_of
from explorer.study.definition import Study
from explorer.text import match_name

MOST_POINTS, MOST_LINES = 2000, 200  # more make a notebook heavy, and show nothing new

Layers = dict[str, pd.DataFrame]  # the designs of each layer, by its name


class Look(NamedTuple):
    colour: str
    symbol: str
    size: float
    outline: float = 0


LOOKS = {
    "front": Look("#0072b2", "circle", 6),
    "best so far": Look("#0072b2", "circle", 6),
    "baseline": Look("#d55e00", "square", 11, outline=1),
    "recommended": Look("#f0c419", "star", 18, outline=1),
}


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
    if advice:
        shown = {f"recommended: design {advice.pick['design_id']}": advice.pick}
    else:
        lines.append("No design is feasible.")
        nearest = records(finished.to_frame().head(1))
        shown = {f"nearest miss: design {row['design_id']}": row for row in nearest}
    if run.baseline:
        shown["baseline"] = run.baseline
    return f"<p>{'<br>'.join(lines)}</p>{_table(run.study, shown) if shown else ''}"


def _table(study: Study, designs: dict[str, dict[str, Any]]) -> str:
    roles = dict.fromkeys(study.variable_names, "variable")
    roles |= {objective.name: f"{objective.sense}imize" for objective in study.objectives}
    table = pd.DataFrame(columns=["", *designs, "unit"])
    for name in headline_names(study):
        values = [design.get(name) for design in designs.values()]
        if any(map(pd.notna, values)):
            texts = map(exact if name in study.input_names else figure, values)
            table.loc[name] = [roles.get(name, "limited"), *texts, study.unit(name)]
    if any(reasons := [design["reason"] or "" for design in designs.values()]):
        table.loc["not feasible"] = ["", *reasons, ""]
    return (table if table["unit"].any() else table.drop(columns="unit")).to_html(border=0)


def front_figure(run: Run, pick: pd.DataFrame, axes: Sequence[str] = ()) -> go.Figure:
    study = run.study
    numeric = run.pareto.select_dtypes("number").columns
    names = [match_name(str(word), numeric, "a number in the run", "axes") for word in axes]
    names = names or study.objective_names
    layers, notes = _layers(run, names)
    layers["recommended"] = pick.head(1)
    draw = {1: _history, 2: _plane, 3: _space}.get(len(names), _parallel)
    subtitle = escape(" ".join(notes), quote=False)
    return draw(layers, names, study).update_layout(
        template="plotly_white",
        title={"text": escape(study.name), "subtitle": {"text": subtitle}},
        legend={"orientation": "h", "x": 1, "xanchor": "right", "y": 0.9, "yref": "container"},
        height=600 if len(names) == 3 else 480,
    )


def _layers(run: Run, names: list[str]) -> tuple[Layers, list[str]]:
    """The front and the baseline, and what is to be said of them."""
    study, front, baseline = run.study, run.pareto, run.baseline
    notes = ["A partial run."] if run.partial else []
    if len(study.objectives) == 1:
        designs = all_designs(run)
        layers = {"best so far": designs.iloc[improvements(designs, study)]}
    else:
        rows = thin_front(costs_of(front, study), MOST_LINES if len(names) > 3 else MOST_POINTS)
        layers = {"front": front.iloc[rows]}
        if len(rows) < len(front):
            notes.append(f"{len(rows):,} of the front's {len(front):,} designs, evenly spread.")
    if baseline and not baseline["feasible"]:
        notes.append(f"The baseline is not feasible: {baseline['reason'].splitlines()[0]}.")
    if baseline and all(pd.notna(baseline.get(name)) for name in names):
        layers["baseline"] = pd.DataFrame([baseline])
    return layers, notes


def _label(name: str, study: Study, between: str = ": ") -> str:
    aims = [f"{objective.sense}imize" for objective in study.objectives if objective.name == name]
    return between.join([escape(study.label(name)), *aims])


def _hover(design: dict[str, Any], names: list[str], study: Study) -> str:
    texts = {name: figure(design.get(name)) for name in (*study.objective_names, *names)}
    for name in study.variable_names:
        if pd.notna(design[name]):
            texts.setdefault(name, exact(design[name]))
    lines = ["rounded" if pd.isna(design["design_id"]) else f"design {design['design_id']}"]
    lines += [f"{name} = {text} {study.unit(name)}" for name, text in texts.items()]
    return "<br>".join(escape(line, quote=False) for line in lines)


def _marks(layer: str, designs: pd.DataFrame, names: list[str], study: Study) -> dict[str, Any]:
    """What the traces of every kind of figure share."""
    look = LOOKS[layer]
    edge = {"color": "#1d2730", "width": look.outline}
    return {
        "name": layer,
        "mode": "markers",
        "marker": {"color": look.colour, "symbol": look.symbol, "size": look.size, "line": edge},
        "hovertext": [_hover(design, names, study) for design in records(designs)],
        "hoverinfo": "text",
    }


def _history(layers: Layers, names: list[str], study: Study) -> go.Figure:
    """One quantity against the order of evaluation."""
    drawing = go.Figure()
    for layer, designs in layers.items():
        order = designs.get("rounded_from", designs["design_id"])
        marks = _marks(layer, designs, names, study)
        if layer == "best so far":
            steps = {"shape": "hv", "color": LOOKS[layer].colour}
            marks |= {"mode": "lines+markers", "line": steps}
        drawing.add_scatter(x=list(order), y=list(designs[names[0]]), **marks)
    x_title = "design_id, in the order evaluated"
    return drawing.update_layout(xaxis_title=x_title, yaxis_title=_label(names[0], study))


def _plane(layers: Layers, names: list[str], study: Study) -> go.Figure:
    x, y = names
    drawing = go.Figure()
    for layer, designs in layers.items():
        marks = _marks(layer, designs, names, study)
        drawing.add_scatter(x=list(designs[x]), y=list(designs[y]), **marks)
    return drawing.update_layout(xaxis_title=_label(x, study), yaxis_title=_label(y, study))


def _space(layers: Layers, names: list[str], study: Study) -> go.Figure:
    drawing = go.Figure()
    for layer, designs in layers.items():
        look = LOOKS[layer]
        marks = _marks(layer, designs, names, study)
        # In space there are no stars, and marks come out twice as large.
        marks["marker"] |= {"symbol": look.symbol.replace("star", "diamond"), "size": look.size / 2}
        x, y, z = (list(designs[name]) for name in names)
        drawing.add_scatter3d(x=x, y=y, z=z, **marks)
    camera = {"eye": {"x": 1.5, "y": 1.5, "z": 0.7}, "center": {"z": -0.2}}
    scene: dict[str, Any] = {"aspectmode": "cube", "camera": camera}
    for axis, name in zip(("xaxis", "yaxis", "zaxis"), names, strict=True):
        scene[axis] = {"title": {"text": _label(name, study), "font": {"size": 11}}, "nticks": 6}
    return drawing.update_layout(scene=scene, margin={"l": 0, "r": 0, "b": 0})


def _parallel(layers: Layers, names: list[str], study: Study) -> go.Figure:
    """Plotly's own parallel coordinates can neither mark a line nor say which design it is."""
    values = np.vstack([designs[names].to_numpy(float) for designs in layers.values()])
    low, high = np.nanmin(values, axis=0), np.nanmax(values, axis=0)
    spans = np.where(high > low, high - low, np.inf)
    drawing = go.Figure()
    for layer, designs in layers.items():
        heights = (designs[names].to_numpy(float) - low) / spans + (high == low) / 2
        look = LOOKS[layer]
        marks = _marks(layer, designs, names, study)
        marks["hovertext"] = [text for text in marks["hovertext"] for _ in range(len(names) + 1)]
        drawing.add_scatter(
            x=[*range(len(names)), None] * len(designs),  # None parts one line from the next
            y=[height for row in heights.tolist() for height in (*row, None)],
            line={"color": look.colour, "width": 3 if look.outline else 0.5},
            opacity=1 if look.outline else 0.45,
            **marks | {"mode": "lines+markers", "marker_size": 0.7 * look.size},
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
