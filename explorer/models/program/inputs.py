"""Matching the names that a study or a caller gives to a program's placeholders."""

from __future__ import annotations

from collections.abc import Collection

from explorer.errors import InputError, suggestion
from explorer.models.program.bundle import Bundle
from explorer.text import find_name


def input_named(word: str, bundle: Bundle, where: str) -> str:
    inputs = bundle.inputs
    if name := find_name(word, inputs):
        return name
    hint = suggestion(word, inputs)
    for name, first in inputs.items():
        if hint == f"Did you mean '{name}'?":
            hint = f"Is {first} in {first.place} meant to be it?"
    raise InputError(
        f"{where}: no template or command of {bundle.name} names '{word}', so it would change "
        f"nothing. Write {{{{{word}}}}} where its value belongs, or remove it. {hint}"
    )


def require_values(given: Collection[str], bundle: Bundle, remedy: str) -> None:
    for name, first in bundle.inputs.items():
        if name not in given:
            raise InputError(f"{first.place}: {first} has no value. {remedy}, or mend its name.")
