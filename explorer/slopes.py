"""Local slopes: the small moves to make from a design, and the slopes that explain the results."""

from typing import NamedTuple

import numpy as np

from objectives.model import Floats

MOST_CROSS_TERMS = 66  # those of twelve variables


class Fit(NamedTuple):
    slopes: Floats  # a row for each variable, and a column for each result
    misfit: Floats  # for each result, the share of its changes that the fit leaves unexplained


def nudged(
    centre: Floats, column: int, value: float, box: Floats, ties: Floats, mobility: Floats
) -> Floats:
    """The design with one variable at `value`. Those that equalities tie to it make up for that.

    `box` has the lowest values, then the highest. `ties` has a row of coefficients for each
    equality. The others move as little as they can, measured in their `mobility`; one that has
    none, or that would leave the box, stays. If none can help, the equalities are left broken.
    """
    moved, upset = centre.copy(), ties[:, column] * (centre[column] - value)
    moved[column] = value
    mobility = np.where(np.arange(len(centre)) == column, 0, mobility)
    while upset.any() and mobility.any():
        found = moved + np.linalg.pinv(ties * mobility) @ upset * mobility
        outside = ((found < box[0]) | (found > box[1])) & (mobility > 0)
        if not outside.any():
            return found
        mobility = np.where(outside, 0, mobility)
    return moved


def fit_slopes(
    moves: Floats,
    changes: Floats,
    *,
    curved: bool = False,
    weights: Floats | None = None,
    blocked: float | None = None,
) -> Fit:
    """The slopes that explain, by least squares, how results changed with moves from a design.

    Both arrays have a row for each move. The fit is a plane through the design, or with `curved`
    a quadratic that need not pass through it. A direction that the moves reach less than `blocked`
    times as far as the best one gets no slope.
    """
    count, terms = moves.shape[1], moves
    if curved:
        first, second = np.triu_indices(count)
        if len(first) - count > MOST_CROSS_TERMS:
            first = second = np.arange(count)
        terms = np.column_stack([moves, moves[:, first] * moves[:, second], np.ones(len(moves))])
    if weights is not None:
        terms, changes = terms * weights[:, None], changes * weights[:, None]
    factors = np.asarray(np.linalg.lstsq(terms, changes, rcond=blocked)[0], np.float64)
    left, whole = (np.linalg.norm(part, axis=0) for part in (terms @ factors - changes, changes))
    return Fit(factors[:count], left / np.where(whole > 0, whole, 1))
