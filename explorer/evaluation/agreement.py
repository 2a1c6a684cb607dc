"""Whether two results of a model agree."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from explorer.display import figure_beside
from explorer.study.outcome import Outcome
from objectives.model import Floats

# Of a value. A solver's last digits follow its threads, its processor, or the iterations that its
# batch needed.
AGREEMENT = 1e-6


def differ(
    one: ArrayLike, other: ArrayLike, noise: float = 0.0, relative: float = AGREEMENT
) -> NDArray[np.bool_]:
    """Where values are further apart than `noise` and a `relative` share of their size together.

    An absent value (NaN) agrees only with another.
    """
    one, other = np.asarray(one, float), np.asarray(other, float)
    with np.errstate(invalid="ignore"):
        apart = np.abs(one - other) > noise + relative * np.fmin(np.abs(one), np.abs(other))
    return np.asarray(apart | (np.isnan(one) != np.isnan(other)))


def numbers(outcome: Outcome, name: str) -> Floats:
    """An output's values, which count as absent if they are text."""
    column = outcome.column(name)
    return np.full(outcome.size, np.nan) if column.dtype == object else column


def usual_size(values: Floats) -> float:
    finite = np.abs(values[np.isfinite(values)])
    return float(np.median(finite)) if len(finite) else 0.0


def rounding_noise(values: Floats) -> float:
    """What rounding may do to an output that has these values. Near zero, that is not small."""
    return 1e-3 * AGREEMENT * usual_size(values)


def both(one: float, other: float) -> list[str]:
    """Two values, with enough digits to look different."""
    pairs = ((one, other), (other, one))
    return ["no value" if np.isnan(a) else figure_beside(a, b) for a, b in pairs]
