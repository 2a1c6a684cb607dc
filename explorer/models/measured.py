"""The place of a model in a study that has none: it is all formulas, or it is measured."""

from typing import NoReturn

from explorer.errors import InputError
from explorer.models.base import LoadedModel, batch_length, record_of
from explorer.study.outcome import Outcome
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


class FormulasAlone(LoadedModel):
    declared = False

    def __init__(self) -> None:
        self.declaration = Model(name="formulas", compute=dict, inputs=(), batch_size=4096)
        self.record = record_of(self.declaration, "formulas", kind="formulas", vectorized=True)

    def find_input(self, word: str, where: str) -> NoReturn:
        raise InputError(
            f"{where}: nothing in the study uses '{word}', and there is no model to take it. "
            "Check its spelling, or remove it."
        )

    def evaluate(self, inputs: Columns) -> Outcome:
        return Outcome(batch_length(inputs))
