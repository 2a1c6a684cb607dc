"""Batches of cam-Geneva designs for tests."""

import numpy as np

from objectives.cam_geneva import MODEL, measures
from objectives.cam_geneva.linkage import Linkage

LAW_NAMES = ("cycloidal", "poly345", "poly4567", "modified-sine")
# The 4-slot drive among the reference values.
DRIVE = {
    "k_a": 0.46,
    "k_b": 1.21,
    "k_c": 0.48,
    "k_v": 0.987,
    "index_stretch": 0.59,
    "return_shape_1": 0.12,
    "return_shape_2": 9.5,
}


def batch(**inputs):
    """Columns of equal length, with defaults for the inputs that are not named."""
    inputs = MODEL.defaults | inputs
    columns = np.broadcast_arrays(*map(np.atleast_1d, inputs.values()))
    return {name: column.ravel().copy() for name, column in zip(inputs, columns, strict=True)}


def evaluate(**inputs):
    return row(MODEL.compute(**batch(**inputs)), 0)


def row(columns, index):
    return {name: column.item(index) for name, column in columns.items()}


def take(columns, rows):
    return {name: column[rows] for name, column in columns.items()}


def buildable(outputs):
    return np.all([margin.holds(outputs[margin.name]) for margin in MODEL.margins], axis=0)


def random_designs(count, seed):
    """From the box of the built-in studies, with every law and both sides mixed."""
    rng = np.random.default_rng(seed)
    return batch(
        slots=rng.integers(3, 9, count),
        k_a=rng.uniform(0.1, 1, count),
        k_b=rng.uniform(0.5, 1.5, count),
        k_c=rng.uniform(0.1, 1, count),
        k_v=rng.uniform(0.5, 0.999, count),
        motion_law=rng.choice(LAW_NAMES, count),
        crank_side=rng.choice(["trailing", "leading"], count),
        follower_side=rng.choice(["left", "right"], count),
    )


def random_drives(count, seed):
    """From the box of cam-geneva-drive, under any duty. A third have no stretch, a third all."""
    rng = np.random.default_rng(seed)
    return random_designs(count, seed + 1) | {
        "k_a": rng.uniform(0.2, 1, count),
        "k_b": rng.uniform(0.7, 1.4, count),
        "k_v": rng.uniform(0.85, 0.998, count),
        "index_stretch": np.clip(rng.uniform(-1, 2, count), 0, 1),
        "return_shape_1": rng.uniform(-2, 2, count),
        "return_shape_2": rng.uniform(-15, 15, count),
        "crank_speed_rpm": rng.choice([0.0, 30.0, 120.0, 600.0], count),
        "cross_inertia_kg_m2": rng.choice([0.0, 0.001, 0.05], count),
        "link_inertia_kg_m2": rng.choice([0.0, 0.001, 0.02], count),
        "load_torque_nm": rng.choice([0.0, 10.0], count),
    }


def closure_margin(designs):
    """That output alone, which is much quicker than all of them. NaN without a triangle AOC."""
    k_a, k_v = designs["k_a"], designs["k_v"]
    assembled = (np.abs(1 - k_a) / (1 + k_a) + 1e-12 < k_v) & (k_v < 1 - 1e-12)
    return measures.closure_margin(Linkage(designs), assembled)


def raise_k_v(designs, closure):
    """The same designs, with k_v raised until only this closure margin is left."""
    low, high = designs["k_v"], np.ones_like(designs["k_v"])
    for _ in range(36):
        middle = (low + high) / 2
        closes = closure_margin(designs | {"k_v": middle}) > closure
        low, high = np.where(closes, middle, low), np.where(closes, high, middle)
    return designs | {"k_v": low}
