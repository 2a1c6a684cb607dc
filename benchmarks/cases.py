"""Problems with known answers, and a search of them in this process, with no workers or files."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import mechanism_problems as machines
from benchmarks import public_model
from benchmarks.public import PROBLEMS as PUBLIC
from benchmarks.quality import STUDIES, quality, volume
from explorer.evaluation.studies import load_study
from explorer.search.archive import Archive
from explorer.search.plan import next_round, rounds_in_cycle
from explorer.search.review import Record, review_round
from explorer.search.rounds import Cycle, RoundPlan
from explorer.study.constraints import constraints_from
from explorer.study.definition import ModelRecord, Objective, Study, Variable
from explorer.study.derived import Catalogue, Derived
from explorer.study.evaluated import Evaluated, inputs_of
from explorer.study.formulas import parse
from explorer.study.outcome import Failure, Outcome
from objectives.model import Columns, Floats, Margin

Planner = Callable[[Archive, list[Record]], RoundPlan | None]


@dataclass(frozen=True)
class Case:
    study: Study
    model: Callable[..., Columns]
    gap: Callable[[Floats], float]  # from a front's costs to its shortfall, as a share

    def search(
        self, seed: int, planner: Planner = next_round, **changes: Any
    ) -> tuple[Archive, list[Record]]:
        study = replace(self.study, seed=seed, **changes)
        archive, rounds = Archive(study), list[Record]()

        def evaluate(designs: Floats, engines: Any) -> None:
            outputs = self.model(**inputs_of(study, archive.space, designs))
            failed = np.flatnonzero(outputs.pop("failed", [])).tolist()
            outcome = Outcome(len(designs), outputs, dict.fromkeys(failed, Failure("no mesh")))
            archive.append(Evaluated(designs, engines, outcome))

        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            while True:
                with contextlib.closing(Cycle(archive, evaluate)) as cycle:
                    for _ in range(rounds_in_cycle(study)):
                        if (plan := planner(archive, rounds)) is None:
                            return archive, rounds
                        start, front = archive.size, archive.front()
                        cycle.run_round(plan, len(rounds))
                        rounds.append(review_round(archive, start, front))

    def gap_of(self, archive: Archive) -> float:
        front = archive.costs[archive.front()]
        return self.gap(front) if len(front) else np.inf


def _study(
    ranges: dict[str, Any],
    objectives: Sequence[str],
    budget: int,
    margins: tuple[Margin, ...] = (),
    **limits: dict[str, float],
) -> Study:
    """A range is (min, max, step, log), as far as needed, or a list of values."""
    variables = tuple(
        Variable(name, values=tuple(span)) if isinstance(span, list) else Variable(name, *span)
        for name, span in ranges.items()
    )
    return Study(
        "case",
        ModelRecord("case", vectorized=True, kind="function", margins=margins),
        variables,
        tuple(Objective(name, "min") for name in objectives),
        tuple(c for name, keys in limits.items() for c in constraints_from(name, keys)),
        budget=budget,
    )


def _above(least: float) -> Callable[[Floats], float]:
    """How far the first objective's best value is from the least that is known."""
    return lambda front: float((front[:, 0].min() - least) / abs(least))


def _built_in(name: str, budget: int = 0) -> Case:
    study, model = load_study(name)
    return Case(
        replace(study, budget=budget or study.budget),
        lambda **inputs: model.evaluate(inputs).outputs,
        lambda front: 1 - quality(name, front),
    )


def _public(name: str, budget: int = 20_000, best_volume: float = 0) -> Case:
    problem = public_model.problem_named(name)
    bounds = zip(problem.xl.tolist(), problem.xu.tolist(), strict=True)
    ranges = {f"x{i}": ends for i, ends in enumerate(bounds)}
    limits = {f"g{i}": {"max": 0.0} for i in range(problem.n_ieq_constr)}
    limits |= {f"h{i}": {"equals": 0, "within": 1e-4} for i in range(problem.n_eq_constr)}
    study = _study(ranges, [f"f{i}" for i in range(problem.n_obj)], budget, (), **limits)
    model = partial(public_model.evaluate, np.array([name]))
    if not best_volume:
        return Case(study, model, _above(problem.pareto_front().min()))
    return Case(study, model, lambda front: 1 - volume(front, *PUBLIC[name][1:]) / best_volume)


def _four_bar(path: Floats, least: float, budget: int = 50_000) -> Case:
    ranges: dict[str, Any] = dict.fromkeys(["ox", "oy", "qx", "qy"], (-2, 2))
    ranges |= dict.fromkeys(["crank", "coupler", "rocker"], (0.05, 2))
    ranges |= {"along": (-2, 2), "across": (-2, 2), "start_deg": (0, 360)}
    margins = (Margin("turns", "it cannot turn"),)
    study = _study(ranges | {"side": ["left", "right"]}, ["squared_error"], budget, margins)
    return Case(study, partial(machines.four_bar, path), _above(least))


def _straight_line() -> Case:
    ranges = dict.fromkeys(["coupler", "rocker", "ground"], (1.2, 6))
    ranges |= {"along": (-6, 12), "across": (-6, 6), "start_deg": (0, 360), "span_deg": (120, 220)}
    most = {"speed_error_percent": 5, "cos_transmission": 0.866, "deviation_mm": 2, "size_mm": 600}
    limits = {name: {"max": limit} for name, limit in most.items()}
    study = _study(ranges, ["deviation_mm", "size_mm"], 50_000, (), **limits)
    return Case(study, machines.straight_line, _above(0.423))


def _reducer(stages: str, lightest_kg: float) -> Case:
    stage = {"m": [*map(float, machines.MODULES_MM)], "z": (17, 35, 1), "w": (25, 130, 1)}
    stage |= {"b": (10, 80, 1), "s": [*machines.STEELS]}
    ranges = {name + number: span for number in stages for name, span in stage.items()}
    ranges |= {"stages": [2, 3]} if "3" in stages else {}
    limits = {"ratio": {"equals": 12.5, "within": 0.125}, "use": {"max": 1}, "slim": {"max": 1.2}}
    study = _study(ranges, ["mass_kg", "cost"], 20_000, (), **limits)
    return Case(study, machines.reducer, _above(lightest_kg))


def _optional_stage() -> Case:
    """The third stage's variables exist only in a reducer that has it."""
    case, when = _reducer("123", 4.513), "stages == 3"
    variables = [replace(v, when=when) if v.name[-1] == "3" else v for v in case.study.variables]
    derived = Derived(
        conditions={v.name: parse(when, "when") for v in variables if v.when},
        stand_ins={v.name: v.first for v in variables if v.when},
    )
    return replace(case, study=replace(case.study, variables=tuple(variables), derived=derived))


def _tubes() -> Case:
    """Three members of a frame, each one of 96 tubes. The catalogue gives diameter and wall."""
    labels = [f"{diameter}x{wall}" for diameter, wall in machines.TUBES_MM]
    diameters, walls = map(list, zip(*machines.TUBES_MM, strict=True))
    members = ("post", "arm", "brace")
    tables = {m: Catalogue(labels, {f"{m}_d": diameters, f"{m}_t": walls}) for m in members}

    def model(**chosen: Any) -> Columns:
        return machines.frame(
            *np.transpose([[*tables[m].of(chosen[m]).values()] for m in members], (1, 0, 2))
        )

    study = _study(
        dict.fromkeys(members, labels), ["mass"], 300, sag={"max": 15}, width={"max": 60}
    )
    return Case(replace(study, derived=Derived(catalogues=tables)), model, _above(28.361))


def _failing_corner(stand_in: float) -> Case:
    """A third of the box has no result. The model fails there, or returns a stand-in."""

    def model(a: Floats, b: Floats, c: Floats) -> Columns:
        bowl = 1 + (a - 0.2) ** 2 + (b - 0.3) ** 2 + (c - 0.6) ** 2
        y = np.where(a + b < 0.8, stand_in, bowl)
        return {"y": y, "failed": np.isnan(y)}

    return Case(_study(dict.fromkeys("abc", (0, 1)), "y", 60), model, _above(1.045))


def _narrow_band() -> Case:
    def model(r_ohm: Floats, c_f: Floats) -> Columns:
        return {"corner_hz": 1 / (2 * np.pi * r_ohm * c_f), "noise": np.sqrt(r_ohm)}

    ranges = {"r_ohm": (10, 1e7, None, True), "c_f": (1e-12, 1e-7, None, True)}
    study = _study(ranges, ["noise"], 80, corner_hz={"min": 995, "max": 1005})
    return Case(study, model, _above((2 * np.pi * 1005 * 1e-7) ** -0.5))


# The hypervolumes of the public problems' best fronts that we know.
_BEST_VOLUMES = {
    "zdt1": 0.8763, "zdt2": 0.5431, "zdt3": 0.7275, "zdt4": 0.8756, "zdt6": 0.6163,
    "kursawe": 0.6151, "dtlz1": 1.1580, "dtlz2": 0.7993, "dtlz7": 0.5968, "wfg4": 0.7851,
    "osy": 0.9672, "tnk": 0.5182, "welded_beam": 1.1427, "c2dtlz2": 0.7196, "mw3": 0.6618,
}  # fmt: skip

CASES: dict[str, Callable[[], Case]] = {
    "four-bar": partial(_four_bar, machines.LOOP, 0.009029),
    "straight line": _straight_line,
    "two stages": partial(_reducer, "12", 4.5127),
    "optional stage": _optional_stage,
    "tubes": _tubes,
    "failing corner": partial(_failing_corner, np.nan),
    "penalty value": partial(_failing_corner, 1e12),
    "narrow band": _narrow_band,
    **{name: partial(_built_in, name) for name in STUDIES},
    **{f"{name}, {n}": partial(_built_in, name, n) for n in (100, 1000) for name in STUDIES},
    **{name: partial(_public, name, best_volume=best) for name, best in _BEST_VOLUMES.items()},
    **{name: partial(_public, name) for name in ("g1", "g2", "g7", "g10", "g18", "g19")},
    "g14": partial(_public, "g14", 2000),
    "g15": partial(_public, "g15", 200),
}
