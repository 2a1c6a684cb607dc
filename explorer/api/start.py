"""`start` and the baseline: the designs and results that the user gave, as a run's opening."""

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
from explorer.errors import InputError
from explorer.evaluation.derived import completed
from explorer.models.base import LoadedModel
from explorer.study.definition import BASELINE, START, Study, Value
from explorer.study.evaluated import Evaluated, design_keys, first_rows
from explorer.study.judge import Judge
from explorer.study.opening import Measured, Opening, averaged
from explorer.study.outcome import Outcome, Rows, is_null
from explorer.study.overrides import Overrides
from explorer.study.space import Space
from explorer.text import find_name
from objectives.model import Floats

log = logging.getLogger(__name__)


def gather(study: Study, model: LoadedModel, overrides: Overrides) -> tuple[Study, Opening]:
    """The opening, and the study with a place in its lists for every value that was given."""
    study, sources = read_sources(study, model, overrides.encoding)
    space = Space.of(study, rules=False)
    if study.model.abilities.evaluates:
        opening = _computed_opening(study, space, sources, overrides.retry_failed)
    else:
        opening = _measured_opening(study, sources)
    return study, _with_baseline(opening, study, space)


def affordable_opening(
    study: Study, model: LoadedModel, overrides: Overrides, label: str = "The study"
) -> tuple[Study, Opening]:
    """As `gather`, with only those waiting designs that the budget pays for."""
    study, opening = gather(study, model, overrides)
    waiting = len(opening.waiting)
    room = study.budget
    if study.model.abilities.evaluates:
        if waiting > room:
            log.warning(
                f"start: {waiting:,} designs have no results, and the budget pays for only "
                f"{room:,} of them. Raise --budget to leave room for a search."
            )
    elif len(opening.known):
        room = 0
        if waiting:
            log.warning("Designs that have no results yet are left out: %d.", waiting)
    elif waiting and opening.sources:
        raise InputError(
            f"{label} has no model, and no row of its start has all of these results: "
            f"{', '.join(study.required_outputs)}. Fill in a column for each."
        )
    else:
        raise InputError(
            f"{label}: model is missing, and there are no measured results. Add a model; or get "
            "designs to try from `explorer suggest`, and give their results with --start TABLE."
        )
    return study, replace(opening, waiting=opening.waiting.take(np.arange(waiting)[:room]))


def _given(coordinates: Floats, outcome: Outcome | None = None, engine: str = START) -> Evaluated:
    size = len(coordinates)
    return Evaluated(coordinates, np.full(size, engine, object), outcome or Outcome(size))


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
            settled[outcome.failed] = False
        for name, value in study.constants.items():
            if (other := with_other_setting(source, name, value) & settled).any():
                log.warning(
                    f"start: the outputs of {other.sum():,} designs in {source.name} are not "
                    f"taken, as they have another fixed value: {name} is "
                    f"{source.inputs[name][other].iloc[0]} there, and {value} in this study."
                )
            settled &= ~other
        parts.append(_given(space.coordinates_of(source.inputs), outcome))
        each_settled.append(settled)
        if source.earlier is None:  # a run's designs are expected to lie outside narrowed ranges
            outside = space.outside(parts[-1].coordinates)
            for variable, rows in zip(study.variables, outside.T, strict=True):
                warn_of_range(source, variable, rows)
    designs = Evaluated.joined(parts, space.dimensions)
    settled = np.concatenate([np.empty(0, bool), *each_settled])
    urgency = np.concatenate([np.empty(0), *(source.urgency for source in sources)])
    known = designs.take(np.flatnonzero(settled))
    known = known.take(first_rows(known.coordinates)) if len(known) else _given(known.coordinates)
    by_urgency = designs.coordinates[~settled][np.argsort(urgency[~settled], kind="stable")]
    return _opening(known, by_urgency, list(map(_record, sources, each_settled)))


def _opening(known: Evaluated, others: Floats, records: list[dict[str, Any]]) -> Opening:
    """Each of the other designs waits for its results, unless it is among the known."""
    waiting = others[first_rows(others, set(design_keys(known.coordinates)))]
    return Opening(known, _given(waiting), len(known), records)


def _has_results(source: Source, study: Study) -> NDArray[np.bool_]:
    outcome = source.outcome
    names = [find_name(name, outcome.outputs) or name for name in study.measured_outputs]
    empty = np.all([is_null(outcome.column(name)) for name in names], axis=0) if names else False
    return ~np.asarray(empty) | outcome.failed


def measurements(study: Study, sources: Sequence[Source]) -> Measured:
    """The bench tests. One outside the study's ranges is kept, but is named in a warning."""
    space = Space.of(study, rules=False)
    parts = [_given(space.coordinates_of(source.inputs), source.outcome) for source in sources]
    designs = Evaluated.joined(parts, space.dimensions)
    tested = np.concatenate([np.empty(0, bool), *(_has_results(s, study) for s in sources)])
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
    settings = pd.DataFrame(cells, pd.RangeIndex(len(designs)))[tested]
    under_way = designs.coordinates[~tested]
    designs = designs.take(np.flatnonzero(tested))
    keys = zip(design_keys(designs.coordinates), *(settings[k] for k in changed), strict=True)
    firsts, outcome, outvoted = averaged(list(keys), designs.outcome, study.measured_outputs)
    _warn_of_failed_repeats(sources, np.flatnonzero(tested)[outvoted])
    designs, settings = designs.take(firsts), settings.iloc[firsts]
    inputs = space.columns(designs.coordinates) | {k: settings[k].to_numpy() for k in changed}
    outcome, whole = _judged(study, inputs, outcome)
    current = settings.eq(pd.Series(changed)).all(axis=1).to_numpy()
    return Measured(replace(designs, outcome=outcome), settings, current, whole, under_way)


def _warn_of_failed_repeats(sources: Sequence[Source], rows: Rows) -> None:
    text = (
        "this test failed, but the same design has results in another row. It is judged by those. "
        "Delete them if the design is at fault."
    )
    for source in sources:
        source.warn(np.isin(np.arange(len(source.inputs)), rows), lambda _: text)
        rows = rows - len(source.inputs)


def _measured_opening(study: Study, sources: Sequence[Source]) -> Opening:
    measured = measurements(study, sources)
    for source in sources:
        for name, value in study.constants.items():
            other = with_other_setting(source, name, value) & _has_results(source, study)
            source.warn(other, partial(_other_setting_text, source, name, value))
    known = measured.rows.take(np.flatnonzero(measured.current))
    records = [_record(source, _has_results(source, study)) for source in sources]
    if (measured.whole & measured.current).any():
        return _opening(known, measured.under_way, records)
    # There is nothing to choose from yet.
    others = np.vstack([known.coordinates, measured.under_way])
    return _opening(known.take(np.empty(0, np.intp)), others, records)


def _other_setting_text(source: Source, name: str, value: Value, row: int) -> str:
    there = exact(source.inputs[name].iloc[row])
    return (
        f"{name} is {there} there, and {exact(value)} in this study. It helps `explorer suggest`, "
        f"but is left out of this run. To judge it, use --set {name}={there}."
    )


def _with_baseline(opening: Opening, study: Study, space: Space) -> Opening:
    """The baseline comes first: among the known designs if it is one, or else the waiting."""
    if not study.baseline:
        return opening
    design = space.coordinates_of(study.baseline)
    if not (others := (opening.known.coordinates != design).any(axis=1)).all():
        known = opening.known.take(np.argsort(others, kind="stable"))
        known.engines[0] = BASELINE
        return replace(opening, known=known)
    first = _given(design, engine=BASELINE)
    rest = opening.waiting.without(design_keys(first.coordinates))
    return replace(opening, waiting=Evaluated.joined([first, rest], space.dimensions))
