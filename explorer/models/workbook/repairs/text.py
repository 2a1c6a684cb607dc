"""Numbers as text at 15 digits, and letter case beyond ASCII."""

from __future__ import annotations

from decimal import ROUND_HALF_UP, Decimal, localcontext

from explorer.models.workbook.repairs.values import (
    Failed,
    Repair,
    Value,
    as_number,
    as_text,
    flat,
)


def formatted(value: Value, form: str) -> str:
    """TEXT, for the formats 0.00, #,##0.00, 0.00% and 0.00E+00 with any number of decimals."""
    try:
        number = Decimal(f"{as_number(value):.15g}")
    except Failed:
        return as_text(value)
    digits, scientific, _ = form.upper().partition("E")
    decimals = digits.partition(".")[2].count("0")
    with localcontext(rounding=ROUND_HALF_UP):
        if scientific:
            mantissa, _, exponent = f"{number:.{decimals}E}".partition("E")
            return f"{mantissa}E{int(exponent) if number else 0:+03}"
        return f"{number:z{',' * (',' in form)}.{decimals}{'%' if '%' in form else 'f'}}"


def upper(value: Value) -> str:
    return as_text(value).upper()


def lower(value: Value) -> str:
    return as_text(value).lower()


def joined(separator: Value, skip_empty: Value, *values: Value) -> str:
    texts = map(as_text, flat(*values))
    return as_text(separator).join(filter(None, texts) if as_number(skip_empty) else texts)


FUNCTIONS: dict[str, Repair] = {
    "CONCATENATE": lambda *values: "".join(map(as_text, values)),
    "UPPER": upper,
    "LOWER": lower,
    "TEXT": formatted,
}
OF_RANGES: dict[str, Repair] = {
    "CONCAT": lambda *values: joined("", False, *values),
    "TEXTJOIN": joined,
    "X.NO_TEXT": lambda value: as_number(value) if type(value) is str else value,
}
