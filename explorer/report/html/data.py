"""The document that the page's scripts work from."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from explorer.analysis.convergence import best_so_far, hypervolume_so_far
from explorer.analysis.recommend import AS_NEAR, PULL_TO_MIDDLE, SCORE_DECIMALS
from explorer.display import figure, plain
from explorer.pareto import hypervolume_is_exact
from explorer.platforms import command_name
from explorer.report.html.commands import filter_options
from explorer.report.html.packing import pack
from explorer.report.html.sample import Sample
from explorer.report.html.subject import Findings, Subject
from explorer.report.terminal.designs import headline_names
from explorer.store.runs import costs_of
from objectives.model import Caution

LONGEST_REASON = 240


def quantities(subjects: Sequence[Subject]) -> list[tuple[str, str]]:
    """The page's columns as name and unit: in another unit, a name is another quantity."""
    found = []
    for subject in subjects:
        study, targets = (
            subject.run.study,
            subject.ranking.scoring.targets if subject.ranking else (),
        )
        names = [
            *headline_names(study),
            *(caution.name for caution in _cautions(subject)),
            *targets,
        ]
        found += [(name, study.unit(name)) for name in names]
    return list(dict.fromkeys(found))


def _cautions(subject: Subject) -> list[Caution]:
    return [item for item in subject.run.study.model.cautions if item.name in subject.run.pareto]


def page_data(findings: Findings, samples: Sequence[Sample]) -> dict[str, Any]:
    subjects = findings.subjects
    columns = quantities(subjects)
    reasons = pd.concat([sample.designs["reason"] for sample in samples]).fillna("")
    long = reasons.str.len() > LONGEST_REASON
    return {
        "runs": [_run(*pair, columns) for pair in zip(subjects, samples, strict=True)],
        "lead": findings.lead,
        "filters": filter_options(findings.preferences),
        "shell": {"command": command_name(), "windows": sys.platform == "win32"},
        "scoring": {"decimals": SCORE_DECIMALS, "asNear": AS_NEAR, "pull": PULL_TO_MIDDLE},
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
        "baseline": subject.run.baseline["design_id"] if subject.run.baseline else None,
        "alternatives": subject.advice.alternatives["design_id"].tolist() if subject.advice else [],
        "objectives": [place(name) for name in study.objective_names],
        "hasOutline": "outline" in study.model.hooks,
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
