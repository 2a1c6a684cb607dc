"""Reading TOML as people write it, and saying what is wrong with it."""

import re
import tomllib
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from explorer.errors import InputError, suggestion
from explorer.text import find_name

MAX_NESTING = 32


class Table(BaseModel):
    """A TOML table whose keys may be written in any letter case."""

    model_config = ConfigDict(strict=True, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            keys = ", ".join(f"{key} = ..." for key in list(cls.model_fields)[:2])
            raise ValueError(f"{data!r} is not a table. Write it as {{ {keys} }}.")
        known: dict[str, Any] = {}
        for key, value in data.items():
            name = find_name(key, cls.model_fields)
            if name is None:
                raise ValueError(f"'{key}' is not a key here. {suggestion(key, cls.model_fields)}")
            if name in known:
                raise ValueError(f"'{name}' is given twice. Keep one of them.")
            known[name] = value
        return known

    @classmethod
    def checked(cls, data: Any, where: str) -> Self:
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise InputError(explain(error.errors()[0], where)) from None


def as_list(sources: Any) -> list[Any]:
    return sources if isinstance(sources, list) else [sources]


def parse_toml(text: str, where: str) -> dict[str, Any]:
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\N{NO-BREAK SPACE}", " ")
    too_deep = f"{where} is nested more than {MAX_NESTING} deep. A study needs 3 levels at most."
    # Long dotted keys cost the parser quadratic time, so they are refused unread.
    if re.search(rf"""^[ \t\[]*+([\w"' \t-]++\.){{{MAX_NESTING}}}""", text, re.MULTILINE):
        raise InputError(too_deep)
    try:
        data = tomllib.loads(text)
    except RecursionError:
        raise InputError(too_deep) from None
    except ValueError as error:
        raise InputError(f"{where} is not valid TOML: {error}.{_hint(text, error)}") from None
    level: list[Any] = [data]
    for _ in range(MAX_NESTING):
        groups = [item.values() if isinstance(item, dict) else item for item in level]
        level = [item for group in groups for item in group if isinstance(item, dict | list)]
    if level:
        raise InputError(too_deep)
    return data


def _hint(text: str, error: ValueError) -> str:
    place = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1].strip()[:120] if place else ""
    if re.search(r'"[^"]*\\', line):
        return f" In a path, write / for each backslash, in: {line}"
    if re.search(r"\d,\d", line):
        return f" Write decimals with a point, not a comma, in: {line}"
    remedy = ' Write NAME = VALUE, each name once, with text in straight "quotes"'
    return f"{remedy}, in: {line}" if line else f"{remedy}."


def explain(error: Any, where: str) -> str:
    key = ".".join(map(str, error["loc"]))
    place = f"{where}: {key}" if key else where
    context = error.get("ctx", {})
    match error["type"]:
        case "value_error":
            return f"{place}: {context['error']}"
        case "missing":
            return f"{place} is missing. Add it; `explorer init` writes an example."
        case "too_short":
            return f"{place} is empty. Give it at least one entry."
        case "too_long":
            return f"{place} is over the limit of {context['max_length']} entries. Use fewer."
        case "dict_type":
            return f"{place} must be a table. Write [{key}] with NAME = ... lines below it."
    wanted = error["msg"].removeprefix("Input should be ").replace("a valid integer", "whole")
    return f"{place} must be {wanted}, not {error['input']!r:.60}. Change it."
