"""The place of a model in a study that has none: its results come from a real machine."""

from __future__ import annotations

from typing import Any, NoReturn

from explorer.errors import InputError
from explorer.models.base import LoadedModel, record_of
from objectives.model import Columns, Model

NO_MODEL = (
    "This study has no model, and this needs one to evaluate designs. Add `model` to the study; "
    "or get designs to try from `explorer suggest`, and read their results with "
    "`explorer run STUDY --start TABLE`."
)


class Measurements(LoadedModel):
    declared, any_input = False, True

    def __init__(self) -> None:
        self.declaration = Model(name="measurements", compute=dict, inputs=())
        self.record = record_of(self.declaration, "measurements", kind="measured")

    def evaluate(self, inputs: Columns) -> NoReturn:
        raise InputError(NO_MODEL)

    def _call_hook(self, hook: str, design: dict[str, Any]) -> NoReturn:
        raise InputError(NO_MODEL)
