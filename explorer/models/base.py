"""The protocol that every kind of model stands behind."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from explorer.errors import InputError
from explorer.models.hosted.ledger import Ledger
from explorer.study.definition import ModelRecord
from explorer.study.outcome import Outcome
from explorer.study.values import ModelInterface
from objectives.drawing import CannotDraw
from objectives.model import Columns, Model


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    """What a study, or a command without one, says about the model that it names."""

    folder: Path = Path()  # where the model's file is looked for
    vectorized: bool = False
    timeout_s: float | None = None
    fresh_folder: bool = False
    cells: Mapping[str, str] = field(default_factory=dict)  # a workbook's unnamed cells
    inputs: tuple[str, ...] = ()  # the names that the study varies or fixes, as it spells them
    measures: tuple[str, ...] = ()  # the names in its objectives and constraints, likewise
    texts: tuple[str, ...] = ()  # those among them that must equal a text
    where: str = "Model"  # opens a message about the model


class LoadedModel(ModelInterface, ABC):
    """A model's declaration and the means to call it. Safe in threads.

    For a cluster it is pickled once. Each worker unpickles one copy, uses it for the whole run
    and then closes it. So the pickle holds the content of the model's files, and no process.
    """

    ledger: Ledger | None = None  # of a model whose files become known only as it uses them

    @abstractmethod
    def evaluate(self, inputs: Columns) -> Outcome:
        """Evaluate a batch. Inputs that are left out take their defaults."""

    def prepare(self, jobs: int) -> None:
        """Get ready for so many calls at once, rather than during the first of them."""

    def changed_files(self, earlier: ModelRecord) -> list[str]:
        """Which of the files that an earlier run used are missing or different in this model."""
        now = self.record.fingerprints
        return [name for name, then in earlier.fingerprints.items() if now.get(name) != then]

    def remarks(self, design: Mapping[str, Any]) -> list[str]:
        """What `check` should say about one design, such as where it locks."""
        return []

    def confirm(self, design: Mapping[str, Any], outputs: Mapping[str, Any]) -> str:
        """Have an independent program compute one design. Says what came of it, if there is one."""
        return ""

    def write_filled(self, design: Mapping[str, Any], path: Path) -> None:
        """Write a copy of the model's file with the design typed in."""
        raise InputError(
            f"{self.record.reference} is not a workbook, so there is nothing to type a design "
            "into. Use --out TABLE instead."
        )

    def starter_study(self, reference: str) -> str:
        """The text of a first study of this model, which that study names as `reference`."""
        from explorer.models.starter import starter_study

        return starter_study(self.declaration, reference)

    def _call_hook(self, hook: str, design: dict[str, Any]) -> Any:
        raise NotImplementedError(hook)  # only a kind whose record lists hooks needs this

    def close(self) -> None:
        """End the model's processes."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def draw(self, hook: str, design: Mapping[str, Any]) -> Any:
        """The "charts", "curves" or "outline" of the design that has these inputs."""
        if hook not in self.record.hooks:
            raise CannotDraw(f"{self.record.reference} has no {hook}.")
        plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in design.items()}
        return self._call_hook(hook, self.declaration.defaults | plain)

    def _with_defaults(self, inputs: Columns) -> Columns:
        size = batch_length(inputs)
        defaults = self.declaration.defaults
        return inputs | {k: np.full(size, v) for k, v in defaults.items() if k not in inputs}


def batch_length(inputs: Columns) -> int:
    return len(next(iter(inputs.values()), [None]))


def with_typed_defaults(model: Model) -> Model:
    """The model with its defaults in the types that its columns have."""
    inputs = [
        i if i.default is None or i.choices or i.whole else replace(i, default=float(i.default))
        for i in model.inputs
    ]
    return replace(model, inputs=tuple(inputs))


def record_of(model: Model, reference: str, **details: Any) -> ModelRecord:
    return ModelRecord(
        reference=reference,
        title=model.title,
        source=model.source,
        units=model.units,
        descriptions={
            q.name: q.description for q in (*model.inputs, *model.outputs) if q.description
        },
        margins=model.margins,
        cautions=model.cautions,
        tolerance_note=model.tolerance_note,
        **details,
    )


def read_model_file(typed: str, options: ModelOptions) -> tuple[Path, bytes]:
    """The full path and the content of a model's file, as a study on any system spells it."""
    if any(character < " " for character in typed):  # TOML and Python read a tab in "sub\tube.py"
        raise InputError(
            f"{options.where}: a backslash in {typed!r} has been read as a control character. "
            "Write the path with forward slashes."
        )
    path = (options.folder / typed.strip().replace("\\", "/")).resolve()
    try:
        return path, path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{options.where}: cannot read {path}: {error.strerror}. Check the path."
        ) from None
