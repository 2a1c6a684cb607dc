"""Numbers as solvers read and write them."""

from __future__ import annotations

import math
import re

# CalculiX reads this much of a field and drops the rest, exponent and all, without a word.
FIELD_WIDTH = 20

_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
# Fortran writes D or Q for E, and no letter at all where the exponent needs its place.
_FORTRAN = re.compile(
    r"(?<![\w.])(?:(\d+\.?\d*|\.\d+)[DdQq]([+-]?\d{1,4})|(\d?\.\d+)([+-]\d{1,3}))(?![\w.])",
    re.ASCII,
)
_EXPONENT = re.compile(r"\.?\d*[EeDdQq][+-]?\d|[+-]\d{3}(?![\d.])|(?<=[EeDdQq])[+-]\d", re.ASCII)


def write_number(value: float) -> str:
    """The exact value if it fits a field, or else the nearest that does; always with a point.

    Without a point, a Fortran format such as F10.3 would take the last digits as decimals.
    """
    text, decimals = _with_point(repr(value + 0.0)), 16
    while len(text) > FIELD_WIDTH:
        text, decimals = f"{value:.{decimals}e}", decimals - 1
    return text


def _with_point(text: str) -> str:
    return text if "." in text else text.replace("e", ".0e")


def with_plain_exponents(text: str) -> str:
    """The text with 1.5D+03 as 1.5E+03, and 1.7-106 as 1.7E-106."""
    return _FORTRAN.sub(lambda found: "E".join(filter(None, found.groups())), text)


def read_number(text: str) -> float | None:
    """None unless the whole text is one finite number."""
    text = text.strip()
    if not _DECIMAL.fullmatch(text):
        text = with_plain_exponents(text.replace("\N{MINUS SIGN}", "-"))
        if not _DECIMAL.fullmatch(text):
            return None
    return value if math.isfinite(value := float(text)) else None


def exponent_follows(text: str, end: int) -> bool:
    """Whether the number that seems to stop at `end` goes on with an exponent."""
    return not text[end - 1 : end].isspace() and _EXPONENT.match(text, end) is not None
