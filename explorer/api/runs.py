"""Which run or study a name means, and a run's model, opened when it is first needed."""

from __future__ import annotations

import contextlib
import logging
import os
import tomllib
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from explorer.api.arguments import PathLike, path_of, study_reference, whole
from explorer.api.errors import brief_errors
from explorer.display import exact
from explorer.errors import ExplorerError, InputError
from explorer.store import runs
from explorer.study.builtin import builtin_studies, find_study
from explorer.study.definition import Study, Value
from explorer.text import distinct, find_name, match_name
from objectives import MODELS
from objectives.model import Input

if TYPE_CHECKING:
    from explorer.evaluation.evaluator import FrameEvaluator
    from explorer.models.base import LoadedModel
    from explorer.study.overrides import Overrides

# How many of a run's last designs a model must repeat, where its checksum cannot tell.
COMPARED_IF_QUICK, COMPARED_IF_SLOW = 200, 5

log = logging.getLogger(__name__)


class Run(runs.Run):
    """A run on disk, as `run` and `load` give it. In a notebook it shows a short summary.

    Attributes:
        pareto: A frame of the feasible designs that no other beats. Empty if none is feasible.
        evaluations: A frame of every design, in the order evaluated.
        baseline: The design in use, as a dict, or None if the study names none.
        partial: Whether the search was stopped before its end.
        path: The run's folder or file.

    Example, after that of `explorer.run`:
        >>> run.partial, run.baseline["outer"], run.evaluations["engine"][0]
        (False, 5.0, 'baseline')
    """

    def _repr_html_(self) -> str | None:
        from explorer.analysis.advice import Advice, Finished
        from explorer.analysis.recommend import Preferences
        from explorer.report.notebook.views import summary

        try:
            advice = None if self.pareto.empty else Advice.of(self, Preferences())
            return summary(Finished(self, advice))
        except ExplorerError:  # its files are gone, so the notebook falls back on `repr`
            return None


RunLike = Run | PathLike


@brief_errors
def load(run: RunLike | runs.Run) -> Run:
    """Open a run. Every function that takes a run takes these forms of it too.

    Args:
        run: Its folder, one of its Parquet files, or its study's name for the latest run.

    Example, after that of `explorer.run`:
        >>> explorer.load("tube").pareto.equals(run.pareto)
        True
    """
    if isinstance(run, runs.Run):
        return run if isinstance(run, Run) else Run(run.path)
    typed = path_of("A run", run)
    found = Run(runs.find_run(typed))
    if found.path != typed:
        _say_which_run(typed, found)
    return found


def _say_which_run(typed: Path, run: Run) -> None:
    name, made_from = run.study.name, run.metadata.get("study_file")
    file = typed if typed.is_file() else Path(f"{name}.toml")
    built_in = builtin_studies().get(name)
    other = built_in and _changes(made_from, written_settings(built_in))
    aside = " Its study differs from the built-in one of that name." if other else ""
    log.info("Using %s, the latest run of %s.%s", run.path, name, aside)
    if changed := _changes(made_from, written_settings(file)):
        log.warning(
            "%s differs from the study of this run, in %s. For results of that file, run it first.",
            *(file, changed),
        )


def say_which_study(reference: Any, what: str = "study", *, takes_runs: bool = False) -> None:
    """For a verb that takes a study: a bare name means the built-in one, whatever else has it."""
    built_in = builtin_studies()
    name = isinstance(reference, str) and find_name(reference, built_in)
    if not name or Path(reference).is_file():
        return
    ours, file, run = written_settings(built_in[name]), Path(f"{name}.toml"), latest_run_of(name)
    aside = f" For its latest run, write {run.path.parent}." if run and takes_runs else ""
    log.info("Using the built-in %s %s.%s", what, name, aside)
    rivals = {str(file): written_settings(file)}
    if run:
        rivals[f"The run {run.path}"] = run.metadata.get("study_file")
    for rival, theirs in rivals.items():
        if changed := _changes(ours, theirs):
            log.warning(
                "%s differs from the built-in study, in %s. If you meant it, give its path.",
                *(rival, changed),
            )


def latest_run_of(name: str) -> Run | None:
    """None where there is no such run, or only a damaged one."""
    try:
        return Run(runs.find_run(Path(name)))
    except InputError:
        return None


def written_settings(reference: str | Path) -> dict[str, str] | None:
    """What a study's file says, for telling two versions apart without opening a model."""
    try:
        data = tomllib.loads(find_study(str(reference)).read_text(encoding="utf-8-sig"))
    except (InputError, OSError, ValueError):
        return None
    settings: dict[str, str] = {}
    for key, value in data.items():
        if key not in ("seed", "search"):  # these change the search, but not the problem
            table = value if isinstance(value, dict) else {"": value}
            settings |= {f"{key}.{name}".rstrip("."): str(item) for name, item in table.items()}
    return settings


def _changes(one: Mapping[str, str] | None, other: Mapping[str, str] | None) -> str:
    """The first few settings that differ; empty if none does, or if either side is unknown."""
    if one is None or other is None:
        return ""
    keys = [key for key in {**one, **other} if one.get(key) != other.get(key)]
    return ", ".join(keys[:3]) + f" and {len(keys) - 3} more" * (len(keys) > 3)


def run_meant(reference: Any, *, prefer_run: bool = False) -> Run | None:
    """For a verb that takes either: the run that is meant, or None for a study or a model.

    A file means itself. A name that is both built in and a run's goes by `prefer_run`.
    """
    if isinstance(reference, runs.Run):
        return load(reference)
    if not isinstance(reference, str | os.PathLike):
        return None
    path = Path(reference)
    if path.suffix.lower() == ".parquet":
        return load(path)
    built_in = find_name(str(reference), {*builtin_studies(), *MODELS})
    if path.is_file() or (built_in and not prefer_run):
        return None
    is_folder = path.is_dir() and not built_in
    return load(path) if is_folder or latest_run_of(str(path)) else None


def repeats_results(model: LoadedModel, run: runs.Run) -> bool:
    """Whether a model, whose checksum a release has changed, still gives the run's results."""
    from explorer.evaluation.agreement import differ
    from explorer.evaluation.evaluator import evaluator

    study, table = run.study, run.evaluations
    if model.record.margins != study.model.margins:
        return False
    names = table[study.required_outputs].select_dtypes("number").columns
    count = COMPARED_IF_QUICK if study.model.abilities.quick else COMPARED_IF_SLOW
    then = table.dropna(subset=names).tail(count)
    if then.empty:
        return False
    with evaluator(model, study, jobs=1) as evaluate:
        now = evaluate(then[study.variable_names])
    return not differ(now.reindex(columns=names), then[names]).any()


class OpenModel:
    """A study with its model, and workers that stay until the `with` block ends."""

    study: Study
    loaded: LoadedModel
    _verify = True

    def __init__(self, jobs: int | None) -> None:
        self.jobs = whole(jobs)
        self._stack = contextlib.ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @cached_property
    def evaluate(self) -> FrameEvaluator:
        from explorer.evaluation.evaluator import evaluator  # this loads joblib

        if not self.study.model.abilities.evaluates:
            from explorer.models.measured import NO_MODEL

            raise InputError(NO_MODEL)
        opened = evaluator(self.loaded, self.study, self.jobs, verify=self._verify)
        return self._stack.enter_context(opened)

    def find_input(self, word: str, where: str) -> Input:
        """One of the study's inputs, with the range in which the model holds."""
        if find_name(word, self.study.derived.origins):
            self.loaded.find_input(word, where)  # this says why the name cannot be set
        name = match_name(word, self.study.input_names, "an input of the study", where)
        declared = (item for item in self.loaded.declaration.inputs if item.name == name)
        return next(declared, Input(name))

    def values(self, typed: Mapping[str, Any]) -> dict[str, Value]:
        """The values of `--set`, checked. They may lie outside the study's ranges."""
        from explorer.study.values import typed_values

        names = [self.find_input(word, "--set").name for word in typed]
        texts = dict(zip(distinct(names, "--set"), map(exact, typed.values()), strict=True))
        values = typed_values(self.loaded, texts, self.study.input_names)
        for variable in self.study.variables:
            if variable.categorical and (name := variable.name) in values:
                choices = {exact(value): value for value in variable.every_value}
                choice = match_name(texts[name], choices, f"a choice for {name}", "--set")
                values[name] = choices[choice]
        return values


class RunModel(OpenModel):
    """`given` is the callable that made the run, for when that run's process has ended."""

    def __init__(self, run: runs.Run, given: Any = None, jobs: int | None = None) -> None:
        super().__init__(jobs)
        self.run, self.study, self._given = run, run.study, given
        self._verify = run.metadata["format_version"] == 1  # later searches checked the model

    @cached_property
    def loaded(self) -> LoadedModel:  # type: ignore[override]
        from explorer.evaluation.studies import reload_model
        from explorer.models.checksum import outdated_checksums
        from explorer.models.loading import another_model

        model = self._stack.enter_context(reload_model(self.study, self.run.folder, self._given))
        outdated = outdated_checksums(model.record, self.study.model)
        if outdated and not repeats_results(model, self.run):
            raise another_model("it gives other results")
        return model


class StudyModel(OpenModel):
    def __init__(
        self, reference: Any, overrides: Overrides | None = None, jobs: int | None = None
    ) -> None:
        from explorer.evaluation.studies import load_study

        super().__init__(jobs)
        say_which_study(reference, takes_runs=True)
        self.study, self.loaded = load_study(study_reference(reference), overrides)
        self._stack.enter_context(self.loaded)


class BareModel(OpenModel):
    """A model's file alone. Its study varies nothing, and limits nothing but the margins."""

    def __init__(self, reference: str, jobs: int | None = None) -> None:
        from explorer.models.loading import load_model

        super().__init__(jobs)
        self.loaded = self._stack.enter_context(load_model(reference))
        declared = self.loaded.declaration
        defaults: dict[str, Any] = {item.name: item.default for item in declared.inputs}
        self.study = Study(Path(reference).name, self.loaded.record, (), (), defaults=defaults)
