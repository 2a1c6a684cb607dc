"""The recommendation: steadiness over seeds, rounding, and easing against a run that is eased."""

from __future__ import annotations

import tempfile
import time
import tomllib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import explorer
from benchmarks.measuring import print_table
from explorer.analysis.advice import Advice
from explorer.analysis.reasons import Contact
from explorer.analysis.recommend import Preferences
from explorer.analysis.rounding_grids import significant_digits
from explorer.api.recommend import recommendation
from explorer.store.runs import Run, costs_of
from explorer.study.builtin import find_study

STUDIES = ("disc-knife", "toroidal-head", "cam-geneva", "ratchet-impact")


def measure(seeds: Sequence[int]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        runs = {
            study: [explorer.run(study, seed=seed, out=f"{folder}/{study}{seed}") for seed in seeds]
            for study in STUDIES
        }
        headings = ["study", "spread of the pick", "most digits", "calls", "seconds to round"]
        print_table(headings, (_picks(study, found) for study, found in runs.items()))
        headings = ["study", "limit", "eased by", "objective", "gain foretold", "gain found"]
        advices = (recommendation(found[0], Preferences()) for found in runs.values())
        print_table(headings, (row for advice in advices for row in _easings(advice, Path(folder))))


def _picks(study: str, runs: Sequence[Run]) -> list[object]:
    start = time.perf_counter()
    advices = [recommendation(run, Preferences(round=True)) for run in runs]
    seconds = (time.perf_counter() - start) / len(runs)
    picks = np.vstack([costs_of(advice.origins, advice.run.study) for advice in advices])
    spread = np.ptp(picks, axis=0) / np.min([a.shortlist.ranges for a in advices], axis=0)
    values = [advice.pick[name] for advice in advices for name in advice.run.study.variable_names]
    digits = significant_digits(np.array(values, float)).max()
    calls = max(advice.rounding.calls for advice in advices if advice.rounding)
    return [study, f"{100 * spread.max():.1f} %", int(digits), calls, f"{seconds:.2f}"]


def _easings(advice: Advice, folder: Path) -> list[list[object]]:
    """For each limit with a figure, the objective that is to gain the largest share."""
    study, rows = advice.run.study, []
    for limit in advice.reasons.sits_on:
        if not (limit.easing and any(limit.easing.gains.values())):
            continue
        gains = [limit.easing.gains.get(name, 0.0) for name in study.objective_names]
        aim = int(np.argmax(gains / advice.shortlist.ranges))
        name = study.objective_names[aim]
        now, eased = (_best_cost(advice, name, limit, by, folder) for by in (0, limit.easing.by))
        about = [study.name, limit.condition, limit.easing.by, name]
        rows.append([*about, f"{gains[aim]:.2g}", f"{now - eased:.2g}"])
    return rows


def _best_cost(advice: Advice, name: str, limit: Contact, by: float, folder: Path) -> float:
    """From a run on one objective, with the others no worse than the pick's and a limit eased."""
    study = advice.run.study
    data = tomllib.loads(find_study(study.name).read_text(encoding="utf-8"))
    table = data["constraints" if limit.kind == "constraint" else "variables"]
    table[limit.name][limit.side] += by if limit.side == "max" else -by
    for other in study.objectives:
        if other.name != name:
            side = "max" if data["objectives"].pop(other.name) == "min" else "min"
            data["constraints"].setdefault(other.name, {})[side] = advice.origin[other.name]
    out = folder / f"{study.name}-{limit.name}-{by}"
    run = explorer.run(data, out=out, start=advice.origins[study.variable_names])
    return float(costs_of(run.pareto, run.study)[0, 0])
