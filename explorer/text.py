"""Names and numbers as people type them."""

import math
import re
from collections.abc import Iterable
from typing import Any

from explorer.errors import InputError, suggestion

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def fold(name: str) -> str:
    """The form in which names are compared: no case; spaces and hyphens as underscores."""
    return re.sub(r"[\s_-]+", "_", name.strip().casefold())


def find_name(word: str, known: Iterable[str]) -> str | None:
    """The known name that `word` spells: exactly, or else as the only one alike but for case."""
    names = list(known)
    if word in names:
        return word
    alike = [name for name in names if fold(name) == fold(word)]
    return alike[0] if len(alike) == 1 else None


def match_name(word: str, known: Iterable[str], what: str, where: str) -> str:
    """As `find_name`, but refuse an unknown word. `what` follows "is not": "an input"."""
    names = list(known)
    found = find_name(word, names)
    if found is None:
        raise InputError(f"{where}: '{word}' is not {what}. {suggestion(word, names)}")
    return found


def distinct(names: Iterable[Any], where: str) -> list[Any]:
    seen: dict[Any, None] = {}
    for name in names:
        if name in seen:
            raise InputError(f"{where}: {name!r} is given twice. Keep one of them.")
        seen[name] = None
    return list(seen)


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text.strip().replace("\N{MINUS SIGN}", "-")) is not None


def parse_number(text: str, where: str) -> float:
    """One finite number typed on its own, with a decimal point or a decimal comma."""
    typed = text.strip().replace("\N{MINUS SIGN}", "-")
    if _THOUSANDS_OR_DECIMAL.fullmatch(typed):
        raise InputError(
            f"{where}: '{typed}' is ambiguous. "
            f"Write {typed.replace(',', '')} or {typed.replace(',', '.')}."
        )
    if not is_number(typed) or not math.isfinite(value := float(typed.replace(",", "."))):
        raise InputError(f"{where}: '{text}' is not a finite number. Write one such as 12.5.")
    return value


def parse_assignments(items: Iterable[str] | None, option: str) -> dict[str, str]:
    """The NAME=VALUE pairs of a repeated option such as `--set`."""
    pairs: dict[str, str] = {}
    for item in items or ():
        name, equals, value = (part.strip() for part in item.partition("="))
        if not (name and equals and value):
            raise InputError(f"{option} {item}: write it as NAME=VALUE.")
        if name in pairs:
            raise InputError(f"{option} names '{name}' twice. Keep one of them.")
        pairs[name] = value
    return pairs
