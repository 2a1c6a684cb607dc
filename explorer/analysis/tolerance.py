"""Designs scattered within their tolerances: spread, yield, and the tolerance that costs most."""

from __future__ import annotations

import re
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import betaincinv

from explorer.analysis.evaluation import (
    ROUNDING,
    Evaluate,
    ReasonShare,
    commonest,
    in_holes,
    keep_rules,
    rule_slack,
)
from explorer.errors import InputError
from explorer.study.constraints import Constraint
from explorer.study.definition import Study
from explorer.study.judge import Judge
from explorer.text import match_name, parse_number
from objectives.model import Floats, Input

DEFAULT_SAMPLES = 10_000
DISTRIBUTIONS = {
    "uniform": "uniform within its tolerance",
    "normal": "normal, with its tolerance as 3 standard deviations",
}
OUT_OF_RANGE = "outside the model's range: "

_PLUS_MINUS = re.compile(r"^(±|\+/?[-\N{MINUS SIGN}])")


@dataclass(frozen=True)
class Tolerance:
    input: Input
    amount: float  # in the input's unit, or in percent of its value
    percent: bool

    @property
    def name(self) -> str:
        return self.input.name

    def plus_minus(self, nominal: Any) -> Any:
        return abs(nominal) * self.amount / 100 if self.percent else self.amount

    def __str__(self) -> str:
        return f"{self.name}={self.amount:.15g}{'%' if self.percent else ''}"


@dataclass(frozen=True)
class Sampling:
    tolerances: tuple[Tolerance, ...]
    distribution: str
    samples: int
    seed: int

    def draws(self, stream: int = 0) -> Floats:
        """A row for each sample, in units of the tolerances. Stream 0 is the one reported.

        The points are independent, as the yield's interval assumes. An input's column does not
        depend on what else varies.
        """
        size, columns = self.samples, []
        for tolerance in self.tolerances:
            rng = np.random.default_rng([self.seed, stream, zlib.crc32(tolerance.name.encode())])
            normal = self.distribution == "normal"
            columns.append(rng.normal(0, 1 / 3, size) if normal else rng.uniform(-1, 1, size))
        return np.column_stack(columns)


def parse_tolerances(
    typed: Mapping[str, float | str], study: Study, declared: Sequence[Input]
) -> tuple[Tolerance, ...]:
    """The tolerances of `--vary`, in the order of the study's inputs."""
    if not typed:
        raise InputError("Give at least one tolerance, as --vary NAME=0.1 or --vary NAME=2%.")
    inputs = {item.name: item for item in declared}
    found: dict[str, Tolerance] = {}
    for word, value in typed.items():
        name = match_name(word, study.input_names, "an input of the run", "--vary")
        if name in found:
            raise InputError(f"--vary names '{name}' twice. Keep one of them.")
        item = inputs.get(name) or Input(name)
        _require_continuous(item, study)
        _require_untied(name, study)
        text = _PLUS_MINUS.sub("", str(value).strip())
        amount = parse_number(text.removesuffix("%"), f"--vary {name}")
        if amount <= 0:
            raise InputError(
                f"--vary {name}={value}: a tolerance must be above 0, and counts both ways. "
                "Write one such as 0.1 or 2%, or leave the input out."
            )
        found[name] = Tolerance(item, amount, text.endswith("%"))
    return tuple(found[name] for name in study.input_names if name in found)


def _require_continuous(item: Input, study: Study) -> None:
    variable = next((v for v in study.variables if v.name == item.name), None)
    worded = isinstance(study.constants.get(item.name), str | bool)
    refusal = f"--vary {item.name}: it is {{}}, so it has no tolerance. Leave it out{{}}."
    if worded or (variable and variable.categorical):
        raise InputError(refusal.format("a choice", ""))
    if item.whole:
        raise InputError(refusal.format("a whole number", ""))
    if variable and variable.whole:
        other = f", or if it is a size, write step = {variable.step} in the study and run it again"
        raise InputError(refusal.format("a whole number", other))


def _require_untied(name: str, study: Study) -> None:
    for rule in study.rules:
        if rule.equality and name in rule.coefficients:
            raise InputError(
                f"--vary {name}: each input scatters on its own, so every sample would break the "
                f"rule {rule.name} ({rule.text}). Leave it out; or remove the rule, and let the "
                "model work out one of its inputs from the others."
            )


def percent_of_zero(tolerance: Tolerance) -> InputError:
    return InputError(
        f"--vary {tolerance}: {tolerance.name} is 0, and a percentage of 0 is no tolerance. "
        "Give it in the input's own unit."
    )


def yield_interval(feasible: int, samples: int) -> tuple[float, float]:
    """The exact (Clopper-Pearson) 95 % interval of a share."""
    lost = samples - feasible
    low = betaincinv(feasible, lost + 1, 0.025) if feasible else 0.0
    high = betaincinv(feasible + 1, lost, 0.975) if lost else 1.0
    return float(low), float(high)


class Scatter:
    """Evaluates designs as they would be made: each input off by a draw times its tolerance."""

    def __init__(self, study: Study, sampling: Sampling, evaluate: Evaluate) -> None:
        self.study, self.sampling = study, sampling
        self.evaluations = 0
        self._evaluate = evaluate
        varied = [tolerance.name for tolerance in sampling.tolerances]
        self.inputs = list(dict.fromkeys([*study.variable_names, *varied]))
        self._rules = [rule for rule in study.rules if rule.coefficients.keys() & set(varied)]
        ends = [end for item in sampling.tolerances for end in _range_ends(item.input)]
        self._judge = Judge(study.model.margins, [*study.constraints, *ends])

    @property
    def limits(self) -> list[str]:
        """All that a sample can break, in the order of the columns of `slacks`."""
        margins = [f"{m.name} {'>' if m.strict else '>='} 0" for m in self._judge.margins]
        return [*margins, *map(str, self._judge.constraints), *(r.text for r in self._rules)]

    def slacks(self, results: pd.DataFrame) -> Floats:
        inside = [rule_slack(rule, results, self.study) for rule in self._rules]
        return np.column_stack([self._judge.slacks(results, len(results)), *inside])

    def results(self, designs: pd.DataFrame, draws: Floats) -> pd.DataFrame:
        """Every design with every draw. The study's bounds do not apply, but its rules do."""
        rows = np.repeat(np.arange(len(designs)), len(draws))
        samples = designs[self.inputs].iloc[rows].reset_index(drop=True)
        reasons = np.full(len(samples), "", object)
        for tolerance, column in zip(self.sampling.tolerances, draws.T, strict=True):
            nominal = samples[tolerance.name].to_numpy(float)
            values = nominal + tolerance.plus_minus(nominal) * np.tile(column, len(designs))
            samples[tolerance.name] = values
            reason = f"{OUT_OF_RANGE}{tolerance.name} must be {tolerance.input.range_text}"
            reasons[~tolerance.input.admits(values)] = reason
        inside = reasons == ""
        self.evaluations += int((inside & keep_rules(samples, self.study)).sum())
        if inside.all():
            return self._evaluate(samples)
        evaluated = self._evaluate(samples[inside])
        reasons[inside] = evaluated["reason"]
        verdicts = {"reason": reasons, "feasible": reasons == ""}
        return evaluated.reindex(samples.index).assign(**samples).assign(**verdicts)

    def feasible(self, designs: pd.DataFrame, draws: Floats) -> Any:
        """A row for each design and a column for each draw."""
        return self.results(designs, draws)["feasible"].to_numpy(bool).reshape(-1, len(draws))


def _range_ends(item: Input) -> list[Constraint]:
    ends = {"min": max(item.at_least, item.above), "max": min(item.at_most, item.below)}
    return [Constraint(item.name, side, end) for side, end in ends.items() if np.isfinite(end)]


@dataclass(frozen=True)
class Spread:
    """An objective over the samples that can be built, whether or not they keep the constraints."""

    nominal: float
    mean: float
    std: float
    min: float
    max: float
    central_95: tuple[float, float]


@dataclass(frozen=True)
class Cost:
    nominal: float
    plus_minus: float
    yield_if_exact: float  # with this input at its nominal value and the others still varying
    variance_share: dict[str, float]  # of each objective
    limit_share: float | None  # of the variance of the distance to the tightest limit


@dataclass(frozen=True)
class Tolerated:
    feasible: int
    yield_interval: tuple[float, float]
    built: int
    out_of_range: int
    reasons: list[ReasonShare]
    objectives: dict[str, Spread]
    costs: dict[str, Cost]
    tightest_limit: str | None  # the fewest standard deviations away; None if no limit moves
    costliest_in_yield: str | None
    costliest_in_spread: dict[str, str | None]


def tolerate(design: pd.DataFrame, scatter: Scatter) -> Tolerated:
    """Sample a frame's one design; then again, on the same draws, with each input held exact."""
    study, tolerances = scatter.study, scatter.sampling.tolerances
    names = [tolerance.name for tolerance in tolerances]
    nominal = {name: float(design[name].iloc[0]) for name in (*names, *study.objective_names)}
    for tolerance in tolerances:
        if not tolerance.plus_minus(nominal[tolerance.name]):
            raise percent_of_zero(tolerance)
    draws = scatter.sampling.draws()
    results = scatter.results(design, draws)
    feasible, values, slacks = _measures(results, scatter)
    feasible_held, values_held, slacks_held = zip(
        *(_measures(_held(design, draws, k, scatter), scatter) for k in range(len(names))),
        strict=True,
    )
    shares = {
        name: _variance_shares(values[:, k], [held[:, k] for held in values_held])
        for k, name in enumerate(study.objective_names)
    }
    limit = _tightest(slacks)
    limit_shares = np.zeros(len(names))
    if limit is not None:
        limit_shares = _variance_shares(slacks[:, limit], [held[:, limit] for held in slacks_held])
    costs = {
        item.name: Cost(
            nominal[item.name],
            item.plus_minus(nominal[item.name]),
            float(feasible_held[k].mean()),
            {name: float(share[k]) for name, share in shares.items()},
            None if limit is None else float(limit_shares[k]),
        )
        for k, item in enumerate(tolerances)
    }
    reasons = results["reason"][~feasible].tolist()
    costliest = _costliest(feasible, np.array(feasible_held), limit_shares)
    return Tolerated(
        feasible=int(feasible.sum()),
        yield_interval=yield_interval(int(feasible.sum()), len(draws)),
        built=int((~in_holes(results, study)).sum()),
        out_of_range=sum(reason.startswith(OUT_OF_RANGE) for reason in reasons),
        reasons=commonest(reasons, len(draws)),
        objectives={
            name: _spread(nominal[name], column)
            for name, column in zip(study.objective_names, values.T, strict=True)
        },
        costs=costs,
        tightest_limit=None if limit is None else scatter.limits[limit],
        costliest_in_yield=None if costliest is None else names[costliest],
        costliest_in_spread={k: names[s.argmax()] if s.any() else None for k, s in shares.items()},
    )


def _held(design: pd.DataFrame, draws: Floats, exact: int, scatter: Scatter) -> pd.DataFrame:
    if draws.shape[1] == 1:  # nothing is left to vary
        return scatter.results(design, np.zeros((1, 1))).iloc[np.zeros(len(draws), int)]
    return scatter.results(design, np.where(np.arange(draws.shape[1]) == exact, 0, draws))


def _measures(results: pd.DataFrame, scatter: Scatter) -> tuple[NDArray[np.bool_], Floats, Floats]:
    """Which samples are feasible, their objectives (NaN in a hole), and their slacks."""
    values = results[scatter.study.objective_names].to_numpy(float)
    values = np.where(in_holes(results, scatter.study)[:, None], np.nan, values)
    return results["feasible"].to_numpy(bool), values, scatter.slacks(results)


def _spread(nominal: float, values: Floats) -> Spread:
    found = pd.Series(values).dropna()
    # Summing departures keeps a constant's mean exact and its deviation zero.
    middle = found.median()
    mean, std = middle + (found - middle).mean(), (found - middle).std()
    low, high = found.quantile([0.025, 0.975])
    return Spread(nominal, mean, std, found.min(), found.max(), (low, high))


def _deviation(values: Floats, scale: Floats) -> float:
    """The standard deviation; 0 if it is only rounding in numbers the size of `scale`."""
    found = values[np.isfinite(values)]
    if len(found) < 2 or np.ptp(found) <= ROUNDING * np.nanmax(np.abs(scale)):
        return 0.0
    return float(found.std())


def _variance_shares(values: Floats, held: Sequence[Floats]) -> Floats:
    """Each input's part is the variance of what holding it exact changes. They add up to 1."""
    parts = np.array([_deviation(values - other, values) for other in held]) ** 2
    return parts / (parts.sum() or 1.0)


def _tightest(slacks: Floats) -> int | None:
    distances = {
        place: np.nanmean(column) / deviation
        for place, column in enumerate(slacks.T)
        if (deviation := _deviation(column, column))
    }
    return min(distances, key=lambda place: distances[place], default=None)


def _costliest(
    feasible: NDArray[np.bool_], held: NDArray[np.bool_], limit_shares: Floats
) -> int | None:
    """The input whose being exact wins most yield, if any matters.

    At 100 %, or right on a limit, the yields cannot tell the inputs apart. Then it is the one that
    moves the tightest limit most.
    """
    counts = held.sum(axis=1)
    best = int(counts.argmax())
    noise = 3 * np.sqrt((held != held[best]).sum(axis=1))
    shares = np.where(counts[best] - counts <= noise, limit_shares, 0)
    if shares.any():
        return int(shares.argmax())
    return best if counts[best] > feasible.sum() else None
