"""Tolerances as typed, and designs scattered within them."""

from __future__ import annotations

import re
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from explorer.analysis.evaluation import Evaluate, keep_rules, rule_slack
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
