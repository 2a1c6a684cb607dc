"""`export`: tables, curves and outlines as files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from explorer.analysis.recommend import Preferences
from explorer.display import records
from explorer.errors import InputError
from explorer.files import require_writable
from explorer.models.base import LoadedModel
from explorer.models.loading import reload_model
from explorer.store.parquet import EVALUATIONS, PARETO
from explorer.store.runs import Run, designs_by_id
from explorer.study.definition import ModelRecord
from explorer.tables.writer import TABLE_SUFFIXES, write_table
from explorer.verbs.choose import recommendation
from objectives.drawing import CannotDraw
from objectives.units import unit_of


@dataclass(frozen=True)
class Outputs:
    """The files asked for with --out and --curves, checked before any work is done."""

    out: Path | None
    curves: Path | None
    inputs: Sequence[Path] = ()  # files that are being read, and must not be replaced

    def __post_init__(self) -> None:
        for option, path, suffixes in (
            ("--out", self.out, (*TABLE_SUFFIXES, ".dxf")),
            ("--curves", self.curves, TABLE_SUFFIXES),
        ):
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
        return [path for path in (self.out, self.curves) if path]

    @property
    def table(self) -> Path | None:
        return self.out if self.out and self.out.suffix.lower() != ".dxf" else None

    @property
    def drawings(self) -> dict[str, Path]:
        """The files that come from a model's hooks, by hook."""
        wanted = {"outline": None if self.table else self.out, "curves": self.curves}
        return {hook: path for hook, path in wanted.items() if path}

    def require_hooks(self, model: ModelRecord) -> None:
        for hook in self.drawings.keys() - set(model.hooks):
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
        if "curves" in drawn:
            table = pd.DataFrame(drawn["curves"])
            about = {"model": model.record.reference, "design": dict(inputs)}
            units = {name: unit_of(name) for name in table.columns}
            write_table(table, self.drawings["curves"], units=units, about=about, rows_key="points")


def export_run(
    run: Run, design_id: int | None, preferences: Preferences, outputs: Outputs, model: Any = None
) -> list[tuple[Path, str]]:
    """Write the files, and return each with what it holds."""
    if not outputs.paths:
        raise InputError("Name a file to write, with --out FILE or --curves TABLE.")
    outputs.require_hooks(run.study.model)
    if design_id is None:
        designs = recommendation(run, preferences).designs
    elif preferences != Preferences():
        raise InputError("--design has made the choice already. Leave out the other options.")
    else:
        designs = designs_by_id(run, [design_id])
    [design] = records(designs.head(1))
    written = [(path, f"design {design['design_id']}") for path in outputs.drawings.values()]
    if outputs.drawings:
        with reload_model(run.study, run.folder) as loaded:
            outputs.draw(loaded, {name: design[name] for name in run.study.input_names})
    if outputs.table:
        about = run.study.as_data() | {"partial": run.partial, "versions": run.metadata["versions"]}
        table = designs.sort_values("design_id")
        write_table(table, outputs.table, units=run.metadata["units"], about=about)
        what = f"{len(table):,} designs" if len(table) > 1 else f"design {design['design_id']}"
        written.append((outputs.table, what))
    return written
