"""`export`: tables, curves and outlines as files."""

from __future__ import annotations

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from explorer.analysis.recommend import Preferences
from explorer.api.arguments import (
    Choice,
    Function,
    PathLike,
    count_of,
    optional_path,
    preferences_of,
)
from explorer.api.choice import Chosen, choose
from explorer.api.errors import brief_errors
from explorer.api.runs import RunLike, RunModel, load
from explorer.display import counted
from explorer.errors import InputError
from explorer.files import require_writable
from explorer.models.base import LoadedModel
from explorer.store.parquet import EVALUATIONS, PARETO
from explorer.store.runs import Run
from explorer.study.definition import ModelRecord
from explorer.tables.writer import TABLE_SUFFIXES, write_table
from objectives.drawing import CannotDraw
from objectives.units import unit_of

if TYPE_CHECKING:
    import optuna

DATABASE_SUFFIXES = (".db", ".sqlite", ".sqlite3")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outputs:
    """The files asked for with --out, --curves and --into, checked before any work is done."""

    out: Path | None = None
    curves: Path | None = None
    inputs: Sequence[Path] = ()  # files that are being read, and must not be replaced
    into: Path | None = None
    out_suffixes: Sequence[str] = (*TABLE_SUFFIXES, ".dxf", *DATABASE_SUFFIXES)

    def __post_init__(self) -> None:
        wanted = ("--out", self.out, self.out_suffixes), ("--curves", self.curves, TABLE_SUFFIXES)
        for option, path, suffixes in wanted:
            if path and path.suffix.lower() not in suffixes:
                raise InputError(f"{option} {path}: end the name in one of {', '.join(suffixes)}.")
        taken = [path.resolve() for path in self.inputs]
        for path in self.paths:
            if path.resolve() in taken or (path.name in (PARETO, EVALUATIONS) and path.exists()):
                raise InputError(f"Writing {path} would replace a file in use. Name another.")
            require_writable(path)
            taken.append(path.resolve())

    @property
    def paths(self) -> list[Path]:
        return [path for path in (self.out, self.curves, self.into) if path]

    @property
    def table(self) -> Path | None:
        return self._out_as(TABLE_SUFFIXES)

    @property
    def database(self) -> Path | None:
        return self._out_as(DATABASE_SUFFIXES)

    def _out_as(self, suffixes: Collection[str]) -> Path | None:
        return self.out if self.out and self.out.suffix.lower() in suffixes else None

    @property
    def drawings(self) -> dict[str, Path]:
        """The files that come from a model's hooks, by hook."""
        wanted = {"outline": self._out_as([".dxf"]), "curves": self.curves}
        return {hook: path for hook, path in wanted.items() if path}

    def require_hooks(self, model: ModelRecord) -> None:
        for hook in self.drawings.keys() - set(model.hooks):
            if not model.abilities.evaluates:
                raise InputError(f"A study without a model has no {hook}. Use --out TABLE instead.")
            instead = "--curves TABLE" if "curves" in model.hooks else "--out TABLE"
            raise InputError(f"{model.reference} has no {hook} to write. Use {instead} instead.")

    def draw(self, model: LoadedModel, inputs: Mapping[str, Any]) -> None:
        """Write the outline and the curves of one design: both, or neither."""
        try:
            drawn = {hook: model.draw(hook, inputs) for hook in self.drawings}
        except CannotDraw as refusal:
            raise InputError(str(refusal)) from None
        if "outline" in drawn:
            from explorer.report.files.dxf import write_dxf  # ezdxf is slow to import

            write_dxf(drawn["outline"], self.drawings["outline"])
            for warning in drawn["outline"].warnings:
                log.warning("%s", warning)
        if "curves" in drawn:
            table = pd.DataFrame(drawn["curves"])
            about = {"model": model.record.reference, "design": dict(inputs)}
            units = {name: unit_of(name) for name in table.columns}
            write_table(table, self.drawings["curves"], units=units, about=about, rows_key="points")


@dataclass(frozen=True)
class Exported:
    run: Run
    written: dict[Path, str]  # each file, and what it holds

    def to_dict(self) -> dict[str, Any]:
        written = {str(path): what for path, what in self.written.items()}
        return {"written": written, "partial": self.run.partial}

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(list(self.written.items()), columns=["file", "holds"])


def export_run(model: RunModel, preferences: Preferences, outputs: Outputs) -> Exported:
    run, study = model.run, model.run.study
    if not outputs.paths:
        raise InputError("Name a file to write, with --out FILE, --curves TABLE or --into COPY.")
    outputs.require_hooks(study.model)
    for path in outputs.paths:  # a table may have the ending of the model's own workbook
        if path.resolve() == (run.folder / study.model.path).resolve():
            raise InputError(f"{path} is the model itself, which is never written. Name a copy.")
    if outputs.into and not study.model.abilities.recalculates:
        raise InputError(
            f"--into types a design into a copy of a workbook, and the model of {study.name} "
            "is not one. Use --out TABLE instead."
        )
    written = {}
    if outputs.drawings or outputs.table or outputs.into:
        written = _write_designs(choose(model, preferences), model, outputs)
    elif preferences.chooses:
        raise InputError("An Optuna study holds the whole run. Leave out the other options.")
    if outputs.database:
        from explorer.report.files.optuna import write_optuna  # Optuna is slow to import

        written[outputs.database] = write_optuna(run, outputs.database)
    return Exported(run, written)


def _write_designs(chosen: Chosen, model: RunModel, outputs: Outputs) -> dict[Path, str]:
    run, calls = model.run, chosen.calls
    inputs = run.study.inputs_in(chosen.design)
    name = chosen.name + f" ({counted(calls, 'model call')})" * bool(calls)
    written = dict.fromkeys(outputs.drawings.values(), name)
    if outputs.into:
        model.loaded.write_filled(inputs, outputs.into)
        written[outputs.into] = f"a copy of {run.study.model.reference} with {name}"
        if cases := list(run.study.derived.cases):
            written[outputs.into] += f", in the case {cases[0]},"
    if outputs.drawings:  # a table alone must not open the model
        outputs.draw(model.loaded, inputs)
    if outputs.table:
        about = run.study.as_data() | {"partial": run.partial, "versions": run.metadata["versions"]}
        table = chosen.designs.sort_values("design_id")
        write_table(table, outputs.table, units=run.metadata["units"], about=about)
        written[outputs.table] = f"{len(table):,} designs" if len(table) > 1 else name
    return written


@brief_errors
def export(
    run: RunLike,
    out: PathLike | None = None,
    *,
    design: int | None = None,
    curves: PathLike | None = None,
    into: PathLike | None = None,
    model: Function | None = None,
    **choice: Unpack[Choice],
) -> Path:
    """Write the front as a table, a design as a drawing, or the run as an Optuna study.

    Args:
        run: The run to write.
        out: The file, whose suffix picks the format: a table's, .dxf, or .db for Optuna.
        design: A `design_id`, to write that design alone. By default a table holds the front, and
            a drawing is of the recommended design.
        curves: A table's file for one design's curves, if the model has any.
        into: A file for a copy of the model's workbook, with one design typed in.
        model: The callable that made the run, for `round` in a later process.
        choice: `method`, `weights`, `targets`, `where`, `better`, `round` and `steps`, which
            choose the design as in `recommend`.

    Returns:
        The file `out`, or else `curves`, or else `into`.

    Example, after that of `explorer.run`:
        >>> import pandas as pd
        >>> len(pd.read_csv(explorer.export(run, "front.csv"))) == len(run.pareto)
        True
    """
    outputs = Outputs(
        optional_path("out", out), optional_path("curves", curves), into=optional_path("into", into)
    )
    with RunModel(load(run), model) as run_model:
        export_run(run_model, preferences_of(choice, design), outputs)
    return outputs.paths[0]


@brief_errors
def to_optuna(run: RunLike, *, sample: int | None = None) -> optuna.Study:
    """Make an Optuna study, in memory, whose `best_trials` are the run's front.

    Args:
        run: The run to convert.
        sample: The most designs to keep beside the front and the baseline. By default 5,000.
            Of more, a random sample is kept, and a warning says so.

    Returns:
        A study with distributions, directions, metric names, constraints and failed trials. A
        trial's user attributes hold its `design_id` and its other outputs.

    Example, after that of `explorer.run`:
        >>> trials = explorer.to_optuna(run).best_trials
        >>> [trial.user_attrs["design_id"] for trial in trials] == list(run.pareto["design_id"])
        True
    """
    from explorer.report.files.optuna import SAMPLE, optuna_study

    return optuna_study(load(run), SAMPLE if sample is None else count_of("sample", sample, 0))
