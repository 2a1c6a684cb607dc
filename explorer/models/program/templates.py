"""Text with {{name}} or {{name:format}} in it, and that text with a design's values filled in."""

import contextlib
import logging
import math
import re
from collections.abc import Mapping
from typing import Any, Self

from explorer.encoding import encoding_of
from explorer.errors import InputError
from explorer.study.definition import Value

log = logging.getLogger(__name__)

# CalculiX reads this much of a field and drops the rest, exponent and all, without a word.
FIELD_WIDTH = 20
_INSIDE = r"[^{}\n\r\v\f\x1c-\x1e\x85\u2028\u2029]*"  # no brace, and no kind of line break
# Braces around no word at all, as in the C array {{1, 2}}, are the template's own.
_PLACEHOLDER = re.compile(r"\{\{(?=" + _INSIDE + r"[^\W\d])(" + _INSIDE + r")\}\}")
_HALF_OPEN = re.compile(r"\{\{ *(\w+) *(?::[^{}\s]*)?\}(?!\})|(?<!\{)\{ *(\w+)(?::[^{}\s]*)?\}\}")
_WIDTH = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?0?(\d*)")
_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f\x85\u2028\u2029]")
_LONGEST_NUMBER = -1.2345678901234567e-05


class CannotFill(Exception):
    """A design's value cannot stand where a template wants it."""


class Placeholder:
    def __init__(self, inside: str, place: str) -> None:
        """`inside` stands between the braces. `place` is such as "beam.inp, line 12"."""
        name, _, spec = inside.partition(":")
        self.name, self.format, self.place = name.strip(), spec.rstrip(), place
        if not self.name.isidentifier():
            raise InputError(
                f"{place}: {self} is not a placeholder. Write one name, as in {{{{height_mm}}}}: "
                "nothing is calculated here. Part braces that are not ours with a space."
            )
        if self.width > 1000 or all(self._formatted(sample) is None for sample in (1.5, 1, "")):
            remedy = "Write one of Python's, such as .5e, 10.3f or d."
            raise InputError(f"{place}: {self} has no valid format. {remedy}")
        longest = self._formatted(_LONGEST_NUMBER) if self.format and not self.width else None
        if longest and len(longest) > FIELD_WIDTH:
            log.warning(
                "%s: %s writes up to %d characters, and some solvers read only the first %d. "
                "{{%s}} always fits.",
                *(place, self, len(longest), FIELD_WIDTH, self.name),
            )

    def __str__(self) -> str:
        return "{{" + ":".join(filter(None, (self.name, self.format))) + "}}"

    @property
    def width(self) -> int:
        """The width that the format asks for; 0 if any will do."""
        return int(_WIDTH.findall(self.format)[0] or 0)

    def written(self, value: Value) -> str:
        if isinstance(value, str) and _CONTROL.search(value):
            raise CannotFill(f"{self.name} holds a line break or a control character")
        if isinstance(value, float) and not math.isfinite(value):
            raise CannotFill(f"{self.name} is {value}")
        if not self.format:
            return write_plainly(value)
        whole = self.format.endswith("d") and isinstance(value, float) and value.is_integer()
        if (text := self._formatted(int(value) if whole else value)) is None:
            raise CannotFill(f"{self} in {self.place} cannot write {value!r}")
        if 0 < self.width < len(text):  # it would shift the fields that follow
            raise CannotFill(f"{text} is too wide for {self} in {self.place}")
        return text

    def _formatted(self, value: Value) -> str | None:
        try:
            return format(value, self.format)
        except (ValueError, OverflowError):
            return None


def write_plainly(value: Value) -> str:
    """A number is exact if it fits a field, or else the nearest that does.

    Any but a whole one has a point: a Fortran format such as F10.3 would else take its last digits
    as decimals.
    """
    if isinstance(value, str) or (isinstance(value, int) and len(str(value)) <= FIELD_WIDTH):
        return str(value).lower() if isinstance(value, bool) else str(value)
    text, decimals = repr(float(value) + 0.0), 16
    text = text if "." in text else text.replace("e", ".0e")
    while len(text) > FIELD_WIDTH:
        text, decimals = f"{value:.{decimals}e}", decimals - 1
    return text


class Template:
    def __init__(self, text: str, name: str, codec: str = "utf-8") -> None:
        placeholders, lines = [], text.splitlines() if "{" in text else []
        half_open: dict[str, str] = {}  # the places of names with two braces on one side only
        for number, line in enumerate(lines, 1):
            if "{" in line:
                place = f"{name}, line {number}" if len(lines) > 1 else name
                placeholders += [Placeholder(each, place) for each in _PLACEHOLDER.findall(line)]
                for found in _HALF_OPEN.finditer(_PLACEHOLDER.sub("0", line)):
                    half_open.setdefault(found[1] or found[2], place)
        parts: list[Any] = _PLACEHOLDER.split(text)
        parts[1::2] = placeholders
        self.parts: tuple[str | Placeholder, ...] = tuple(parts)
        self.half_open, self.codec = half_open, codec

    @classmethod
    def of_file(cls, content: bytes, name: str) -> Self:
        """Every byte outside the placeholders comes back as it is, even if the guess is wrong."""
        codec = encoding_of(content)
        with contextlib.suppress(UnicodeError):
            text = content.decode(codec, "surrogateescape")
            if text.encode(codec, "surrogateescape") == content:
                return cls(text, name, codec)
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
