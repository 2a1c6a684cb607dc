"""The cells that outputs depend on, in an order in which they can be calculated."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from explorer.models.workbook.cells import Area, Cell, Refusal
from explorer.models.workbook.file.book import Book
from explorer.models.workbook.formulas.translation import Translation, translate

# A range is a node of its own, so that many formulas over one table cost no more than one.
Node = Cell | Area


class Obstacle(NamedTuple):
    cell: Cell
    cause: str  # in words that follow the cell's name


class Precedents:
    def __init__(self, book: Book, inputs: Collection[Cell], outputs: Iterable[Cell]) -> None:
        self._book, self._inputs = book, inputs
        self.formulas: dict[Cell, Translation] = {}
        self.direct: dict[Node, list[Node]] = {}  # each node comes after all that it reads
        self.obstacles: dict[Node, Obstacle] = {}  # in the node itself, or anywhere before it
        for cell in outputs:
            self._follow(cell)

    def of(self, cells: Iterable[Cell]) -> list[Cell]:
        """These cells and all that they depend on, in order."""
        found: set[Node] = set(cells)
        for node, read in reversed(self.direct.items()):
            if node in found:
                found.update(read)
        return [node for node in self.direct if node in found and isinstance(node, Cell)]

    def _follow(self, start: Cell) -> None:
        # No recursion: a column of time steps is a chain of thousands of cells.
        path: dict[Node, tuple[list[Node], Iterator[Node]]] = {}
        waiting: Node | None = start
        while waiting or path:
            if waiting in path:
                self._mark_circle(list(path)[list(path).index(waiting) :])
            elif waiting and waiting not in self.direct:
                read = self._read_by(waiting)
                path[waiting] = read, iter(read)
            elif waiting is None:
                node, (read, _) = path.popitem()
                self.direct[node] = read
                for blocked in (earlier for earlier in read if earlier in self.obstacles):
                    self.obstacles.setdefault(node, self.obstacles[blocked])
            waiting = next(path[next(reversed(path))][1], None) if path else None

    def _read_by(self, node: Node) -> list[Node]:
        if isinstance(node, Area):
            return list(self._book.sheet(node.sheet).filled_in(node))
        if self._book.formula(node) is None:
            return []
        try:
            self.formulas[node] = translation = translate(self._book, node, self._inputs)
        except Refusal as cause:
            self.obstacles[node] = Obstacle(node, str(cause))
            return []
        return [area.first if area.size == 1 else area for area in translation.precedents]

    def _mark_circle(self, circle: list[Node]) -> None:
        cells = [node for node in circle if isinstance(node, Cell)]
        labels = [self._book.label(cell) for cell in (*cells[:5], cells[0])]
        labels[-1:-1] = ["..."] * (len(cells) > 5)
        cause = f"is in a circle ({' -> '.join(labels)}). Solve for it, or make it a variable"
        for node in circle:
            self.obstacles.setdefault(node, Obstacle(cells[0], cause))
