"""A Gaussian process of one output, with a Matérn 5/2 kernel: what to expect, and how surely."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.lapack import dpotrf, dpotri, dtrtri
from scipy.optimize import Bounds, minimize
from scipy.spatial.distance import cdist

from explorer.study.outcome import Rows
from explorer.study.space import Space
from objectives.model import Floats

_MOST_CHOICES = 32  # of one unordered variable that are told apart
_LENGTH_RANGE = np.log(0.01), np.log(100)
_FRESH_CALLS, _WARM_CALLS = 30, 8  # of the likelihood, in one fit

_LEAST_VARIANCE = 1e-14  # of the prior's: below this, rounding decides
_SUPPOSED_NOISE = 1e-9  # keeps a supposed result apart from a known one at the same place
# Far from all known designs, a cost is expected to be worse than this share of them. With the plain
# mean, doubt alone would draw a small budget into the corners.
_PESSIMISM = 0.9


class Features:
    """Designs as the points between which a fit measures distance.

    There is an axis for each ordered variable, each number of a catalogue, and each other choice.
    """

    def __init__(self, space: Space) -> None:
        self._tables: dict[int, Floats] = {}  # for an unordered variable, a row for each value
        columns, groups, growth = [], list[int](), []
        for column, variable in enumerate(space.variables):
            axes = 1
            if variable.categorical:
                levels = np.arange(len(variable.values))
                apart = np.eye(min(len(levels), _MOST_CHOICES))[levels % _MOST_CHOICES]
                self._tables[column] = space.features.get(column, apart)
                axes = self._tables[column].shape[1]
            first = groups[-1] + 1 if groups else 0
            groups += range(first, first + axes) if column in space.features else [first] * axes
            columns += [column] * axes
            positive = variable.low > 0 and not variable.log
            growth += [variable.high / variable.low - 1 if positive else 0] * axes
        self.group = np.array(groups)  # of each axis; those of one group share a length scale
        self.unordered = space.categorical[columns]
        self._columns, self._growth = np.array(columns), np.maximum(growth, 1e-6)

    def points(self, unit: Floats) -> Floats:
        points = unit[:, self._columns]
        for column, table in self._tables.items():
            chosen = (unit[:, column] * len(table)).astype(int).clip(0, len(table) - 1)
            points[:, self._columns == column] = table[chosen]
        return points

    def of(self, unit: Floats) -> Floats:
        """Two tables: the points, and how far each would move if its axes were logarithmic.

        Engineering is full of power laws, which are far simpler on logarithmic axes.
        """
        points = self.points(unit)
        logarithmic = np.log1p(self._growth * points.clip(0)) / np.log1p(self._growth)
        return np.stack([points, logarithmic - points])


class Prior(NamedTuple):
    """A normal belief about one setting, cut off at `low` and `high`."""

    centre: float
    spread: float
    low: float
    high: float


# These two are for the logarithm of a length scale, over the root of the number of variables.
# A limit often depends on few variables, and may forget the others.
_LIMIT_LENGTH = Prior(np.log(0.5), 1.3, *_LENGTH_RANGE)
# A cost that forgot a weak variable would leave it anywhere, and the front short of its best.
_COST_LENGTH = Prior(np.log(0.7), 0.4, *_LENGTH_RANGE)
_COST_SHIFT = 0.6  # the spread of a shift that all the length scales of a cost have in common
_BEND = Prior(0.3, 0.5, 0, 1)  # from a linear axis to a logarithmic one
_SQUEEZE = Prior(0, 3, -4, 9)  # the logarithm of k, where values v are warped to log(1 + k v)
# Logarithms of the share of variance that is noise. For a model it stands for kinks and jumps.
COMPUTED = Prior(-14, 5, -23, -1)
MEASURED = Prior(-8, 3.5, -16, 0)


@dataclass(frozen=True)
class Settings:
    """A vector for the optimizer: a length and a bend for each group of axes, noise and squeeze."""

    vector: Floats
    group: Rows  # of each axis

    @property
    def noise(self) -> float:
        return float(np.exp(self.vector[-2]))

    @property
    def squeeze(self) -> float:
        return float(np.exp(self.vector[-1]))

    @property
    def lengths(self) -> Floats:
        return np.exp(self.vector[self.group])

    def placed(self, features: Floats) -> Floats:
        """The points, in units of the length scales."""
        bends = self.vector[len(self.vector) // 2 - 1 + self.group]
        return (features[0] + bends * features[1]) / self.lengths


def correlation(first: Floats, second: Floats) -> Floats:
    reach = np.sqrt(5 * cdist(first, second, "sqeuclidean"))
    return (1 + reach * (1 + reach / 3)) * np.exp(-reach)


def fitted(
    points: Floats, group: Rows, shares: Floats, noise: Prior, earlier: Settings | None, cost: bool
) -> Settings:
    """The most probable settings for values that run from 0 to 1."""
    count, length = int(group[-1]) + 1, _COST_LENGTH if cost else _LIMIT_LENGTH
    priors = [length] * count + [_BEND] * count + [noise, _SQUEEZE]
    centre, spread, low, high = np.array(priors).T
    for column in (centre, low, high):
        column[:count] += np.log(count) / 2  # distances grow with the root of the count
    shared = count * (_COST_SHIFT / length.spread) ** 2 if cost else 0
    # The first step is as long as the gradient, which grows with the number of values.
    scale = 4 * len(shares)

    def improbability(deviations: Floats) -> tuple[float, Floats]:
        value, slopes = misfit(Settings(centre + spread * deviations, group), points, shares)
        pull = deviations.copy()  # of the priors, towards their centres
        pull[:count] -= deviations[:count].mean() * shared / (1 + shared)
        value += float(deviations @ pull) / 2
        return value / scale, (slopes * spread + pull) / scale

    if not shares.any():  # equal values teach nothing
        return Settings(centre, group)
    found = minimize(
        improbability,
        np.zeros(len(priors)) if earlier is None else (earlier.vector - centre) / spread,
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds((low - centre) / spread, (high - centre) / spread),
        options={"maxfun": _FRESH_CALLS if earlier is None else _WARM_CALLS, "ftol": 1e-5},
    )
    return Settings(centre + spread * found.x, group)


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
        np.bincount(settings.group, -(by_point * points).sum(axis=0)),
        np.bincount(settings.group, (by_point * features[1]).sum(axis=0) / settings.lengths),
        [settings.noise * by_entry.trace() / 2, (weights / variance + 1) @ by_squeeze - size],
    ]
    return float(value), np.concatenate(slopes)


class Process:
    """Fitted to warped values: a logarithm flattens the side on which they have a long tail."""

    def __init__(
        self,
        features: Floats,
        group: Rows,
        values: Floats,
        noise: Prior,
        earlier: Settings | None = None,
        *,
        cost: bool = False,
    ) -> None:
        low, high = values.min(), values.max()
        self._side = 1.0 if np.median(values) <= values.mean() else -1.0
        self._origin = low if self._side > 0 else high
        self._range = self._side * (high - low or abs(high) or 1.0)
        shares = (values - self._origin) / self._range
        self.settings = fitted(features, group, shares, noise, earlier, cost)
        self._points = self.settings.placed(features)
        matrix = correlation(self._points, self._points) + self.settings.noise * np.eye(len(values))
        self._whiten = dtrtri(cholesky(matrix, lower=True), lower=True)[0]
        warped = self.warped(values)
        ones, white = self._whiten.sum(axis=1), self._whiten @ warped
        level = ones @ white / (ones @ ones)
        # If all values are equal, the doubt must still draw the search elsewhere.
        self._variance = np.mean((white - level * ones) ** 2) if low < high else 1.0
        self._mean = max(level, np.quantile(warped, _PESSIMISM)) if cost else level
        self._white = white - self._mean * ones

    def warped(self, values: Floats) -> Floats:
        squeezed = self.settings.squeeze * (values - self._origin) / self._range
        # Past the known values on the short side it goes on straight, so that any value can be.
        return self._side * (np.log1p(squeezed.clip(0)) + squeezed.clip(max=0))

    def unwarped(self, warped: Floats) -> Floats:
        turned = self._side * warped
        squeezed = np.expm1(turned.clip(0, 50)) + turned.clip(max=0)
        return self._origin + self._range * squeezed / self.settings.squeeze

    def predict(self, features: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of each design's warped value."""
        shared = correlation(self.settings.placed(features), self._points) @ self._whiten.T
        unexplained = np.maximum(1 - np.einsum("ij,ij->i", shared, shared), _LEAST_VARIANCE)
        return self._mean + shared @ self._white, np.sqrt(self._variance * unexplained)

    def mean(self, features: Floats) -> Floats:
        weights = self._white @ self._whiten
        return self._mean + correlation(self.settings.placed(features), self._points) @ weights

    def suppose(self, features: Floats) -> None:
        """Take one design to turn out as expected, which leaves less to learn around it."""
        point = self.settings.placed(features)
        shared = self._whiten @ correlation(point, self._points)[0]
        deviation = np.sqrt(max(1 - shared @ shared, 0) + _SUPPOSED_NOISE)
        row = np.append(-shared @ self._whiten, 1) / deviation
        self._whiten = np.vstack([np.column_stack([self._whiten, np.zeros(len(shared))]), row])
        self._points, self._white = np.vstack([self._points, point]), np.append(self._white, 0)
