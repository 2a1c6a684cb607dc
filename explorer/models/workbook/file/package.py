"""The zip of XML parts that a workbook is."""

from __future__ import annotations

import contextlib
import io
import posixpath
import zipfile
import zlib
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError, fromstring, iterparse

from explorer.errors import InputError
from explorer.tables import limits
from explorer.tables.escapes import unescape_from_xlsx

_OLD_OR_ENCRYPTED = b"\xd0\xcf\x11\xe0"
_DAMAGE = (zipfile.BadZipFile, zlib.error, ParseError, EOFError, LookupError, ValueError, OSError)


class Link(NamedTuple):
    kind: str  # "worksheet", "table" and so on
    part: str


class Package:
    def __init__(self, content: bytes, source: str) -> None:
        self._source = source
        if content.startswith(_OLD_OR_ENCRYPTED):
            raise InputError(
                f"{source} is an old .xls workbook, or one with a password. "
                "Save it as .xlsx, without a password."
            )
        with self.reading():
            self._zip = zipfile.ZipFile(io.BytesIO(content))
        limits.check_unpacked_size(sum(part.file_size for part in self._zip.infolist()), source)
        self._parts = {name.replace("\\", "/").lower(): name for name in self._zip.namelist()}

    @contextlib.contextmanager
    def reading(self) -> Iterator[None]:
        """Turns whatever a damaged file raises into one message."""
        try:
            yield
        except InputError:
            raise
        except (*_DAMAGE, RuntimeError) as error:  # zipfile's word for a method that it lacks
            raise InputError(
                f"{self._source} is damaged, cut short or not an xlsx workbook. "
                "Open it in your spreadsheet and save it again as .xlsx."
            ) from error

    def root(self, part: str) -> Element:
        return fromstring(self._zip.read(self._parts[part.lower()]))

    def each(self, part: str, tag: str) -> Iterator[Element]:
        """The elements of one kind in a part that may be large."""
        with self._zip.open(self._parts[part.lower()]) as stream:
            for _, element in iterparse(stream):
                if element.tag.endswith("}" + tag):
                    yield element
                    element.clear()

    def links(self, part: str) -> dict[str, Link]:
        """The parts that `part` refers to, by their ids. "" stands for the package itself."""
        folder, name = posixpath.split(part)
        listing = posixpath.join(folder, "_rels", f"{name}.rels")
        if listing.lower() not in self._parts:
            return {}
        return {
            link.attrib["Id"]: Link(
                link.attrib["Type"].rpartition("/")[2],
                posixpath.normpath(posixpath.join("/", folder, link.attrib["Target"])).lstrip("/"),
            )
            for link in self.root(listing)
        }

    def linked(self, part: str, kind: str) -> list[str]:
        return [link.part for link in self.links(part).values() if link.kind == kind]


def text_of(element: Element) -> str:
    """A string with all its differently styled runs, but without its phonetic guide."""
    pieces = (*element.findall("{*}t"), *element.findall("{*}r/{*}t"))
    return unescape_from_xlsx("".join(piece.text or "" for piece in pieces))
