"""Variables as Optuna's distributions."""

from __future__ import annotations

from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from explorer.study.definition import Variable

_OFF_STEP = 1e-8  # of a step: as far from one as Optuna lets a value lie


def distribution_of(variable: Variable, needed: list[Any]) -> BaseDistribution:
    """The distribution nearest to `variable`. It has steps unless a `needed` value is off them."""
    if variable.values:
        return CategoricalDistribution(variable.values)
    if variable.step is not None:
        stepped = _stepped(variable, variable.step)
        if all(contains(stepped, value) for value in needed):
            return stepped
    return FloatDistribution(variable.low, variable.high, log=variable.log)


def _stepped(variable: Variable, step: float) -> BaseDistribution:
    # Optuna has a log scale with steps only for whole numbers in steps of one.
    if variable.whole:
        log = variable.log and step == 1
        return IntDistribution(int(variable.low), int(variable.high), log, int(step))
    return FloatDistribution(variable.low, variable.high, step=step)


def contains(distribution: Any, value: Any) -> bool:
    if isinstance(distribution, CategoricalDistribution):
        return value in distribution.choices
    if value is None or not distribution.low <= value <= distribution.high:
        return False
    steps = (value - distribution.low) / distribution.step if distribution.step else 0
    return abs(steps - round(steps)) < _OFF_STEP
