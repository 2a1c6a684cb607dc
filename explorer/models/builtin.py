"""A built-in model. It runs in this process."""

from typing import Any

import objectives
from explorer.models.base import LoadedModel, batch_length, record_of, with_typed_defaults
from explorer.models.drawings import checked_drawing, hooks_of
from explorer.study.outcome import Outcome, as_columns
from objectives.model import Columns


def is_published(item: object) -> bool:
    """Whether it is a built-in model itself, and not a user's model of the same name."""
    return isinstance(item, objectives.Model) and objectives.MODELS.get(item.name) is item


class BuiltInModel(LoadedModel):
    def __init__(self, name: str) -> None:
        self.declaration = with_typed_defaults(objectives.MODELS[name])
        hooks = hooks_of(self.declaration)
        self.record = record_of(self.declaration, name, vectorized=True, hooks=hooks)

    def __reduce__(self) -> tuple[Any, ...]:
        return BuiltInModel, (self.record.reference,)

    def evaluate(self, inputs: Columns) -> Outcome:
        size = batch_length(inputs)
        outputs = as_columns(self.declaration.compute(**self._with_defaults(inputs)), size)
        return Outcome(size, {item.name: outputs[item.name] for item in self.declaration.outputs})

    def _call_hook(self, hook: str, design: dict[str, Any]) -> Any:
        return checked_drawing(hook, getattr(self.declaration, hook)(**design))
