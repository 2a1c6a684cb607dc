"""A model that runs in the test's own process."""

import inspect

from explorer.models.base import LoadedModel, batch_length, record_of
from explorer.study.outcome import Failure, Outcome, as_row
from objectives.model import Input, Model


class Plain(LoadedModel):
    """A plain function that keeps its calls."""

    declared = False

    def __init__(self, function):
        names = function.__code__.co_varnames[: function.__code__.co_argcount]
        self.any_input = bool(function.__code__.co_flags & inspect.CO_VARKEYWORDS)
        self.declaration = Model(name="f", compute=dict, inputs=tuple(map(Input, names)))
        self.record = record_of(self.declaration, "f", kind="callable")
        self.function, self.calls = function, []

    def __call__(self):
        raise NotImplementedError

    def as_model(self, options):
        return self

    def evaluate(self, inputs):
        rows = []
        for row in range(batch_length(inputs)):
            self.calls.append({name: column.tolist()[row] for name, column in inputs.items()})
            try:
                rows.append(as_row(self.function(**self.calls[-1])))
            except (ArithmeticError, ValueError) as error:
                rows.append(Failure(str(error)))
        return Outcome.of_rows(rows)
