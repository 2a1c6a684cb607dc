"""A polytope in the unit cube: the nearest point of it, and points spread all over it."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import null_space
from scipy.optimize import linprog, nnls

from objectives.model import Floats

_TOUCHING = 1e-14  # a point this far outside a face counts as on it
_FLAT = 1e-10  # with less room than this around its centre, a polytope has no inside
_WALKERS, _RESHAPINGS = 512, 8  # enough for the walkers to fill a needle of 1 in 10,000


class Polytope:
    """The points z in the unit cube with `matrix @ z` at most `bounds`, or equal where `equal`."""

    def __init__(self, matrix: Floats, equal: NDArray[np.bool_]) -> None:
        dimensions = matrix.shape[1]
        self._matrix, self._equal = matrix, equal
        self._faces = np.vstack([matrix[~equal], np.eye(dimensions), -np.eye(dimensions)])
        self._onto_plane = np.linalg.pinv(matrix[equal])
        self._along = null_space(matrix[equal]) if equal.any() else np.eye(dimensions)

    def _limits(self, bounds: Floats) -> Floats:
        ones = np.ones((len(bounds), self._matrix.shape[1]))
        return np.hstack([bounds[:, ~self._equal], ones, 0 * ones])

    def nearest(self, points: Floats, bounds: Floats) -> Floats:
        """Each point has its row of `bounds`. Where these leave nothing, it comes back outside."""
        off_plane = points @ self._matrix[self._equal].T - bounds[:, self._equal]
        points = points - off_plane @ self._onto_plane.T
        limits, normals = self._limits(bounds), self._faces @ self._along
        lengths = np.linalg.norm(normals, axis=1)
        movable = lengths > _FLAT
        if not movable.any():
            return points.clip(0, 1)
        normals = normals[movable] / lengths[movable, None]
        excess = (points @ self._faces.T - limits)[:, movable] / lengths[movable]
        # Most points are nearest to the face that they are furthest outside of.
        moves = -normals[excess.argmax(axis=1)] * excess.max(axis=1, keepdims=True).clip(0)
        for row in np.flatnonzero((excess + moves @ normals.T).max(axis=1) > _TOUCHING):
            moves[row] = _least_move(normals, excess[row])
        points = points + moves @ self._along.T
        return np.where(points < _FLAT, 0, np.where(points > 1 - _FLAT, 1, points))


def _least_move(normals: Floats, excess: Floats) -> Floats:
    """The shortest move that ends inside every face: Lawson and Hanson's least distance problem."""
    system = np.vstack([-normals.T, excess - _TOUCHING / 10])
    target = np.append(np.zeros(normals.shape[1]), 1)
    residual = system @ nnls(system, target, maxiter=50 * len(excess))[0] - target
    return -residual[:-1] / residual[-1] if residual[-1] < -1e-9 else 0 * residual[:-1]


class Walk:
    """Even points in a polytope, by hit-and-run along axes that are fitted to its shape."""

    def __init__(self, polytope: Polytope, bounds: Floats) -> None:
        self._polytope, self._bounds = polytope, bounds
        self._limits = polytope._limits(bounds[None])[0]

    @cached_property
    def _walkers_and_axes(self) -> tuple[Floats, Floats] | None:
        along, centre = self._polytope._along, self._centre()
        if centre is None:
            return None
        rng, axes = np.random.default_rng(0), along.T
        walkers = np.tile(centre, (_WALKERS, 1))
        for _ in range(_RESHAPINGS):
            for _ in range(3):
                walkers = self._sweep(walkers, axes, rng.random((_WALKERS, len(axes))))
            scatter = np.atleast_2d(np.cov((walkers @ along).T))
            axes = (along @ np.linalg.eigh(scatter)[1]).T
        return walkers, axes

    def _centre(self) -> Floats | None:
        faces, matrix, equal = self._polytope._faces, self._polytope._matrix, self._polytope._equal
        room = np.linalg.norm(faces @ self._polytope._along, axis=1)
        if not room.any():
            return None
        found = linprog(
            np.append(np.zeros(faces.shape[1]), -1),
            np.column_stack([faces, room]),
            self._limits,
            np.column_stack([matrix[equal], np.zeros(equal.sum())]),
            self._bounds[equal],
        )
        return found.x[:-1] if found.success and found.x[-1] > _FLAT else None

    def _sweep(self, points: Floats, axes: Floats, shares: Floats) -> Floats:
        """Along each axis in turn, go to that share of the chord through the polytope."""
        faces = self._polytope._faces
        gaps = np.maximum(self._limits - points @ faces.T, 0)
        for axis, share in zip(axes, shares.T, strict=False):
            rates = faces @ axis
            ahead, behind = rates > 1e-12, rates < -1e-12
            forth = (gaps[:, ahead] / rates[ahead]).min(axis=1)
            back = (gaps[:, behind] / rates[behind]).max(axis=1)
            move = (back + share * (forth - back))[:, None]
            points, gaps = points + move * axis, np.maximum(gaps - move * rates, 0)
        return points

    def spread(self, unit: Floats) -> Floats:
        """A point of the polytope for each of the cube. One with no inside leaves them alone."""
        if self._walkers_and_axes is None:
            return unit
        walkers, axes = self._walkers_and_axes
        # A point's low digits pick its walker, and its high ones where that goes.
        picks = (unit.sum(axis=1) * 1_000_003).astype(np.intp) % _WALKERS
        return self._sweep(walkers[picks], axes, unit)
