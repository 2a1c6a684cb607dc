"""The document that the page's scripts work from."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from explorer.analysis.convergence import best_so_far, hypervolume_so_far
from explorer.analysis.recommend import SCORE_DECIMALS
from explorer.display import figure, plain
from explorer.pareto import ends, hypervolume_is_exact, scaled
from explorer.report.html.packing import pack
from explorer.report.html.sample import Sample
from explorer.report.html.subject import Findings, Subject
from explorer.report.terminal.designs import headline_names
from explorer.store.runs import costs_of

LONGEST_REASON = 240


def quantities(subjects: Sequence[Subject]) -> list[tuple[str, str]]:
    """The page's columns as name and unit: in another unit, a name is another quantity."""
    found = []
    for study in (subject.run.study for subject in subjects):
        names = [*headline_names(study), *(caution.name for caution in study.model.cautions)]
        found += [(name, study.unit(name)) for name in names]
    return list(dict.fromkeys(found))


def page_data(findings: Findings, samples: Sequence[Sample]) -> dict[str, Any]:
    subjects = findings.subjects
    columns = quantities(subjects)
    reasons = pd.concat([sample.designs["reason"] for sample in samples]).fillna("")
    long = reasons.str.len() > LONGEST_REASON
    return {
        "runs": [_run(*pair, columns) for pair in zip(subjects, samples, strict=True)],
        "lead": findings.lead,
        "where": list(findings.where),
        "scoreDecimals": SCORE_DECIMALS,
        "columns": [_column(name, unit, subjects, samples) for name, unit in columns],
        "designs": {
            "run": pack(np.repeat(range(len(samples)), [len(s.designs) for s in samples])),
            "id": pack(np.concatenate([sample.designs["design_id"] for sample in samples])),
            "kind": pack(np.concatenate([sample.kinds for sample in samples])),
            "plotted": pack(np.concatenate([sample.plotted for sample in samples])),
            "engine": _labelled(pd.concat([sample.designs["engine"] for sample in samples])),
            "reason": _labelled(reasons.mask(long, reasons.str[:LONGEST_REASON] + "…")),
        },
        "convergence": _convergence(subjects),
    }


def _run(subject: Subject, sample: Sample, columns: list[tuple[str, str]]) -> dict[str, Any]:
    study = subject.run.study

    def place(name: str) -> int:
        return columns.index((name, study.unit(name)))

    data: dict[str, Any] = {
        "argument": subject.argument,
        "pick": subject.pick["design_id"] if subject.pick else None,
        "objectives": [place(name) for name in study.objective_names],
        "hasOutline": "outline" in study.model.hooks,
        "cautions": [
            {"column": place(caution.name), "above": plain(caution.above), "text": caution.text}
            for caution in study.model.cautions
        ],
    }
    if subject.ranking and sample.sliders:
        costs = costs_of(subject.ranking.designs, study)
        ideal, nadir = ends(costs)
        data["choice"] = {
            "method": subject.ranking.method,
            "weights": [subject.ranking.weights[name] for name in study.objective_names],
            "stops": sample.sliders.stops,
            "exact": sample.sliders.exact,
            "candidates": len(costs),
            "ideal": ideal.tolist(),
            "extent": ((nadir - ideal) * scaled(costs).max(axis=0)).tolist(),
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


def _convergence(subjects: Sequence[Subject]) -> dict[str, Any]:
    study = subjects[0].run.study
    fronts = [costs_of(subject.run.pareto, study) for subject in subjects]
    exact = hypervolume_is_exact(max(map(len, fronts)), len(study.objectives))
    curves = []
    for place, subject in enumerate(subjects):
        if subject.front_only or subject.run.pareto.empty:
            continue
        if len(study.objectives) == 1:
            curve = best_so_far(subject.run.evaluations, study)
        else:
            curve = hypervolume_so_far(
                subject.run.evaluations, study, np.vstack(fronts), exact=exact
            )
        curves.append({"run": place} | plain(curve))
    return {"curves": curves, "exact": exact}
