"""The Matérn 5/2 kernel, and the settings under which it explains some values best."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpotrf, dpotri
from scipy.optimize import Bounds, minimize
from scipy.spatial.distance import cdist

from objectives.model import Floats


@dataclass(frozen=True)
class Prior:
    """A normal belief about one setting, cut off at `low` and `high`."""

    centre: float
    spread: float
    low: float
    high: float


@dataclass(frozen=True)
class Lengths:
    """A belief about the length scales' logarithms, over the root of the number of variables."""

    each: Prior
    shared_spread: float = 0  # of a shift that all have in common


_LENGTH_RANGE = np.log(0.01), np.log(100)
# A limit often depends on few variables, and may forget the others.
UNEVEN = Lengths(Prior(np.log(0.5), 1.3, *_LENGTH_RANGE))
# A cost that forgot a weak variable would leave it anywhere, and the front short of its best.
ALIKE = Lengths(Prior(np.log(0.7), 0.4, *_LENGTH_RANGE), 0.6)
_BEND = Prior(0.3, 0.5, 0, 1)  # from a linear axis to a logarithmic one
_SQUEEZE = Prior(0, 3, -4, 9)  # the logarithm of k, where values v are warped to log(1 + k v)
# Logarithms of the share of variance that is noise. For a model it stands for kinks and jumps.
COMPUTED = Prior(-14, 5, -23, -1)
MEASURED = Prior(-8, 3.5, -16, 0)
_FRESH_CALLS, _WARM_CALLS = 30, 8  # of the likelihood, in one fit


@dataclass(frozen=True)
class Settings:
    """A vector for the optimizer: a length and a bend for each variable, noise and squeeze."""

    vector: Floats
    variable: NDArray[np.intp]  # of each axis

    @property
    def noise(self) -> float:
        return float(np.exp(self.vector[-2]))

    @property
    def squeeze(self) -> float:
        return float(np.exp(self.vector[-1]))

    @property
    def lengths(self) -> Floats:
        return np.exp(self.vector[self.variable])

    def placed(self, features: Floats) -> Floats:
        """The points, in units of the length scales."""
        bends = self.vector[len(self.vector) // 2 - 1 + self.variable]
        return (features[0] + bends * features[1]) / self.lengths


def correlation(first: Floats, second: Floats) -> Floats:
    reach = np.sqrt(5 * cdist(first, second, "sqeuclidean"))
    return (1 + reach * (1 + reach / 3)) * np.exp(-reach)


def fitted(
    features: Floats,
    variable: NDArray[np.intp],
    shares: Floats,
    noise: Prior,
    lengths: Lengths,
    earlier: Settings | None,
) -> Settings:
    """The most probable settings for values that run from 0 to 1."""
    count = int(variable[-1]) + 1
    priors = [lengths.each] * count + [_BEND] * count + [noise, _SQUEEZE]
    centre, spread, low, high = np.array([(p.centre, p.spread, p.low, p.high) for p in priors]).T
    for column in (centre, low, high):
        column[:count] += np.log(count) / 2  # distances grow so
    shared = count * (lengths.shared_spread / lengths.each.spread) ** 2

    # The first step is as long as the gradient, which grows with the number of values.
    scale = 4 * len(shares)

    def surprise(deviations: Floats) -> tuple[float, Floats]:
        value, slopes = misfit(Settings(centre + spread * deviations, variable), features, shares)
        pull = deviations.copy()  # of the priors, towards their centres
        pull[:count] -= deviations[:count].mean() * shared / (1 + shared)
        value += float(deviations @ pull) / 2
        return value / scale, (slopes * spread + pull) / scale

    if not shares.any():  # equal values teach nothing
        return Settings(centre, variable)
    found = minimize(
        surprise,
        np.zeros(len(priors)) if earlier is None else (earlier.vector - centre) / spread,
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds((low - centre) / spread, (high - centre) / spread),
        options={"maxfun": _FRESH_CALLS if earlier is None else _WARM_CALLS, "ftol": 1e-5},
    )
    return Settings(centre + spread * found.x, variable)


def misfit(settings: Settings, features: Floats, shares: Floats) -> tuple[float, Floats]:
    """Minus the log likelihood at the best mean and variance, and its slope in each setting."""
    size, points = len(shares), settings.placed(features)
    reach = np.sqrt(5 * cdist(points, points, "sqeuclidean"))
    decay = np.exp(-reach)
    falloff = (1 + reach) * decay
    matrix = falloff + reach * reach * decay / 3
    matrix.flat[:: size + 1] += settings.noise
    factor = dpotrf(matrix, lower=True)[0]
    inverse = dpotri(factor, lower=True)[0]
    inverse += inverse.T
    inverse.flat[:: size + 1] /= 2

    squeezed = settings.squeeze * shares
    warped, influence = np.log1p(squeezed), inverse.sum(axis=0)
    residuals = warped - influence @ warped / influence.sum()
    weights = inverse @ residuals
    variance = max(weights @ residuals / size, 1e-300)
    # The last two terms are the warp's Jacobian, without which squeezing would always pay.
    value = size / 2 * np.log(variance) + np.log(factor.diagonal()).sum()
    value += warped.sum() - size * settings.vector[-1]

    by_entry = inverse - np.outer(weights, weights / variance)
    pull = by_entry * falloff
    by_point = 5 / 3 * (pull @ points - pull.sum(axis=1)[:, None] * points)
    by_squeeze = squeezed / (1 + squeezed)
    slopes: list[Any] = [
        np.bincount(settings.variable, -(by_point * points).sum(axis=0)),
        np.bincount(settings.variable, (by_point * features[1]).sum(axis=0) / settings.lengths),
        [settings.noise * by_entry.trace() / 2, (weights / variance + 1) @ by_squeeze - size],
    ]
    return float(value), np.concatenate(slopes)
