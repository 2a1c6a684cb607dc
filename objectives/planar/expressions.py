"""Quantities as expressions of the inputs and of the drive angle, with exact derivatives.

Arithmetic on an `Expression` computes nothing: it builds a graph, in which equal parts are one
node and plain numbers are folded. An expression that depends on the drive angle is a *curve*, and
any other is a *number*, one for each design. A `Tape` computes curves with one NumPy call a node.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import pi
from operator import itemgetter
from typing import Any, NamedTuple, TypeGuard
from weakref import WeakValueDictionary

import numpy as np

from objectives.model import Floats
from objectives.trig import cos_sin

DEGREE = pi / 180
TURN = 2 * pi
TINY = 1e-300  # added to a divisor, so that a length at rest at 0 has the slope 0

_serials = itertools.count()
_nodes: WeakValueDictionary[tuple[Any, ...], Expression] = WeakValueDictionary()


@dataclass(frozen=True, eq=False)
class Operation:
    """A function of arrays that can be called on expressions."""

    compute: Callable[..., Any]
    slope: Callable[..., Value] = lambda *_: 0.0  # of the result, the arguments and their slopes
    divisor: Callable[..., Value] | None = None  # the result changes quickly where this nears 0
    reduces: bool = False  # makes a number of a curve; `compute` gets the batch and the expressions

    def __call__(self, *arguments: Value) -> Value:
        if not self.reduces and not any(isinstance(a, Expression) for a in arguments):
            with np.errstate(all="ignore"):
                return float(self.compute(*np.array(arguments, dtype=np.float64)))
        parts = [(a.serial,) if isinstance(a, Expression) else float(a) for a in arguments]
        key = (self, frozenset(parts)) if self in (_add, _multiply) else (self, *parts)
        varies = not self.reduces and any(map(is_curve, arguments))
        return _nodes.get(key) or _nodes.setdefault(key, Expression(self, arguments, varies))


class Expression:
    """A node of the graph. One without arguments is the drive angle, or an input."""

    def __init__(self, operation: Operation, arguments: tuple[Value, ...], varies: bool) -> None:
        self.operation, self.arguments, self.varies = operation, arguments, varies
        self.serial = next(_serials)  # arguments come before their results
        self.slope: Value | None = None  # by the drive angle, once it is known

    def __add__(self, other: Value) -> Value:
        return self if other == 0 else _add(self, other)

    def __sub__(self, other: Value) -> Value:
        return self if other == 0 else 0.0 if other is self else _subtract(self, other)

    def __rsub__(self, other: float) -> Value:
        return -self if other == 0 else _subtract(other, self)

    def __mul__(self, other: Value) -> Value:
        return 0.0 if other == 0 else self if other == 1 else _multiply(self, other)

    def __truediv__(self, other: Value) -> Value:
        return divide(self, other)

    def __rtruediv__(self, other: float) -> Value:
        return divide(other, self)

    def __neg__(self) -> Value:
        return self.arguments[0] if self.operation is _negative else _negative(self)

    def __abs__(self) -> Value:
        return _absolute(self)

    def __gt__(self, other: Value) -> Value:
        return less(other, self)

    __radd__, __rmul__ = __add__, __mul__


Value = Expression | float


def is_curve(value: Value) -> TypeGuard[Expression]:
    return isinstance(value, Expression) and value.varies


def new_input() -> Expression:
    return Expression(_given, (), varies=False)


def _comparison(compare: Callable[..., Any]) -> Operation:
    return Operation(lambda a, b: 1.0 * compare(a, b), divisor=lambda a, b: a - b)


def _rounding(to_whole: Callable[..., Any], at: float) -> Operation:
    return Operation(to_whole, divisor=lambda a: sin(pi * (a - at)))


def _power_slope(result: Value, a: Value, b: Value, da: Value, db: Value) -> Value:
    return b * power(a, b - 1) * da + (0.0 if db == 0 else result * log(a) * db)


def _piecewise_slope(result: Expression, *arguments_and_slopes: Value) -> Value:
    inner = arguments_and_slopes[len(result.arguments)]
    return piecewise(inner, *result.arguments[1:]) if is_curve(inner) else inner


_given = Operation(float)
_add = Operation(np.add, lambda r, a, b, da, db: da + db)
_subtract = Operation(np.subtract, lambda r, a, b, da, db: da - db)
_multiply = Operation(np.multiply, lambda r, a, b, da, db: da * b + a * db)
_divide = Operation(np.divide, lambda r, a, b, da, db: divide(da - r * db, b), lambda a, b: b)
_negative = Operation(np.negative, lambda r, a, da: -da)
_absolute = Operation(np.abs, lambda r, a, da: where(less(a, 0.0), -da, da))
_power = Operation(np.power, _power_slope, lambda a, b: a)
_where = Operation(np.where, lambda r, c, a, b, dc, da, db: where(c, da, db))
sqrt: Operation = Operation(np.sqrt, lambda r, a, da: da / (2 * r + TINY))
# Where a joint does not close this gives its nearest position, so later margins stay finite.
root = Operation(lambda a: np.sqrt(np.maximum(a, 0.0)), lambda r, a, da: 0.5 * da / r, lambda a: a)
exp = Operation(np.exp, lambda r, a, da: r * da)
log = Operation(np.log, lambda r, a, da: da / a, lambda a: a)
sin: Operation = Operation(np.sin, lambda r, a, da: cos(a) * da)
cos: Operation = Operation(np.cos, lambda r, a, da: -sin(a) * da)
asin = Operation(np.arcsin, lambda r, a, da: da / sqrt(1 - a * a))
acos = Operation(np.arccos, lambda r, a, da: -da / sqrt(1 - a * a))
atan2 = Operation(
    np.arctan2,
    lambda r, y, x, dy, dx: (x * dy - y * dx) / (x * x + y * y),
    lambda y, x: x * x + y * y,
)
minimum = Operation(np.minimum, lambda r, a, b, da, db: where(less(a, b), da, db))
maximum = Operation(np.maximum, lambda r, a, b, da, db: where(less(a, b), db, da))
less: Operation = _comparison(np.less)
at_most, equal = _comparison(np.less_equal), _comparison(np.equal)
floor, ceil = _rounding(np.floor, 0.0), _rounding(np.ceil, 0.0)
rounded = _rounding(lambda a: np.trunc(a + np.copysign(0.5, a)), 0.5)
# piecewise(curve, *breaks) is the curve, with the promise that it is smooth between those angles.
piecewise: Operation = Operation(lambda curve, *breaks: curve, _piecewise_slope)

DRIVE = Expression(_given, (), varies=True)  # the drive angle, in radians
DRIVE.slope = 1.0

cos_sin.register(Expression, lambda angle: (cos(angle), sin(angle)))  # type: ignore[arg-type, return-value]


def divide(a: Value, b: Value) -> Value:
    return 0.0 if a == 0 and isinstance(b, Expression) else a if b == 1 else _divide(a, b)


def power(a: Value, b: Value) -> Value:
    return a if b == 1 else a * a if b == 2 else _power(a, b)


def where(condition: Value, a: Value, b: Value) -> Value:
    if not isinstance(condition, Expression):
        return a if condition else b
    return a if a == b else _where(condition, a, b)


def modulo_turn(angle: Value) -> Value:
    return angle - TURN * floor(angle / TURN)


def in_order(values: Iterable[Value], enter: Callable[[Expression], bool]) -> list[Expression]:
    """These nodes and all that they are made of, arguments first, as far as `enter` allows."""
    found: set[Expression] = set()
    waiting = list(values)
    while waiting:
        node = waiting.pop()
        if isinstance(node, Expression) and node not in found and enter(node):
            found.add(node)
            waiting += node.arguments
    return sorted(found, key=lambda node: node.serial)


@lru_cache(maxsize=4096)
def numbers_in(value: Expression) -> list[Expression]:
    """The numbers that go into a value, in an order in which they can be computed."""
    return [node for node in in_order([value], lambda _: True) if not node.varies]


def slope(value: Value) -> Value:
    """The derivative by the drive angle, per radian."""

    def known(part: Value) -> Any:
        return part.slope if is_curve(part) else 0.0

    for node in in_order([value], lambda node: node.varies and node.slope is None):
        node.slope = node.operation.slope(node, *node.arguments, *map(known, node.arguments))
    return known(value)


def partial_slope(value: Value, by: Value) -> Value:
    """The derivative by one of the curves that `value` is made of, while the drive stands still."""
    slopes: dict[Value, Value] = {by: 1.0}
    for node in in_order([value], lambda node: node.varies and node is not by):
        if any(is_curve(part) and part in slopes for part in node.arguments):
            parts = [slopes.get(part, 0.0) for part in node.arguments]
            slopes[node] = node.operation.slope(node, *node.arguments, *parts)
    return slopes.get(value, 0.0) if is_curve(value) else 0.0


class Roughness(NamedTuple):
    """What tells where a curve changes too quickly for a grid."""

    breaks: tuple[Value, ...]  # drive angles at which it may jump
    divisors: tuple[Value, ...]
    phases: tuple[Value, ...]  # the angles whose sines it holds


@lru_cache(maxsize=1024)
def roughness(curve: Value, dips: bool = False) -> Roughness:
    """With `dips`, also what tells where a magnitude falls steeply towards 0."""
    nodes = in_order([curve], lambda node: node.varies)
    breaks = [at for node in nodes if node.operation is piecewise for at in node.arguments[1:]]
    nodes = in_order([curve], lambda node: node.varies and node.operation is not piecewise)
    divisors = [n.operation.divisor(*n.arguments) for n in nodes if n.operation.divisor]
    divisors += [_inside_magnitude(curve)] if dips else []
    phases = [node.arguments[0] for node in nodes if node.operation in (sin, cos)]
    return Roughness(
        tuple(dict.fromkeys(breaks)),
        tuple(dict.fromkeys(_under_root(divisor) for divisor in divisors if is_curve(divisor))),
        tuple(dict.fromkeys(phase for phase in phases if phase is not DRIVE)),
    )


def _inside_magnitude(curve: Value) -> Value:
    while is_curve(curve) and curve.operation in (_multiply, _divide, sqrt, _absolute):
        inner = [part for part in curve.arguments if is_curve(part)]
        if len(inner) > 1:
            break
        if curve.operation in (sqrt, _absolute):
            return inner[0]
        curve = inner[0]
    return 0.0


def _under_root(divisor: Expression) -> Value:
    return divisor.arguments[0] if divisor.operation in (sqrt, root) else divisor


class Tape:
    """Curves as a list of NumPy calls. `numbers` are the values that it must be given."""

    def __init__(self, curves: Sequence[Value]) -> None:
        nodes = in_order(curves, lambda node: node.varies and node is not DRIVE)
        used = dict.fromkeys([*curves, *(part for node in nodes for part in node.arguments)])
        self.numbers = [v for v in used if isinstance(v, Expression) and not v.varies]
        constants = [v for v in used if not isinstance(v, Expression)]
        slots = {value: slot for slot, value in enumerate([DRIVE, *self.numbers, *constants])}
        last_use = {part: node for node in nodes for part in node.arguments if part not in curves}
        self._steps: list[tuple[Callable[..., Any], Callable[..., Any], int]] = []
        self._rest: list[Any] = [np.array(float(constant)) for constant in constants]
        # A slot is used again as soon as it is free, which keeps the arrays in the cache.
        free: list[int] = []
        for node in nodes:
            first, *more = (slots[part] for part in node.arguments)
            fetch = itemgetter(first, *more) if more else itemgetter(slice(first, first + 1))
            free += {slots[p] for p in node.arguments if is_curve(p) and last_use.get(p) is node}
            if not free:
                free.append(1 + len(self.numbers) + len(self._rest))
                self._rest.append(None)
            slots[node] = free.pop()
            self._steps.append((node.operation.compute, fetch, slots[node]))
        self._results = [slots[curve] for curve in curves]

    def __call__(self, angle: Floats, numbers: Iterable[Floats] = ()) -> list[Floats]:
        slots = [angle, *numbers, *self._rest]
        for compute, fetch, slot in self._steps:
            slots[slot] = compute(*fetch(slots))
        return [slots[slot] for slot in self._results]


@lru_cache(maxsize=1024)
def tape_of(*curves: Value) -> Tape:
    return Tape(curves)


@dataclass(frozen=True)
class Vector:
    """A point or a direction in the plane."""

    x: Value
    y: Value

    @classmethod
    def at_angle(cls, angle: Value) -> Vector:
        # Right angles are exact, so that what moves along an axis has no noise across it.
        parts = cos(angle), sin(angle)
        return cls(*(p if isinstance(p, Expression) or abs(p) > 1e-15 else 0.0 for p in parts))

    def __add__(self, other: Vector) -> Vector:
        return Vector(self.x + other.x, self.y + other.y)

    def __sub__(self, other: Vector) -> Vector:
        return Vector(self.x - other.x, self.y - other.y)

    def __mul__(self, factor: Value) -> Vector:
        return Vector(self.x * factor, self.y * factor)

    def __truediv__(self, divisor: Value) -> Vector:
        return Vector(divide(self.x, divisor), divide(self.y, divisor))

    def __neg__(self) -> Vector:
        return Vector(-self.x, -self.y)

    def dot(self, other: Vector) -> Value:
        return self.x * other.x + self.y * other.y

    def cross(self, other: Vector) -> Value:
        return self.x * other.y - self.y * other.x

    def left(self) -> Vector:
        """Turned by a right angle, counter-clockwise."""
        return Vector(-self.y, self.x)

    def turned(self, direction: Vector) -> Vector:
        """With its x along that direction, and its y to the left of it."""
        x, y = direction.x, direction.y
        return Vector(self.x * x - self.y * y, self.x * y + self.y * x)

    def length(self) -> Value:
        return sqrt(self.dot(self))

    def unit(self) -> Vector:
        return self / self.length()

    def slope(self) -> Vector:
        return Vector(slope(self.x), slope(self.y))

    def partial_slope(self, by: Value) -> Vector:
        return Vector(partial_slope(self.x, by), partial_slope(self.y, by))


ZERO = Vector(0.0, 0.0)
