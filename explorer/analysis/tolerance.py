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
    OUT_OF_RANGE,
    ROUNDING,
    Design,
    Evaluate,
    ReasonShare,
    commonest,
    design_limits,
    evaluate_in_range,
    in_holes,
    keep_rules,
    measures,
)
from explorer.display import plain, records
from explorer.errors import InputError
from explorer.store.runs import Run
from explorer.study.definition import Study
from explorer.study.judge import Judge
from explorer.study.limits import Limit
from explorer.text import match_name, parse_number
from objectives.model import Floats, Input

DEFAULT_SAMPLES = 10_000
DISTRIBUTIONS = {
    "uniform": "uniform within its tolerance",
    "normal": "normal, with the ends of its tolerance at 3 standard deviations",
}

_PLUS_MINUS = re.compile(r"^(±|\+/?-)")
_BETWEEN_ENDS = re.compile(r"/|(?<=[\d%])(?=[+-])")


@dataclass(frozen=True)
class Tolerance:
    """The two deviations from the nominal value, in the input's unit or in percent of its size."""

    input: Input
    lower: float
    upper: float
    percent: bool

    @property
    def name(self) -> str:
        return self.input.name

    def deviation(self, nominal: Any, draw: Any) -> Any:
        """A draw is -1 at the lower end of the tolerance, and 1 at the upper."""
        middle, half = (self.upper + self.lower) / 2, (self.upper - self.lower) / 2
        return (middle + half * draw) * (abs(nominal) / 100 if self.percent else 1)

    @property
    def text(self) -> str:
        """As on a drawing, where a size without a sign counts both ways."""
        unit = "%" * self.percent
        if self.lower == -self.upper:
            return f"{self.upper:.15g}{unit}"
        return f"{self.upper:+.15g}{unit}/{self.lower or -0.0:+.15g}{unit}"

    def __str__(self) -> str:
        return f"{self.name}={self.text}"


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

    def to_dict(self, study: Study) -> dict[str, Any]:
        return {
            "vary": [str(tolerance) for tolerance in self.tolerances],
            "distribution": self.distribution,
            "samples": self.samples,
            "seed": self.seed,
            "tolerance_note": study.model.tolerance_note or None,
        }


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
        found[name] = _parse_tolerance(item, str(value))
    return tuple(found[name] for name in study.input_names if name in found)


def _parse_tolerance(item: Input, typed: str) -> Tolerance:
    text = "".join(typed.split()).replace("\N{MINUS SIGN}", "-")
    parts = _BETWEEN_ENDS.split(_PLUS_MINUS.sub("", text))
    ends = [parse_number(part.removesuffix("%"), f"--vary {item.name}") for part in parts]
    sized = [part for part, end in zip(parts, ends, strict=True) if end]  # 0 needs no sign or unit
    signed, percent = {part[0] in "+-" for part in sized}, {part[-1] == "%" for part in sized}
    if len(ends) == 1:
        ends.append(0.0 if signed == {True} else -ends[0])
    clear = signed == {not _PLUS_MINUS.match(text)} or (len(parts), signed) == (1, {False})
    if not clear or len(ends) != 2 or len(percent) != 1 or ends[0] == ends[1]:
        raise InputError(
            f"--vary {item.name}={typed}: a tolerance needs a width above 0. Write 0.1 or 2% for "
            "both ways, +0.02 for one way, or both ends with their signs, as in +0.1/-0.05."
        )
    return Tolerance(item, min(ends) + 0.0, max(ends) + 0.0, percent == {True})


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
        if rule.equality and name in rule.names:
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


def loose_equalities(study: Study) -> list[Limit]:
    """Those without a `within`. Their default width suits a search, and no part could keep it."""
    equalities = [limit for limit in design_limits(study) if len(limit.edges) == 2]
    return [limit for limit in equalities if limit.kind == "constraint" and limit.within is None]


class Scatter:
    """Evaluates designs as they would be made: each input off by a draw within its tolerance."""

    def __init__(self, study: Study, sampling: Sampling, evaluate: Evaluate) -> None:
        self.study, self.sampling = study, sampling
        self.evaluations = 0
        self._evaluate = evaluate
        self._varied = [tolerance.input for tolerance in sampling.tolerances]
        self.inputs = list(dict.fromkeys([*study.variable_names, *(i.name for i in self._varied)]))
        self._loose = loose_equalities(study)
        self._limits = [limit for limit in design_limits(study) if limit not in self._loose]
        self._limits += [end for item in self._varied for end in _range_ends(item)]

    @property
    def limits(self) -> list[str]:
        """All that a sample can break, in the order of the columns of `slacks`."""
        return [limit.condition for limit in self._limits for _ in limit.edges]

    def slacks(self, results: pd.DataFrame) -> Floats:
        columns = [slack for limit in self._limits for slack in limit.slacks(results)]
        return np.reshape(columns, (len(columns), len(results))).T

    def results(self, designs: pd.DataFrame, draws: Floats) -> pd.DataFrame:
        """Every design with every draw. The study's bounds do not apply, but its rules do."""
        rows = np.repeat(np.arange(len(designs)), len(draws))
        samples = designs[self.inputs].iloc[rows].reset_index(drop=True)
        for tolerance, column in zip(self.sampling.tolerances, draws.T, strict=True):
            nominal = samples[tolerance.name].to_numpy(float)
            off = tolerance.deviation(nominal, np.tile(column, len(designs)))
            samples[tolerance.name] = nominal + off
        results = evaluate_in_range(self._counted, samples, self._varied)
        return self._without_loose(results) if self._loose else results

    def _counted(self, samples: pd.DataFrame) -> pd.DataFrame:
        self.evaluations += int(keep_rules(samples, self.study).sum())
        return self._evaluate(samples)

    def _without_loose(self, results: pd.DataFrame) -> pd.DataFrame:
        """Judge the constraints again. A count must still be exact."""
        constraints = self.study.constraints
        broken = ~(Judge((), constraints).slacks(results, len(results)) >= 0)
        loose = {limit.name for limit in self._loose}
        for place, item in enumerate(constraints):
            if item.equality and item.name in loose:
                broken[:, place] &= results[item.name].to_numpy(float) % 1 == 0
        first = np.array([item.reason for item in constraints], object)[broken.argmax(axis=1)]
        judged = np.where(broken.any(axis=1), first, "")
        reasons = np.where(in_holes(results, self.study), results["reason"], judged)
        return results.assign(feasible=reasons == "", reason=reasons)

    def feasible(self, designs: pd.DataFrame, draws: Floats) -> Any:
        """A row for each design and a column for each draw."""
        return self.results(designs, draws)["feasible"].to_numpy(bool).reshape(-1, len(draws))


def _range_ends(item: Input) -> list[Limit]:
    ends = {">=": max(item.at_least, item.above), "<=": min(item.at_most, item.below)}
    return [Limit("bound", item.name, side, end) for side, end in ends.items() if np.isfinite(end)]


@dataclass(frozen=True)
class Spread:
    """An output over the samples that can be built, whether or not they keep the constraints."""

    nominal: float
    mean: float
    std: float
    min: float
    max: float
    central_95: tuple[float, float]


@dataclass(frozen=True)
class Cost:
    nominal: float
    plus_minus: float  # half the tolerance's width
    deviations: tuple[float, float]  # its ends, from the nominal value
    yield_if_exact: float  # with this input in the middle of its tolerance, and the others varying
    variance_share: dict[str, float]  # of each objective
    limited_share: dict[str, float]  # likewise, of each limited output
    limit_share: float | None  # of the variance of the distance to the tightest limit


@dataclass(frozen=True)
class Tolerated:
    """The result of `tolerance`."""

    study: Study
    design: Design
    sampling: Sampling
    evaluations: int
    feasible: int
    yield_interval: tuple[float, float]
    built: int
    out_of_range: int
    reasons: list[ReasonShare]
    spreads: dict[str, Spread]  # of the objectives, then of the limited outputs
    costs: dict[str, Cost]
    tightest_limit: str | None  # the fewest standard deviations away; None if no limit moves
    costliest_in_yield: str | None
    run: Run | None = None
    origin: str = ""  # the design in words

    @property
    def yield_share(self) -> float:
        return self.feasible / self.sampling.samples

    def shares(self, output: str) -> dict[str, float]:
        """Each tolerance's share of that output's variance."""
        return {k: (c.variance_share | c.limited_share)[output] for k, c in self.costs.items()}

    def costliest_in(self, output: str) -> str | None:
        shares = self.shares(output)
        return max(shares, key=lambda name: shares[name]) if any(shares.values()) else None

    def to_dict(self) -> dict[str, Any]:
        study = self.study
        limited = [name for name in self.spreads if name not in study.objective_names]
        document = {
            "run": self.run and str(self.run.path),
            "design_id": self.design.get("design_id"),
            "yield": self.yield_share,
            "yield_interval": self.yield_interval,
            **self.sampling.to_dict(study),
            "evaluations": self.evaluations,
            "feasible_samples": self.feasible,
            "built_samples": self.built,
            "out_of_range_samples": self.out_of_range,
            "reasons": self.reasons,
            "objectives": {name: self.spreads[name] for name in study.objective_names},
            "limited": {name: self.spreads[name] for name in limited},
            "not_counted": [limit.name for limit in loose_equalities(study)],
            "tolerances": self.costs,
            "tightest_limit": self.tightest_limit,
            "costs_most": {
                "yield": self.costliest_in_yield,
                "spread": {name: self.costliest_in(name) for name in study.objective_names},
            },
            "design": self.design,
            "units": self.run.metadata["units"] if self.run else study.model.units,
        }
        return plain(document)

    def to_frame(self) -> pd.DataFrame:
        low, high = self.yield_interval
        rows = [
            {"objective": name}
            | {key: getattr(spread, key) for key in ("nominal", "mean", "std", "min", "max")}
            | dict(zip(("low", "high"), spread.central_95, strict=True))
            | {"costs_most": self.costliest_in(name), "yield": self.yield_share}
            | {"yield_low": low, "yield_high": high}
            for name, spread in self.spreads.items()
        ]
        frame = pd.DataFrame(rows)
        frame.attrs = self.to_dict()
        return frame


def tolerate(design: pd.DataFrame, scatter: Scatter) -> Tolerated:
    """Sample a frame's one design; then again, on the same draws, with each input held exact."""
    study, tolerances, [nominal] = scatter.study, scatter.sampling.tolerances, records(design)
    names, outputs = [tolerance.name for tolerance in tolerances], measures(study)
    if not outputs:  # with no study to say which outputs matter, all do
        other = {*study.input_names, *(margin.name for margin in study.model.margins)}
        outputs = [k for k, v in nominal.items() if isinstance(v, float) and k not in other]
    for tolerance in tolerances:
        if pd.isna(nominal[tolerance.name]):
            raise InputError(
                f"--vary {tolerance}: this design has no {tolerance.name}, because its `when` is "
                "false. Leave it out."
            )
        if tolerance.percent and not nominal[tolerance.name]:
            raise percent_of_zero(tolerance)
    draws = scatter.sampling.draws()
    results = scatter.results(design, draws)
    feasible, values, slacks = _measures(results, outputs, scatter)
    feasible_held, values_held, slacks_held = zip(
        *(_measures(_held(design, draws, k, scatter), outputs, scatter) for k in range(len(names))),
        strict=True,
    )
    shares = {
        name: _variance_shares(values[:, k], [held[:, k] for held in values_held])
        for k, name in enumerate(outputs)
    }
    limit = _tightest(slacks)
    limit_shares = np.zeros(len(names))
    if limit is not None:
        limit_shares = _variance_shares(slacks[:, limit], [held[:, limit] for held in slacks_held])
    costs = {}
    for k, item in enumerate(tolerances):
        at, own = float(nominal[item.name]), {name: float(s[k]) for name, s in shares.items()}
        low, high = item.deviation(at, -1), item.deviation(at, 1)
        costs[item.name] = Cost(
            at,
            (high - low) / 2,
            (low, high),
            float(feasible_held[k].mean()),
            variance_share={name: own.pop(name) for name in study.objective_names},
            limited_share=own,
            limit_share=None if limit is None else float(limit_shares[k]),
        )
    reasons = results["reason"][~feasible].tolist()
    costliest = _costliest(feasible, np.array(feasible_held), limit_shares)
    return Tolerated(
        study,
        nominal,
        scatter.sampling,
        scatter.evaluations,
        feasible=int(feasible.sum()),
        yield_interval=yield_interval(int(feasible.sum()), len(draws)),
        built=int((~in_holes(results, study)).sum()),
        out_of_range=sum(reason.startswith(OUT_OF_RANGE) for reason in reasons),
        reasons=commonest(reasons, len(draws)),
        spreads={
            name: _spread(nominal[name], column)
            for name, column in zip(outputs, values.T, strict=True)
        },
        costs=costs,
        tightest_limit=None if limit is None else scatter.limits[limit],
        costliest_in_yield=None if costliest is None else names[costliest],
    )


def _held(design: pd.DataFrame, draws: Floats, exact: int, scatter: Scatter) -> pd.DataFrame:
    if draws.shape[1] == 1:  # nothing is left to vary
        return scatter.results(design, np.zeros((1, 1))).iloc[np.zeros(len(draws), int)]
    return scatter.results(design, np.where(np.arange(draws.shape[1]) == exact, 0, draws))


def _measures(
    results: pd.DataFrame, outputs: list[str], scatter: Scatter
) -> tuple[NDArray[np.bool_], Floats, Floats]:
    """Which samples are feasible, their outputs (NaN in a hole), and their slacks."""
    values = results.reindex(columns=outputs).to_numpy(float)
    values = np.where(in_holes(results, scatter.study)[:, None], np.nan, values)
    return results["feasible"].to_numpy(bool), values, scatter.slacks(results)


def _spread(nominal: float, values: Floats) -> Spread:
    found = pd.Series(values).dropna()
    # Summing departures keeps a constant's mean exact and its deviation zero.
    middle = found.median()
    mean, std = middle + (found - middle).mean(), (found - middle).std()
    low, high = found.quantile([0.025, 0.975])
    return Spread(float(nominal), mean, std, found.min(), found.max(), (low, high))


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
