"""From a formula's text to a tree, and from the tree to a function that calculates it."""

import operator
import re
from collections.abc import Callable, Mapping
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple, Self

from explorer.models.workbook import numeric, texts  # noqa: F401  (they define functions)
from explorer.models.workbook.arrays import (
    FUNCTIONS,
    MANY_VALUES,
    Array,
    Range,
    Value,
    Values,
    caller,
    each,
    first_of,
    require,
)
from explorer.models.workbook.book import Book, Formula, Name, Table
from explorer.models.workbook.cells import Area, Cell, Content, Error, Refusal, parse_area
from explorer.models.workbook.lookups import chosen

# Reading. A node is a Reference, a Call, a Chain, a constant, or None for an empty argument.

Node = Any
Thunk = Callable[[], Value]  # calculates a node
_LETTER = r"""[^\s"'!#%&()*+,\-/:;<=>@\[\]^{}]"""
_SHEET = rf"(?:'(?:[^']|'')+'|\[\d+\]{_LETTER}*|{_LETTER}+(?::{_LETTER}+)?)!"
_COLUMN, _ROW = r"\$?[A-Z]{1,3}", r"\$?\d+"
_AREA = (
    rf"(?:{_COLUMN}{_ROW}:{_COLUMN}{_ROW}|{_COLUMN}:{_COLUMN}|{_ROW}:{_ROW})(?!{_LETTER}|[(!\[])"
)
_BRACKETS = r"\[(?:'.|[^\[\]']|\[(?:'.|[^\]'])*\])*\]"
_TOKEN = re.compile(
    rf"""\s*(?:(?P<text>"(?:[^"]|"")*")
    |(?P<error>(?:{_SHEET})?\#(?:N/A|[A-Z/0]+[!?])(?:[$A-Z\d]+(?::[$A-Z\d]+)?)?)
    |(?P<number>(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?(?![\d.]|:{_ROW}))
    |(?P<call>(?:{_SHEET})?{_LETTER}+)\(
    |(?P<reference>(?:{_SHEET})?(?:{_AREA}|{_LETTER}*{_BRACKETS}|{_LETTER}+))
    |(?P<sign><=|>=|<>|\S))""",
    re.VERBOSE | re.IGNORECASE | re.DOTALL,
)
_BINDING = dict.fromkeys(("=", "<>", "<", "<=", ">", ">="), 1)
_BINDING |= {"&": 2, "+": 3, "-": 3, "*": 4, "/": 4, "^": 5}
_UNREADABLE = "has a formula that cannot be read. Mend it, or split it into simpler ones"
_UNION = "has a union or an intersection of ranges. Name each range by itself"


class Reference(NamedTuple):
    text: str


class Call(NamedTuple):
    name: str
    arguments: list[Node]


class Chain(NamedTuple):
    """Operators that are applied from left to right, so that a long sum is not a deep tree."""

    first: Node
    steps: list[tuple[str, Node]]


@lru_cache(maxsize=4096)
def parse(text: str) -> Node:
    try:
        return _Parser(text).whole()
    except RecursionError:
        raise Refusal(_UNREADABLE) from None


class _Parser:
    def __init__(self, text: str) -> None:
        tokens = [(t.lastgroup or "", t[t.lastgroup or 0]) for t in _TOKEN.finditer(text)]
        self._tokens = [("end", ""), *reversed(tokens)]

    def whole(self) -> Node:
        node = self._chain()
        self._expect("")
        return node

    def _take(self, *signs: str) -> str | None:
        kind, text = self._tokens[-1]
        return self._tokens.pop()[1] if kind == "sign" and text in signs else None

    def _expect(self, sign: str) -> None:
        kind, text = self._tokens.pop()
        if text != sign:
            raise Refusal(_UNION if kind == "reference" or text == "," else _UNREADABLE)

    def _chain(self, binding: int = 0) -> Node:
        first, steps = self._signed(), []
        while _BINDING.get(self._tokens[-1][1], 0) > binding:
            sign = self._tokens.pop()[1]
            steps.append((sign, self._chain(_BINDING[sign])))
        return Chain(first, steps) if steps else first

    def _signed(self) -> Node:
        if sign := self._take("+", "-", "@"):
            node = self._signed()
            if sign == "-":
                return 0 - node if type(node) is float else Chain(0.0, [("-", node)])
            return Call("SINGLE", [node]) if sign == "@" else node
        node = self._operand()
        while sign := self._take(":", "#", "%"):
            if sign == ":":
                node = Call(":", [node, self._operand()])
            else:
                node = Call("ANCHORARRAY", [node]) if sign == "#" else Chain(node, [("/", 100.0)])
        return node

    def _operand(self) -> Node:
        kind, text = self._tokens.pop()
        if kind == "reference":
            return {"TRUE": True, "FALSE": False}.get(text.upper(), Reference(text))
        if kind == "call":
            return Call(_bare(text), self._arguments())
        if kind in ("number", "text"):
            return float(text) if kind == "number" else text[1:-1].replace('""', '"')
        if kind == "error":
            return Error.REF if "#REF!" in text else Error(text.upper())
        if text not in ("(", "{"):
            raise Refusal(_UNREADABLE)
        node = self._chain() if text == "(" else self._array()
        self._expect(")" if text == "(" else "}")
        return node

    def _arguments(self) -> list[Node]:
        found: list[Node] = []
        while not found or self._take(","):
            found.append(None if self._tokens[-1][1] in (",", ")") else self._chain())
        self._expect(")")
        if self._take("("):
            raise Refusal("calls a LAMBDA. Write its formula out")
        return [] if found == [None] else found

    def _array(self) -> Array:
        rows = [[self._signed()]]
        while sign := self._take(",", ";"):
            rows += [[]] if sign == ";" else []
            rows[-1].append(self._signed())
        if len({*map(len, rows)}) > 1 or any(isinstance(i, tuple) for row in rows for i in row):
            raise Refusal(_UNREADABLE)
        return Array.of_rows(rows)


def _bare(name: str) -> str:
    """A function's or variable's name without the prefixes that files give the newer ones."""
    return re.sub(r"^(_XL[A-Z]+\.)+", "", name.upper())


# References

_ON_SHEET = re.compile(rf"({_SHEET})(.+)", re.DOTALL)


class OtherFile(Refusal):
    def __init__(self) -> None:
        super().__init__("links to another file. Copy what it needs into this workbook")


class Scope(NamedTuple):
    """What the meaning of a piece of a formula depends on."""

    cell: Cell
    names_of: int | None  # the sheet whose own names it sees
    shift: tuple[int, int] = (0, 0)
    array: bool = False  # else a range, where one value is wanted, gives the cell in line
    variables: Mapping[str, Thunk] = {}  # of LET
    within: tuple[Name, ...] = ()  # the names that are being written out

    @classmethod
    def of(cls, cell: Cell, formula: Formula, book: Book) -> Self:
        if cell.sheet == book.names_sheet:
            return cls(cell, book.names[cell.row - 1].scope, array=True)
        shift = cell.row - formula.origin.row, cell.column - formula.origin.column
        return cls(cell, cell.sheet, shift, formula.extent is not None)


def resolve(text: str, book: Book, scope: Scope) -> Area | Name | None:
    """What a reference stands for. None if nothing has such a name."""
    names_of = scope.names_of
    sheet = names_of if scope.cell.sheet == book.names_sheet else scope.cell.sheet
    if "!" in text and (found := _ON_SHEET.fullmatch(text)):
        title, text = found[1][:-1], found[2]
        title = title[1:-1].replace("''", "'") if title.startswith("'") else title
        sheet = names_of = None if title == "[0]" else _sheet(title, book)
    if area := parse_area(text, sheet or 0, scope.shift):
        if sheet is None and len(book.titles) > 1:
            raise Refusal(f'names no sheet. Write it like "{book.label(area.first)}"')
        return area
    if name := book.find_name(text, names_of):
        return name
    word, _, parts = text.partition("[")
    around = (table for table in book.tables.values() if table.whole.holds(scope.cell))
    table = book.tables.get(word.casefold()) if word else next(around, None)
    return table and _part_of(table, parts[:-1].strip(), scope.cell)


def _sheet(title: str, book: Book) -> int:
    if (index := book.find_sheet(title)) is not None:
        return index
    if "[" in title or re.search(r"\.(xls[xmb]?|ods|csv)\b", title, re.IGNORECASE):
        raise OtherFile
    if ":" in title:
        raise Refusal(f"has a range over the sheets {title}. Name each sheet's range by itself")
    raise Refusal(f"refers to a sheet '{title}'. The sheets are: {', '.join(book.titles)}")


def _part_of(table: Table, text: str, cell: Cell) -> Area | None:
    """The area that Sizes[d], Sizes[[#This Row],[d]] or Sizes[[#All],[d]:[h]] names."""
    whole, data = table.whole, table.data
    rows_by_word = {
        "#all": (whole.top, whole.bottom),
        "#data": (data.top, data.bottom),
        "#headers": (whole.top, data.top - 1),
        "#totals": (data.bottom + 1, whole.bottom),
        "#this row": (cell.row, cell.row),
    }
    bare = text.removeprefix("@").casefold()
    parts = re.findall(r"\[((?:'.|[^\]'])*)\]", bare) if bare.startswith("[") else [bare]
    parts += ["#this row"] if text.startswith("@") else []
    rows = [rows_by_word[part] for part in parts if part in rows_by_word]
    top, bottom = (min(rows)[0], max(rows)[1]) if rows else (data.top, data.bottom)
    named = [re.sub(r"'(.)", r"\1", part) for part in parts if part and not part.startswith("#")]
    if not (set(named) <= set(table.columns) and whole.top <= top <= bottom <= whole.bottom):
        return None
    columns = [whole.left + table.columns.index(name) for name in named]
    left, right = min(columns, default=whole.left), max(columns, default=whole.right)
    return Area(whole.sheet, top, left, bottom, right)


# Compiling

_MOST_NODES = 100_000  # in one formula, with its names written out
_PLACE_ONLY = ("ROW", "COLUMN", "ROWS", "COLUMNS", "OFFSET")  # of their first argument
_QUICK_ON_RANGES = ("SUM", "COUNT", "AVERAGE", "MIN", "MAX", "INDEX", ":")
_CHANCE = "draws a random number with {}, so a design has no one result. Put a number there"
_CLOCK = "reads the clock with {}, so a design's result changes by the day. Put a date there"
_UNKNOWN = "uses {}, which is a macro's function or one that is not recalculated here. "
_UNKNOWN += "Write the formula with common functions"
_REFUSALS = dict.fromkeys(("RAND", "RANDBETWEEN", "RANDARRAY"), _CHANCE)
_REFUSALS |= dict.fromkeys(("NOW", "TODAY"), _CLOCK)
_REFUSALS["MULTIPLE.OPERATIONS"] = "is part of a what-if data table. Write its formulas out"


class Compiler:
    """Compiles one formula, and notes what it reads."""

    __slots__ = ("_nodes", "dynamic", "linked", "reached", "reads", "scanned", "uncopied", "values")

    def __init__(self, values: Values) -> None:
        self.values, self._nodes = values, 0
        self.reads: list[Area] = []
        self.scanned: list[Area] = []  # the ranges that it goes through cell by cell
        self.dynamic = False  # it may read more, as OFFSET does
        self.reached: dict[int, Area] = {}  # what more it read, when it was last calculated
        self.linked = False  # it reads another file
        self.uncopied = False  # of which this one keeps no copy

    def formula(self, cell: Cell, formula: Formula) -> Thunk:
        return self.value(parse(formula.text), Scope.of(cell, formula, self.values.book))

    def value(self, node: Node, scope: Scope) -> Thunk:
        """One value; or an array, where the formula calculates with arrays."""
        found = self._resolved(node, scope)
        if isinstance(found, Area) and found.size > 1 and not scope.array:
            found = _in_line(found, scope.cell) or Error.VALUE
        if isinstance(found, Area) and found.size == 1:
            self.reads.append(found)
            return partial(self.values.__getitem__, found.first)
        thunk = self._operand(found, scope)
        if not isinstance(found, Call | Reference):
            return thunk

        def value() -> Value:
            result = thunk()
            return _narrowed(result, scope) if isinstance(result, Array) else result

        return value

    def _operand(self, node: Node, scope: Scope, *, scanned: bool = True) -> Thunk:
        """As `value`, but a reference stays a range."""
        self._nodes += 1
        if self._nodes > _MOST_NODES:
            raise Refusal("has names that grow into too long a formula. Put some of them in cells")
        match found := self._resolved(node, scope):
            case Area():
                self.reads.append(found)
                self.scanned += [found] if scanned and found.size > 1 else []
                found = self.values.range(found)
            case Reference() if variable := scope.variables.get(_bare(found.text)):
                return variable
            case Reference():
                name = resolve(found.text, self.values.book, scope)
                assert isinstance(name, Name)
                return self._operand(parse(name.text), _inside(name, scope))
            case Chain():
                return self._chain(found, scope)
            case Call():
                return self._call(found.name, found.arguments, scope)
        return lambda: found

    def _resolved(self, node: Node, scope: Scope) -> Node:
        """The area that a reference stands for whatever the design, or else the node itself."""
        if type(node) is not Reference or (scope.variables and _bare(node.text) in scope.variables):
            return node
        book = self.values.book
        try:
            found = resolve(node.text, book, scope)
        except OtherFile:
            self.linked = self.uncopied = True
            return Error.REF
        if isinstance(found, Name):
            if book.formula(found.cell) is None:
                return Area.of(found.cell)
            inner = self._resolved(parse(found.text), _inside(found, scope))
            return inner if isinstance(inner, Area) else node
        if found is None:
            first, _, last = node.text.partition(":")
            if not last or "[" in last:
                raise Refusal(f"uses '{node.text}', which is not defined. Mend the formula")
            return Call(":", [Reference(first), Reference(last)])
        self.linked |= not book.is_own(found.sheet)
        return found

    def _function(self, name: str, letters: str) -> Callable[..., Value]:
        return _function(name, letters, self.values.book.day_zero)

    def _chain(self, node: Chain, scope: Scope) -> Thunk:
        first = self.value(node.first, scope)
        steps = [
            (self._function(sign, FUNCTIONS[sign].takes(2) or ""), self.value(operand, scope))
            for sign, operand in node.steps
        ]

        def chain() -> Value:
            result = first()
            for operate, operand in steps:
                result = operate(result, operand())
            return result

        return chain

    def _call(self, name: str, nodes: list[Node], scope: Scope) -> Thunk:
        if name in SPECIAL_FORMS and len(nodes) in SPECIAL_FORMS[name][1]:
            return SPECIAL_FORMS[name][0](self, name, nodes, scope)
        if name not in FUNCTIONS and name not in SPECIAL_FORMS:
            cause = _REFUSALS.get(name, _UNKNOWN).format(name)
            raise OtherFile() if "[" in name else Refusal(cause)
        if name in ("ROW", "COLUMN") and not nodes:
            formula = self.values.book.formula(scope.cell)
            nodes = [(formula and not formula.spills and formula.extent) or Area.of(scope.cell)]
        if name in SPECIAL_FORMS or (letters := FUNCTIONS[name].takes(len(nodes))) is None:
            raise Refusal(f"gives {name} too few arguments, or too many. Mend the formula")
        found = [self._argument(name, n, letters[n], node, scope) for n, node in enumerate(nodes)]
        function = self._function(name, "".join(letter for letter, _ in found))
        thunks = [thunk for _, thunk in found]
        if name in ("SUBTOTAL", "AGGREGATE"):
            _require_plain_rows(name, self._areas(nodes[1:], scope), self.values.book)
        if name in ("SUMIF", "AVERAGEIF") and len(nodes) == 3:  # they resize their last range
            shapes = [(area.height, area.width) for area in self._areas(nodes[::2], scope)]
            self.dynamic |= len(shapes) < 2 or shapes[0] != shapes[1]

        def call() -> Value:
            return function(*map(operator.call, thunks))

        return self._reaching(call) if name in ("OFFSET", ":") else call

    def _areas(self, nodes: list[Node], scope: Scope) -> list[Area]:
        return [area for node in nodes if isinstance(area := self._resolved(node, scope), Area)]

    def _argument(
        self, name: str, place: int, letter: str, node: Node, scope: Scope
    ) -> tuple[str, Thunk]:
        if node is None and letter.isupper():
            return "e", self._operand(FUNCTIONS[name].default(place), scope)  # taken as it is
        letter, node = letter.lower(), self._resolved(node, scope)
        if letter not in MANY_VALUES:
            return letter, self.value(node, scope)
        if place == 0 and name in _PLACE_ONLY and isinstance(node, Area):
            return letter, self._operand(Range(node, self.values), scope)
        scope = scope._replace(array=True) if letter == "a" else scope
        return letter, self._operand(node, scope, scanned=name not in _QUICK_ON_RANGES)

    def _reaching(self, thunk: Thunk) -> Thunk:
        self.dynamic = True

        def reach() -> Value:
            if isinstance(result := thunk(), Range):
                self.reached[id(thunk)] = result.area
            elif isinstance(result, Array):
                raise Refusal("makes an array of ranges. Use a cell for each range")
            return result

        return reach

    def _choice(self, name: str, nodes: list[Node], scope: Scope) -> Thunk:
        """IF and its like calculate only the branch that they take."""
        nodes = [*nodes, False] if name == "IF" and len(nodes) == 2 else nodes
        subject = self.value(nodes[0], scope)
        branches = [self._operand(0.0 if node is None else node, scope) for node in nodes[1:]]

        def element(*values: Content) -> Content:
            return 0.0 if (value := chosen(name, *values)) is None else value

        def choice() -> Value:
            if isinstance(value := subject(), Array):
                return each(element, value, *(branch() for branch in branches))
            return picked() if callable(picked := chosen(name, value, *branches)) else picked

        return choice

    def _cases(self, name: str, nodes: list[Node], scope: Scope) -> Thunk:
        """IFS and SWITCH, as nested IFs."""
        cases = nodes[1:] if name == "SWITCH" else nodes.copy()
        result = cases.pop() if len(cases) % 2 else Error.NA
        for case, value in reversed(list(zip(cases[::2], cases[1::2], strict=True))):
            test = Chain(nodes[0], [("=", case)]) if name == "SWITCH" else case
            result = Call("IF", [test, value, result])
        return self._operand(result, scope)

    def _let(self, name: str, nodes: list[Node], scope: Scope) -> Thunk:
        if len(nodes) == 1:
            return self._operand(nodes[0], scope)
        if not isinstance(nodes[0], Reference):
            raise Refusal(_UNREADABLE)
        value, held = self._operand(nodes[1], scope._replace(array=True)), [None]
        variables = {**scope.variables, _bare(nodes[0].text): lambda: held[0]}
        result = self._let(name, nodes[2:], scope._replace(variables=variables))

        def let() -> Value:
            held[0] = value()
            return result()

        return let

    def _single(self, name: str, nodes: list[Node], scope: Scope) -> Thunk:
        thunk = self.value(nodes[0], scope._replace(array=False))
        return lambda: first_of(thunk())

    def _spill(self, name: str, nodes: list[Node], scope: Scope) -> Thunk:
        area = self._resolved(nodes[0], scope)
        formula = self.values.book.formula(area.first) if isinstance(area, Area) else None
        anchored = formula and formula.extent and area == Area.of(formula.origin)
        return self._operand(formula.extent if formula and anchored else Error.REF, scope)

    def _indirect(self, name: str, nodes: list[Node], scope: Scope) -> Thunk:
        address, scope = self.value(nodes[0], scope), Scope(scope.cell, scope.names_of)
        book = self.values.book

        def indirect(text: str) -> Range:
            title = text.rpartition("!")[0]
            absent = title and book.find_sheet(title.strip("'").replace("''", "'")) is None
            require(("[" in title or not absent) and resolve(text, book, scope), Error.REF)
            area = self._resolved(Reference(text), scope)
            require(isinstance(area, Area), Error.REF)
            return Range(area, self.values)

        call = caller(indirect, "t")
        return self._reaching(lambda: call(address()))


# The functions that do not simply take their arguments' values, and how many they take.
SPECIAL_FORMS: dict[str, tuple[Callable[[Compiler, str, list[Node], Scope], Thunk], range]] = {
    "IF": (Compiler._choice, range(2, 4)),
    "CHOOSE": (Compiler._choice, range(2, 256)),
    "IFERROR": (Compiler._choice, range(2, 3)),
    "IFNA": (Compiler._choice, range(2, 3)),
    "IFS": (Compiler._cases, range(2, 256, 2)),
    "SWITCH": (Compiler._cases, range(3, 256)),
    "LET": (Compiler._let, range(3, 256, 2)),
    "SINGLE": (Compiler._single, range(1, 2)),
    "ANCHORARRAY": (Compiler._spill, range(1, 2)),
    "INDIRECT": (Compiler._indirect, range(1, 2)),
}


@cache
def _function(name: str, letters: str, day_zero: int) -> Callable[..., Value]:
    function, signature = FUNCTIONS[name]
    return caller(partial(function, day_zero) if signature.startswith("@") else function, letters)


def _inside(name: Name, scope: Scope) -> Scope:
    """A name's relative references are stored as seen from A1, and it calculates as an array."""
    if name in scope.within:
        raise Refusal(f"is in a circle, through the name {name.name}. Break the circle")
    shift = scope.cell.row - 1, scope.cell.column - 1
    return Scope(scope.cell, name.scope, shift, True, {}, (*scope.within, name))


def _in_line(area: Area, cell: Cell) -> Area | None:
    """The implicit intersection: the cell that a range gives where one value is wanted."""
    row = cell.row if area.height > 1 else area.top
    crossing = Cell(area.sheet, row, cell.column if area.width > 1 else area.left)
    return Area.of(crossing) if area.holds(crossing) else None


def _narrowed(array: Array, scope: Scope) -> Value:
    if isinstance(array, Range) and not scope.array:
        crossing = _in_line(array.area, scope.cell)
        return array.source[crossing.first] if crossing else Error.VALUE
    return array.at(0, 0) if array.shape == (1, 1) else array


def _require_plain_rows(name: str, areas: list[Area], book: Book) -> None:
    for cell in (cell for area in areas for cell in book.filled_in(area)):
        inner = formula.text.upper() if (formula := book.formula(cell)) else ""
        if cell.row in book.sheet(cell.sheet).hidden_rows or re.search("SUBTOTAL|AGGREGATE", inner):
            raise Refusal(f"uses {name} over hidden rows or subtotals. Use SUM or the like")
