"""Calculating the cells that outputs depend on, in order, and checking them against the file."""

import random
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial, reduce
from typing import Any

import numpy as np

from explorer.errors import InputError
from explorer.models.workbook.arrays import Array, Range, Summary, Value, Values, each
from explorer.models.workbook.book import Book, Formula
from explorer.models.workbook.cells import Area, Cell, Content, Error, Refusal
from explorer.models.workbook.formulas import Compiler, OtherFile, Thunk

MAX_FORMULAS = 100_000
MAX_SCANNED_CELLS = 20_000_000
MAX_ITERATIONS = 10_000
_SETTLED = 1e-12
_ROWS_OF_A_LEAF = 32
_TOO_DEEP = "has a formula that is nested too deeply. Split it"

# A range is a node of its own, so that many formulas over one table cost no more than one.
Node = Cell | Area


class _Waiting(Exception):
    """A formula has reached cells, its arguments, that are yet to be calculated."""


class Calculation(Values):
    """The values of a workbook's cells for one design. A formula is compiled when it is needed."""

    def __init__(self, book: Book) -> None:
        super().__init__(book)
        self.reads: dict[Node, list[Node]] = {}
        self.compiled: dict[Cell, Compiler] = {}
        self.flaws: dict[Cell, Refusal] = {}  # what no design can get past
        self.circles: dict[Node, list[Node]] = {}
        self.refusals: dict[Cell, Refusal] = {}  # what this design did not get past
        self._thunks: dict[Cell, Thunk] = {}
        self._arrays: dict[Cell, Array] = {}  # the results of array formulas, by their first cell
        self._ranges: dict[Node, Range] = {}
        self._rank: dict[Node, int] = {}  # each node comes after all that it reads
        self._live: set[Node] = set()  # what a design may change
        self._scanned: set[Area] = set()
        self._scanned_cells = 0
        self._plan: tuple[list[Cell], list[Cell]] = [], []  # targets, and the formulas before them

    # Reading values

    def __missing__(self, place: Cell) -> Content:
        cell = Cell(*place)
        if cell in self.refusals:
            raise self.refusals[cell].with_traceback(None)
        if self.book.formula(cell):
            raise _Waiting(cell)
        return super().__missing__(cell)

    def range(self, area: Area) -> Range:
        known = self._ranges.get(area)
        return known or self._ranges.setdefault(_node(area), Range(area, self))

    def read(self, area: Area) -> list[Content]:
        try:
            return super().read(area)
        except _Waiting:
            raise _Waiting(*self.book.filled_in(area)) from None

    def summary(self, area: Area) -> Summary:
        parts: list[Any] | None = self.reads.get(area)
        if parts is None:
            return super().summary(area)
        if parts and isinstance(parts[0], Area):
            return reduce(Summary.joined, (self.range(part).summary for part in parts))
        return Summary.of([self[cell] for cell in parts])

    # Calculating

    def recalculate(self, changed: Mapping[Cell, Content], targets: list[Cell]) -> None:
        """Calculate the targets, when these cells and no others differ from the saved ones."""
        fresh = changed.keys() - self._live
        if fresh:
            self._live |= fresh
            for node in self._rank:
                self._mark_live(self.circles.get(node, [node]))
        self._forget(self._live)
        self.refusals.clear()
        self.update(changed)
        if fresh or targets != self._plan[0]:
            self._plan = targets, self._pending(targets)
        with np.errstate(all="ignore"):
            self._run(self._plan[1][::-1])

    def _forget(self, nodes: Iterable[Any]) -> None:
        for node in nodes:
            self.pop(node, None)
            if node in self._ranges:
                self._ranges[node].forget()

    def _pending(self, cells: Iterable[Cell]) -> list[Cell]:
        """The formulas that must be calculated for these cells, in order."""
        found = self.precedents(cells, lambda node: self.reads[node] if node not in self else [])
        return [cell for cell in found if cell in self._thunks and cell not in self]

    def _run(self, stack: list[Cell]) -> None:
        # No recursion: a column of time steps is a chain of thousands of cells.
        waiting: set[Cell] = set()
        while stack:
            cell = stack.pop()
            if cell in self or cell in self.refusals:
                continue
            try:
                if cell in self.circles and cell not in self.flaws:
                    self._iterate(self.circles[cell])
                else:
                    self[cell] = self._thunks[cell]()
            except _Waiting as wait:
                waiting.add(cell)
                first = [each for each in self._pending(wait.args) if each not in self.refusals]
                if waiting.isdisjoint(first):
                    stack += [cell, *reversed(first)]
                else:
                    self._refuse(cell, Refusal("is in a circle, through a range that moves"))
            except Refusal as refusal:
                self._refuse(cell, refusal)
            except RecursionError:
                self._refuse(cell, Refusal(_TOO_DEEP))

    def _refuse(self, cell: Cell, refusal: Refusal) -> None:
        refusal.cell = refusal.cell or cell
        self.refusals[cell] = refusal

    def _iterate(self, circle: list[Node]) -> None:
        """Calculate a circle over and over, from its stored values and in the sheet's order."""
        cells = sorted(node for node in circle if isinstance(node, Cell))
        areas = (node if isinstance(node, Area) else Area.of(node) for node in circle)
        ranges = [self.range(a) for a in areas if _node(a) in self._ranges or a.size > 1]
        holding = {cell: [r for r in ranges if r.area.holds(cell)] for cell in cells}
        new: list[Any] = [self.book.value(cell) for cell in cells]
        self.update((c, None if type(v) is Error else v) for c, v in zip(cells, new, strict=True))
        try:
            for _ in range(MAX_ITERATIONS):
                for cell in cells:
                    self[cell] = self._thunks[cell]()
                    for around in holding[cell]:
                        around.forget()
                old, new = new, [self[cell] for cell in cells]
                noise = 1e-15 * max((abs(v) for v in new if type(v) is float), default=0)
                if all(map(partial(agree, share=_SETTLED, noise=noise), old, new)):
                    return
            raise Refusal(f"is in a circle that does not settle in {MAX_ITERATIONS:,} rounds")
        except BaseException:
            self._forget(circle)
            raise

    # The graph of cells

    def precedents(
        self, cells: Iterable[Cell], reads: Callable[[Node], list[Node]] | None = None
    ) -> list[Cell]:
        """These cells and all that they depend on, in order."""
        found: set[Node] = set()
        stack: list[Node] = list(cells)
        while stack:
            if (node := stack.pop()) not in found:
                found.add(node)
                self._follow(node)
                stack += (reads or self._last_read)(node)
        found_cells = (node for node in found if isinstance(node, Cell))
        return sorted(found_cells, key=self._rank.__getitem__)

    def _last_read(self, node: Any) -> list[Node]:
        reached = self.compiled[node].reached.values() if node in self.compiled else ()
        return [*self.reads[node], *map(_node, reached)]

    def origin(self, cell: Cell) -> Cell:
        """The first of a cell's precedents that handed on its error value."""
        error = self[cell]

        def reads(node: Any) -> list[Node]:
            handed_on = isinstance(node, Area) or self.get(node) is error
            return self._last_read(node) if handed_on else []

        return next(each for each in self.precedents([cell], reads) if self.get(each) is error)

    def _follow(self, start: Node) -> None:
        """Add a node and its precedents. Tarjan's method finds the circles among them."""
        if start in self._rank:
            return
        opened, lowest = [start], {start: 0}  # the lowest place in `opened` that a node leads to
        path: list[tuple[Node, int, Iterator[Node]]] = [(start, 0, iter(self._read_by(start)))]
        while path:
            node, place, rest = path[-1]
            ahead = next((each for each in rest if each not in self._rank), None)
            if ahead in lowest:
                lowest[node] = min(lowest[node], lowest[ahead])
            elif ahead:
                lowest[ahead] = len(opened)
                path.append((ahead, len(opened), iter(self._read_by(ahead))))
                opened.append(ahead)
            else:
                path.pop()
                if lowest[node] == place:
                    self._add(opened[place:])
                    del opened[place:]
                else:
                    lowest[path[-1][0]] = min(lowest[path[-1][0]], lowest[node])

    def _add(self, group: list[Node]) -> None:
        self._mark_live(group)
        self._rank.update({node: len(self._rank) + place for place, node in enumerate(group)})
        if len(group) == 1 and group[0] not in self.reads[group[0]]:
            return
        self.circles.update(dict.fromkeys(group, group))
        if not self.book.iterates:
            cells = [node for node in group if isinstance(node, Cell)]
            labels = [self.book.label(cell) for cell in cells[:5]]
            labels += ["...", labels[0]] if len(cells) > 5 else [labels[0]]
            remedy = "Turn on iterative calculation and save the workbook, or use [solve]"
            for cell in cells:
                cause = Refusal(f"is in a circle ({' -> '.join(labels)}). {remedy}")
                self._thunks[cell] = self._flawed(cell, cause)

    def _mark_live(self, group: list[Any]) -> None:
        if group[0] not in self._live and any(
            (node in self.compiled and self.compiled[node].dynamic)
            or not self._live.isdisjoint(self.reads[node])
            for node in group
        ):
            self._live.update(group)

    def _read_by(self, node: Node) -> list[Node]:
        found: list[Node] = []
        if isinstance(node, Area):
            found += self._parts(node)
        elif formula := self.book.formula(node):
            found += map(_node, self._compile(node, formula))
        self.reads[node] = found
        return found

    def _parts(self, area: Area) -> list[Cell] | list[Area]:
        """A tall range is cut at a round row, so that running totals share their parts."""
        top, bottom = area.top, min(area.bottom, self.book.sheet(area.sheet).last_row)
        if bottom - top < _ROWS_OF_A_LEAF:
            return self.book.filled_in(area)
        bits = (top ^ bottom).bit_length() - 1
        cut = bottom >> bits << bits
        return [area._replace(bottom=cut - 1), area._replace(top=cut, bottom=bottom)]

    def _compile(self, cell: Cell, formula: Formula) -> list[Area]:
        """Returns what the formula reads."""
        if formula.extent and cell != formula.origin:
            self._thunks[cell] = partial(self._element, cell, formula.origin)
            return [Area.of(formula.origin)]
        compiler = self.compiled[cell] = Compiler(self)
        try:
            thunk = compiler.formula(cell, formula)
        except (Refusal, RecursionError) as error:
            cause = error if isinstance(error, Refusal) else Refusal(_TOO_DEEP)
            self._thunks[cell] = self._flawed(cell, cause)
            return []
        if compiler.uncopied and self.book.value(cell) is None:
            thunk = self._flawed(cell, OtherFile())
        elif compiler.uncopied:
            thunk = partial(self._as_stored, cell)
        shown = partial(self._fill, cell, formula) if formula.extent else _first
        self._thunks[cell] = partial(shown, thunk)
        self._check_size(compiler)
        return compiler.reads

    def _check_size(self, compiler: Compiler) -> None:
        sheet, formulas = self.book.sheet, len(self.compiled)
        for area in set(compiler.scanned) - self._scanned:
            self._scanned.add(area)
            self._scanned_cells += min(area.height, sheet(area.sheet).last_row) * area.width
        for area in (area for area in compiler.reads if area.size > MAX_FORMULAS):
            formulas = max(formulas, sheet(area.sheet).fewest_formulas(area))
        if formulas > MAX_FORMULAS:
            excess = f"need more than {MAX_FORMULAS:,} formulas"
        elif self._scanned_cells > MAX_SCANNED_CELLS:
            excess = f"go through ranges of more than {MAX_SCANNED_CELLS:,} cells in all"
        else:
            return
        raise InputError(
            f"{self.book.source}: its results {excess}, which is too slow for a search. "
            "Shorten its tables, or paste as values those that no design changes."
        )

    def _flawed(self, cell: Cell, cause: Refusal) -> Thunk:
        def refuse() -> Value:
            raise cause.with_traceback(None)

        cause.cell, self.flaws[cell] = cell, cause
        return refuse

    def _as_stored(self, cell: Cell) -> Content:
        """A link to cells of which the file has no copy holds while nothing else changes."""
        for read in self.precedents([cell]):
            if read != cell and not agree(self[read], self.book.value(read)):
                raise OtherFile
        return self.book.value(cell)

    def _fill(self, cell: Cell, formula: Formula, thunk: Thunk) -> Content:
        result, extent = thunk(), formula.extent or Area.of(cell)
        array = result if isinstance(result, Array) else Array([result])
        resized = array.shape != (extent.height, extent.width) and type(result) is not Error
        if formula.spills and resized:
            raise Refusal("spills over other cells than it did when saved")
        self._arrays[cell] = Array(array.items, array.width, array.height)
        return element(array, cell, cell)

    def _element(self, cell: Cell, first: Cell) -> Content:
        self[first]  # which calculates the whole array, or is refused
        return element(self._arrays[first], cell, first)


def _node(area: Area) -> Node:
    return area.first if area.size == 1 else area


def _first(thunk: Thunk) -> Content:
    value = thunk()
    value = value.at(0, 0) if isinstance(value, Array) else value
    return 0.0 if value is None else value


def element(result: Value, cell: Cell, first: Cell) -> Content:
    """What `cell` shows of the result of the array formula that starts in `first`."""
    if isinstance(result, Array):
        result = result.stretched_at(cell.row - first.row, cell.column - first.column)
    return 0.0 if result is None else result


# Checking against the stored values

RELATIVE_TOLERANCE = 1e-9
UNITS_TOLERANCE = 1e-5  # spreadsheets differ in the factors of CONVERT
_SHAKE, _SHAKES = 1e-12, 4


def agree(a: Content, b: Content, share: float = RELATIVE_TOLERANCE, noise: float = 0.0) -> bool:
    if isinstance(a, float | bool) and isinstance(b, float | bool):
        return abs(a - b) <= share * abs(b) + noise
    # Spreadsheets do not agree on the kind of an error.
    return a == b or (isinstance(a, Error) and isinstance(b, Error))


class _Shaken(Compiler):
    """Calculates with arguments that are slightly off, to see how far rounding errors carry."""

    def __init__(self, values: Values, size: float, seed: int) -> None:
        super().__init__(values)
        self._size, self._random = size, random.Random(seed)

    def _function(self, name: str, letters: str) -> Callable[..., Value]:
        def shake(value: Value) -> Value:
            if isinstance(value, Array):
                return each(shake, value)
            exact = type(value) is not float or (value.is_integer() and name not in ("+", "-"))
            return value if exact else value * (1 + self._size * self._random.uniform(-1, 1))

        function = super()._function(name, letters)
        return function if set(letters) - set("nsa") else lambda *v: function(*map(shake, v))


class StoredValues(Values):
    def result(self, cell: Cell, shake: float = 0.0, seed: int = 0) -> Any:
        """What a cell's formula gives from the stored values of its precedents."""
        formula = self.book.formula(cell)
        assert formula is not None
        first = formula.origin if formula.extent else cell
        return element(_Shaken(self, shake, seed).formula(first, formula)(), cell, first)

    def noise(self, cell: Cell) -> float:
        """How far rounding errors may carry in a cell's formula, as where terms cancel."""
        formula, exact = self.book.formula(cell), self.result(cell)
        beside = self.summary(formula.extent) if formula and formula.extent else Summary()
        found = [0.0, _SHAKE * beside.most, -_SHAKE * beside.least]
        for seed in range(_SHAKES):
            small, large = (self.result(cell, size, seed) for size in (_SHAKE / 10, _SHAKE))
            numbers = type(exact) is type(small) is type(large) is float
            # Noise grows with the shake. A jump to another row of a table does not.
            if numbers and abs(large - exact) > 2 * abs(small - exact) > 0:
                found.append(abs(large - exact))
        return max(found)

    def follows(self, cell: Cell) -> bool:
        """Whether a cell's stored value follows from those of its precedents, but for rounding."""
        formula = self.book.formula(cell)
        share = UNITS_TOLERANCE if formula and "CONVERT(" in formula.text else RELATIVE_TOLERANCE
        try:
            ours, stored = self.result(cell), self[cell]
            return agree(ours, stored, share) or agree(ours, stored, share, self.noise(cell))
        except Refusal:
            return False
