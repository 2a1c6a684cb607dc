"""A workbook behind the protocol of models."""

from __future__ import annotations

import contextlib
import json
import logging
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from explorer.display import figure
from explorer.errors import InputError
from explorer.files import write_output
from explorer.models.base import (
    LoadedModel,
    ModelOptions,
    batch_length,
    fingerprint,
    read_model_file,
    record_of,
)
from explorer.models.workbook.arrays import Array
from explorer.models.workbook.book import Book, Formula
from explorer.models.workbook.calculation import Calculation, StoredValues, agree
from explorer.models.workbook.cells import Cell, Content, Error, Refusal, compare, number_in
from explorer.models.workbook.copies import OWN_ENDINGS, converted, filled_copy, find_libreoffice
from explorer.models.workbook.formulas import Compiler, Scope, parse
from explorer.models.workbook.names import find_ports, label_of, solver_warnings
from explorer.study.outcome import Failure, Outcome, Row, Unusable
from explorer.text import find_name
from objectives.model import Columns, Input, Model, Output

log = logging.getLogger(__name__)

_NEAR = 1e-6, 1e-12  # how near LibreOffice must come: a share of the value, and an amount
_MOST_LISTED = 10


class WorkbookModel(LoadedModel):
    declared = False  # a cell states no range, and may take text

    def __init__(
        self, content: bytes, reference: str, path: Path, checksum: str, options: ModelOptions
    ) -> None:
        self._arguments = content, reference, path, checksum, options
        self._content, self._path, self._options = content, path, options
        self._lock = threading.Lock()
        self._book = book = Book(content, path.name)
        if book.rounds_as_displayed:
            raise InputError(
                f"{path.name} is set to 'precision as displayed', which rounds each cell as its "
                "format shows it. Turn that off, use ROUND where it matters, and save the workbook."
            )
        self._ports = ports = find_ports(book, options)
        self._values = Calculation(book)
        self._values.recalculate({}, list(ports.outputs.values()))
        self.warnings: list[str] = []
        self._doubts: list[Cell] = []
        self._outputs = self._sound_outputs()
        self._warn_of_precedents()
        self._lists = {name: self._list_of(cell) for name, cell in ports.inputs.items()}
        self.declaration = Model(
            name=path.name,
            compute=dict,
            inputs=tuple(self._input(name, cell) for name, cell in ports.inputs.items()),
            outputs=tuple(self._output(name, cell) for name, cell in self._outputs.items()),
        )
        self.record = record_of(
            self.declaration,
            reference,
            kind="workbook",
            path=str(path),
            fingerprints={path.name: checksum},
            cells=dict(options.cells),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return WorkbookModel, self._arguments

    # Opening

    def _sound_outputs(self) -> dict[str, Cell]:
        """The outputs that can be had. One that is needed and cannot is refused."""
        book, ports, values = self._book, self._ports, self._values
        obstacles = {cell: str(cause) for cell, cause in values.flaws.items()}
        obstacles |= {c: str(cause) for c, cause in values.refusals.items() if cause.cell == c}
        obstacles |= dict(self._differences())
        lost: dict[Cell, list[str]] = {}
        for name in dict.fromkeys((*ports.needed, *ports.outputs)) if obstacles else ():
            for cell in [c for c in values.precedents([ports.outputs[name]]) if c in obstacles][:1]:
                lost.setdefault(cell, []).append(name)
        outputs = {n: c for n, c in ports.outputs.items() if not any(n in x for x in lost.values())}
        for cell, names in lost.items():
            label, cause = book.label(cell), obstacles[cell]
            if names[0] in ports.needed or not outputs:
                way_round = f" Or write a study that leaves {names[0]} out." * bool(outputs)
                way_round = "" if self._options.measures else way_round
                raise InputError(
                    f"{book.source}: {names[0]} needs {label}, which {cause}.{way_round}"
                )
            self.warnings.append(
                f"{book.source}: the results go without {_listed(names)}, since {label} {cause}."
            )
        return outputs

    def _differences(self) -> Iterator[tuple[Cell, str]]:
        """The formulas that do not give what the spreadsheet stored for them."""
        book, ours, stored = self._book, self._values, StoredValues(self._book)
        cells = [cell for cell in ours.reads if cell in ours and book.formula(Cell(*cell))]
        cells = [cell for cell in cells if isinstance(cell, Cell) and stored[cell] is not None]
        # A library that writes formulas, but cannot calculate them, may store placeholders.
        if not cells or (book.calculates_on_opening and all(stored[c] in (0, "") for c in cells)):
            self.warnings.append(
                f"{book.source} has no stored values to check the recalculation against. "
                "To have it checked, open it in your spreadsheet and save it."
            )
            return
        cause = "is set to calculate manually" if book.calculates_manually else "may be stale"
        for cell in (cell for cell in cells if not agree(ours[cell], stored[cell])):
            difference = f"is stored as {_shown(stored[cell])}, but recalculates here as "
            difference += _shown(ours[cell])
            if cell not in ours.circles and not stored.follows(cell):
                remedy = "recalculate it fully and save it. If they still differ, simplify it"
                yield cell, f"{difference}. The workbook {cause}: {remedy}"
            elif cell in self._ports.outputs.values() and not agree(
                ours[cell], stored[cell], share=1e-3, noise=1e-9
            ):
                self._doubts.append(cell)

    def _warn_of_precedents(self) -> None:
        book, ports, values = self._book, self._ports, self._values
        cells = values.precedents(self._outputs.values())
        if linked := [
            book.label(c) for c in cells if c in values.compiled and values.compiled[c].linked
        ]:
            self.warnings.append(
                f"{book.source} links to other files in {_listed(linked)}. Those files are not "
                "read: the values that the workbook last stored from them are used."
            )
        for name, cell in self._outputs.items():
            if cell in self._doubts:
                self.warnings.append(
                    f"{book.source}: {name} is stored as {_shown(book.value(cell))}, but is "
                    f"{_shown(values[cell])} here. The spreadsheet ended a circle early, or a "
                    "formula is sensitive to rounding."
                )
        moved = (find_name(word, ports.inputs) for word in self._options.inputs)
        needed = values.precedents(ports.outputs[n] for n in ports.needed or self._outputs)
        frozen = {cell for cell in needed if not book.formula(cell)}
        self.warnings += solver_warnings(
            book, ports, frozen - {ports.inputs[n] for n in moved if n}
        )

    def _list_of(self, cell: Cell) -> list[Content]:
        """The entries of the cell's drop-down list, if it has one that no input changes."""
        if not (drop_down := self._book.sheet(cell.sheet).drop_down(cell)):
            return []
        compiler = Compiler(StoredValues(self._book))
        scope = Scope.of(cell, Formula("", drop_down.origin), self._book)._replace(array=True)
        try:
            found = compiler.value(parse(drop_down.entries), scope)()
        except Refusal:
            return []
        if isinstance(found, str):
            texts = [text.strip() for text in found.split(",")]
            found = Array([text if (n := number_in(text)) is None else n for text in texts])
        sources = [source for area in compiler.reads for source in self._book.filled_in(area)]
        moves = set(self._values.precedents(sources)) & set(self._ports.inputs.values())
        if moves or compiler.dynamic or not isinstance(found, Array):
            return []
        entries = dict.fromkeys([*found.items, self._book.value(cell)])
        return [entry for entry in entries if isinstance(entry, float | str) and entry != ""]

    def _input(self, name: str, cell: Cell) -> Input:
        value, entries = self._book.value(cell), self._lists[name]
        default = value if isinstance(value, float | str | bool) else None
        texts = tuple(entry for entry in entries if isinstance(entry, str))
        choices = texts if len(texts) == len(entries) and not isinstance(value, bool) else ()
        # A table's column is read as numbers for an input with a description, and else as it comes.
        described = isinstance(value, float) or choices or name in self._ports.found
        description = self._description(name, cell) if described else ""
        return Input(name, description, default=default, optional=default is None, choices=choices)

    def _output(self, name: str, cell: Cell) -> Output:
        value = self._values[cell]
        return Output(
            name, self._description(name, cell), text=isinstance(value, str) and value != ""
        )

    def _description(self, name: str, cell: Cell) -> str:
        defined = (each.comment for each in self._book.names if each.name == name and each.comment)
        label, unit = label_of(cell, self._book)
        words = next(defined, f"{label} ({unit})" if label and unit else label)
        place = "" if cell.sheet == self._book.names_sheet else self._book.label(cell)
        return ": ".join(filter(None, (place, words * (words != name))))

    def find_input(self, word: str, where: str) -> Input:
        try:
            return super().find_input(word, where)
        except InputError as error:
            hint = f'For a cell without a name, add to the study: [cells] {word} = "Sheet1!B7"'
            raise InputError(f"{error} {hint}") from None

    def starter_study(self, reference: str) -> str:
        cells = self._ports.inputs | self._outputs
        found = [name for name in self._ports.found if name in cells]
        lines = [
            f"{n if n.isascii() else _quoted(n)} = {_quoted(self._book.label(cells[n]))}"
            for n in found
        ]
        table = "\n".join(["\n[cells]  # the names are taken from the labels", *lines, ""])
        head, variables, rest = super().starter_study(reference).partition("\n[variables]")
        return head + table * bool(found) + variables + rest

    # Evaluating

    def evaluate(self, inputs: Columns) -> Outcome:
        columns = {name: self._contents(name, column.tolist()) for name, column in inputs.items()}
        rows = range(batch_length(inputs))
        with self._lock:
            return Outcome.of_rows(
                [self._row({n: v[row] for n, v in columns.items()}) for row in rows]
            )

    def _contents(self, name: str, given: list[Any]) -> list[Content]:
        cell = self._ports.inputs[name]
        # To a spreadsheet any text, "40" too, is larger than any number.
        if isinstance(self._book.value(cell), float):
            for text in (v for v in given if isinstance(v, str) and v not in self._lists[name]):
                raise InputError(
                    f"{self.record.reference}: {name} is {self._book.label(cell)}, which "
                    f"holds a number. Give it a number, not the text '{text}'."
                )
        return [v if v is None or isinstance(v, str | bool) else float(v) for v in given]

    def _row(self, design: dict[str, Content]) -> Row:
        for name, value in design.items():
            if (entries := self._lists[name]) and all(compare(value, each) for each in entries):
                cell = self._ports.inputs[name]
                drop_down = self._book.sheet(cell.sheet).drop_down(cell)
                if drop_down and drop_down.enforced:
                    return Failure(
                        f"{name} is {_shown(value)}, but {self._book.label(cell)} takes only "
                        f"the entries of its drop-down list: {_listed([*map(_shown, entries)])}"
                    )
        changed = {self._ports.inputs[name]: value for name, value in design.items()}
        self._values.recalculate(changed, list(self._outputs.values()))
        return {name: self._result(name, cell) for name, cell in self._outputs.items()}

    def _result(self, name: str, cell: Cell) -> float | str | Unusable:
        if refusal := self._values.refusals.get(cell):
            label = self._book.label(refusal.cell or cell)
            return Unusable(f"its output '{name}' needs {label}, which {refusal}")
        if isinstance(value := self._values[cell], Error):
            label = self._book.label(self._values.origin(cell))
            return Unusable(f"its output '{name}' is {value.value}, first seen in {label}")
        return value if isinstance(value, str) else float(value or 0)

    # Copies with a design typed in

    def _typed(self, design: Mapping[str, Any]) -> dict[Cell, Content]:
        plain = {n: v.item() if hasattr(v, "item") else v for n, v in design.items()}
        given = {n: v for n, v in plain.items() if n in self._ports.inputs and v is not None}
        typed = {
            self._ports.inputs[n]: self._contents(n, [v])[0] for n, v in given.items() if v == v
        }
        return {c: v for c, v in typed.items() if repr(v) != repr(self._book.value(c))}

    def write_filled(self, design: Mapping[str, Any], path: Path) -> None:
        own, ending = self._path.suffix.lower(), path.suffix.lower()
        endings = [own] if own in OWN_ENDINGS else [".xlsx", own][: 1 + (own != ".xlsb")]
        if ending not in endings:
            raise InputError(
                f"{path}: a copy of {self._path.name} must end in {' or '.join(endings)}."
            )
        if path.exists() and self._path.exists() and path.samefile(self._path):
            raise InputError(f"{path} is the model itself, which is never written. Name a copy.")
        book, typed = Book(self._content, self._path.name), self._typed(design)
        values = Calculation(book)
        for cell in typed:
            book.sheet(cell.sheet).put(cell, book.value(cell))
        with contextlib.suppress(InputError):  # too large: the spreadsheet calculates it anyway
            values.recalculate(typed, book.formula_cells())
        content = filled_copy(Book(self._content, self._path.name), typed, values)
        write_output(
            path, content if ending in OWN_ENDINGS else converted(content, "a.xlsx", ending)
        )

    def confirm(self, design: Mapping[str, Any], outputs: Mapping[str, Any]) -> str:
        ours = {n: outputs[n] for n in self._outputs if not pd.isna(outputs.get(n))}
        if not (ours and find_libreoffice()):
            return ""
        book, unconfirmed = self._book, "so this design is not confirmed."
        linked = [cell for cell, compiled in self._values.compiled.items() if compiled.uncopied]
        if linked or self._values.circles:
            cause = "links to other files" if linked else "iterates, which LibreOffice does roughly"
            return f"{book.source} {cause}, {unconfirmed}"
        try:
            theirs = self._by_libreoffice(self._typed(design))
        except InputError:
            return f"LibreOffice could not recalculate {book.source}, {unconfirmed}"
        if Error.NAME in theirs.values():
            return f"Your LibreOffice lacks a function that {book.source} uses, {unconfirmed}"
        unlike = [
            f"{name} is {_shown(theirs[name])} there and {_shown(value)} here"
            for name, value in ours.items()
            if not agree(value if isinstance(value, str) else float(value), theirs[name], *_NEAR)
        ]
        if unlike:
            return (
                f"Warning: LibreOffice gets other results for this design: {_listed(unlike)}. "
                "Type the design into your own spreadsheet before you rely on it."
            )
        return f"LibreOffice recalculated {book.source} for this design, and gets the same results."

    def _by_libreoffice(self, typed: dict[Cell, Content]) -> dict[str, Content]:
        book = Book(self._content, self._path.name)
        saved = Book(converted(filled_copy(book, typed, {}), "a.xlsx"), book.source)
        theirs = StoredValues(self._book)
        cells = self._values.precedents(self._outputs.values())
        theirs.update(typed | {c: saved.value(c) for c in cells if c.sheet < book.names_sheet})
        # A defined formula, or one in [cells], is in no cell: it follows from those that are.
        return {
            name: theirs[cell] if cell.sheet < book.names_sheet else theirs.result(cell)
            for name, cell in self._outputs.items()
        }


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _listed(words: list[str]) -> str:
    rest = len(words) - _MOST_LISTED
    return ", ".join(words[:_MOST_LISTED]) + f" and {rest:,} more" * (rest > 0)


def _shown(value: Content) -> str:
    if isinstance(value, Error):
        return value.value
    return f"'{value}'" if isinstance(value, str) else figure(value, digits=12)


def open_model(reference: str, options: ModelOptions) -> WorkbookModel:
    path, content = read_model_file(reference, options)
    readable = content if path.suffix.lower() in OWN_ENDINGS else converted(content, path.name)
    model = WorkbookModel(readable, reference, path, fingerprint(content), options)
    for warning in model.warnings:
        log.warning("%s", warning)
    return model
