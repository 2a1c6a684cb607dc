"""Dominance and hypervolume, on arrays of costs: one row a design, less is better."""

from collections.abc import Mapping, Sequence
from typing import Any

import moocore
import numpy as np
from numpy.typing import NDArray

from objectives.model import Floats

REFERENCE = 1.1  # of scaled costs, on which the front's ideal is 0 and its nadir 1
# The exact hypervolume takes exponential time in the objectives. Above these front sizes it is
# estimated along rays instead.
_EXACT_UP_TO = {1: np.inf, 2: np.inf, 3: np.inf, 4: 3000, 5: 300, 6: 60}
_CHOICE = 8  # thinning chooses each row from about this many, which bounds its cost
_RAY_WORK = 20_000_000


def non_dominated(costs: Floats) -> NDArray[np.intp]:
    """The rows that no other row beats; of equal rows, the first. In ascending order."""
    if len(costs) == 0:
        return np.empty(0, np.intp)
    if costs.shape[1] == 1:
        return np.argmin(costs, axis=0)
    return np.flatnonzero(moocore.is_nondominated(costs))


def dominated_by(costs: Floats, rivals: Floats) -> NDArray[np.bool_]:
    """Which rows of a front some rival beats. Being equal is not being beaten."""
    if costs.shape[1] == 1:
        return costs[:, 0] > rivals.min(initial=np.inf)
    return ~moocore.is_nondominated(np.vstack([costs, rivals]), keep_weakly=True)[: len(costs)]


def cost_matrix(columns: Mapping[str, Any], names: Sequence[str], signs: Sequence[float]) -> Floats:
    """The named columns as costs. Adding zero makes -0.0 and 0.0 one value."""
    return np.column_stack([np.asarray(columns[name], float) for name in names]) * signs + 0.0


def ends(front: Floats) -> tuple[Floats, Floats]:
    """The ideal and the nadir. NumPy is many times quicker column by column."""
    return np.array([c.min() for c in front.T]), np.array([c.max() for c in front.T])


def scaled(costs: Floats, front: Floats | None = None) -> Floats:
    """Costs from 0 at the front's ideal to 1 at its nadir. A constant objective is 0."""
    ideal, nadir = ends(costs if front is None else front)
    # A spread of a few last bits is rounding, and must not decide anything.
    constant = nadir - ideal <= 1e-13 * np.maximum(np.abs(ideal), np.abs(nadir))
    return (costs - ideal) / np.where(constant, np.inf, nadir - ideal)


def hypervolume_is_exact(size: int, objectives: int) -> bool:
    return size <= _EXACT_UP_TO.get(objectives, 12)


def hypervolume(scaled_costs: Floats, *, exact: bool | None = None) -> float:
    """The volume that the rows dominate, up to the reference point."""
    points = scaled_costs[(scaled_costs < REFERENCE).all(axis=1)]
    size, objectives = points.shape
    if size == 0:
        return 0.0
    if objectives == 1:
        return REFERENCE - float(points.min())
    reference = np.full(objectives, REFERENCE)
    if hypervolume_is_exact(size, objectives) if exact is None else exact:
        return float(moocore.hypervolume(points, ref=reference))
    rays = int(np.clip(_RAY_WORK // (size * objectives), 512, 32_768))
    return float(moocore.hv_approx(points, ref=reference, nsamples=rays))


def thin_front(costs: Floats, count: int, keep: Sequence[int] = ()) -> NDArray[np.intp]:
    """`count` rows, ascending, each added where it is furthest from those taken before.

    The rows in `keep` and both ends of every objective are taken first, even beyond `count`.
    """
    if len(costs) <= count:
        return np.arange(len(costs))
    points = scaled(costs)
    kept = np.unique([*keep, *points.argmin(axis=0), *points.argmax(axis=0)])
    pool = np.concatenate([kept, np.setdiff1d(_one_per_cell(points, _CHOICE * count), kept)])
    points = points[pool]
    squares = (points**2).sum(axis=1)
    gaps = np.full(len(pool), np.inf)
    taken = []
    for step in range(min(max(count, len(kept)), len(pool))):
        row = step if step < len(kept) else int(gaps.argmax())
        np.minimum(gaps, squares - points @ (2 * points[row]) + squares[row], out=gaps)
        gaps[row] = -np.inf
        taken.append(row)
    return np.sort(pool[taken])


def _one_per_cell(points: Floats, wanted: int) -> NDArray[np.intp]:
    """One row from each cell of the coarsest grid on which `wanted` cells are occupied."""
    rows = np.arange(len(points))
    if len(rows) > 2 * wanted:
        hasher = np.random.default_rng(0).integers(2**62, size=points.shape[1])
        for halvings in range(1, 25):
            cells = (points * 2**halvings).astype(np.int64) @ hasher
            if len(firsts := np.unique(cells, return_index=True)[1]) >= wanted:
                rows = np.sort(firsts)
                break
    return rows[:: max(1, len(rows) // (2 * wanted))]
