"""`suggest`: the next designs to try on a real machine. The user's tables are the only state."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from explorer.api.arguments import (
    PathLike,
    StudyLike,
    by_name,
    path_of,
    start_sources,
    study_reference,
)
from explorer.api.errors import brief_errors
from explorer.api.start import columns_sought, gather
from explorer.errors import InputError, NoFeasibleDesign
from explorer.evaluation.studies import StudyReference, load_study
from explorer.files import require_writable
from explorer.models.base import LoadedModel
from explorer.search.archive import Archive
from explorer.search.suggestion import suggest as next_designs
from explorer.study.definition import Study
from explorer.study.opening import Opening
from explorer.study.overrides import Overrides, require_whole
from explorer.study.space import Space
from explorer.tables.trials import read_trials
from explorer.tables.writer import TABLE_SUFFIXES, write_table
from objectives.model import Floats

MAX_COUNT = 1000

log = logging.getLogger(__name__)


def suggestions(
    reference: StudyReference, overrides: Overrides, count: int, out: Path | None = None
) -> tuple[Study, pd.DataFrame]:
    """The designs, with an empty column for each result. They are written to `out` too."""
    count = require_whole("count", count, 1, MAX_COUNT) or 1
    study, model = load_study(reference, overrides)
    with model:
        if out:
            _require_expendable(out, study, model, overrides.encoding)
        listed, opening = gather(replace(study, baseline={}), model, overrides.encoding)
    space = Space.of(listed)
    coordinates = _next_coordinates(listed, study, opening, space, count)
    if not len(coordinates):
        raise NoFeasibleDesign("Every design has been tried or is under way. Widen the ranges.")
    if len(coordinates) < count:
        log.warning("Only %d designs are left to try.", len(coordinates))
    designs = pd.DataFrame(
        space.columns(coordinates) | dict.fromkeys(study.required_outputs, np.nan)
    )
    if out:
        write_table(designs, out, units={name: study.unit(name) for name in designs.columns})
    return study, designs


def _next_coordinates(
    listed: Study, study: Study, opening: Opening, space: Space, count: int
) -> Floats:
    """The baseline comes first, until a table has it."""
    first = np.empty((0, space.dimensions))
    given = np.vstack([opening.known.coordinates, opening.waiting.coordinates])
    if study.baseline:
        baseline = space.coordinates_of({k: np.array([v]) for k, v in study.baseline.items()})
        first = first if (given == baseline).all(axis=1).any() else baseline
    if len(first) == count:
        return first
    known = opening.known.take(
        np.flatnonzero(~space.outside(opening.known.coordinates).any(axis=1))
    )
    archive = Archive(listed, free_rows=len(known))
    if len(known):
        archive.append(known)
    under_way = np.vstack([opening.waiting.coordinates, first])
    under_way = under_way[~space.outside(under_way).any(axis=1)]
    return np.vstack([first, next_designs(archive, under_way, count - len(first))])


def _require_expendable(out: Path, study: Study, model: LoadedModel, encoding: str | None) -> None:
    """Only a table of suggestions on which no work has begun may be replaced."""
    if out.suffix.lower() not in TABLE_SUFFIXES:
        raise InputError(f"--out {out}: end the name in one of {', '.join(TABLE_SUFFIXES)}.")
    require_writable(out)
    if not out.exists():
        return
    remedy = f"Name a new file, and give each earlier table with --start, as in --start {out}."
    try:
        trials = read_trials(out, columns_sought(study, model), encoding)
    except InputError:
        raise InputError(f"{out} exists, and may hold results. Name a new file.") from None
    cells = (trials.outputs | trials.others).values()
    if trials.failed.any() or any(pd.notna(column).any() for column in cells):
        raise InputError(f"{out} holds results, and is not overwritten. {remedy}")
    tables = [Path(source) for source in study.start if isinstance(source, str | os.PathLike)]
    if any(table.exists() and table.samefile(out) for table in tables):
        raise InputError(
            f"{out} holds designs that are under way, and is not overwritten. {remedy}"
        )


@brief_errors
def suggest(
    study: StudyLike,
    *,
    start: Any = None,
    count: int,
    out: PathLike | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Suggest the next designs to try. Fill in their results, and ask again with all the rows.

    Args:
        study: A study in any form that `run` takes. It needs no model.
        start: The trials so far, in any form that `run` takes. A row without results is under
            way, and is not suggested again.
        count: How many designs to suggest.
        out: A table's file to write them to as well. One that holds results is never replaced.
        seed: Replaces the study's.
        settings: Inputs to hold at these values.
        encoding: That of text tables in `start`, if it is guessed wrongly.

    Returns:
        A row for each design, with an empty column for each result.

    Example:
        >>> bench = dict(variables=dict(gap=dict(min=0, max=2)), objectives=dict(noise="min"))
        >>> trials = explorer.suggest(bench, count=4)
        >>> trials["noise"] = (trials["gap"] - 0.7) ** 2
        >>> explorer.suggest(bench, start=trials, count=2)["noise"].tolist()
        [nan, nan]
    """
    overrides = Overrides(
        seed, settings=by_name("settings", settings), start=start_sources(start), encoding=encoding
    )
    path = None if out is None else path_of("out", out)
    return suggestions(study_reference(study), overrides, count, path)[1]
