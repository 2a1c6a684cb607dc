"""The recommendation: steadiness over seeds, rounding, and easing against a run that is eased."""

from __future__ import annotations

import tempfile
import time
import tomllib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.optimize import linprog

import explorer
from benchmarks.measuring import print_table
from explorer.analysis.advice import Advice
from explorer.analysis.recommend import Preferences
from explorer.analysis.rounding.grids import significant_digits
from explorer.store.runs import Run, costs_of
from explorer.study.builtin import find_study
from explorer.verbs.recommend import recommend

STUDIES = ("disc-knife", "toroidal-head", "cam-geneva", "ratchet-impact")
NEAR_THE_PICK = 0.04  # of the front's range


def measure(seeds: Sequence[int]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        runs = {
            study: [explorer.run(study, seed=seed, out=f"{folder}/{study}{seed}") for seed in seeds]
            for study in STUDIES
        }
        headings = ["study", "spread of the pick", "most digits", "calls", "seconds to round"]
        print_table(headings, (_picks(study, found) for study, found in runs.items()))
        headings = ["study", "limit", "eased by", "objective", "gain foretold", "gain found"]
        advices = (recommend(found[0], Preferences()) for found in runs.values())
        print_table(headings, (row for advice in advices for row in _easings(advice, Path(folder))))


def _picks(study: str, runs: Sequence[Run]) -> list[object]:
    start = time.perf_counter()
    advices = [recommend(run, Preferences(round=True)) for run in runs]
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
    for limit in advice.reasons[0].sits_on:
        if not (limit.easing and any(limit.easing.gains.values())):
            continue
        gains = [limit.easing.gains.get(name, 0.0) for name in study.objective_names]
        aim = int(np.argmax(gains / advice.shortlist.ranges))
        data = tomllib.loads(find_study(study.name).read_text(encoding="utf-8"))
        table = data["constraints" if limit.kind == "constraint" else "variables"]
        table[limit.name][limit.side] += limit.easing.by * (1 if limit.side == "max" else -1)
        eased = explorer.run(data, seed=study.seed, out=folder / f"{study.name}-{limit.name}")
        found = _best_at_pick(advice.run, advice, aim) - _best_at_pick(eased, advice, aim)
        about = [study.name, limit.condition, limit.easing.by, study.objective_names[aim]]
        rows.append([*about, f"{gains[aim]:.2g}", f"{found:.2g}"])
    return rows


def _best_at_pick(run: Run, advice: Advice, aim: int) -> float:
    """The front's cost in one objective where it is no worse than the pick in the others."""
    changes = costs_of(run.pareto, run.study) - costs_of(advice.origins, run.study)
    changes = changes[(np.abs(changes) <= NEAR_THE_PICK * advice.shortlist.ranges).all(axis=1)]
    others = np.delete(changes, aim, axis=1).T
    found = linprog(changes[:, aim], others, np.zeros(len(others)), np.ones((1, len(changes))), [1])
    return float(found.fun) if found.success else float("nan")
