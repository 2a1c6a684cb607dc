"""The baseline and all sources of `start`, joined into the opening of a run."""

from __future__ import annotations

import logging
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from explorer.display import exact
from explorer.errors import InputError
from explorer.models.base import LoadedModel
from explorer.study.definition import BASELINE, START, Study, Value, Variable
from explorer.study.evaluated import Evaluated, design_keys
from explorer.study.opening import Opening
from explorer.study.outcome import Outcome
from explorer.study.space import Space
from explorer.study.values import value_of_variable
from explorer.verbs.start.sources import Source, read_source

log = logging.getLogger(__name__)


def gather(study: Study, model: LoadedModel, encoding: str | None = None) -> tuple[Study, Opening]:
    """The opening, and the study with a place in its lists for every value in that."""
    sources = [_admitted(read_source(s, study, model, encoding), study) for s in study.start]
    variables = tuple(
        variable.holding(value for s in sources for value in s.designs[variable.name].tolist())
        for variable in study.variables
    )
    space = Space(variables)
    parts = [
        Evaluated(
            space.coordinates_of(s.designs) + 0.0, np.full(len(s.designs), START, object), s.outcome
        )
        for s in sources
    ]
    rows = Evaluated.joined(parts, space.dimensions)
    settled = np.concatenate([np.empty(0, bool), *(source.settled for source in sources)])
    urgency = np.concatenate([np.empty(0), *(source.urgency for source in sources)])
    # A design that was measured twice has two results. One that was computed twice has one.
    known = np.flatnonzero(settled)
    known = known if study.model.measured else _firsts(rows, known, set())
    unsettled = np.flatnonzero(~settled)
    unsettled = unsettled[np.argsort(urgency[unsettled], kind="stable")]
    waiting = _firsts(rows, unsettled, set(design_keys(rows.coordinates[known])))
    record = [
        {
            "source": s.name,
            **s.details,
            "designs": len(s.designs),
            "with_results": int(s.settled.sum()),
        }
        for s in sources
    ]
    taken = rows.take(known) if len(known) else Evaluated.joined([], space.dimensions)
    opening = Opening(taken, _bare(rows.take(waiting)), len(known), record)
    return replace(study, variables=variables), _with_baseline(opening, study, space)


def _bare(designs: Evaluated) -> Evaluated:
    return replace(designs, outcome=Outcome(len(designs)))


def _firsts(designs: Evaluated, rows: NDArray[np.intp], seen: set[bytes]) -> NDArray[np.intp]:
    firsts: dict[bytes, int] = {}
    for key, row in zip(design_keys(designs.coordinates[rows]), rows.tolist(), strict=True):
        if key not in seen:
            firsts.setdefault(key, row)
    return np.array(list(firsts.values()), np.intp)


def _with_baseline(opening: Opening, study: Study, space: Space) -> Opening:
    """The baseline leads whichever part holds it already, or else the waiting designs."""
    if not study.baseline:
        return opening
    design = space.coordinates_of({k: np.array([v]) for k, v in study.baseline.items()}) + 0.0

    def led(designs: Evaluated) -> Evaluated:
        first = (designs.coordinates == design).all(axis=1).argmax()
        designs = designs.take(np.append(first, np.delete(np.arange(len(designs)), first)))
        return replace(designs, engines=np.array([BASELINE, *designs.engines[1:]], object))

    if (opening.known.coordinates == design).all(axis=1).any():
        return replace(opening, known=led(opening.known))
    others = opening.waiting.take(
        np.flatnonzero((opening.waiting.coordinates != design).any(axis=1))
    )
    first = Evaluated(design, np.array([BASELINE], object), Outcome(1))
    return replace(opening, waiting=Evaluated.joined([first, others], space.dimensions))


def _admitted(source: Source, study: Study) -> Source:
    """The source with its values in the variables' own types, less the designs that cannot be."""
    columns, kept = {}, np.ones(len(source.designs), bool)

    def leave_out(rows: NDArray[np.bool_], cause: str) -> None:
        if count := int((rows & kept).sum()):
            designs = (
                f"{count:,} designs of {source.name} are"
                if count > 1
                else f"a design of {source.name} is"
            )
            log.warning("start: %s left out, as %s.", designs, cause)
        kept[rows] = False

    for variable in study.variables:
        cells = source.designs[variable.name].tolist()
        typed = {cell: _typed(variable, cell) for cell in dict.fromkeys(cells)}
        columns[variable.name] = pd.Series([typed[cell] for cell in cells], dtype=object)
        if odd := [cell for cell, value in typed.items() if value is None]:
            cause = f"{variable.name} cannot be {exact(odd[0])} in this study"
            leave_out(columns[variable.name].isna().to_numpy(), cause)
    designs = pd.DataFrame(columns)
    for rule in study.rules:
        leave_out(
            ~np.broadcast_to(rule.holds(study.constants | columns), len(kept)),
            f"the rule {rule.name} is broken: {rule.text}",
        )
    rows = np.flatnonzero(kept)
    return replace(
        source,
        designs=designs.iloc[rows],
        outcome=source.outcome.take(rows),
        settled=source.settled[rows],
        urgency=source.urgency[rows],
    )


def _typed(variable: Variable, cell: Any) -> Value | None:
    if variable.values and isinstance(variable.values[0], str) and not isinstance(cell, str):
        cell = exact(cell)  # a label that a table holds as a number
    elif isinstance(cell, float) and not variable.continuous:
        cell = float(f"{cell:.15g}")  # a spreadsheet's 0.1 + 0.2 is on the step 0.3
    try:
        return value_of_variable(variable, cell, "start")
    except InputError:
        return None
