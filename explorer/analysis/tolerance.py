"""Designs scattered within their tolerances: spread, yield, and the tolerance that costs most."""

import logging
import re
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import betaincinv

from explorer.analysis.evaluation import (
    OUT_OF_RANGE,
    ROUNDING,
    Evaluate,
    commonest,
    design_limits,
    evaluate_in_range,
    in_holes,
    keep_rules,
    measures,
    slacks_of,
)
from explorer.analysis.recommend import Variation
from explorer.display import exact, plain, records, with_attrs
from explorer.errors import InputError
from explorer.store.runs import Run
from explorer.study.definition import Study
from explorer.study.judge import Judge
from explorer.study.limits import Limit
from explorer.study.overrides import require_whole
from explorer.study.schema import MAX_SEED
from explorer.text import distinct, match_name, parse_number
from objectives.model import Floats, Input

DEFAULT_SAMPLES = 10_000
SAMPLES_RANGE = 10, 1_000_000
YIELD_COLUMNS = ("yield", "yield_low", "yield_high")
DISTRIBUTIONS = {
    "uniform": "uniform within its tolerance",
    "normal": "normal, with the ends of its tolerance at 3 standard deviations",
}

_PLUS_MINUS = re.compile(r"^(±|\+/?-)")
_BETWEEN_ENDS = re.compile(r"/|(?<=[\d%])(?=[+-])")

log = logging.getLogger(__name__)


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


def _parse_tolerances(
    typed: Mapping[str, float | str], study: Study, declared: Sequence[Input]
) -> list[Tolerance]:
    """The tolerances of `--vary`, in the order of the study's inputs."""
    if not typed:
        raise InputError("Give at least one tolerance, as --vary NAME=0.1 or --vary NAME=2%.")
    inputs = {name: Input(name) for name in study.input_names} | {i.name: i for i in declared}
    names = [match_name(word, study.input_names, "an input of the run", "--vary") for word in typed]
    found = []
    for name, value in zip(distinct(names, "--vary"), typed.values(), strict=True):
        _require_free(inputs[name], study)
        found.append(_parse_tolerance(inputs[name], str(value)))
    return sorted(found, key=lambda tolerance: study.input_names.index(tolerance.name))


def _parse_tolerance(item: Input, typed: str) -> Tolerance:
    text = "".join(typed.split()).replace("\N{MINUS SIGN}", "-")
    parts = _BETWEEN_ENDS.split(_PLUS_MINUS.sub("", text))
    ends = [parse_number(part.removesuffix("%"), f"--vary {item.name}") for part in parts]
    sized = [part for part, end in zip(parts, ends, strict=True) if end]  # 0 needs no sign or unit
    # The ends must agree in both, so that each of these sets has one member.
    signed = {part[0] in "+-" for part in sized}
    percent = {part[-1] == "%" for part in sized}
    if len(ends) == 1:
        ends.append(0.0 if signed == {True} else -ends[0])
    if _PLUS_MINUS.match(text):
        signs_fit = signed == {False} and len(parts) == 1
    else:  # only a single size may lack its sign
        signs_fit = signed == {True} or len(parts) == 1
    if not signs_fit or len(ends) != 2 or len(percent) != 1 or ends[0] == ends[1]:
        raise InputError(
            f"--vary {item.name}={typed}: a tolerance needs a width above 0. Write 0.1 or 2% for "
            "both ways, +0.02 for one way, or both ends with their signs, as in +0.1/-0.05."
        )
    return Tolerance(item, min(ends) + 0.0, max(ends) + 0.0, percent == {True})


def _require_free(item: Input, study: Study) -> None:
    """Only a continuous input that no equality ties to others can scatter."""
    name = item.name
    variable = study.variable(name)
    refusal = f"--vary {name}: it is {{}}, so it has no tolerance. Leave it out{{}}."
    if study.is_choice(name):
        raise InputError(refusal.format("a choice", ""))
    if item.whole:
        raise InputError(refusal.format("a whole number", ""))
    if variable and variable.whole:
        other = f", or if it is a size, write step = {variable.step} in the study and run it again"
        raise InputError(refusal.format("a whole number", other))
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


class Scatter:
    """Evaluates designs as they would be made: each input off by a draw within its tolerance."""

    def __init__(
        self, study: Study, wanted: Variation, declared: Sequence[Input], evaluate: Evaluate
    ) -> None:
        self.study, self._evaluate = study, evaluate
        self.evaluations = 0
        self.samples = require_whole("samples", wanted.samples, *SAMPLES_RANGE) or DEFAULT_SAMPLES
        seed = require_whole("seed", wanted.seed, 0, MAX_SEED)
        self.seed = study.seed if seed is None else seed
        typed = wanted.distribution or "uniform"
        self.distribution = match_name(typed, DISTRIBUTIONS, "a distribution", "--distribution")
        self.tolerances = _parse_tolerances(wanted.vary, study, declared)
        self._varied = [tolerance.input for tolerance in self.tolerances]
        self.inputs = list(dict.fromkeys([*study.variable_names, *(i.name for i in self._varied)]))
        # The default width of an equality without `within` suits a search. No part could keep it.
        self.loose = [limit for limit in design_limits(study) if limit.within is None]
        # All that a sample can break.
        self.limits = [limit for limit in design_limits(study) if limit not in self.loose]
        self.limits += [end for item in self._varied for end in _range_ends(item)]
        for limit in self.loose:
            log.warning(
                "The study does not say how far %s may be from %s in a real part, so that limit is "
                "left out of the yield, unless it is a count. To include it, add `within` to it.",
                *(limit.name, exact(limit.limit)),
            )

    def to_dict(self) -> dict[str, Any]:
        return {
            "vary": [str(tolerance) for tolerance in self.tolerances],
            "distribution": self.distribution,
            "samples": self.samples,
            "seed": self.seed,
            "tolerance_note": self.study.model.tolerance_note or None,
        }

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

    def results(self, designs: pd.DataFrame, draws: Floats) -> pd.DataFrame:
        """Every design with every draw. The study's bounds do not apply, but its rules do."""
        rows = np.repeat(np.arange(len(designs)), len(draws))
        samples = designs[self.inputs].iloc[rows].reset_index(drop=True)
        for tolerance, column in zip(self.tolerances, draws.T, strict=True):
            nominal = samples[tolerance.name].to_numpy(float)
            off = tolerance.deviation(nominal, np.tile(column, len(designs)))
            samples[tolerance.name] = nominal + off
        results = evaluate_in_range(self._counted, samples, self._varied)
        return self._without_loose(results) if self.loose else results

    def _counted(self, samples: pd.DataFrame) -> pd.DataFrame:
        self.evaluations += int(keep_rules(samples, self.study).sum())
        return self._evaluate(samples)

    def _without_loose(self, results: pd.DataFrame) -> pd.DataFrame:
        """Judge the constraints again without the loose equalities. A count must still be exact."""
        constraints = self.study.constraints
        broken = ~(Judge((), constraints).slacks(results, len(results)) >= 0)
        loose = {limit.name for limit in self.loose}
        for place, item in enumerate(constraints):
            if item.equality and item.name in loose:
                broken[:, place] &= results[item.name].to_numpy(float) % 1 == 0
        first = np.array([item.reason for item in constraints], object)[broken.argmax(axis=1)]
        judged = np.where(broken.any(axis=1), first, "")
        reasons = np.where(in_holes(results, self.study), results["reason"], judged)
        return results.assign(feasible=reasons == "", reason=reasons)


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
    """What one tolerance costs in yield and in spread."""

    nominal: float
    plus_minus: float  # half the tolerance's width
    deviations: tuple[float, float]  # its ends, from the nominal value
    yield_if_exact: float  # with this input in the middle of its tolerance, and the others varying
    variance_share: dict[str, float]  # of each objective
    limited_share: dict[str, float]  # likewise, of each limited output
    limit_share: float | None  # of the variance of the distance to the tightest limit


class _Sample(NamedTuple):
    feasible: NDArray[np.bool_]
    values: Floats  # of the outputs; NaN in a hole
    slacks: Floats


class Tolerated:
    """The result of `tolerance`.

    It samples a frame's one design; then again, on the same draws, with each input held exact.
    """

    def __init__(
        self, design: pd.DataFrame, scatter: Scatter, run: Run | None = None, origin: str = ""
    ) -> None:
        self.scatter, self.run = scatter, run
        self.origin = origin  # the design in words
        self.study = study = scatter.study
        self.design = nominal = records(design)[0]
        _require_values(nominal, scatter.tolerances)
        names = [tolerance.name for tolerance in scatter.tolerances]
        if not (outputs := measures(study)):  # with no study to say which outputs matter, all do
            other = {*study.input_names, *(margin.name for margin in study.model.margins)}
            outputs = [k for k, v in nominal.items() if isinstance(v, float) and k not in other]
        draws = scatter.draws()
        results = scatter.results(design, draws)
        whole = _measured(results, outputs, scatter)
        exact_in_turn = (_held(design, draws, place, scatter) for place in range(len(names)))
        held = [_measured(found, outputs, scatter) for found in exact_in_turn]

        self.feasible = int(whole.feasible.sum())
        self.built = int((~in_holes(results, study)).sum())  # feasible or not
        self.yield_share = self.feasible / len(draws)
        self.yield_interval = yield_interval(self.feasible, len(draws))
        reasons = results["reason"][~whole.feasible].tolist()
        self.reasons = commonest(reasons, len(draws))
        self.out_of_range = sum(reason.startswith(OUT_OF_RANGE) for reason in reasons)

        self.spreads: dict[str, Spread] = {}  # of the objectives, then of the limited outputs
        self.shares: dict[str, dict[str, float]] = {}  # of each output's variance, by input
        for k, output in enumerate(outputs):
            self.spreads[output] = _spread(nominal[output], whole.values[:, k])
            shares = _variance_shares(whole.values[:, k], [one.values[:, k] for one in held])
            self.shares[output] = dict(zip(names, shares.tolist(), strict=True))
        self.tightest_limit, limit_shares = _tightest(scatter.limits, whole, held)
        self.costliest_in_yield = _costliest(names, whole, held, limit_shares)
        self.costs: dict[str, Cost] = {}
        for item, sample, share in zip(scatter.tolerances, held, limit_shares, strict=True):
            at = float(nominal[item.name])
            own = {output: self.shares[output][item.name] for output in outputs}
            low, high = item.deviation(at, -1), item.deviation(at, 1)
            self.costs[item.name] = Cost(
                at,
                (high - low) / 2,
                (low, high),
                float(sample.feasible.mean()),
                variance_share={name: own.pop(name) for name in study.objective_names},
                limited_share=own,
                limit_share=float(share) if self.tightest_limit else None,
            )

    def costliest_in(self, output: str) -> str | None:
        shares = self.shares[output]
        return max(shares, key=lambda name: shares[name]) if any(shares.values()) else None

    def to_dict(self) -> dict[str, Any]:
        study = self.study
        limited = [name for name in self.spreads if name not in study.objective_names]
        document = {
            "run": self.run and str(self.run.path),
            "design_id": self.design.get("design_id"),
            "yield": self.yield_share,
            "yield_interval": self.yield_interval,
            **self.scatter.to_dict(),
            "evaluations": self.scatter.evaluations,
            "feasible_samples": self.feasible,
            "built_samples": self.built,
            "out_of_range_samples": self.out_of_range,
            "reasons": self.reasons,
            "objectives": {name: self.spreads[name] for name in study.objective_names},
            "limited": {name: self.spreads[name] for name in limited},
            "not_counted": [limit.name for limit in self.scatter.loose],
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
        yields = dict(zip(YIELD_COLUMNS, (self.yield_share, *self.yield_interval), strict=True))
        rows = []
        for name, spread in self.spreads.items():
            row: dict[str, Any] = {"objective": name} | asdict(spread)
            row["low"], row["high"] = row.pop("central_95")
            rows.append(row | {"costs_most": self.costliest_in(name)} | yields)
        return with_attrs(pd.DataFrame(rows), self.to_dict())


def _require_values(design: Mapping[str, Any], tolerances: Sequence[Tolerance]) -> None:
    for tolerance in tolerances:
        if pd.isna(design[tolerance.name]):
            raise InputError(
                f"--vary {tolerance}: this design has no {tolerance.name}, because its `when` is "
                "false. Leave it out."
            )
        if tolerance.percent and not design[tolerance.name]:
            raise percent_of_zero(tolerance)


def _held(design: pd.DataFrame, draws: Floats, place: int, scatter: Scatter) -> pd.DataFrame:
    """The results with the input at that place in the middle of its tolerance."""
    if draws.shape[1] == 1:  # nothing is left to vary
        return scatter.results(design, np.zeros((1, 1))).iloc[np.zeros(len(draws), int)]
    return scatter.results(design, np.where(np.arange(draws.shape[1]) == place, 0, draws))


def _measured(results: pd.DataFrame, outputs: list[str], scatter: Scatter) -> _Sample:
    values = results.reindex(columns=outputs).to_numpy(float)
    values = np.where(in_holes(results, scatter.study)[:, None], np.nan, values)
    return _Sample(results["feasible"].to_numpy(bool), values, slacks_of(scatter.limits, results))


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


def _tightest(
    limits: list[Limit], whole: _Sample, held: list[_Sample]
) -> tuple[str | None, Floats]:
    """The limit that is the fewest standard deviations away, and each input's share in that."""
    distances = {
        place: np.nanmean(column) / deviation
        for place, column in enumerate(whole.slacks.T)
        if (deviation := _deviation(column, column))
    }
    if not distances:
        return None, np.zeros(len(held))
    k = min(distances, key=lambda place: distances[place])
    conditions = [limit.condition for limit in limits for _ in limit.edges]
    return conditions[k], _variance_shares(whole.slacks[:, k], [one.slacks[:, k] for one in held])


def _costliest(names: list[str], whole: _Sample, held: list[_Sample], shares: Floats) -> str | None:
    """The input whose being exact wins most yield, if any matters.

    At 100 %, or right on a limit, the yields cannot tell the inputs apart. Then it is the one that
    moves the tightest limit most, by these `shares`.
    """
    feasible = np.array([sample.feasible for sample in held])
    counts = feasible.sum(axis=1)
    best = counts.argmax()
    noise = 3 * np.sqrt((feasible != feasible[best]).sum(axis=1))
    if (shares := np.where(counts[best] - counts <= noise, shares, 0)).any():
        return names[shares.argmax()]
    return names[best] if counts[best] > whole.feasible.sum() else None
