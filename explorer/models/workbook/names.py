"""Which cells are a workbook's inputs and outputs, and what they are called."""

import contextlib
import keyword
import re
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from explorer.errors import InputError
from explorer.models.base import ModelOptions
from explorer.models.starter import toml_key, toml_line
from explorer.models.workbook.book import Book, Name
from explorer.models.workbook.calculation import Calculation, StoredValues
from explorer.models.workbook.cells import Area, Cell, Refusal, as_text, number_in
from explorer.models.workbook.formulas import Reference, Scope, parse, resolve
from explorer.study.definition import RESERVED_COLUMNS
from explorer.text import find_name, fold
from objectives.units import UNIT_BY_SUFFIX

MOST_FOUND = 200  # of the inputs that are found by their labels, and of the outputs
_SUFFIX_BY_UNIT = {re.sub("[·^]", "", u).replace("²", "2"): s for s, u in UNIT_BY_SUFFIX.items()}
_NUMBERS_ALONE = re.compile(r"(?:[\d.]E|[\d\s.,+*/^()%-]|(?!ROW|COL)[A-Z][A-Z\d.]*\()++", re.I)
_LABEL_REACH = 6  # columns
_LONGEST_NAME = 32
_SHORT_SUM = 20  # cells
_NO_CELL = "is not a cell. Give one such as \"'Sheet 2'!B7\""


class Ports(NamedTuple):
    inputs: dict[str, Cell]
    outputs: dict[str, Cell]
    needed: list[str]  # the outputs that the study uses; without a study, all that have a name
    found: list[str]  # those whose names come from their labels
    ranges: dict[str, Area]  # the outputs that are lists


class _ManyCells(Refusal):
    def __init__(self, area: Area, text: str) -> None:
        super().__init__(f"is the range {area.address}. Name one cell, or write MAX({text})")
        self.area, self.text = area, text


def find_ports(book: Book, options: ModelOptions) -> Ports:
    """The book is left with a constant in each input's cell."""
    named, unusable = _defined(book)
    for word, text in options.cells.items():
        try:
            named[word] = _cell_at(word, text, book)
            unusable.pop(word, None)  # a range of this name must not take its place below
        except Refusal as cause:
            if not (isinstance(cause, _ManyCells) and find_name(word, options.measures)):
                raise InputError(f'{book.source}: [cells] {word} = "{text}" {cause}.') from None
            unusable[word] = cause
    ranges = {}
    for word, many in unusable.items():
        if isinstance(many, _ManyCells) and find_name(word, options.measures):
            # Its maximum stands in for it, as one cell that depends on all of them.
            named[word] = book.define(word, many.area.sheet, f"MAX({many.text})").cell
            ranges[word] = many.area
    found: dict[str, Cell] = {}
    formulas = sum(book.formula(cell) is not None for cell in named.values())
    if not options.cells and formulas in (0, len(named)):  # no named results, or no named inputs
        found = _labelled(book, named)
        named |= found
    varied, measured = (_find(w, named, unusable, book) for w in (options.inputs, options.measures))
    for_study = bool(options.inputs or options.measures)
    for name in (*varied, *found) if for_study else named:
        if (number := _typed_in(named[name], book)) is not None:
            book.sheet(named[name].sheet).put(named[name], number)
    outputs = {name: cell for name, cell in named.items() if book.formula(cell)}
    if not outputs:
        raise InputError(
            f"{book.source} has no named cell with a formula. Name the cells of its results, in "
            "the spreadsheet's name box or in the study's [cells]."
        )
    name_by_cell = _one_name_each(book, named, varied, measured)
    for name in (*options.cells, *named):
        name_by_cell.setdefault(named[name], name)
    inputs = {n: cell for n, cell in named.items() if n not in outputs and name_by_cell[cell] == n}
    for cell in inputs.values():  # even an empty one is then part of the ranges around it
        book.sheet(cell.sheet).put(cell, book.value(cell))
    needed = [n for n in outputs if (n in measured if for_study else n not in found)]
    return Ports(inputs, outputs, needed, list(found), ranges)


def _one_name_each(
    book: Book, named: dict[str, Cell], varied: list[str], measured: list[str]
) -> dict[Cell, str]:
    """A cell with two names is one input, or else one name's default would undo the other."""
    name_by_cell: dict[Cell, str] = {}
    for name in (*varied, *measured):
        cell = named[name]
        label, fault = book.label(cell), ""
        if book.formula(cell) and name in varied:
            fault = f"the input {name} is {label}, which holds a formula. "
            fault += "Vary a cell that it is calculated from, or put a number in it"
        elif book.formula(cell):
            continue
        elif (other := name_by_cell.setdefault(cell, name)) != name:
            fault = f"{other} and {name} are both {label}. Use one of them"
        elif name not in varied and book.value(cell) is None:
            fault = f"{name} is {label}, which is empty. Name a formula's cell"
        if fault:
            raise InputError(f"{book.source}: {fault}.")
    return name_by_cell


def _typed_in(cell: Cell, book: Book) -> float | None:
    """The value of a formula of numbers alone, such as =5/16."""
    formula = book.formula(cell)
    if formula and not formula.extent and _NUMBERS_ALONE.fullmatch(formula.text):
        with contextlib.suppress(Refusal):
            return value if isinstance(value := StoredValues(book).result(cell), float) else None
    return None


def _find(
    words: Iterable[str], named: dict[str, Cell], unusable: dict[str, Refusal], book: Book
) -> list[str]:
    """The names that these words of a study spell. The others may be the study's own."""
    for word in (word for word in words if not find_name(word, named)):
        if name := find_name(word, unusable):
            raise InputError(f"{book.source}: the name {name} {unusable[name]}.")
    return [name for word in words if (name := find_name(word, named))]


def _defined(book: Book) -> tuple[dict[str, Cell], dict[str, Refusal]]:
    """The defined names of single cells, in the sheets' order, and why the others will not do."""
    alike: dict[str, list[Name]] = {}
    for name in (name for name in book.names if not name.hidden):
        alike.setdefault(name.name.casefold(), []).append(name)
    named, unusable = {}, {}
    for names in alike.values():
        name, *others = [name for name in names if name.scope is None] or names
        try:
            if name.name in RESERVED_COLUMNS:
                raise Refusal("is also a column of the results. Give it another name in [cells]")
            if others:
                places = " and ".join(each.text for each in names)
                raise Refusal(f"is defined on several sheets, as {places}. Choose one in [cells]")
            named[name.name] = _cell_of(name, book)
        except Refusal as cause:
            unusable[name.name] = cause
    return dict(sorted(named.items(), key=lambda item: item[1])), unusable


def _cell_of(name: Name, book: Book, depth: int = 0) -> Cell:
    if "#REF!" in name.text:
        raise Refusal("refers to a cell that was deleted. Define it again")
    if name.text.startswith("{") or "LAMBDA(" in name.text.upper():
        raise Refusal("is not one value. Name a single cell")
    if not isinstance(node := parse(name.text), Reference):
        return name.cell
    found = resolve(node.text, book, Scope(name.cell, name.scope))
    if isinstance(found, Name) and depth < len(book.names):
        return _cell_of(found, book, depth + 1)
    if not isinstance(found, Area):
        raise Refusal(_NO_CELL)
    if found.size > 1:
        raise _ManyCells(found, node.text)
    return found.first if book.is_own(found.sheet) else name.cell


def _cell_at(word: str, text: str, book: Book) -> Cell:
    """The cell that an entry of [cells] gives: an address, a defined name or a formula."""
    text = text.strip().removeprefix("=")
    title, _, rest = text.rpartition("!")
    if book.find_sheet(title) is not None:  # a title need not be in quotes here
        text = "'" + title.replace("'", "''") + f"'!{rest}"
    if not text or number_in(text) is not None:
        raise Refusal(_NO_CELL)
    scope = 0 if len(book.titles) == 1 else None
    return _cell_of(book.define(word, scope, text), book)


# Workbooks without names


def label_of(cell: Cell, book: Book) -> tuple[str, str]:
    """The words that stand before a cell or above it, and the unit that stands after it."""

    def text(down: int, across: int) -> str:
        near = Cell(cell.sheet, cell.row + down, cell.column + across)
        value = book.value(near) if min(near[1:]) > 0 and not book.formula(near) else None
        return " ".join(value.split()).strip("=: ") if isinstance(value, str) else ""

    if cell.sheet == book.names_sheet:
        return "", ""
    before: list[str] = []
    for across in range(-1, -min(_LABEL_REACH, cell.column - 1) - 1, -1):
        if isinstance(book.value(cell._replace(column=cell.column + across)), float):
            before = before[:-1] if len(before) > 1 else before  # the last is that number's unit
            break
        before += filter(None, [text(0, across)])
    unit = text(0, 1).strip("[]()")
    return ", ".join(before[::-1]) or text(-1, 0), unit if len(unit) <= 8 else ""


def _labelled(book: Book, named: dict[str, Cell]) -> dict[str, Cell]:
    calculation = Calculation(book)
    outputs = [cell for cell in named.values() if book.formula(cell)] or _results(calculation)
    inputs = _feeding(outputs, calculation)
    return _new_names([c for c in (*inputs, *outputs) if c not in named.values()], book)


def _results(calculation: Calculation) -> list[Cell]:
    """The formulas outside tables that are final or have a label. The last final one is first."""
    book = calculation.book
    formulas = [cell for cell in book.formula_cells() if _typed_in(cell, book) is None]
    calculation.precedents(formulas)
    read = {node for nodes in calculation.reads.values() for node in nodes}
    apart = (cell for cell in formulas if not _is_in_table(cell, book))
    results = [cell for cell in apart if cell not in read or label_of(cell, book)[0]]
    results.sort(key=lambda cell: (cell not in read, cell), reverse=True)
    return results[:MOST_FOUND] or formulas[-1:]


def _feeding(outputs: list[Cell], calculation: Calculation) -> list[Cell]:
    """The constants that are read one by one, or that have labels in a short sum."""
    book, compiled = calculation.book, calculation.compiled
    formulas = [compiled[cell] for cell in calculation.precedents(outputs) if cell in compiled]
    areas = {area for each in formulas for area in each.reads if area not in each.scanned}
    short = (area for area in areas if area.size <= _SHORT_SUM)
    cells = {c for a in short for c in book.filled_in(a) if a.size == 1 or label_of(c, book)[0]}
    constants = (c for c in cells if not book.formula(c) or _typed_in(c, book) is not None)
    own = sorted(cell for cell in constants if cell.sheet < book.names_sheet)
    return sorted(own, key=lambda cell: _is_in_table(cell, book))[:MOST_FOUND]


def _new_names(cells: Iterable[Cell], book: Book) -> dict[str, Cell]:
    found: dict[str, Cell] = {}
    taken = {*map(fold, (*RESERVED_COLUMNS, *(name.name for name in book.names)))}
    for cell in dict.fromkeys(cells):
        word = next(word for word in _names_for(cell, book) if fold(word) not in taken)
        found[word] = cell
        taken.add(fold(word))
    return found


def _is_in_table(cell: Cell, book: Book) -> bool:
    """Whether it is one of four cells above each other that hold alike and have no words before."""

    def kind(row: int) -> object:
        near = cell._replace(row=row)
        if row < 1 or isinstance(book.value(near._replace(column=max(near.column - 1, 1))), str):
            return None
        formula = book.formula(near)
        return re.sub(r"\d+", "", formula.text) if formula else type(book.value(near)) is float

    own = kind(cell.row)
    return bool(own) and any(all(kind(cell.row + n * s) == own for n in (1, 2, 3)) for s in (1, -1))


def _names_for(cell: Cell, book: Book) -> Iterator[str]:
    label, unit = label_of(cell, book)
    label = max(label.split(", "), key=len)
    if inside := re.fullmatch(r"(.+?) *[(\[](.{1,8})[)\]]", label):
        label, unit = inside.groups()
    suffix = _SUFFIX_BY_UNIT.get(re.sub("[·^.* -]", "", unit).replace("²", "2"), "")
    words = re.findall(r"[^\W_]+", label.lower())
    while len(words) > 1 and len("_".join(words)) > _LONGEST_NAME:
        words.pop()
    stem, address = "_".join(words).removesuffix(suffix), cell.address.lower()
    if stem.isidentifier() and not keyword.iskeyword(stem):
        yield from (f"{stem}{suffix}", f"{stem}_{address}{suffix}")
    yield f"cell_{address}"
    yield from (f"sheet{cell.sheet + 1}_{address}" + "_" * count for count in range(99))


# Cells that Solver set


def solver_warnings(book: Book, ports: Ports, frozen: Collection[Cell]) -> Iterator[str]:
    """Solver leaves its last problem in hidden names. No design moves the `frozen` cells."""
    names = {c: n for n, c in (ports.outputs | ports.inputs).items() if n not in ports.found}
    for sheet in range(len(book.titles)):
        setting = {n.name.lower(): n for n in book.names if n.scope in (sheet, None)}
        adjusted = _solver_cells(setting.get("solver_adj"), book)
        adjusted = [cell for cell in adjusted if cell in frozen and cell.sheet == sheet]
        if not adjusted:
            continue
        goals = _solver_goals(setting, book)
        cells = [*adjusted, *(side for goal in goals for side in goal if isinstance(side, Cell))]
        new = _new_names([cell for cell in cells if cell not in names], book)
        words = names | {cell: word for word, cell in new.items()}
        lines = ["[cells]", *(toml_line(w, book.label(c)) for w, c in new.items())] if new else []
        solvable = len(goals) == len(adjusted)
        lines.append("[solve]" if solvable else "[variables]")
        for place, cell in enumerate(adjusted):
            saved = value if isinstance(value := book.value(cell), float) else 0.0
            low, high = sorted((saved / 10, saved * 10)) if saved else (-10, 10)
            keys = f"min = {low:.3g}, max = {high:.3g}"
            if solvable:
                sides = (words[s] if isinstance(s, Cell) else as_text(s) for s in goals[place])
                keys += f', until = "{" == ".join(sides)}"'
            lines.append(f"{toml_key(words[cell])} = {{ {keys} }}")
        yield (
            f"Solver found {', '.join(map(book.label, adjusted))} for the saved "
            "design. Solver does not run here, so other designs may get wrong results. To have "
            "that found for each design, add these lines to the study, with a range that suits:\n  "
            + "\n  ".join(lines)
        )


def _solver_cells(name: Name | None, book: Book) -> list[Cell]:
    if name is None:
        return []
    texts = re.findall(r"(?:'[^']*'|[^,()])+", name.text)
    try:
        found = [resolve(text.strip(), book, Scope(name.cell, name.scope)) for text in texts]
    except Refusal:
        return []
    areas = [area for area in found if isinstance(area, Area) and area.size <= MOST_FOUND]
    return [cell for area in areas for cell in area.cells()]


def _solver_goals(setting: dict[str, Name], book: Book) -> list[tuple[Cell, Cell | float]]:
    """The equations that Solver was given: its target value, and its constraints with =."""

    def number(key: str) -> float | None:
        return number_in(setting[key].text) if key in setting else None

    limits = range(1, int(number("solver_num") or 0) + 1)
    pairs = [("solver_opt", "solver_val")] if number("solver_typ") == 3 else []
    pairs += [(f"solver_lhs{n}", f"solver_rhs{n}") for n in limits if number(f"solver_rel{n}") == 2]
    goals: list[tuple[Cell, Cell | float]] = []
    for left, right in pairs:
        others = _solver_cells(setting.get(right), book)
        for place, cell in enumerate(_solver_cells(setting.get(left), book)):
            goals.append((cell, others[place % len(others)] if others else number(right) or 0.0))
    return goals
