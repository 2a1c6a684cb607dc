"""`--where` conditions. They are matched against a pattern, never evaluated as code."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd
from pandas.api.types import is_bool_dtype, is_numeric_dtype

from explorer.errors import InputError, NoFeasibleDesign
from explorer.study.definition import Study
from explorer.text import fold, match_name, parse_number

_COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "<=": operator.le, ">=": operator.ge, "==": operator.eq, "!=": operator.ne,
    "<": operator.lt, ">": operator.gt, "=": operator.eq, "≤": operator.le, "≥": operator.ge,
}  # fmt: skip
_CONDITION = re.compile(rf"([^<>=!≤≥]+)({'|'.join(_COMPARISONS)})([^<>=!≤≥]+)")


def passing(designs: pd.DataFrame, conditions: Iterable[str], study: Study) -> pd.DataFrame:
    """The designs that meet every condition. At least one must."""
    tests = [(condition, *_test(designs, condition, study)) for condition in conditions]
    left = pd.Series(True, designs.index)
    for condition, name, passes in tests:
        if not (left & passes).any():
            column = designs.loc[left, name].dropna()
            found = f"is {', '.join(map(str, column.unique()[:8]))}"
            if is_numeric_dtype(column) and column.nunique() > 1:
                found = f"runs from {column.min():.7g} to {column.max():.7g}"
            raise NoFeasibleDesign(
                f"No design passes --where {condition}: on the {left.sum():,} to choose from, "
                f"{name} {found}. Loosen it, or add it to the study's [constraints] and run again."
            )
        left &= passes
    return designs if left.all() else designs[left]


def _test(designs: pd.DataFrame, condition: str, study: Study) -> tuple[str, pd.Series]:
    where = f"--where {condition}"
    parts = _CONDITION.fullmatch(condition)
    if parts is None:
        raise InputError(
            f'{where}: write one comparison such as "mass_kg<=12", with <, <=, >, >=, == or !=.'
        )
    name = match_name(parts[1].strip(), designs.columns, "a column of the run", where)
    compare, text, column = _COMPARISONS[parts[2]], parts[3].strip(), designs[name]
    if is_numeric_dtype(column) and not is_bool_dtype(column):
        return name, compare(column, parse_number(text, where)) & column.notna()
    if compare not in (operator.eq, operator.ne):
        raise InputError(f"{where}: {name} is not a number. Compare it with == or !=.")
    text = text.strip("'\"")
    listed = [str(x) for v in study.variables if v.name == name for x in v.values]
    if listed:
        return name, compare(column.astype(str), match_name(text, listed, f"a {name}", where))
    return name, compare(column.astype(str).map(fold), fold(text))
