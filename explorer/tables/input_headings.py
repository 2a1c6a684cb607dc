"""Which of a model's inputs a heading names, or seems meant to name."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher
from functools import cache
from typing import TypeVar

from explorer.tables.headings import is_unit, spellings_of, split_unit, squash, words_of
from objectives.model import Input, Quantity
from objectives.units import UNIT_BY_SUFFIX

AnyQuantity = TypeVar("AnyQuantity", bound=Quantity)

_MISSPELT_FROM_SIMILARITY = 0.8
_REMARK_WORDS = {"note", "notes", "label", "comment", "comments"}
_EASILY_SWAPPED = {"diameter": "radius", "dia": "radius", "velocity": "speed", "center": "centre"}


def named_by(heading: str, quantities: Sequence[AnyQuantity]) -> list[AnyQuantity]:
    """Those that `heading` spells, unit included: exactly, or else in any case and spacing."""
    exact = [item for item in quantities if item.name == heading.strip()]
    key = squash(heading)
    return exact or [item for item in quantities if key in _spellings(item.name, item.unit)]


def resembled_by(heading: str, inputs: Iterable[Input]) -> Input | None:
    """The input that a heading most likely means, though it does not spell it."""
    words = words_of(heading)
    if not words or words[0] in _REMARK_WORDS:
        return None
    bare_words = words_of(split_unit(heading)[0]) or words
    alike = [item for item in inputs if _resembles(words, bare_words, item)]
    return max(
        alike, key=lambda item: _similarity(squash(heading), squash(item.name)), default=None
    )


def differs_only_in_unit(heading: str, item: Input) -> bool:
    return squash(split_unit(heading)[0]) in map(squash, (item.name, _stem(item.name, item.unit)))


def _stem(name: str, unit: str) -> str:
    """The name without the suffix that stands for its unit."""
    for suffix, suffix_unit in UNIT_BY_SUFFIX.items():
        if suffix_unit == unit and name.lower().endswith(suffix):
            return name[: -len(suffix)]
    return name


@cache
def _spellings(name: str, unit: str) -> set[str]:
    starts = {squash(name), squash(_stem(name, unit))}
    return {squash(name)} | {start + end for start in starts for end in spellings_of(unit)}


def _resembles(words: list[str], bare_words: list[str], item: Input) -> bool:
    stem_words = words_of(_stem(item.name, item.unit))
    if not stem_words:
        return False
    whole, bare, stem = "".join(words), "".join(bare_words), "".join(stem_words)
    said = {_EASILY_SWAPPED.get(word, word) for word in bare_words}
    meant = {_EASILY_SWAPPED.get(word, word) for word in stem_words}
    return (
        (whole.startswith(stem) and is_unit(whole.removeprefix(stem)))  # kniferadiusin
        or meant <= said  # Number of slots
        or (said <= meant and (stem_words[-1] in said or bare != whole))  # Speed; Knife (mm)
        or (len(whole) > 2 and whole in spellings_of(item.unit))  # RPM
        or _is_misspelling(bare, stem)
        or _is_misspelling(whole, squash(item.name))
    )


def _is_misspelling(word: str, name: str) -> bool:
    if _similarity(word, name) >= _MISSPELT_FROM_SIMILARITY:
        return True
    # One slip weighs too much in the similarity of short names: k_d for k_a, tlit for tilt.
    if len(word) != len(name) or word[0] != name[0]:
        return False
    return sorted(word) == sorted(name) or sum(a != b for a, b in zip(word, name, strict=True)) == 1


def _similarity(word: str, name: str) -> float:
    return SequenceMatcher(None, word, name).ratio()
