"""Mechanisms from text, and the same motions by plain trigonometry, as complex numbers."""

import tempfile
from pathlib import Path

import numpy as np

from explorer.models.loading import load_model

HERE = Path(__file__).parent
FOUR_BAR = """
speed = 200
[inputs]
crank = 30
coupler = 90
rocker = 70
[points]
O = { fixed = [0, 0] }
Q = { fixed = [100, 0] }
A = { crank = "O", length = "crank", start = 0 }
B = { pin = ["A", "Q"], lengths = ["coupler", "rocker"], side = "left" }
P = { on = ["A", "B"], along = 45, across = 30 }
"""


def declared(text, **outputs):
    lines = [f'{name} = "{formula}"' for name, formula in outputs.items()]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "m.mechanism.toml")
        path.write_text("\n".join([text, *["[outputs]"] * bool(lines), *lines]), encoding="utf-8")
        return load_model(path)


def results(model, **inputs):
    """Of one design."""
    outcome = model.evaluate({name: np.array([value]) for name, value in inputs.items()})
    found = {name: column.item() for name, column in outcome.outputs.items()}
    return found | {"feasible": all(found[m.name] >= 0 for m in model.declaration.margins)}


def numbers(text, *formulas, **inputs):
    found = results(declared(text, **{f"n{k}": f for k, f in enumerate(formulas)}), **inputs)
    return [found[f"n{k}"] for k in range(len(formulas))]


def turned(degrees):
    return np.exp(1j * np.radians(degrees))


def unit(vector):
    return vector / np.abs(vector)


def pin(a, q, first, second, side=1):
    apart = np.abs(q - a)
    corner = np.arccos((first**2 + apart**2 - second**2) / (2 * first * apart))
    return a + first * unit(q - a) * np.exp(1j * side * corner)


def slider(p, length, g, h, side=1):
    way = unit(h - g)
    tilt = np.arcsin(((g - p) / way).imag / length)
    return p + length * way * (side * np.cos(tilt) + 1j * np.sin(tilt))


def four_bar(degrees, crank=30, coupler=90, rocker=70):
    a = crank * turned(degrees)
    b = pin(a, 100, coupler, rocker)
    return a, b, a + (45 + 30j) * unit(b - a)
