"""`suggest`: the next designs to try on a real machine. The user's tables are the only state."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping
from dataclasses import dataclass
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
from explorer.api.runs import say_which_study
from explorer.api.sources import columns_sought, read_sources
from explorer.api.start import measurements
from explorer.display import plain
from explorer.errors import InputError, NoFeasibleDesign
from explorer.evaluation.studies import StudyReference, load_study
from explorer.files import require_writable
from explorer.models.base import LoadedModel
from explorer.search.suggestion import next_designs
from explorer.study.definition import Study
from explorer.study.overrides import Overrides, require_whole
from explorer.study.space import Space
from explorer.tables.results import read_results
from explorer.tables.writer import TABLE_SUFFIXES, write_table

MAX_COUNT = 1000

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Suggestions:
    study: Study
    designs: pd.DataFrame  # with an empty column for each result
    out: Path | None

    def to_dict(self) -> dict[str, Any]:
        return plain({"designs": self.designs, "out": self.out})

    def to_frame(self) -> pd.DataFrame:
        return self.designs


def suggestions(
    reference: StudyReference, overrides: Overrides, count: int, out: Path | None = None
) -> Suggestions:
    """They are written to `out` too."""
    count = require_whole("count", count, 1, MAX_COUNT) or 1
    say_which_study(reference)
    study, model = load_study(reference, overrides)
    with model:
        if out:
            _require_expendable(out, study, model, overrides.encoding)
        listed, sources = read_sources(study, model, overrides.encoding)
    coordinates = next_designs(listed, measurements(listed, sources), count)
    if not len(coordinates):
        raise NoFeasibleDesign("Every design has been tried or is under way. Widen the ranges.")
    if len(coordinates) < count:
        log.warning("Only %d designs are left to try.", len(coordinates))
    inputs = Space.of(study, rules=False).shown(coordinates)
    designs = pd.DataFrame(inputs | dict.fromkeys(study.measured_outputs, np.nan))
    if out:
        write_table(designs, out, units={name: study.unit(name) for name in designs.columns})
    return Suggestions(study, designs, out)


def _require_expendable(out: Path, study: Study, model: LoadedModel, encoding: str | None) -> None:
    """Only a table of suggestions on which no work has begun may be replaced."""
    if out.suffix.lower() not in TABLE_SUFFIXES:
        raise InputError(f"--out {out}: end the name in one of {', '.join(TABLE_SUFFIXES)}.")
    require_writable(out)
    if not out.exists():
        return
    try:
        table = read_results(out, columns_sought(study, model), encoding, study.derived.conditions)
    except InputError:
        raise InputError(f"{out} exists, and may hold results. Name a new file.") from None
    cells = (table.outputs | table.others).values()
    given = [Path(source) for source in study.start if isinstance(source, str | os.PathLike)]
    if table.failed.any() or any(pd.notna(column).any() for column in cells):
        held = "results"
    elif any(file.exists() and file.samefile(out) for file in given):
        held = "designs that are under way"
    else:
        return
    raise InputError(
        f"{out} holds {held}, and is not overwritten. "
        f"Name a new file, and give each earlier table with --start, as in --start {out}."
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
        start: The tests so far, in any form that `run` takes. A row without results is under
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
        >>> tests = explorer.suggest(bench, count=4)
        >>> tests["noise"] = (tests["gap"] - 0.7) ** 2
        >>> explorer.suggest(bench, start=tests, count=2)["noise"].tolist()
        [nan, nan]
    """
    overrides = Overrides(
        seed, settings=by_name("settings", settings), start=start_sources(start), encoding=encoding
    )
    path = None if out is None else path_of("out", out)
    return suggestions(study_reference(study), overrides, count, path).to_frame()
