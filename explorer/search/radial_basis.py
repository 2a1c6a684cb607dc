"""A radial-basis fit: quick to make, and exact at the designs that it is made from."""

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.spatial.distance import cdist

from objectives.model import Floats


class RadialBasis:
    """Functions r³, or r if not `cubic`, with a linear trend. `values` has a row for each centre.

    SciPy's RBFInterpolator refuses centres that lie in a plane, as designs on a bound often do.
    """

    def __init__(
        self, centres: Floats, values: Floats, *, cubic: bool = True, ridge: float = 1e-9
    ) -> None:
        self._centres, self._cubic = centres, cubic
        count, trend = len(centres), centres.shape[1] + 1
        linear = np.column_stack([centres, np.ones(count)])
        system = np.block([[self._radial(centres), linear], [linear.T, np.zeros((trend, trend))]])
        system += np.diag(np.repeat([ridge, -min(ridge, 1e-9)], [count, trend]))
        # Unlike `solve`, this gives NaN rather than an error for a singular system.
        found = lu_solve(lu_factor(system), np.vstack([values, np.zeros((trend, values.shape[1]))]))
        found = np.nan_to_num(found, posinf=0, neginf=0)
        self._weights, self._trend, self._level = found[:count], found[count:-1], found[-1]

    def _radial(self, points: Floats) -> Floats:
        squared = cdist(points, self._centres, "sqeuclidean")
        if self._cubic:
            return np.multiply(squared, np.sqrt(squared), out=squared)
        return -np.sqrt(squared)

    def __call__(self, points: Floats) -> Floats:
        return self._radial(points) @ self._weights + points @ self._trend + self._level

    def slopes(self, points: Floats, columns: list[int]) -> Floats:
        """Of a cubic fit, by point, column of the values, and axis."""
        distances, found = cdist(points, self._centres), []
        for column in columns:
            pulls = 3 * distances * self._weights[:, column]
            radial = pulls.sum(axis=1, keepdims=True) * points - pulls @ self._centres
            found.append(radial + self._trend[:, column])
        return np.stack(found, axis=1)
