"""Values as the engine hands them to a repair, and a spreadsheet's ways of converting them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from explorer.models.workbook.cells import Error

Value = Any  # a number, text, truth value, None for a blank, a dict for an error, or a Grid
Grid = list[list[Value]]
Repair = Callable[..., Value]

# Numbers this near each other are equal to a spreadsheet, which keeps 15 digits.
NOISE = 2.0**-48


class Failed(Exception):
    """Ends a repair with the error value that is its argument."""


def error(kind: Error) -> Value:
    return {"type": "Error", "kind": kind.name}


def is_number(value: Value) -> bool:
    return type(value) in (float, int)


def as_number(value: Value) -> float:
    if is_number(value):
        return float(value)
    if type(value) is dict:
        raise Failed(value)
    try:
        if type(value) is str and (value.strip()[-1:] not in "0123456789." or "_" in value):
            raise ValueError(value)  # Python also reads "nan", "inf" and "1_0"
        return float(0 if value is None else value)
    except ValueError:
        raise Failed(error(Error.Value)) from None


def as_text(value: Value) -> str:
    if type(value) is dict:
        raise Failed(value)
    if type(value) is bool:
        return str(value).upper()
    if not is_number(value):
        return value or ""
    mantissa, _, exponent = f"{value + 0.0:.14E}".partition("E")
    digits = mantissa.rstrip("0").rstrip(".")
    if not -10 < int(exponent) < 15:
        return f"{digits}E{exponent}"
    decimals = len(digits.partition(".")[2]) - int(exponent)
    return f"{value + 0.0:.{max(decimals, 0)}f}"


def as_grid(value: Value) -> Grid:
    return value if type(value) is list else [[value]]


def flat(*values: Value) -> list[Value]:
    return [item for value in values for row in as_grid(value) for item in row]


def without_noise(number: float) -> float:
    """The number at 15 digits, so that 0.3 / 0.1 is 3."""
    return number if number.is_integer() else float(f"{number:.15g}")


def stretched(value: Value, height: int, width: int) -> Grid:
    """One row or column is repeated to fill the size. Whatever else is missing is #N/A."""
    grid, missing = as_grid(value), error(Error.Na)
    rows = grid * height if len(grid) == 1 else (grid + [[missing]] * height)[:height]
    return [row * width if len(row) == 1 else (row + [missing] * width)[:width] for row in rows]


def failing_softly(function: Repair) -> Repair:
    """The function with error values in place of exceptions."""

    def repair(*arguments: Value) -> Value:
        try:
            return function(*arguments)
        except Failed as failure:
            return failure.args[0]
        except ZeroDivisionError:
            return error(Error.Div)
        except (ValueError, OverflowError):
            return error(Error.Num)

    return repair


def elementwise(function: Repair) -> Repair:
    """A function of single values, extended to arrays."""
    one = failing_softly(function)

    def repair(*arguments: Value) -> Value:
        if list not in map(type, arguments):
            return one(*arguments)
        grids: Sequence[Grid] = [as_grid(argument) for argument in arguments]
        height, width = max(map(len, grids)), max(len(grid[0]) for grid in grids)
        rows = zip(*(stretched(grid, height, width) for grid in grids), strict=True)
        return [list(map(one, *row)) for row in rows]

    return repair


def quick_on_floats(quick: Repair, general: Repair) -> Repair:
    """`general`, with a short cut for the usual case, in which all arguments are floats."""

    def repair(*arguments: Value) -> Value:
        for argument in arguments:
            if type(argument) is not float:
                return general(*arguments)
        try:
            return quick(*arguments)
        except (ArithmeticError, ValueError):
            return general(*arguments)

    return repair


def of_numbers(function: Callable[..., float]) -> Repair:
    """A function of floats, extended to whatever converts to them, and to arrays."""
    return quick_on_floats(function, elementwise(lambda *v: function(*map(as_number, v))))
