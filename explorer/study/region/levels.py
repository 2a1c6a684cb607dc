"""The steps and lists of the variables that rules name."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from explorer.study.definition import Variable
from explorer.study.digits import decimals_of, rounded
from objectives.model import Floats

_MOST_NODES = 2000  # a count rather than a time, so that the answer never depends on the machine


def ends_of(variable: Variable) -> tuple[float, float]:
    listed = variable.values
    return (float(listed[0]), float(listed[-1])) if listed else (variable.low, variable.high)


def nearest_level(variable: Variable, values: Floats, shift: int = 0) -> Floats:
    """The allowed values nearest to these, or those `shift` places further on."""
    if variable.values:
        listed = np.array(variable.values, float)
        places = np.searchsorted((listed[1:] + listed[:-1]) / 2, values) + shift
        return listed[places.clip(0, len(listed) - 1)]
    assert variable.step is not None
    steps = np.round((values - variable.low) / variable.step) + shift
    decimals = max(decimals_of(variable.low), decimals_of(variable.step))
    exact = rounded(variable.low + steps * variable.step, np.float64(decimals))
    return exact.clip(variable.low, variable.high)


def nearest_on_levels(
    variables: Sequence[Variable],
    matrix: Floats,
    bounds: Floats,
    equal: NDArray[np.bool_],
    target: Floats | None = None,
) -> Floats | None:
    """Values on their steps that keep `matrix @ values` to its bounds; None if none is found.

    A mixed-integer program. Its unknowns are counts of steps, a switch for each listed value,
    and the distances from `target`.
    """
    blocks, whole, most = [], [], []
    for variable in variables:
        low, high = ends_of(variable)
        strides = np.array(variable.values, float) - low if variable.values else None
        strides = np.array([variable.step or high - low]) if strides is None else strides
        blocks.append(strides[None])
        whole += [not variable.continuous] * len(strides)
        most += [round((high - low) / variable.step) if variable.step else 1] * len(strides)
    offsets = sparse.block_diag(blocks, "csr")
    switches = sparse.block_diag(
        [np.full(b.shape, float(bool(v.values))) for v, b in zip(variables, blocks, strict=True)]
    )
    low_ends, high_ends = np.array([ends_of(variable) for variable in variables]).T
    span, count = np.where(high_ends > low_ends, high_ends - low_ends, 1), len(variables)
    # The solver's tolerance is absolute, so the rules are scaled up to make it count for little.
    scale = 1e3 / np.abs(matrix * span).max(axis=1)
    room = (bounds - matrix @ low_ends) * scale
    listed = np.array([float(bool(variable.values)) for variable in variables])
    aim = np.zeros(count) if target is None else (target - low_ends) / span
    shares, distances = sparse.diags(1 / span) @ offsets, sparse.eye(count)
    rows = [
        (
            [sparse.csr_matrix(matrix * scale[:, None]) @ offsets, None],
            np.where(equal, room, -np.inf),
            room,
        ),
        ([switches, None], listed, listed),
        ([shares, -distances], np.full(count, -np.inf), aim),
        ([shares, distances], aim, np.full(count, np.inf)),
    ]
    system, lower, upper = zip(*rows, strict=True)
    found = milp(
        np.append(np.zeros(len(whole)), np.full(count, float(target is not None))),
        integrality=np.append(whole, np.zeros(count)),
        bounds=Bounds(0, np.append(most, np.full(count, np.inf))),
        constraints=LinearConstraint(sparse.bmat(system), np.hstack(lower), np.hstack(upper)),
        options={} if target is None else {"node_limit": _MOST_NODES, "mip_rel_gap": 0.2},
    )
    return None if found.x is None else low_ends + offsets @ found.x[: len(whole)]
