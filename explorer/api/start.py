"""`start` and the baseline: the designs and results that the user gave, as a run's opening."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from explorer.api.sources import (
    MARKED_FAILED,
    Source,
    read_sources,
    warn_of_range,
    with_other_setting,
)
from explorer.display import exact
from explorer.evaluation.derived import completed
from explorer.models.base import LoadedModel
from explorer.study.definition import BASELINE, START, Study, Value
from explorer.study.evaluated import Evaluated, design_keys
from explorer.study.judge import Judge
from explorer.study.opening import Measured, Opening, averaged
from explorer.study.outcome import Outcome, Rows, is_null
from explorer.study.overrides import Overrides
from explorer.study.space import Space
from explorer.text import find_name
from objectives.model import Floats

log = logging.getLogger(__name__)


def gather(study: Study, model: LoadedModel, overrides: Overrides) -> tuple[Study, Opening]:
    """The opening, and the study with a place in its lists for every value in that."""
    study, sources = read_sources(study, model, overrides.encoding)
    space = Space.of(study, rules=False)
    if study.model.abilities.evaluates:
        opening = _computed_opening(study, space, sources, overrides.retry_failed)
    else:
        opening = _measured_opening(study, sources)
    return study, _with_baseline(opening, study, space)


def _designs(source: Source, space: Space) -> Evaluated:
    engines = np.full(len(source.inputs), START, object)
    return Evaluated(space.coordinates_of(source.inputs) + 0.0, engines, source.outcome)


def _record(source: Source, with_results: NDArray[np.bool_]) -> dict[str, Any]:
    counts = {"designs": len(source.inputs), "with_results": int(with_results.sum())}
    return {"source": source.name} | source.details | counts


def _judged(
    study: Study, inputs: Any, outcome: Outcome, earlier: Study | None = None
) -> tuple[Outcome, NDArray[np.bool_]]:
    """The outcome with all that follows from it, and the rows that need nothing more."""
    if outcome.size:
        outcome = completed(study, inputs, outcome, earlier)
    screened = Judge.of(study).screen({}, replace(outcome, failures={}))
    # A failure is a result too, unless it lacked only an output that is no longer used.
    failures = {
        row: failure
        for row, failure in outcome.failures.items()
        if row in screened.failures or failure.text == MARKED_FAILED
    }
    lacking = np.isin(np.arange(outcome.size), list(screened.failures.keys() - failures.keys()))
    return Outcome(outcome.size, screened.outputs, failures), ~lacking


def _computed_opening(
    study: Study, space: Space, sources: Sequence[Source], retry_failed: bool
) -> Opening:
    parts, each_settled = [], []
    for source in sources:
        outcome, settled = _judged(study, source.inputs, source.outcome, source.earlier)
        if retry_failed:
            settled[list(outcome.failures)] = False
        for name, value in study.constants.items():
            if (other := with_other_setting(source, name, value) & settled).any():
                log.warning(
                    "start: the outputs of %s designs in %s are not taken, as they have another "
                    "fixed value: %s is %s there, and %s in this study.",
                    *(
                        f"{other.sum():,}",
                        source.name,
                        name,
                        source.inputs[name][other].iloc[0],
                        value,
                    ),
                )
            settled &= ~other
        parts.append(replace(_designs(source, space), outcome=outcome))
        each_settled.append(settled)
        if source.earlier is None:  # a run's designs are expected to lie outside narrowed ranges
            outside = space.outside(parts[-1].coordinates)
            for variable, rows in zip(study.variables, outside.T, strict=True):
                warn_of_range(source, variable, rows)
    designs = Evaluated.joined(parts, space.dimensions)
    settled = np.concatenate([np.empty(0, bool), *each_settled])
    urgency = np.concatenate([np.empty(0), *(source.urgency for source in sources)])
    known, unsettled = _firsts(designs, np.flatnonzero(settled), set()), np.flatnonzero(~settled)
    unsettled = unsettled[np.argsort(urgency[unsettled], kind="stable")]
    waiting = _firsts(designs, unsettled, set(design_keys(designs.coordinates[known])))
    taken = designs.take(known) if len(known) else Evaluated.joined([], space.dimensions)
    records = list(map(_record, sources, each_settled))
    return Opening(taken, _unevaluated(designs.coordinates[waiting]), len(known), records)


def _unevaluated(coordinates: Floats) -> Evaluated:
    size = len(coordinates)
    return Evaluated(coordinates, np.full(size, START, object), Outcome(size))


def _firsts(designs: Evaluated, rows: NDArray[np.intp], seen: set[bytes]) -> NDArray[np.intp]:
    firsts: dict[bytes, int] = {}
    for key, row in zip(design_keys(designs.coordinates[rows]), rows.tolist(), strict=True):
        if key not in seen:
            firsts.setdefault(key, row)
    return np.array(list(firsts.values()), np.intp)


def _has_results(source: Source, study: Study) -> NDArray[np.bool_]:
    outcome = source.outcome
    names = [find_name(name, outcome.outputs) or name for name in study.measured_outputs]
    empty = np.all([is_null(outcome.column(name)) for name in names], axis=0) if names else False
    return ~np.asarray(empty) | np.isin(np.arange(outcome.size), list(outcome.failures))


def measurements(study: Study, sources: Sequence[Source]) -> Measured:
    """A row outside the study's ranges is among them, but is named in a warning."""
    space = Space.of(study, rules=False)
    designs = Evaluated.joined([_designs(source, space) for source in sources], space.dimensions)
    made = np.concatenate([np.empty(0, bool), *(_has_results(s, study) for s in sources)])
    for source in sources:
        for variable in study.variables:
            warn_of_range(source, variable, variable.out_of_range(source.inputs[variable.name]))
    changed = {
        name: value
        for name, value in study.constants.items()
        if any(with_other_setting(source, name, value).any() for source in sources)
    }
    cells = {
        name: [cell for s in sources for cell in s.inputs.get(name, [value] * len(s.inputs))]
        for name, value in changed.items()
    }
    settings = pd.DataFrame(cells, pd.RangeIndex(len(designs)))[made]
    under_way, designs = designs.coordinates[~made], designs.take(np.flatnonzero(made))
    keys = zip(design_keys(designs.coordinates), *(settings[k] for k in changed), strict=True)
    firsts, outcome, outvoted = averaged(list(keys), designs.outcome, study.measured_outputs)
    _warn_of_failed_repeats(sources, np.flatnonzero(made)[outvoted])
    designs, settings = designs.take(firsts), settings.iloc[firsts]
    inputs = space.columns(designs.coordinates) | {k: settings[k].to_numpy() for k in changed}
    outcome, whole = _judged(study, inputs, outcome)
    current = settings.eq(pd.Series(changed)).all(axis=1).to_numpy()
    return Measured(replace(designs, outcome=outcome), settings, current, whole, under_way)


def _warn_of_failed_repeats(sources: Sequence[Source], rows: Rows) -> None:
    for source in sources:
        source.warn(
            np.isin(np.arange(len(source.inputs)), rows),
            lambda _: (
                "this test failed, but the same design has results in another row. It is "
                "judged by those. Delete them if the design is at fault."
            ),
        )
        rows = rows - len(source.inputs)


def _measured_opening(study: Study, sources: Sequence[Source]) -> Opening:
    measured = measurements(study, sources)
    for source in sources:
        for name, value in study.constants.items():
            other = with_other_setting(source, name, value) & _has_results(source, study)
            source.warn(other, partial(_other_setting_text, source, name, value))
    known = measured.rows.take(np.flatnonzero(measured.current))
    tried = set(design_keys(known.coordinates))
    under_way = _unevaluated(measured.under_way)
    waiting = under_way.take(_firsts(under_way, np.arange(len(under_way)), tried))
    if not (measured.whole & measured.current).any():  # there is nothing to choose from yet
        known, waiting = (
            known.take(np.empty(0, np.intp)),
            _unevaluated(np.vstack([known.coordinates, waiting.coordinates])),
        )
    records = [_record(source, _has_results(source, study)) for source in sources]
    return Opening(known, waiting, len(known), records)


def _other_setting_text(source: Source, name: str, value: Value, row: int) -> str:
    there = exact(source.inputs[name].iloc[row])
    return (
        f"{name} is {there} there, and {exact(value)} in this study. It helps `explorer suggest`, "
        f"but is left out of this run. To judge it, use --set {name}={there}."
    )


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
