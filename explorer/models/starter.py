"""A first study of any model, for `explorer init`."""

import json
import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from objectives.model import Input, Model, Quantity

SPREAD = 0.2  # a first range reaches this share of the default to each side
MOST_VARIED = 8


def starter_study(
    model: Model,
    reference: str,
    cells: Mapping[str, str] | None = None,
    listed: Mapping[str, Sequence[float]] | None = None,
) -> str:
    """It varies the first inputs around their defaults, which become the baseline.

    A workbook gives the `cells` that it has named, and the values that are `listed` for an input.
    """
    inputs = [item for item in model.inputs if not item.optional]
    needed = [item for item in inputs if item.default is None]
    others = [item for item in inputs if item.default not in (None, 0)]
    others = [item for item in others if item.choices or not isinstance(item.default, str | bool)]
    varied = needed + others[: max(MOST_VARIED - len(needed), 0)]
    margins = {margin.name for margin in model.margins}
    results: list[Quantity] = [
        item for item in model.outputs if not item.text and item.name not in margins
    ]
    results = results or [Quantity("result", "write the name of one of your model's outputs")]
    lines = [
        "# A first study. The ranges and the objective are guesses: change them to suit.",
        toml_line("model", reference),
    ]
    if cells:
        lines.append("\n[cells]  # the names are taken from the labels")
        lines += [toml_line(name, cell) for name, cell in cells.items()]
    lines += [
        "\n[variables]",
        *(_line(item, _range(item, (listed or {}).get(item.name))) for item in varied),
        "\n[fixed]",
        *("# " + _line(item, _value(item.default)) for item in inputs if item not in varied),
        '\n[objectives]  # "min" or "max"',
        _line(results[0], '"min"'),
        *("# " + _line(item, '"min"') for item in results[1:]),
        "\n[constraints]  # such as: stress_mpa = { max = 250 }",
    ]
    if not needed:
        lines += ["\n[baseline]", *(toml_line(item.name, item.default) for item in varied)]
    return "\n".join(lines) + "\n"


def _range(item: Input, listed: Sequence[float] | None) -> str:
    if item.choices:
        return f"{{ values = {_value(item.choices)} }}"
    if listed:
        return f"{{ values = [{', '.join(f'{value:.15g}' for value in listed)}] }}"
    if item.default is None:
        low, high = _within_limits(item)
    else:
        reach = max(SPREAD * abs(item.default), item.whole)
        low, high = (_admitted(item, item.default + side * reach) for side in (-1, 1))
    return f"{{ min = {low:.6g}, max = {high:.6g} }}"


def _within_limits(item: Input) -> tuple[float, float]:
    """For an input with no default: 1 to 10, or as wide a range beside a physical limit."""
    least, most = max(item.at_least, item.above), min(item.at_most, item.below)
    if least == -math.inf:
        low = min(1, most - 10)
        return low, low + 9
    if most == math.inf:
        return least + 1, least + 10
    low, high = min(least + 1, (least + most) / 2), min(least + 10, most - (most - least) / 10)
    if item.whole:
        return math.floor(low), math.ceil(high) - (math.ceil(high) >= item.below)
    return low, high


def _admitted(item: Input, end: float) -> float:
    end = round(end) if item.whole else end
    return end if item.admits(np.array([float(end)]))[0] else item.default


def _line(item: Quantity, value: str) -> str:
    return f"{toml_key(item.name)} = {value}" + f"  # {item.description}" * bool(item.description)


def toml_line(name: str, value: object) -> str:
    return f"{toml_key(name)} = {_value(value)}"


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
