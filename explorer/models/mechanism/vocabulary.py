"""What the formulas in a mechanism's file mean: each becomes an expression of its physics."""

import operator
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, reduce
from math import log, pi
from typing import Any, NamedTuple, NoReturn

from explorer.errors import InputError, suggestion
from explorer.models.mechanism import schema
from explorer.study import formulas
from explorer.study.formulas import Call, Constant, Function, Name, Node
from explorer.text import find_name, match_name
from objectives.planar import Mechanism, Plot, Requirement, turn
from objectives.planar import expressions as ex
from objectives.planar.cams import LAWS
from objectives.planar.expressions import DEGREE, DRIVE, Operation, Value, is_curve
from objectives.planar.forces import Forces, Indeterminate
from objectives.units import unit_of

MAX_STEPS = 10_000  # of arithmetic, in a curve whose rate is asked for
LARGEST = 1e12
AMPLE = 1000.0  # the slack of a condition that simply holds, so that the others show
PIN_SIDES, SLIDER_SIDES = ("left", "right"), ("ahead", "behind")

# The language's functions for curves. For numbers, its own evaluator is called.
_ARITHMETIC: dict[str, Any] = {
    "+": lambda *terms: sum(terms, 0.0),
    "neg": operator.neg,
    "*": operator.mul,
    "/": ex.divide,
}
_OF_CURVES: dict[str, Callable[..., Value]] = {
    **{name: getattr(ex, name) for name in ("sqrt", "exp", "log", "floor", "ceil", "atan2")},
    **{name: getattr(ex, name) for name in ("sin", "cos", "asin", "acos")},
    "^": ex.power,
    "<": ex.less,
    "<=": ex.at_most,
    ">": lambda a, b: ex.less(b, a),
    ">=": lambda a, b: ex.at_most(b, a),
    "==": ex.equal,
    "!=": lambda a, b: 1 - ex.equal(a, b),
    "not": lambda a: ex.where(a, 0.0, 1.0),
    "and": lambda *all_of: reduce(ex.minimum, [ex.where(a, 1.0, 0.0) for a in all_of]),
    "or": lambda *any_of: reduce(ex.maximum, [ex.where(a, 1.0, 0.0) for a in any_of]),
    "if": ex.where,
    "abs": abs,
    "min": lambda *values: reduce(ex.minimum, values),
    "max": lambda *values: reduce(ex.maximum, values),
    "hypot": lambda *sides: ex.sqrt(sum((side * side for side in sides), 0.0)),
    "log10": lambda a: ex.log(a) / log(10),
    "tan": lambda a: ex.divide(ex.sin(a), ex.cos(a)),
    "atan": lambda a: ex.atan2(a, 1.0),
    "radians": lambda a: a * DEGREE,
    "degrees": lambda a: a / DEGREE,
    "round": lambda a, places=0.0: ex.rounded(a * ex.power(10, places)) / ex.power(10, places),
}
_OVER_RANGE: dict[str, Callable[..., Value]] = {
    **{name: getattr(turn, name) for name in ("highest", "lowest", "span", "mean", "rms")},
    "angle_of_highest": lambda *given: turn.angle_of_highest(*given) / DEGREE,
    "angle_of_lowest": lambda *given: turn.angle_of_lowest(*given) / DEGREE,
}
# The mechanism's own functions: what they take, and the unit of what they give.
_OF_PARTS = {
    "x": (["points"], "mm"),
    "y": (["points"], "mm"),
    "distance": (["points", "points"], "mm"),
    "angle": (["points", "points"], "deg"),
    "speed": (["points"], "mm/s"),
    "transmission": (["points"], "deg"),
    "force": (["points"], "N"),
    "pressure": (["cams"], "deg"),
    "contact_force": (["cams"], "N"),
    "hertz": (["cams"], "MPa"),
    "nose_radius": (["cams"], "mm"),
    "miss": (["points", "targets"], "mm"),
}
_BARE_CURVES = {"torque": "N·m", "drive_deg": "deg"}


class Choice(NamedTuple):
    """A text, as its place in the reader's `texts`."""

    code: Value


@cache
def _of_numbers(function: str, count: int) -> Operation:
    names = [str(place) for place in range(count)]
    call = Call(function, tuple(map(Name, names)))
    return Operation(lambda *values: formulas.evaluate(call, dict(zip(names, values, strict=True))))


class FormulaReader:
    """Turns the formulas of one file into expressions, as far as its mechanism is built."""

    def __init__(self, file: schema.MechanismFile, mechanism: Mechanism, where: str) -> None:
        self.file, self.mechanism, self._file_name = file, mechanism, where
        self.texts = [*LAWS, *PIN_SIDES, *SLIDER_SIDES]
        self.choices = {
            name: options
            for name, default in file.inputs.items()
            for options in (tuple(LAWS), PIN_SIDES, SLIDER_SIDES)
            if isinstance(default, str) and find_name(default, options)
        }
        self.has_loads = False  # forces can be told only once all loads are known
        self._places: list[str] = []
        self._written = {**file.formulas, **file.outputs}
        self._values: dict[str, Value | Choice] = {
            name: Choice(node) if isinstance(file.inputs[name], str) else node
            for name, node in mechanism.inputs.items()
        }
        self._functions = {name: Function((1, 3)) for name in _OVER_RANGE}
        self._functions |= {"at": Function((2,)), "rate": Function()}
        for name, (tables, _) in _OF_PARTS.items():
            self._functions[name] = Function((len(tables),), [getattr(file, t) for t in tables])

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        self._places.append(place)
        try:
            yield
        except Indeterminate as error:
            self.refuse(str(error))
        self._places.pop()

    @property
    def where(self) -> str:
        return f"{self._file_name}: {self._places[-1]}"

    def refuse(self, problem: str) -> NoReturn:
        raise InputError(f"{self.where}: {problem}") from None

    def curve(self, written: float | str) -> Value:
        return self._numeric(self._read(written))

    def number(self, written: float | str) -> Value:
        """One that describes the mechanism. A design for which it does not exist is infeasible."""
        value = self._steady(self.curve(written), f'"{written}"')
        steps = ex.in_order([value], lambda _: True)
        if len(steps) != 1 and not any(step.varies for step in steps):
            slack = ex.where(ex.less(abs(value), LARGEST), AMPLE, -1.0)
            problem = f'"{written}" is {{}}, which is no usable number. Change it.'
            self._require(slack, value, problem)
        return value

    def _require(self, slack: Value, value: Value, problem: str, motion: str = "") -> None:
        message = f"{self._places[-1]}: {problem}"
        self.mechanism.requirements.append(Requirement(slack, message, value, motion))

    def named(self, name: str) -> Value | Choice:
        """An input, a formula or an output."""
        if name in self._written and name not in self._values:
            place = f"{'outputs' if name in self.file.outputs else 'formulas'}.{name}"
            if place in self._places:
                self.refuse(
                    f"it needs {name}, which needs it in turn. Write one without the other."
                )
            with self.at(place):
                self._values[name] = self._read(self._written[name])
        return self._values[name]

    def output(self, name: str) -> Value:
        value = self.named(name)
        with self.at(f"outputs.{name}"):
            return self._steady(self._numeric(value), "it")

    def choice(self, word: str, options: Sequence[str], what: str) -> Value:
        """The place among the options of a word, or of the input that it names."""
        name = find_name(word, self.choices)
        if name and self.choices[name] == tuple(options):
            return self.mechanism.inputs[name] - self.texts.index(options[0])
        if found := find_name(word, options):
            return float(options.index(found))
        if name := find_name(word, self.file.inputs):
            word = str(self.file.inputs[name])
            self.refuse(f"the input {name} is '{word}', not {what}. {suggestion(word, options)}")
        self.refuse(f"'{word}' is not {what}. {suggestion(word, [*options, *self.choices])}")

    def point(self, word: str) -> str:
        name = match_name(word, self.file.points, "a point", self.where)
        if name not in self.mechanism.linkage.positions:
            self.refuse(
                f"{name} is not known yet, since each point must follow from those above it. "
                f"Move {name} up. Points that need each other, as in a triad, cannot be solved: "
                "try another link as the crank."
            )
        return name

    def speed_rad_s(self) -> Value:
        if self.file.speed is None:
            self.refuse("this needs the drive's speed. Add speed = 60, in rpm, as the first line.")
        with self.at("speed"):
            if self._places.count("speed") > 1:
                self.refuse("it depends on itself. Write a number, or a formula of the inputs.")
            return self._steady(self.curve(self.file.speed), "it") * (pi / 30)

    def _read(self, written: float | str) -> Value | Choice:
        if not isinstance(written, str):
            return written
        names = dict.fromkeys([*self.file.inputs, *self._written, *_BARE_CURVES])
        options: dict[str, Any] = {"functions": self._functions, "choices": self.choices}
        return self._value(formulas.parse(written, self.where, names, **options).tree)

    def _steady(self, value: Value, what: str) -> Value:
        if is_curve(value):
            self.refuse(
                f"{what} is a curve, which changes as the drive turns, but a number is needed. "
                "Put it inside highest(...), lowest(...), span(...), mean(...) or at(..., angle)."
            )
        return value

    def _numeric(self, value: Value | Choice) -> Value:
        if isinstance(value, Choice):
            self.refuse(
                "a text is used as a number. Write the numbers in [inputs] without quotes, and "
                "put a formula of inputs under [formulas]."
            )
        return value

    def _value(self, node: Node) -> Value | Choice:
        if isinstance(node, Name):
            if node.name not in _BARE_CURVES or node.name in self.file.inputs:
                return self.named(node.name)
            return self._forces().torque_nm if node.name == "torque" else DRIVE / DEGREE
        if isinstance(node, Constant):
            return self.text(node.value) if isinstance(node.value, str) else node.value
        if node.function in _OF_PARTS:
            return self._of_parts(node.function, *(str(part.value) for part in node.arguments))  # type: ignore[union-attr]
        function, given = node.function, [self._value(part) for part in node.arguments]
        if function in ("==", "!=") and all(isinstance(part, Choice) for part in given):
            given = [part.code for part in given if isinstance(part, Choice)]
        values = [self._numeric(part) for part in given]
        if function == "rate":
            if len(ex.in_order(values, lambda part: part.varies)) > MAX_STEPS:
                self.refuse("this rate is too long to work out. Take fewer rates of rates.")
            return ex.slope(values[0]) * self.speed_rad_s()
        if function == "at" or function in _OVER_RANGE:
            angles = [self._steady(angle, "a drive angle in it") for angle in values[1:]]
            self._plot(node.arguments[0], values[0], angles if function != "at" else [])
            return _OVER_RANGE.get(function, turn.at)(values[0], *(a * DEGREE for a in angles))
        if function in _ARITHMETIC or any(map(is_curve, values)):
            return (_ARITHMETIC.get(function) or _OF_CURVES[function])(*values)
        return _of_numbers(function, len(values))(*values)

    def text(self, word: str) -> Choice:
        if (known := find_name(word, self.texts)) is None:
            self.texts.append(known := word)
        return Choice(float(self.texts.index(known)))

    def _of_parts(self, function: str, name: str, other: str = "") -> Value:
        if _OF_PARTS[function][0] == ["cams"]:
            return self._of_cam(function, name)
        mechanism = self.mechanism
        point = mechanism.linkage.positions[self.point(name)]
        if function in ("distance", "angle"):
            if name == other:
                self.refuse(f"{function} needs two points, but both are {name}. Change one.")
            between = mechanism.linkage.positions[self.point(other)] - point
            return turn.direction_of(between) / DEGREE if function == "angle" else between.length()
        if function == "force":
            return self._forces().on_pin_n(name)
        if function == "transmission":
            if name not in mechanism.linkage.transmissions:
                self.refuse(f"{name} has no transmission angle. Name a pin or a slider.")
            return mechanism.linkage.transmissions[name] / DEGREE
        mechanism.traced.append(name)
        if function == "miss":
            return mechanism.targets[other].miss(point)
        if function == "speed":
            return point.slope().length() * self.speed_rad_s()
        return point.x if function == "x" else point.y

    def _of_cam(self, function: str, name: str) -> Value:
        if (cam := self.mechanism.cams.get(name)) is None:
            self.refuse(f"the cam {name} is not known yet. Use {function} in [outputs].")
        if function == "pressure":
            return cam.pressure_angle / DEGREE
        if function == "nose_radius":
            return cam.nose_radius_mm
        force_n = self._forces().contacts_n[name]
        if function == "contact_force":
            return force_n
        if cam.width_mm is None:
            self.refuse(f"hertz needs the width of the contact. Add width to cams.{name}.")
        return cam.hertz_mpa(force_n, cam.width_mm)

    def _forces(self) -> Forces:
        if not self.has_loads:
            self.refuse("forces follow from all the loads, so they can be used in [outputs] only.")
        return self.mechanism.forces

    def _plot(self, node: Node, curve: Value, window_deg: Sequence[Value]) -> None:
        if is_curve(curve) and isinstance(node, Call) and node.function == "abs":
            node, curve = node.arguments[0], curve.arguments[0]  # the sign is worth seeing
        plots = self.mechanism.plots
        if not is_curve(curve) or any(plot.curve is curve for plot in plots):
            return
        label, unit = _label(node), self._unit(node)
        column = "_".join(re.findall(r"\w+", label))
        if re.search(r"[^\w(), ]", label):
            owner = self._places[-1].partition(".")[2]
            label, column = f"{label:.70}", f"{owner}_curve_{len(plots) + 1}"
        suffix = "_" + unit.translate(str.maketrans("/²³", "_23", "·")).lower()
        if unit and not column.endswith(suffix):
            column += suffix
        plots.append(Plot(curve, label, column, unit, tuple(window_deg)))

    def _unit(self, node: Node) -> str:
        """Of a curve, as far as that is plain."""
        if isinstance(node, Name):
            return _BARE_CURVES.get(node.name) or unit_of(node.name)
        if not isinstance(node, Call):
            return ""
        if node.function in _OF_PARTS:
            return _OF_PARTS[node.function][1]
        unit = self._unit(node.arguments[0])
        if node.function == "rate" and unit:
            per_second = {"/s": "/s²", "/s²": "/s³", "/s³": "/s4"}
            tail = unit[unit.find("/") :] if "/" in unit else ""
            return unit.removesuffix(tail) + per_second.get(tail, tail + "/s")
        return unit if node.function in ("+", "neg", "abs", "min", "max", "hypot") else ""


def _label(node: Node, inside: bool = False) -> str:
    if isinstance(node, Name):
        return node.name
    if isinstance(node, Constant):
        return node.value if isinstance(node.value, str) else f"{node.value:g}"
    if node.function == "neg":
        return "-" + _label(node.arguments[0], True)
    if node.function[0].isalpha() and node.function not in ("and", "or"):
        return f"{node.function}({', '.join(map(_label, node.arguments))})"
    text = f" {node.function} ".join(_label(part, True) for part in node.arguments)
    text = text.replace("+ -", "- ")
    return f"({text})" if inside else text
