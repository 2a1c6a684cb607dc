"""A workbook behind the protocol of models."""

import contextlib
import logging
import threading
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from explorer.display import figure
from explorer.errors import InputError
from explorer.files import fingerprint, write_output
from explorer.models.base import LoadedModel, ModelOptions, batch_length, read_model_file, record_of
from explorer.models.starter import starter_study
from explorer.models.workbook.arrays import Array
from explorer.models.workbook.book import Book
from explorer.models.workbook.calculation import UNITS_TOLERANCE, Calculation, StoredValues, agree
from explorer.models.workbook.cells import Cell, Content, Error, Refusal, compare, number_in
from explorer.models.workbook.copies import OWN_ENDINGS, converted, filled_copy, find_libreoffice
from explorer.models.workbook.formulas import Compiler, Scope, parse
from explorer.models.workbook.names import find_ports, label_of, solver_warnings
from explorer.models.workbook.numeric import numbers
from explorer.study.outcome import Failure, Outcome, Row, Several, Unusable
from explorer.text import find_name
from objectives.model import Columns, Input, Model, Output

log = logging.getLogger(__name__)

_NEARLY_ZERO = 1e-9
_ROUGHLY = 1e-3  # how near a result must come to what the spreadsheet iterated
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
        self._outputs = self._sound_outputs()
        self.warnings += self._cautions()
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
        obstacles = values.flaws | values.refusals | self._differences()
        outputs, lost = dict(ports.outputs), defaultdict(list)
        for name in dict.fromkeys((*ports.needed, *outputs)) if obstacles else ():
            blocked = (cell for cell in values.precedents([outputs[name]]) if cell in obstacles)
            if not (cell := next(blocked, None)):
                continue
            label, cause = book.label(obstacles[cell].cell or cell), obstacles[cell]
            del outputs[name]
            if name in ports.needed or not outputs:
                others = outputs and not self._options.measures
                way_round = f" Or write a study that leaves {name} out." if others else ""
                raise InputError(f"{book.source}: {name} needs {label}, which {cause}.{way_round}")
            lost[f"{label} {cause}"].append(name)
        for reason, names in lost.items():
            self.warnings.append(f"the results go without {_listed(names)}, since {reason}.")
        return outputs

    def _differences(self) -> dict[Cell, Refusal]:
        """The formulas that do not give what the spreadsheet stored for them."""
        book, ours, stored = self._book, self._values, StoredValues(self._book)
        cells = [c for c in map(Cell._make, ours) if book.formula(c) and stored[c] is not None]
        # A library that writes formulas, but cannot calculate them, may store placeholders.
        if not cells or (book.calculates_on_opening and all(stored[c] in (0, "") for c in cells)):
            self.warnings.append(
                "there are no stored values to check the recalculation against. "
                "To have it checked, open the workbook in your spreadsheet and save it."
            )
            return {}
        cause = "is set to calculate manually" if book.calculates_manually else "may be stale"
        remedy = "recalculate it fully and save it. If they still differ, simplify the formula"
        names = {cell: name for name, cell in self._ports.outputs.items()}
        found: dict[Cell, Refusal] = {}
        for cell in (cell for cell in cells if not agree(ours[cell], stored[cell])):
            then, now = _shown(stored[cell]), _shown(ours[cell])
            both = f"is stored as {then}, but recalculates here as {now}"
            roughly = agree(ours[cell], stored[cell], _ROUGHLY, _NEARLY_ZERO)
            if cell not in ours.circles and not stored.follows(cell):
                found[cell] = Refusal(f"{both}. The workbook {cause}: {remedy}")
            elif cell in names and not (found or roughly):
                self.warnings.append(
                    f"{names[cell]} {both}. Either the spreadsheet stopped iterating early, or a "
                    "formula is sensitive to rounding."
                )
        return found

    def _cautions(self) -> Iterator[str]:
        """About cells that feed the results, and that do not follow a design here."""
        book, ports, values = self._book, self._ports, self._values
        cells = values.precedents(self._outputs.values())
        if linked := [c for c in cells if c in values.compiled and values.compiled[c].linked]:
            yield (
                f"there are links to other files in {_listed([*map(book.label, linked)])}. Those "
                "files are not read: the values that the workbook last stored from them are used."
            )
        needed = values.precedents(ports.outputs[name] for name in ports.needed or self._outputs)
        moved = {ports.inputs.get(find_name(w, ports.inputs) or "") for w in self._options.inputs}
        yield from solver_warnings(book, ports, {c for c in needed if not book.formula(c)} - moved)

    # Declaring

    def _list_of(self, cell: Cell) -> tuple[list[Any], bool]:
        """The entries of a cell's drop-down list, and whether the spreadsheet takes no others.

        There are none if an input changes them.
        """
        book, compiler, found = self._book, Compiler(StoredValues(self._book)), None
        if drop_down := book.sheet(cell.sheet).drop_down(cell):
            scope = Scope.of(cell, drop_down.formula, book)._replace(array=True)
            with contextlib.suppress(Refusal):
                found = compiler.value(parse(drop_down.formula.text), scope)()
        if isinstance(found, str):
            texts = [text.strip() for text in found.split(",")]
            found = Array([text if (n := number_in(text)) is None else n for text in texts])
        if not (drop_down and isinstance(found, Array)):
            return [], False
        areas = (*compiler.reads, *compiler.reached.values())
        sources = self._values.precedents(c for area in areas for c in book.filled_in(area))
        entries = dict.fromkeys([*found.items, book.value(cell)])
        kept = [entry for entry in entries if isinstance(entry, float | str) and entry != ""]
        if not kept or bool in map(type, entries) or {*sources} & {*self._ports.inputs.values()}:
            return [], False
        return kept, drop_down.enforced

    def _input(self, name: str, cell: Cell) -> Input:
        value, (entries, _) = self._book.value(cell), self._lists[name]
        default = value if isinstance(value, float | str | bool) else None
        choices = tuple(entries) if all(type(each) is str for each in entries) else ()
        # A table may give an empty cell text or numbers, and a description would ask for numbers.
        description = "" if default is None else self._description(name, cell)
        if description and entries and not choices:
            description += f"; one of {_listed([*map(_shown, entries)])}"
        return Input(name, description, default=default, optional=default is None, choices=choices)

    def _output(self, name: str, cell: Cell) -> Output:
        text = isinstance(self._values[cell], str) and self._values[cell] != ""
        return Output(name, self._description(name, cell), text=text)

    def _description(self, name: str, cell: Cell) -> str:
        comments = (each.comment for each in self._book.names if each.name == name and each.comment)
        label, unit = label_of(cell, self._book)
        words = next(comments, f"{label} ({unit})" if label and unit else label)
        place = "" if cell.sheet == self._book.names_sheet else self._book.label(cell)
        parts = place, " ".join(words.split())
        return ": ".join(part for part in parts if part not in ("", name))

    def find_input(self, word: str, where: str) -> Input:
        try:
            return super().find_input(word, where)
        except InputError as error:
            hint = f'For a cell without a name, add to the study: [cells] {word} = "Sheet1!B7"'
            raise InputError(f"{error} {hint}") from None

    def starter_study(self, reference: str) -> str:
        cells = self._ports.inputs | self._outputs
        found = {name: self._book.label(cells[name]) for name in self._ports.found if name in cells}
        listed = {n: e for n, (e, _) in self._lists.items() if all(type(v) is float for v in e)}
        return starter_study(self.declaration, reference, found, listed)

    # Evaluating

    def evaluate(self, inputs: Columns) -> Outcome:
        columns = {name: self._contents(name, column.tolist()) for name, column in inputs.items()}
        designs = [{n: v[row] for n, v in columns.items()} for row in range(batch_length(inputs))]
        with self._lock:
            return Outcome.of_rows(list(map(self._row, designs)))

    def _contents(self, name: str, given: list[Any]) -> list[Content]:
        cell, (entries, _) = self._ports.inputs[name], self._lists[name]
        # To a spreadsheet any text, "40" too, is larger than any number.
        for text in (value for value in given if isinstance(value, str) and value not in entries):
            if isinstance(self._book.value(cell), float):
                raise InputError(
                    f"{self.record.reference}: {name} is {self._book.label(cell)}, which "
                    f"holds a number. Give it a number, not the text '{text}'."
                )
        return [v if v is None or isinstance(v, str | bool) else float(v) for v in given]

    def _row(self, design: dict[str, Content]) -> Row:
        for name, value in design.items():
            entries, enforced = self._lists[name]
            if enforced and all(compare(value, entry) for entry in entries):
                return Failure(
                    f"{name} is {_shown(value)}, but its cell takes only the entries of its "
                    f"drop-down list: {_listed([*map(_shown, entries)])}"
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
        if area := self._ports.ranges.get(name):
            return Several.of(name, numbers(self._values.range(area)))
        return value if isinstance(value, str) else float(value or 0)

    # Copies with a design typed in

    def _typed(self, design: Mapping[str, Any]) -> dict[Cell, Content]:
        """The cells whose content a design changes."""
        typed = {}
        for name, given in design.items():
            if name in self._ports.inputs and not pd.isna(given):
                value = given.item() if hasattr(given, "item") else given
                typed[self._ports.inputs[name]] = self._contents(name, [value])[0]
        return {c: v for c, v in typed.items() if repr(v) != repr(self._book.value(c))}

    def write_filled(self, design: Mapping[str, Any], path: Path) -> None:
        own, ending = self._path.suffix.lower(), path.suffix.lower()
        endings = [own] if own in OWN_ENDINGS else [".xlsx", own]
        endings = [each for each in endings if each != ".xlsb"]  # LibreOffice cannot write that
        if ending not in endings:
            allowed = " or ".join(endings)
            raise InputError(f"{path}: a copy of {self._path.name} must end in {allowed}.")
        if path.exists() and self._path.exists() and path.samefile(self._path):
            raise InputError(f"{path} is the model itself, which is never written. Name a copy.")
        book, typed = Book(self._content, self._path.name), self._typed(design)
        values = Calculation(book)
        for cell in typed:
            book.sheet(cell.sheet).put(cell, book.value(cell))
        with contextlib.suppress(InputError):  # too large: the spreadsheet calculates it anyway
            values.recalculate(typed, book.formula_cells())
        content = filled_copy(Book(self._content, self._path.name), typed, values)
        content = content if ending in OWN_ENDINGS else converted(content, "a.xlsx", ending)
        write_output(path, content)

    def confirm(self, design: Mapping[str, Any], outputs: Mapping[str, Any]) -> str:
        single = (name for name in self._outputs if name not in self._ports.ranges)
        ours = {name: outputs[name] for name in single if not pd.isna(outputs.get(name))}
        if not (ours and find_libreoffice()):
            return ""
        source, unconfirmed = self._book.source, "so this design is not confirmed."
        if any(compiled.uncopied for compiled in self._values.compiled.values()):
            return f"{source} links to files that LibreOffice cannot read, {unconfirmed}"
        if self._values.circles:
            return f"{source} iterates, which LibreOffice does only roughly, {unconfirmed}"
        unlike = []
        try:
            theirs = self._by_libreoffice(self._typed(design))
            if Error.NAME in theirs.values():
                return f"Your LibreOffice lacks a function that {source} uses, {unconfirmed}"
            for name, given in ours.items():
                cell, here = self._outputs[name], given if isinstance(given, str) else float(given)
                noise = max(theirs.noise(cell), _NEARLY_ZERO * (0 in (here, theirs[cell])))
                if not agree(here, theirs[cell], UNITS_TOLERANCE, noise):
                    unlike.append(f"{name} is {_shown(theirs[cell])} there and {_shown(here)} here")
        except (InputError, Refusal):
            return f"LibreOffice could not recalculate {source}, {unconfirmed}"
        if unlike:
            return (
                f"Warning: LibreOffice gets other results for this design: {_listed(unlike)}. "
                "Type the design into your own spreadsheet before you rely on it."
            )
        return f"LibreOffice recalculated {source} for this design, and gets the same results."

    def _by_libreoffice(self, typed: dict[Cell, Content]) -> StoredValues:
        book, theirs = Book(self._content, self._path.name), StoredValues(self._book)
        saved = Book(converted(filled_copy(book, typed, {}), "a.xlsx"), book.source)
        theirs.update(typed)
        for cell in self._values.precedents(self._outputs.values()):
            if cell.sheet < book.names_sheet:
                sheet = saved.find_sheet(book.titles[cell.sheet])
                theirs[cell] = saved.value(cell if sheet is None else cell._replace(sheet=sheet))
            elif self._book.formula(cell):  # a defined formula, or one in [cells], is in no cell
                theirs[cell] = theirs.result(cell)
        return theirs


def _listed(words: list[str]) -> str:
    rest = len(words) - _MOST_LISTED
    return ", ".join(words[:_MOST_LISTED]) + (f" and {rest:,} more" if rest > 0 else "")


def _shown(value: Content) -> str:
    if isinstance(value, Error):
        return value.value
    return f"'{value}'" if isinstance(value, str) else figure(value, digits=12)


def open_model(reference: str, options: ModelOptions) -> WorkbookModel:
    path, content = read_model_file(reference, options)
    readable = content if path.suffix.lower() in OWN_ENDINGS else converted(content, path.name)
    model = WorkbookModel(readable, reference, path, fingerprint(content), options)
    for warning in model.warnings:
        log.warning("%s: %s", path.name, warning)
    return model
