"""A search of an array function in this process, with no files: quick enough for many seeds."""

from dataclasses import replace

import numpy as np

from explorer.search.runner import Search
from explorer.study.constraints import constraints_from
from explorer.study.definition import START, ModelRecord, Objective, Study, Variable
from explorer.study.evaluated import Evaluated
from explorer.study.opening import Opening
from explorer.study.outcome import Outcome
from explorer.study.rules import parse_rule


class Workers:
    jobs, checking = 1, 0

    def __init__(self, model):
        self._model = model

    def evaluate(self, inputs, deliver, wanted=None):
        size = len(next(iter(inputs.values())))
        outputs = {name: np.asarray(v, float) for name, v in self._model(**inputs).items()}
        deliver(np.arange(size), Outcome(size, outputs), 0)


def study_of(ranges, objectives, limits=None, rules=(), **keys):
    """`ranges` holds (min, max) or (min, max, step) by name. Every objective is minimized."""
    return Study(
        "test",
        ModelRecord("test", vectorized=True, kind="function"),
        tuple(Variable(name, *bounds) for name, bounds in ranges.items()),
        tuple(Objective(name, "min") for name in objectives),
        tuple(c for name, keys in (limits or {}).items() for c in constraints_from(name, keys)),
        rules=tuple(parse_rule(f"rule_{n}", text, ranges, "") for n, text in enumerate(rules)),
        **keys,
    )


def search(model, *parts, start=None, **keys):
    """The archive at the search's end, with its `batches`. `start` is an earlier search's."""
    study = study_of(*parts, **keys)
    none = Evaluated.joined([], len(study.variables))
    known = Evaluated.joined(start.batches, len(study.variables)) if start else none
    known = replace(known, engines=np.full(len(known), START, object))
    opening, batches = Opening(known, none, len(known)), []
    running = Search(study, opening, Workers(model), lambda batch, _: batches.append(batch))
    running.run()
    running.archive.batches = batches
    return running.archive


def designs(archive):
    return np.vstack([batch.coordinates for batch in archive.batches])


def front_costs(archive):
    return archive.costs[archive.front()]
