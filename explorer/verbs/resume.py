"""`run --resume`: the stopped run's study, provided that nothing has changed which must not."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from explorer.errors import InputError
from explorer.models.base import LoadedModel
from explorer.models.studies import StudyReference
from explorer.platforms import command_line, quote
from explorer.study.builtin import is_builtin
from explorer.study.definition import Study
from explorer.study.differences import differences, setting_text
from explorer.study.overrides import Overrides


def inherited(overrides: Overrides, earlier: Study, metadata: dict[str, Any]) -> Overrides:
    """What was given on the command line before still holds, unless it is given anew."""
    before = metadata["overrides"]
    return replace(
        overrides,
        seed=before["seed"] if overrides.seed is None else overrides.seed,
        budget=overrides.budget or (None if before["budget"] is None else earlier.budget),
        settings=overrides.settings or before["settings"],
    )


def continued(
    earlier: Study, study: Study, model: LoadedModel, reference: StudyReference, path: Path
) -> Study:
    """The earlier study, with today's budget and with what serves only one sitting."""
    sitting = ("verify", "time_limit_s", "start", "samplers")
    going_on = replace(earlier, **{name: getattr(study, name) for name in sitting})
    # A model may have gained inputs, and a built-in study a baseline. The run does without them.
    known = {name: value for name, value in study.defaults.items() if name in earlier.input_names}
    built_in = isinstance(reference, str) and is_builtin(reference)
    files = replace(study.model, fingerprints=earlier.model.fingerprints)
    today = replace(
        study,
        defaults=known,
        model=files,
        baseline=earlier.baseline if built_in else study.baseline,
    )
    changed = differences([going_on, today])
    if study.budget > earlier.budget:
        del changed["search.budget"]
    lines = [
        f"  {key}: was {setting_text(old)}; is now {setting_text(new)}"
        for key, (old, new) in changed.items()
    ]
    lines += [
        f"  model file {name}: is not as it was" for name in model.changed_files(earlier.model)
    ]
    if lines:
        raise InputError(
            f"Cannot resume {path}, because this has changed:\n" + "\n".join(lines) + "\n"
            "Only the budget may change, and only upwards. Undo it, or begin a new run that uses "
            f"these results, with --start {quote(str(path))} in place of --resume."
        )
    record = earlier.model if study.model.built_in else model.record
    return replace(going_on, model=record, budget=study.budget)


@dataclass(frozen=True)
class Sitting:
    """How a run is carried out. None of this changes its tables."""

    jobs: int | None = None
    dask: str | None = None
    from_python: bool = False

    def resume_command(self, reference: StudyReference, path: Path) -> str:
        options = {"out": str(path), "jobs": self.jobs, "dask": self.dask}
        given = {name: value for name, value in options.items() if value is not None}
        if isinstance(reference, str) and not self.from_python:
            words = [word for name, value in given.items() for word in (f"--{name}", value)]
            return "  " + command_line("run", reference, *words, "--resume")
        study = repr(reference) if isinstance(reference, str) else "study"
        arguments = "".join(f", {name}={value!r}" for name, value in given.items())
        return f"  explorer.run({study}{arguments}, resume=True)"
