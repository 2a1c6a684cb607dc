"""What the search and the export both need of Optuna, which is slow to import."""

from collections.abc import Iterator
from contextlib import contextmanager

import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from explorer.study.definition import Variable


def distribution_of(variable: Variable) -> BaseDistribution:
    """Optuna's internal form of each value is the design's coordinate."""
    if variable.values:
        return CategoricalDistribution(variable.values)
    # Optuna has a log scale with steps only for whole numbers in steps of one.
    if variable.whole and variable.step:
        log = variable.log and variable.step == 1
        return IntDistribution(int(variable.low), int(variable.high), log, int(variable.step))
    log = variable.log and variable.continuous
    return FloatDistribution(variable.low, variable.high, log, variable.step)


@contextmanager
def quiet_optuna() -> Iterator[None]:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(verbosity)
