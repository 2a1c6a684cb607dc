"""Which of a run's designs the page carries and plots, and their document for its scripts."""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from explorer.analysis.compare import best_for_each_objective, headline_names
from explorer.analysis.recommend import AS_NEAR, PULL_TO_MIDDLE, SCORE_DECIMALS, Ranking
from explorer.analysis.weight_grid import NO_PICK, Ids, picks_by_position
from explorer.display import exact, figure, plain
from explorer.pareto import thin_front
from explorer.platforms import command_name, quote
from explorer.report.html.data import pack
from explorer.report.html.findings import (
    Findings,
    Key,
    Subject,
    argument_of,
    copy_suffix,
    options_of,
)
from explorer.store.runs import all_designs, costs_of
from explorer.study.definition import BASELINE, Study

LONGEST_REASON = 240
# Points in one plot, shared among the runs. More make the page slow and show nothing new.
PLOTTED_FRONT, PLOTTED_OTHERS = 1500, 600
# The sliders' stops, finest first. Fewer stops let a larger front be searched for every pick.
LADDERS = (
    (0, 0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 7, 10),
    (0, 0.1, 0.2, 0.5, 1, 2, 5, 10),
    (0, 0.5, 1, 2),
)
MOST_POSITIONS, MOST_SCORES = 5000, 500_000_000


class Kind(IntEnum):
    """The same numbers as in scripts/designs.js."""

    CANDIDATE = 0  # on the front, and passes --where
    EXCLUDED = 1  # on the front, but fails it
    DOMINATED = 2
    INFEASIBLE = 3
    ROUNDED = 4  # recommended or offered, and not one of the run's own


class Sample:
    """About `room` designs at most, of one among so many `runs`."""

    def __init__(self, subject: Subject, room: int, runs: int) -> None:
        self.subject = subject
        self.study = subject.run.study
        ranking = subject.ranking
        designs = all_designs(subject.run)
        ids = designs["design_id"]
        feasible = designs["feasible"].to_numpy(bool)
        on_front = ids.isin(subject.front["design_id"]).to_numpy()
        dominated = feasible & ~on_front
        plottable = np.isfinite(costs_of(designs, self.study)).all(axis=1)
        few = min(PLOTTED_OTHERS // runs, room // 10)
        shown = [
            *_thinned(subject, min(PLOTTED_FRONT // runs, room // 3)),
            *_at_random(ids[dominated], few),
            *_at_random(ids[~feasible & plottable], few),
            *(subject.misses.nearest["design_id"] if subject.misses else ()),
            *ids[designs["engine"] == BASELINE],
            *(design["design_id"] for design in subject.pinned),
        ]
        needed, self.sliders = _sliders(ranking, room - len(shown)) if ranking else ([], {})
        plotted = ids.isin(shown).to_numpy()
        carried = plotted | ids.isin(needed).to_numpy()
        passes = ids.isin(ranking.designs["design_id"] if ranking else []).to_numpy()
        kinds = np.select(
            [passes, on_front, feasible],
            [Kind.CANDIDATE, Kind.EXCLUDED, Kind.DOMINATED],
            Kind.INFEASIBLE,
        )
        self.designs = designs[carried].assign(_kind=kinds[carried], _plotted=plotted[carried])
        rounded = [
            {**design, "design_id": key.design_id, "_kind": Kind.ROUNDED, "_plotted": True}
            for design in subject.offered
            if (key := Key.of(design)).rounded
        ]
        if rounded:
            self.designs = pd.concat([self.designs, pd.DataFrame(rounded)], ignore_index=True)
        # How many of each group are in the run, in the page's plots, and in its table.
        parts = {"total": True, "plotted": plotted & plottable, "carried": carried}
        self.front, self.dominated, self.infeasible = (
            {name: int((group & part).sum()) for name, part in parts.items()}
            for group in (on_front, dominated, ~feasible)
        )
        self.unplottable = not plottable.all()  # some design lacks an objective


def _thinned(subject: Subject, count: int) -> Ids:
    study, front = subject.run.study, subject.front
    keep = [Key.of(design).design_id for design in subject.offered]
    if subject.ranking:
        keep += best_for_each_objective(subject.ranking.designs, study)["design_id"].tolist()
    rows = np.flatnonzero(front["design_id"].isin(keep)).tolist()
    return front["design_id"].to_numpy()[thin_front(costs_of(front, study), count, rows)]


def _at_random(ids: pd.Series, count: int) -> pd.Series:
    return ids.sample(min(count, len(ids)), random_state=0)


def _sliders(ranking: Ranking, room: int) -> tuple[Ids, dict[str, Any]]:
    """The designs that the sliders need in the page, and the `stops` of each slider.

    A front that the page cannot carry whole comes with each method's `picks` at every position.
    If even those are too many, the sliders choose from a thinned front.
    """
    ids, scoring = ranking.designs["design_id"].to_numpy(), ranking.scoring
    ladders = [
        [sorted({*ladder, scoring.weights[name]}) for name in scoring.counted] for ladder in LADDERS
    ]
    if len(ids) <= room:
        return ids, {"stops": ladders[0]}
    for stops in ladders:
        if math.prod(map(len, stops)) <= min(MOST_POSITIONS, MOST_SCORES // len(ids)):
            picks = picks_by_position(ranking, stops)
            picked = np.setdiff1d(list(picks.values()), NO_PICK)
            if len(picked) <= room:
                packed = {method: pack(found) for method, found in picks.items()}
                return picked, {"stops": stops, "picks": packed}
    costs = costs_of(ranking.designs, scoring.study)
    return ids[thin_front(costs, min(room, 2 * PLOTTED_FRONT))], {"stops": ladders[0]}


def quantities(subjects: Sequence[Subject]) -> list[tuple[str, str]]:
    """The page's columns as name and unit: in another unit, a name is another quantity."""
    found = []
    for subject in subjects:
        study = subject.run.study
        targets = subject.ranking.scoring.targets if subject.ranking else ()
        names = [*headline_names(study), *(item.name for item in subject.cautions), *targets]
        found += [(name, study.unit(name)) for name in names]
    return list(dict.fromkeys(found))


def designs_data(findings: Findings, samples: Sequence[Sample]) -> dict[str, Any]:
    """What `loadDesigns` in scripts/designs.js takes. The words of commands are quoted here."""
    columns = quantities(findings.subjects)
    options = options_of(findings.preferences)

    def joined(name: str) -> pd.Series:
        return pd.concat([sample.designs[name] for sample in samples])

    reasons = joined("reason").fillna("")
    long = reasons.str.len() > LONGEST_REASON
    return {
        "runs": [_run(sample, columns) for sample in samples],
        "lead": findings.lead,
        "program": command_name(),
        "options": {key: [*map(quote, words)] for key, words in options.items()},
        "scoring": {"decimals": SCORE_DECIMALS, "asNear": AS_NEAR, "pull": PULL_TO_MIDDLE},
        "columns": [_column(name, unit, samples) for name, unit in columns],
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
    subject, study = sample.subject, sample.study
    place = {name: k for k, (name, unit) in enumerate(columns) if study.unit(name) == unit}
    data: dict[str, Any] = {
        "argument": quote(argument_of(subject.run.path)),
        "offered": [Key.of(design) for design in subject.offered],
        "pinned": [Key.of(design) for design in subject.pinned],
        "baseline": subject.run.baseline["design_id"] if subject.run.baseline else None,
        "objectives": [place[name] for name in study.objective_names],
        "hooks": study.model.hooks,
        "copySuffix": copy_suffix(study.model.path),
        "abilities": plain(study.model.abilities),
        "cautions": [plain(item) | {"column": place[item.name]} for item in subject.cautions],
    }
    if subject.ranking:
        scoring = subject.ranking.scoring
        stops = zip(scoring.counted, sample.sliders["stops"], strict=True)
        data["choice"] = sample.sliders | {
            "method": scoring.method,
            "methods": scoring.methods,
            "counted": [place[name] for name in scoring.counted],
            "weights": [scoring.weights[name] for name in scoring.counted],
            "weightOptions": [[_option("--weight", name, x) for x in own] for name, own in stops],
            "targetOptions": [_option("--target", *item) for item in scoring.targets.items()],
            "regret": plain(scoring.regret),
            "aim": plain(scoring.aim),
            "candidates": len(subject.ranking.designs),
        }
    return data


def _option(flag: str, name: str, value: float) -> str:
    return f"{flag} " + quote(f"{name}={exact(value)}")


def about_quantity(name: str, unit: str, studies: Sequence[Study]) -> dict[str, Any]:
    """What the scripts know of a column, apart from its values. Only an objective has a sign."""
    variables = [v for study in studies for v in study.variables if v.name == name]
    return {
        "name": name,
        "unit": unit,
        "description": next(filter(None, (s.model.descriptions.get(name) for s in studies)), ""),
        "input": any(name in study.input_names for study in studies),
        "sign": next((aim.sign for aim in studies[0].objectives if aim.name == name), 0),
        "log": bool(variables) and all(variable.log for variable in variables),
    }


def _column(name: str, unit: str, samples: Sequence[Sample]) -> dict[str, Any]:
    studies = [sample.study for sample in samples]
    about = about_quantity(name, unit, studies)
    values = pd.concat(
        sample.designs[name].astype(object)
        if name in sample.designs and sample.study.unit(name) == unit
        else pd.Series(None, sample.designs.index, object)
        for sample in samples
    )
    numeric = infer_dtype(values) in ("floating", "integer", "mixed-integer-float", "empty")
    if numeric or about["sign"]:
        return about | {"values": pack(values.to_numpy(float, na_value=np.nan))}
    variables = [v for study in studies for v in study.variables if v.name == name]
    listed = [figure(value) for variable in variables for value in variable.values]
    return about | _labelled(values.map(figure, na_action="ignore"), listed)


def _labelled(texts: pd.Series, first: Sequence[str] = ()) -> dict[str, Any]:
    labels = list(dict.fromkeys([*first, *texts.dropna().unique()]))
    codes = pd.Index(labels, object).get_indexer(texts)
    return {"labels": labels, "values": pack(np.where(codes < 0, np.nan, codes))}
