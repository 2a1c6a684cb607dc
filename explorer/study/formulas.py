"""The small language of studies, rules and mechanisms: parsed and checked, never run as Python.

Formulas work on whole batches. A truth is 1 or 0, and NaN where it cannot be told, so that a value
which does not exist never picks a branch unnoticed.
"""

from __future__ import annotations

import graphlib
import math
import operator
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple, NoReturn, TypeGuard

import numpy as np

from explorer.errors import InputError, suggestion
from explorer.text import find_name

MAX_LENGTH = 20_000
MAX_DEPTH = 64
NAME = r"[^\W\d]\w*"


class _Leaf:
    function = ""
    arguments: tuple[Node, ...] = ()


@dataclass(frozen=True)
class Constant(_Leaf):
    value: float | str


@dataclass(frozen=True)
class Name(_Leaf):
    name: str


@dataclass(frozen=True)
class Call:
    """A function or an operator. `a - b` is "+" of a and "neg" of b; "+" takes any number."""

    function: str
    arguments: tuple[Node, ...]


Node = Constant | Name | Call
Operations = Mapping[str, Callable[..., Any]]


@dataclass(frozen=True)
class Function:
    """How a function is called. Its first arguments may be bare `names`, such as those of points.

    Each entry of `names` holds the words allowed at its place. They enter the tree as Constants.
    """

    counts: Collection[int] = (1,)
    names: Sequence[Collection[str]] = ()


@dataclass(frozen=True)
class Formula:
    text: str
    tree: Node = field(compare=False, repr=False)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return names_in(self.tree)

    @property
    def texts(self) -> list[str]:
        """The names that it compares with a quoted text."""
        pairs = [node.arguments for node in walk(self.tree) if node.function in ("==", "!=")]
        sides = [side for pair in pairs if any(map(_is_quoted, pair)) for side in pair]
        return [side.name for side in sides if isinstance(side, Name)]

    def evaluate(self, values: Mapping[str, Any], operations: Operations | None = None) -> Any:
        try:
            return evaluate(self.tree, values, operations)
        except _TextAsNumber as error:
            raise InputError(
                f'"{self.text}" uses the text {error} as a number. Text can only be compared with '
                "text, as in if(material == 'steel', 7850, 2700)."
            ) from None

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Formula:
        """The inverse of `dataclasses.asdict`. The tree is stored, since it has names spelt out."""
        return cls(data["text"], _node(data["tree"]))


def _node(data: Mapping[str, Any]) -> Node:
    if "function" in data:
        if data["function"] not in _OPERATIONS:
            raise ValueError(data["function"])
        return Call(data["function"], tuple(map(_node, data["arguments"])))
    return Name(**data) if "name" in data else Constant(**data)


def _is_quoted(node: Node) -> TypeGuard[Constant]:
    return isinstance(node, Constant) and isinstance(node.value, str)


def walk(node: Node) -> Iterator[Node]:
    yield node
    for argument in node.arguments:
        yield from walk(argument)


def names_in(node: Node) -> tuple[str, ...]:
    return tuple(dict.fromkeys(part.name for part in walk(node) if isinstance(part, Name)))


def in_order(needs: Mapping[str, Collection[str]], where: str) -> list[str]:
    """The keys, each after those that it needs. A circle is refused."""
    graph = {name: [other for other in used if other in needs] for name, used in needs.items()}
    try:
        return list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        raise InputError(
            f"{where}.{circle[0]}: these go round in a circle: {' needs '.join(circle)}. "
            "Write one of them without the others."
        ) from None


# Evaluating


class _TextAsNumber(TypeError):
    def __init__(self, column: Any) -> None:
        super().__init__(repr(next((str(c) for c in column.flat if isinstance(c, str)), "")))


def evaluate(node: Node, values: Mapping[str, Any], operations: Operations | None = None) -> Any:
    """The node's value: NaN or infinite where it does not exist. `operations` replace ours."""

    def value(node: Node) -> Any:
        if isinstance(node, Constant):
            return _plain(node.value)
        if isinstance(node, Name):
            return _plain(values[node.name])
        arguments = [value(argument) for argument in node.arguments]
        numbers = arguments[: {"==": 0, "!=": 0, "if": 1}.get(node.function)]
        for argument in filter(is_text, numbers):
            raise _TextAsNumber(argument)
        operation = (operations or {}).get(node.function, _OPERATIONS[node.function])
        return _plain(operation(*arguments))

    with np.errstate(all="ignore"):
        return value(node)


def _plain(value: Any) -> Any:
    """Whole numbers become floats, which cannot overflow unseen."""
    if type(value) is np.ndarray and value.dtype == np.float64:
        return value
    if type(value) is float:
        return np.float64(value)
    array = np.asarray(value)
    return array if is_text(array) else array.astype(float, copy=False)[()]


def is_text(value: Any) -> bool:
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "UO":
        return False
    return value.dtype.kind == "U" or any(isinstance(cell, str) for cell in value.flat)


def _unknown(value: Any) -> Any:
    if not is_text(value):
        return np.isnan(value)
    if value.dtype.kind == "U":
        return np.zeros(value.shape, bool)
    return np.reshape([not isinstance(cell, str) for cell in value.flat], value.shape).astype(bool)


def _either_unknown(a: Any, b: Any) -> Any:
    """Of two values that must be of one kind. A column of nulls alone may be of either."""
    unknown = _unknown(a) | _unknown(b)
    if is_text(a) != is_text(b) and not np.all(unknown):
        raise _TextAsNumber(a if is_text(a) else b)
    return unknown


def _compared(compare: Callable[[Any, Any], Any], a: Any, b: Any) -> Any:
    return np.where(_either_unknown(a, b), np.nan, is_text(a) == is_text(b) and compare(a, b))


def _not(a: Any) -> Any:
    return np.where(np.isnan(a), np.nan, a == 0)


def _and(a: Any, b: Any) -> Any:
    return np.where((a == 0) | (b == 0), 0.0, np.where(np.isnan(a) | np.isnan(b), np.nan, 1.0))


def _if(condition: Any, a: Any, b: Any) -> Any:
    if is_text(a) != is_text(b) and np.all(_either_unknown(a, b)):
        a, b = np.asarray(a, object), np.asarray(b, object)
    chosen, unknown = np.where(condition != 0, a, b), np.isnan(condition)
    if not unknown.any():
        return chosen
    return np.where(unknown, None if is_text(chosen) else np.nan, chosen)


def _round(value: Any, decimals: Any = 0.0) -> Any:
    """Halves go away from zero, as in a spreadsheet, though 1.005 is stored a little short."""
    up, down = 10.0 ** np.maximum(np.trunc(decimals), 0), 10.0 ** np.maximum(-np.trunc(decimals), 0)
    scaled = np.abs(value) * up / down
    return np.sign(value) * np.floor(scaled + 0.5 + np.minimum(scaled * 4e-16, 1e-3)) * down / up


def _folded(operation: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *arguments: reduce(operation, arguments)


COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_ANGULAR = ("sin", "cos", "tan", "radians", "degrees", "asin", "acos", "atan")
_OF_ONE = ("abs", "sqrt", "exp", "log", "log10", "floor", "ceil", *_ANGULAR)
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": _folded(operator.add),
    "neg": operator.neg,
    "*": operator.mul,
    "/": operator.truediv,
    "^": np.power,
    **{sign: partial(_compared, compare) for sign, compare in COMPARISONS.items()},
    "not": _not,
    "and": _folded(_and),
    "or": _folded(lambda a, b: _not(_and(_not(a), _not(b)))),
    "if": _if,
    "min": _folded(np.minimum),
    "max": _folded(np.maximum),
    "hypot": _folded(np.hypot),
    "atan2": np.arctan2,
    "round": _round,
    **{name: getattr(np, name) for name in _OF_ONE},
}
FUNCTIONS = {
    **dict.fromkeys(_OF_ONE, Function()),
    **dict.fromkeys(("min", "max"), Function(range(1, MAX_LENGTH))),
    "hypot": Function(range(2, MAX_LENGTH)),
    "atan2": Function((2,)),
    "round": Function((1, 2)),
    "if": Function((3,)),
}


# Parsing

_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
    |(?P<word>{NAME}(?:\.\w+)*)|(?P<text>"[^"]*"|'[^']*')|(?P<sign>\*\*|[<>=!]=|<>|=[<>]|&&|\|\||\S)""",
    re.VERBOSE,
)
_SPELLINGS = {"**": "^", "=": "==", "<>": "!=", "≠": "!=", "≤": "<=", "≥": ">=", "×": "*", "·": "*"}
_SPELLINGS["\N{MINUS SIGN}"] = "-"
_CONSTANTS = {"pi": math.pi, "π": math.pi, "true": 1.0, "false": 0.0}
_BINDING = {"or": 1, "and": 2, **dict.fromkeys(COMPARISONS, 4), "+": 5, "-": 5, "*": 6, "/": 6}
_BINDING["^"] = 8
_SIGN = 7  # so that -2^2 is -4
_PREFIXES = {"-": ("neg", _SIGN), "+": ("+", _SIGN), "not": ("not", 3)}
_REMEDIES = {
    ",": "Write decimals with a point. A comma stands only between a function's arguments.",
    ";": "Put commas between a function's arguments.",
    ")": "It closes no bracket, or a value is missing before it.",
    "=<": "Write <=.",
    "=>": "Write >=.",
    "!": "Write not.",
    "%": "Write a share as a number, such as 0.05.",
    **dict.fromkeys(("&", "&&"), "Write and."),
    **dict.fromkeys(("|", "||"), "Write or, or abs(...) for a magnitude."),
    **dict.fromkeys("[]{}", "Use round brackets."),
    **dict.fromkeys("'\"‘’“”", "Put text between two straight quotes, as in 'steel'."),
}


def parse(
    text: str,
    where: str,
    names: Collection[str] | None = None,
    *,
    functions: Mapping[str, Function] | None = None,
    choices: Mapping[str, Collection[str]] | None = None,
) -> Formula:
    """A checked formula, with each name spelt as in `names`. Without these, any name passes.

    `functions` are the caller's own. `choices` are the texts that each name can be compared with.
    """
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"{where} is longer than {MAX_LENGTH:,} characters. Split it into several formulas."
        )
    parser = _Parser(text, where, names, FUNCTIONS | dict(functions or {}), choices or {})
    return Formula(text, parser.whole())


class _Token(NamedTuple):
    kind: str
    text: str
    place: int


@dataclass
class _Parser:
    """Precedence climbing."""

    text: str
    where: str
    names: Collection[str] | None
    functions: Mapping[str, Function]
    choices: Mapping[str, Collection[str]]

    def __post_init__(self) -> None:
        self.tokens = [_Token("end", "", len(self.text))]  # the next one is the last
        for found in reversed(list(_TOKEN.finditer(self.text))):
            kind, word = str(found.lastgroup), _SPELLINGS.get(found[0], found[0])
            if word.lower() in ("and", "or", "not") and word not in (self.names or ()):
                kind, word = "sign", word.lower()
            self.tokens.append(_Token(kind, word, found.start()))

    def whole(self) -> Node:
        self.take("==")  # as a spreadsheet starts a formula
        tree = self.expression(0, 0)
        if self.tokens[-1].kind != "end":
            self.unexpected("Put an operator, such as *, before it.")
        return tree

    def refuse(self, token: _Token, problem: str) -> NoReturn:
        start, stop = max(token.place - 40, 0), token.place + 40
        shown = "..." * (start > 0) + self.text[start:stop] + "..." * (stop < len(self.text))
        raise InputError(f'{self.where}: at character {token.place + 1} of "{shown}": {problem}')

    def unexpected(self, remedy: str) -> NoReturn:
        token = self.tokens[-1]
        if token.kind == "end":
            self.refuse(token, f"the formula ends too early. {remedy}")
        self.refuse(token, f"{token.text!r} cannot stand here. {_REMEDIES.get(token.text, remedy)}")

    def take(self, sign: str) -> bool:
        return self.tokens[-1].text == sign and bool(self.tokens.pop())

    def close(self) -> None:
        if not self.take(")"):
            ended = self.tokens[-1].kind == "end"
            self.unexpected("Close the bracket." if ended else "Put an operator before it.")

    def expression(self, binding: int, depth: int) -> Node:
        """All that follows, up to an operator which binds no tighter than `binding`."""
        if depth > MAX_DEPTH:
            self.refuse(
                self.tokens[-1],
                f"it is nested more than {MAX_DEPTH} deep. Split it into several formulas.",
            )
        left = self.operand(depth + 1)
        while (tight := self.next_binding()) > binding:
            depth += 1
            if tight > _BINDING["+"]:
                sign = self.tokens.pop().text
                left = Call(sign, (left, self.expression(_SIGN if sign == "^" else tight, depth)))
            else:
                left = self.chain(left, tight, depth)
        return left

    def next_binding(self) -> int:
        return _BINDING.get(self.tokens[-1].text, 0) if self.tokens[-1].kind == "sign" else 0

    def chain(self, first: Node, binding: int, depth: int) -> Node:
        """A sum, or a row of conditions, as one node however long it is."""
        signs, parts = [], [first]
        while self.next_binding() == binding:
            signs.append(self.tokens.pop())
            part = self.expression(binding, depth)
            parts.append(Call("neg", (part,)) if signs[-1].text == "-" else part)
        if signs[0].text not in COMPARISONS:
            return Call(signs[0].text.replace("-", "+"), tuple(parts))
        # Each middle term of a < b < c stands twice, so nesting these would double the work.
        if any(node.function in COMPARISONS for part in parts[1:-1] for node in walk(part)):
            self.refuse(signs[1], "too many comparisons meet here. Join them with and.")
        pairs = [
            Call(sign.text, (self.choice(a, b, sign), self.choice(b, a, sign)))
            for sign, a, b in zip(signs, parts, parts[1:], strict=False)
        ]
        return pairs[0] if len(pairs) == 1 else Call("and", tuple(pairs))

    def choice(self, node: Node, other: Node, sign: _Token) -> Node:
        """A quoted choice, as the name that it is compared with spells it."""
        if not (_is_quoted(node) and isinstance(other, Name) and self.choices.get(other.name)):
            return node
        word = _Token("text", str(node.value), sign.place)
        return Constant(self.spelt(word, self.choices[other.name], f"a choice for {other.name}"))

    def spelt(self, token: _Token, known: Collection[str], what: str) -> str:
        found = token.text if token.text in known else find_name(token.text, known)
        if found is None:
            self.refuse(token, f"'{token.text}' is not {what}. {suggestion(token.text, known)}")
        return found

    def operand(self, depth: int) -> Node:
        if self.take("("):
            inner = self.expression(0, depth)
            self.close()
            return inner
        for sign, (function, binding) in _PREFIXES.items():
            if self.take(sign):
                return Call(function, (self.expression(binding, depth),))
        if self.tokens[-1].kind in ("sign", "end"):
            self.unexpected("Write a number or a name here.")
        token = self.tokens.pop()
        if token.kind == "text":
            return Constant(token.text[1:-1])
        if token.kind == "number":
            if math.isinf(float(token.text)):
                self.refuse(token, "this number is too large. Keep below 1e308.")
            return Constant(float(token.text))
        return self.word(token, depth)

    def word(self, token: _Token, depth: int) -> Node:
        if token.text.lower() in _CONSTANTS and not find_name(token.text, self.names or ()):
            if self.take("("):  # PI(), as a spreadsheet writes it
                self.close()
            return Constant(_CONSTANTS[token.text.lower()])
        if self.take("("):
            return self.call(token, depth)
        if self.names is None:
            return Name(token.text)
        return Name(self.spelt(token, self.names, "a name that can be used here"))

    def call(self, token: _Token, depth: int) -> Node:
        name = self.spelt(token, self.functions, "a function")
        function, arguments = self.functions[name], list[Node]()
        while not arguments or self.take(","):
            if len(arguments) < len(function.names):
                known = function.names[len(arguments)]
                word = self.spelt(self.tokens.pop(), known, f"a name that {name} takes here")
                arguments.append(Constant(word))
            else:
                arguments.append(self.expression(0, depth))
        self.close()
        if len(arguments) not in function.counts:
            counts = sorted(function.counts)
            wanted = " or ".join(map(str, counts)) if len(counts) < 4 else f"{counts[0]} or more"
            self.refuse(
                token,
                f"{name} takes {wanted} argument{'s' * (wanted != '1')}, not {len(arguments)}. "
                "Check the commas, and write decimals with a point.",
            )
        return Call(name, tuple(arguments))
