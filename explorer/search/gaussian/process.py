"""A Gaussian process of one output: what to expect of a design, and how surely."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky
from scipy.linalg.lapack import dtrtri

from explorer.search.gaussian.kernel import ALIKE, UNEVEN, Prior, Settings, correlation, fitted
from objectives.model import Floats

_LEAST_VARIANCE = 1e-14  # of the prior's: below this, rounding decides
_SUPPOSED_NOISE = 1e-9  # keeps a supposed result apart from a known one at the same place
# Far from all known designs, a cost is expected to be worse than this share of them. With the plain
# mean, doubt alone would draw a small budget into the corners.
_PESSIMISM = 0.9


class Process:
    """It works on warped values: a logarithm presses flat the side with the long tail."""

    def __init__(
        self,
        features: Floats,
        variable: NDArray[np.intp],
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
        self.settings = fitted(
            features, variable, shares, noise, ALIKE if cost else UNEVEN, earlier
        )
        self._points = self.settings.placed(features)
        matrix = correlation(self._points, self._points) + self.settings.noise * np.eye(len(values))
        self._whiten = dtrtri(cholesky(matrix, lower=True), lower=True)[0]
        warped = self.warped(values)
        ones, white = self._whiten.sum(axis=1), self._whiten @ warped
        level = ones @ white / (ones @ ones)
        # Equal values leave every reason to look elsewhere.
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
        row = np.append(-shared @ self._whiten, 1) / np.sqrt(
            max(1 - shared @ shared, 0) + _SUPPOSED_NOISE
        )
        self._whiten = np.vstack([np.column_stack([self._whiten, np.zeros(len(shared))]), row])
        self._points, self._white = np.vstack([self._points, point]), np.append(self._white, 0)
