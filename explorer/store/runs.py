"""Finding and opening runs."""

from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from explorer.errors import InputError, suggestion
from explorer.pareto import cost_matrix, non_dominated
from explorer.store.parquet import EVALUATIONS, PARETO, read_metadata, read_table
from explorer.study.definition import Study
from explorer.text import find_name
from objectives.model import Floats

RESULTS = Path("results")


class Run:
    """A run on disk. `pareto` and `evaluations` are read when they are first used."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file = path.absolute()
        if path.is_dir():
            self._file /= PARETO if (path / PARETO).exists() else EVALUATIONS
        self.study, self.metadata = read_metadata(self._file)

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    @property
    def folder(self) -> Path:
        """The folder that holds the run's files, as an absolute path."""
        return self._file.parent

    @property
    def partial(self) -> bool:
        """Whether the search was stopped, or is still going."""
        return not self.metadata["progress"]["complete"]

    @property
    def baseline(self) -> dict[str, Any] | None:
        """The row of the design in use, if the study names one. It need not be feasible."""
        return self.metadata.get("baseline")

    @cached_property
    def pareto(self) -> pd.DataFrame:
        """The feasible designs that no other beats on every objective."""
        if self.metadata["table"] == "pareto":
            return read_table(self._file).to_pandas()
        return front_of(self.evaluations, self.study)

    @cached_property
    def evaluations(self) -> pd.DataFrame:
        """Every design, in the order evaluated."""
        if self.front_only:
            raise InputError(
                f"{self.path} holds only the front. Put the run's {EVALUATIONS} beside it."
            )
        own = self.metadata["table"] == "evaluations"
        return read_table(self._file if own else self.folder / EVALUATIONS).to_pandas()

    @cached_property
    def front_only(self) -> bool:
        """Whether the front's file came without the run's evaluations."""
        if self.metadata["table"] == "evaluations":
            return False
        beside = self.folder / EVALUATIONS
        return not beside.exists() or read_metadata(beside)[1]["run_id"] != self.metadata["run_id"]


def all_designs(run: Run) -> pd.DataFrame:
    """The run's evaluations, or its front if that file came alone."""
    return run.pareto if run.front_only else run.evaluations


def designs_by_id(run: Run, ids: list[int]) -> pd.DataFrame:
    """The designs in the order asked for."""
    table = run.pareto if pd.Index(ids).isin(run.pareto["design_id"]).all() else all_designs(run)
    rows = pd.Index(table["design_id"]).get_indexer(ids)
    if (rows < 0).any():
        raise InputError(
            f"{run.path} has no design {ids[int(rows.argmin())]}. "
            "`explorer compare` and `explorer recommend` show the design_id of each design."
        )
    return table.iloc[rows].reset_index(drop=True)


def costs_of(designs: Any, study: Study) -> Floats:
    return cost_matrix(designs, study.objective_names, [item.sign for item in study.objectives])


def front_of(designs: pd.DataFrame, study: Study) -> pd.DataFrame:
    feasible = designs[designs["feasible"]]
    return feasible.iloc[non_dominated(costs_of(feasible, study))].reset_index(drop=True)


def is_run(folder: Path) -> bool:
    return (folder / PARETO).exists() or (folder / EVALUATIONS).exists()


def latest_run(study_folder: Path) -> Path | None:
    """Runs are named by their start, so the last name is the latest run."""
    runs = [folder for folder in study_folder.glob("[0-9]*") if is_run(folder)]
    return max(runs, default=None)


def find_run(path: Path) -> Path:
    """A run by its folder, one of its Parquet files, or its study's name (the latest run)."""
    name = path.stem if path.suffix.lower() == ".toml" else str(path)
    if is_run(path) or (path.is_file() and name == str(path)):
        return path
    studies = [folder.name for folder in RESULTS.glob("*") if latest_run(folder)]
    found = latest_run(path) or latest_run(RESULTS / (find_name(name, studies) or name))
    if found:
        return found
    hint = suggestion(name, studies) if studies else "Make one with `explorer run STUDY`."
    raise InputError(f"There is no run at '{path}', and none of that study in {RESULTS}/. {hint}")
