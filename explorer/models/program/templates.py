"""Text with {{name}} or {{name:format}} in it, and that text with a design's values filled in."""

from __future__ import annotations

import contextlib
import logging
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from explorer.encoding import encoding_of
from explorer.errors import InputError
from explorer.models.program.numbers import FIELD_WIDTH, write_number
from explorer.study.definition import Value

log = logging.getLogger(__name__)

# Braces around no word at all, as in the C array {{1, 2}}, are the template's own.
_PLACEHOLDER = re.compile(r"\{\{(?=[^{}\r\n]*[^\W\d])([^{}\r\n]*)\}\}")
_HALF_OPEN = re.compile(r"\{\{ *(\w+) *(?::[^{}\s]*)?\}(?!\})|(?<!\{)\{ *(\w+)(?::[^{}\s]*)?\}\}")
_WIDTH = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?0?(\d*)")
_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f\x85\u2028\u2029]")
_LONGEST_NUMBER = -1.2345678901234567e-05


class CannotFill(Exception):
    """A design's value cannot stand where a template wants it."""


@dataclass(frozen=True)
class Placeholder:
    name: str
    format: str
    place: str  # such as "beam.inp, line 12"

    def __str__(self) -> str:
        return "{{" + ":".join(filter(None, (self.name, self.format))) + "}}"

    @property
    def width(self) -> int:
        """The width that the format asks for; 0 if any will do."""
        found = _WIDTH.match(self.format)
        return int(found[1] or 0) if found else 0

    def written(self, value: Value) -> str:
        if isinstance(value, str) and _CONTROL.search(value):
            raise CannotFill(f"{self.name} holds a line break or a control character")
        if isinstance(value, float) and not math.isfinite(value):
            raise CannotFill(f"{self.name} is {value}")
        if not self.format:
            return _plainly(value)
        whole = self.format.endswith("d") and isinstance(value, float) and value.is_integer()
        try:
            text = format(int(value) if whole else value, self.format)
        except (ValueError, OverflowError):
            raise CannotFill(f"{self} in {self.place} cannot write {value!r}") from None
        if 0 < self.width < len(text):  # it would shift the fields that follow
            raise CannotFill(f"{text} is too wide for {self} in {self.place}")
        return text


def _plainly(value: Value) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) or (isinstance(value, int) and len(str(value)) <= FIELD_WIDTH):
        return str(value)
    return write_number(float(value))


@dataclass(frozen=True)
class Template:
    parts: tuple[str | Placeholder, ...]
    half_open: dict[str, str]  # names with two braces on one side only, and where they stand
    codec: str = "utf-8"

    @classmethod
    def of_text(cls, text: str, name: str, codec: str = "utf-8") -> Template:
        parts: list[str | Placeholder] = []
        half_open: dict[str, str] = {}
        lines = text.splitlines(keepends=True) if "{" in text else [text]
        plain: list[str] = []
        for number, line in enumerate(lines, 1):
            if "{" not in line:
                plain.append(line)
                continue
            place = f"{name}, line {number}" if len(lines) > 1 else name
            *pieces, rest = _PLACEHOLDER.split(line)
            for before, inside in zip(pieces[::2], pieces[1::2], strict=True):
                parts += ["".join([*plain, before]), _placeholder(inside, place)]
                plain = []
            plain.append(rest)
            for found in _HALF_OPEN.finditer(_PLACEHOLDER.sub("0", line)):
                half_open.setdefault(found[1] or found[2], place)
        return cls((*parts, "".join(plain)), half_open, codec)

    @classmethod
    def of_file(cls, content: bytes, name: str) -> Template:
        """Every byte outside the placeholders comes back as it is, even if the guess is wrong."""
        codec = encoding_of(content)
        with contextlib.suppress(UnicodeError):
            text = content.decode(codec, "surrogateescape")
            if text.encode(codec, "surrogateescape") == content:
                return cls.of_text(text, name, codec)
        raise InputError(f"{name} is not text. Move it from templates to files.")

    @property
    def placeholders(self) -> list[Placeholder]:
        return [part for part in self.parts if isinstance(part, Placeholder)]

    def text(self, design: Mapping[str, Value]) -> str:
        return "".join(p if isinstance(p, str) else p.written(design[p.name]) for p in self.parts)

    def content(self, design: Mapping[str, Value]) -> bytes:
        try:
            return self.text(design).encode(self.codec, "surrogateescape")
        except UnicodeEncodeError as error:
            letters = error.object[error.start : error.end]
            raise CannotFill(f"a template in {self.codec} cannot hold {letters!r}") from None


def _placeholder(inside: str, place: str) -> Placeholder:
    name, _, spec = inside.partition(":")
    found = Placeholder(name.strip(), spec.rstrip(), place)
    if not found.name.isidentifier():
        raise InputError(
            f"{place}: {found} is not a placeholder. Write one name, as in {{{{height_mm}}}}: "
            "nothing is calculated here. Part braces that are not ours with a space."
        )
    if found.width > 1000 or not any(_can_write(sample, found.format) for sample in (1.5, 1, "")):
        raise InputError(
            f"{place}: {found} has no valid format. Write one of Python's, such as .5e, 10.3f or d."
        )
    if not found.width and found.format and _can_write(1.5, found.format):
        longest = format(_LONGEST_NUMBER, found.format)
        if len(longest) > FIELD_WIDTH:
            log.warning(
                "%s: %s writes up to %d characters, and some solvers read only the first %d. "
                "{{%s}} always fits.",
                *(place, found, len(longest), FIELD_WIDTH, found.name),
            )
    return found


def _can_write(sample: Value, spec: str) -> bool:
    try:
        format(sample, spec)
    except ValueError:
        return False
    return True
