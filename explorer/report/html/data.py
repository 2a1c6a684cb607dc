"""The document that the page's scripts work from: designs, drawings and curves, packed small."""

from __future__ import annotations

import base64
import json
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api.types import infer_dtype

from explorer.analysis.compare import headline_names
from explorer.analysis.convergence import best_so_far, hypervolume_so_far
from explorer.analysis.evaluation import in_holes
from explorer.analysis.recommend import AS_NEAR, PULL_TO_MIDDLE, SCORE_DECIMALS
from explorer.analysis.sweep import Sweep
from explorer.display import figure, plain
from explorer.pareto import hypervolume_is_exact
from explorer.platforms import command_name
from explorer.report.html.findings import Drawing, Findings, Key, Subject, argument_of, options_of
from explorer.report.html.sample import Sample
from explorer.store.runs import costs_of
from objectives.drawing import Chart, Line
from objectives.model import Caution

LONGEST_REASON = 240
FAR_PERCENT = 200  # an infeasible design that changes more would flatten the curves
DRAWING_BYTES = 2_000_000  # for all drawings together
BYTES_PER_NUMBER = 8 * 4 / 3  # at most


def pack(values: ArrayLike) -> str:
    """Numbers without any loss, as "type:base64", in the smallest type that holds them all."""
    numbers = np.asarray(values, "<f8")
    with np.errstate(invalid="ignore", over="ignore"):
        for code in ("u1", "i4", "f4", "f8"):
            narrow = numbers.astype(f"<{code}")
            if np.array_equal(narrow, numbers, equal_nan=True):
                break
    return f"{code}:{base64.b64encode(narrow.tobytes()).decode()}"


def script_json(document: Any) -> str:
    """JSON that cannot end the script element that holds it."""
    text = json.dumps(document, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    return text.replace("<", "\\u003c")


def quantities(subjects: Sequence[Subject]) -> list[tuple[str, str]]:
    """The page's columns as name and unit: in another unit, a name is another quantity."""
    found = []
    for subject in subjects:
        study = subject.run.study
        targets = subject.ranking.scoring.targets if subject.ranking else ()
        names = [*headline_names(study), *(item.name for item in _cautions(subject)), *targets]
        found += [(name, study.unit(name)) for name in names]
    return list(dict.fromkeys(found))


def _cautions(subject: Subject) -> list[Caution]:
    return [item for item in subject.run.study.model.cautions if item.name in subject.run.pareto]


def designs_data(findings: Findings, samples: Sequence[Sample]) -> dict[str, Any]:
    """What `loadDesigns` in scripts/designs.js takes."""
    subjects = findings.subjects
    columns = quantities(subjects)

    def joined(name: str) -> pd.Series:
        return pd.concat([sample.designs[name] for sample in samples])

    reasons = joined("reason").fillna("")
    long = reasons.str.len() > LONGEST_REASON
    return {
        "runs": [_run(sample, columns) for sample in samples],
        "lead": findings.lead,
        "options": options_of(findings.preferences)._asdict(),
        "shell": {"command": command_name(), "windows": sys.platform == "win32"},
        "scoring": {"decimals": SCORE_DECIMALS, "asNear": AS_NEAR, "pull": PULL_TO_MIDDLE},
        "columns": [_column(name, unit, subjects, samples) for name, unit in columns],
        "designs": {
            "run": pack(np.repeat(range(len(samples)), [len(s.designs) for s in samples])),
            "id": pack(joined("design_id")),
            "kind": pack(joined("_kind")),
            "plotted": pack(joined("_plotted")),
            "engine": _labelled(joined("engine")),
            "reason": _labelled(reasons.mask(long, reasons.str[:LONGEST_REASON] + "…")),
        },
    }


def _run(sample: Sample, columns: list[tuple[str, str]]) -> dict[str, Any]:
    subject, study = sample.subject, sample.subject.run.study

    def place(name: str) -> int:
        return columns.index((name, study.unit(name)))

    data: dict[str, Any] = {
        "argument": argument_of(subject.run.path),
        "offered": [Key.of(design) for design in subject.offered],
        "pinned": [Key.of(design) for design in subject.pinned],
        "baseline": subject.run.baseline["design_id"] if subject.run.baseline else None,
        "objectives": [place(name) for name in study.objective_names],
        "hooks": study.model.hooks,
        "modelSuffix": study.model.path.rpartition(".")[2],
        "abilities": plain(study.model.abilities),
        "cautions": [
            {"column": place(caution.name), "above": plain(caution.above), "text": caution.text}
            for caution in _cautions(subject)
        ],
    }
    if subject.ranking and sample.sliders:
        scoring = subject.ranking.scoring
        data["choice"] = {
            "method": scoring.method,
            "methods": scoring.methods,
            "counted": [place(name) for name in scoring.counted],
            "weights": [scoring.weights[name] for name in scoring.counted],
            "targets": list(scoring.targets.items()),
            "regret": plain(scoring.regret),
            "aim": plain(scoring.aim),
            "stops": sample.sliders.stops,
            "exact": sample.sliders.exact,
            "picks": {method: pack(ids) for method, ids in sample.sliders.picks.items()},
            "candidates": len(subject.ranking.designs),
        }
    return data


def _column(
    name: str, unit: str, subjects: Sequence[Subject], samples: Sequence[Sample]
) -> dict[str, Any]:
    studies = [subject.run.study for subject in subjects]
    parts = [
        sample.designs[name].astype(object)
        if name in sample.designs and study.unit(name) == unit
        else pd.Series(None, sample.designs.index, object)
        for study, sample in zip(studies, samples, strict=True)
    ]
    values = pd.concat(parts)
    variables = [v for study in studies for v in study.variables if v.name == name]
    signs = {objective.name: objective.sign for objective in studies[0].objectives}
    about = {
        "name": name,
        "unit": unit,
        "description": next(filter(None, (s.model.descriptions.get(name) for s in studies)), ""),
        "input": any(name in study.input_names for study in studies),
        "sign": signs.get(name, 0),
        "log": bool(variables) and all(variable.log for variable in variables),
    }
    numeric = infer_dtype(values) in ("floating", "integer", "mixed-integer-float", "empty")
    if numeric or name in signs:
        return about | {"values": pack(values.to_numpy(float, na_value=np.nan))}
    listed = [figure(value) for variable in variables for value in variable.values]
    return about | _labelled(values.map(figure, na_action="ignore"), listed)


def _labelled(texts: pd.Series, first: Sequence[str] = ()) -> dict[str, Any]:
    labels = list(dict.fromkeys([*first, *texts.dropna().unique()]))
    codes = pd.Index(labels, object).get_indexer(texts)
    return {"labels": labels, "values": pack(np.where(codes < 0, np.nan, codes))}


def convergence_data(subjects: Sequence[Subject]) -> dict[str, Any]:
    study = subjects[0].run.study
    fronts = [costs_of(subject.run.pareto, study) for subject in subjects]
    exact = hypervolume_is_exact(max(map(len, fronts)), len(study.objectives))
    curves = []
    for place, subject in enumerate(subjects):
        if subject.front_only or subject.run.pareto.empty:
            continue
        designs = subject.run.evaluations
        if len(study.objectives) == 1:
            curve = best_so_far(designs, study)
        else:
            curve = hypervolume_so_far(designs, study, np.vstack(fronts), exact=exact)
        curves.append({"run": place} | plain(curve))
    return {"curves": curves, "exact": exact}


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


def drawings_data(drawings: Sequence[Drawing]) -> list[dict[str, Any]]:
    """The drawings come in order of importance, and take their room in that order."""
    room, packed = DRAWING_BYTES, []
    for drawing in drawings:
        charts, refusal = [chart_data(chart) for chart in drawing.charts], drawing.refusal
        size = len(script_json(charts))
        if size > room:
            charts, size = [], 0
            refusal = "Its charts have more points than the page has room left for."
        room -= size
        about = {"run": drawing.run, "key": drawing.key, "roles": list(drawing.roles)}
        packed.append(about | {"charts": charts, "refusal": refusal})
    return packed


def chart_data(chart: Chart) -> dict[str, Any]:
    span = chart.span
    return {
        "title": str(chart.title),
        "xLabel": str(chart.x_label),
        "yLabel": str(chart.y_label),
        "lines": [_line(line) for line in chart.lines],
        "equalAxes": bool(chart.equal_axes),
        "span": [str(span[0]), float(span[1]), float(span[2])] if span else None,
        "animation": _animation(chart.frames) if any(chart.frames) else None,
    }


def _animation(frames: Sequence[Sequence[Line]]) -> dict[str, Any]:
    """All points in one array: hundreds of short lines would take a what-if too long to pack."""
    lines = [line for frame in frames for line in frame]
    x, y = (np.concatenate([getattr(line, axis) for line in lines]) for axis in "xy")
    return _line(Line("", x, y)) | {
        "lines": [{"name": str(line.name), "dashed": bool(line.dashed)} for line in frames[0]],
        "sizes": [[np.size(line.x) for line in frame] for frame in frames],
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
    error, known = np.abs(single - numbers)[finite], numbers[finite]
    faithful = finite.any() and error.max() <= 1e-6 * np.ptp(known)
    return pack(single if faithful else numbers)
