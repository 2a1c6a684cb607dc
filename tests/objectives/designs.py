"""Designs and batches for the tests of the models."""

import numpy as np

from objectives import Input, Model


def batch_of(model: Model, **inputs) -> dict:
    """A batch as `compute` takes it: these inputs, broadcast, and defaults for the rest."""
    values = model.defaults | inputs
    columns = np.broadcast_arrays(*(np.atleast_1d(values[item.name]) for item in model.inputs))
    return {
        item.name: column.astype(str if item.choices else np.int64 if item.whole else np.float64)
        for item, column in zip(model.inputs, columns, strict=True)
    }


def row_of(columns: dict, index: int) -> dict:
    return {name: column[index : index + 1].item() for name, column in columns.items()}


def rows_of(columns: dict) -> list[dict]:
    return [row_of(columns, index) for index in range(len(next(iter(columns.values()))))]


def evaluate(model: Model, **inputs) -> dict:
    """The outputs of one design."""
    return row_of(model.compute(**batch_of(model, **inputs)), 0)


def buildable(model: Model, outputs: dict):
    return np.all([margin.holds(outputs[margin.name]) for margin in model.margins], axis=0)


def log_uniform(rng, low, high, count):
    return np.exp(rng.uniform(np.log(low), np.log(high), count))


def varied_batch(model: Model, count: int, seed: int) -> dict:
    """Half the designs lie near the defaults; the rest reach to the ends of the declared ranges."""
    rng = np.random.default_rng(seed)
    wild = rng.random(count) < 0.5
    return batch_of(model, **{item.name: _varied(item, wild, rng) for item in model.inputs})


def _varied(item: Input, wild, rng):
    count = len(wild)
    if item.choices:
        return rng.choice(item.choices, count)
    low = max(item.at_least, np.nextafter(item.above, np.inf))
    high = min(item.at_most, np.nextafter(item.below, -np.inf))
    near = item.default * rng.uniform(0.8, 1.05, count)
    scaled = item.default * log_uniform(rng, 0.01, 100, count)
    anywhere = rng.uniform(low, high, count)
    far = np.choose(rng.integers(7, size=count), [low, high, anywhere, scaled, scaled, near, 0.0])
    values = np.clip(np.where(wild, far, near), low, high)
    return np.round(values) if item.whole else values
