"""A first study of any model, for `explorer init`."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator

import numpy as np

from objectives.model import Input, Model, Quantity

SPREAD = 0.2  # a first range reaches this share of the default to each side
MOST_VARIED = 8


def starter_study(model: Model, reference: str) -> str:
    """It varies the first inputs around their defaults, which become the baseline."""
    varied = [item for item in model.inputs if item.default != 0 and not item.optional]
    varied = [item for item in varied if item.choices or not isinstance(item.default, str | bool)]
    needed = [item for item in varied if item.default is None]
    varied = needed + [item for item in varied if item not in needed][: MOST_VARIED - len(needed)]
    margins = {margin.name for margin in model.margins}
    results: list[Quantity] = [
        item for item in model.outputs if not item.text and item.name not in margins
    ]
    results = results or [Quantity("result", "write the name of one of your model's outputs")]
    lines = [
        "# A first study. The ranges and the objective are guesses: change them to suit.",
        f"model = {_value(reference)}",
        "\n[variables]",
        *(_line(item, _range(item)) for item in varied),
        "\n[fixed]",
        *_commented(item for item in model.inputs if item not in varied and not item.optional),
        '\n[objectives]  # "min" or "max"',
        _line(results[0], '"min"'),
        *("# " + _line(item, '"min"') for item in results[1:]),
        "\n[constraints]  # such as: stress_mpa = { max = 250 }",
    ]
    if not needed:
        lines += ["\n[baseline]", *(f"{_key(i.name)} = {_value(i.default)}" for i in varied)]
    return "\n".join(lines) + "\n"


def _commented(inputs: Iterator[Input]) -> list[str]:
    return ["# " + _line(item, _value(item.default)) for item in inputs]


def _range(item: Input) -> str:
    if item.choices:
        return f"{{ values = {_value(list(item.choices))} }}"
    if item.default is None:
        least, most = max(item.at_least, item.above), min(item.at_most, item.below)
        low = least + 1 if least > -1e300 else min(1, most - 10)
        low, high = min(low, (least + most) / 2), min(low + 9, most - (most - least) / 10)
    else:
        reach = max(SPREAD * abs(item.default), item.whole)
        low, high = (_admitted(item, item.default + side * reach) for side in (-1, 1))
    return f"{{ min = {low:.6g}, max = {high:.6g} }}"


def _admitted(item: Input, end: float) -> float:
    end = round(end) if item.whole else end
    return end if item.admits(np.array([float(end)]))[0] else item.default


def _line(item: Quantity, value: str) -> str:
    return f"{_key(item.name)} = {value}" + f"  # {item.description}" * bool(item.description)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
