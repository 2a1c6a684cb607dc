"""From a mechanism's file to its physics: names are looked up, and formulas become expressions."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache, reduce
from math import log, pi
from typing import Any, NamedTuple, NoReturn

from explorer.errors import InputError, suggestion
from explorer.models.mechanism import schema
from explorer.study import formulas
from explorer.study.definition import RESERVED_COLUMNS
from explorer.study.formulas import Call, Constant, Function, Name, Node
from explorer.text import find_name, match_name
from objectives.planar import ROUNDING, Mechanism, Plot, Requirement, turn
from objectives.planar import expressions as ex
from objectives.planar.cams import LAWS, Cam, Stretch, during, motion_of
from objectives.planar.expressions import DEGREE, DRIVE, Operation, Value, Vector, is_curve
from objectives.planar.forces import MM_IN_M, Body, Forces, Indeterminate, Load, Spring
from objectives.planar.linkage import Link
from objectives.planar.targets import Target
from objectives.units import unit_of

MAX_STEPS = 10_000  # of arithmetic, in a curve whose rate is asked for
CLOSING_TOLERANCE = 1e-6  # degrees or mm
PIN_SIDES, SLIDER_SIDES = ("left", "right"), ("ahead", "behind")

# The language's functions for curves. For numbers, its own evaluator is called.
_ARITHMETIC: dict[str, Callable[..., Value]] = {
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
    "round": lambda a, decimals=0.0: (
        ex.rounded(a * ex.power(10, decimals)) / ex.power(10, decimals)
    ),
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
        return self._steady(self.curve(written), f'"{written}"')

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
        if (found := find_name(word, options)) is None:
            if name := find_name(word, self.file.inputs):
                word = f"{self.file.inputs[name]}"
                self.refuse(
                    f"the input {name} is '{word}', not {what}. {suggestion(word, options)}"
                )
            self.refuse(f"'{word}' is not {what}. {suggestion(word, [*options, *self.choices])}")
        return float(options.index(found))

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
            return self.number(self.file.speed) * (pi / 30)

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
            self._plot(node.arguments[0], angles if function != "at" else [])
            return _OVER_RANGE.get(function, turn.at)(values[0], *(a * DEGREE for a in angles))
        if function in _ARITHMETIC or any(map(is_curve, values)):
            return (_ARITHMETIC | _OF_CURVES)[function](*values)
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
            return (
                between.length() if function == "distance" else turn.direction_of(between) / DEGREE
            )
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

    def _plot(self, node: Node, window_deg: Sequence[Value]) -> None:
        while isinstance(node, Call) and node.function == "abs":  # the sign is worth seeing
            node = node.arguments[0]
        curve, plots = self._numeric(self._value(node)), self.mechanism.plots
        if not is_curve(curve) or any(plot.curve is curve for plot in plots):
            return
        label, unit = _label(node), self._unit(node)
        column = "_".join(re.findall(r"\w+", label))
        if re.search(r"[^\w(), ]", label):
            owner = self._places[-1].partition(".")[2]
            label, column = f"{label:.70}", f"{owner}_curve_{len(plots) + 1}"
        suffix = re.sub(
            "[/]", "_", unit.replace("·", "").replace("²", "2").replace("³", "3")
        ).lower()
        column += f"_{suffix}" * (bool(unit) and not column.endswith(f"_{suffix}"))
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


class MechanismReader(FormulaReader):
    """Builds the `mechanism` of a file, table by table."""

    def __init__(self, file: schema.MechanismFile, targets: Mapping[str, Target], where: str):
        inputs = {name: ex.new_input() for name in file.inputs}
        super().__init__(file, Mechanism(inputs, targets=dict(targets)), where)
        self._linkage = self.mechanism.linkage
        self._motions: dict[str, Value] = {}
        self._body_links: dict[str, Link | None] = {}
        steps: dict[str, Callable[[str, Any], None]] = {
            "motions": self._add_motion,
            "points": self._add_point,
            "cams": self._add_cam,
            "bodies": self._add_body,
            "loads": self._add_load,
            "springs": self._add_spring,
        }
        for table, add in steps.items():
            for name, entry in getattr(file, table).items():
                with self.at(f"{table}.{name}"):
                    add(name, entry)
        self.has_loads = True
        if file.speed is not None:
            with self.at("speed"):
                self._size(file.speed, "it", may_be_zero=True)
        self._check_names()
        for name in file.formulas:
            self.named(name)
        self.mechanism.outputs = {name: self.output(name) for name in file.outputs}

    def _check_names(self) -> None:
        """Inputs, formulas, outputs and margins share one table of results."""
        ours = [check.margin.name for check in self.mechanism.checks]
        ours += [output.name for _, output, _ in self.mechanism.cautions]
        taken = dict.fromkeys([*RESERVED_COLUMNS, *ours], "a column that the explorer adds")
        for table in ("inputs", "formulas", "outputs"):
            for name in getattr(self.file, table):
                if name in taken:
                    with self.at(f"{table}.{name}"):
                        self.refuse(f"this is also the name of {taken[name]}. Rename it.")
                taken[name] = f"an entry in [{table}]"

    def _require(self, slack: Value, value: Value, problem: str, motion: str = "") -> None:
        self.mechanism.requirements.append(
            Requirement(slack, f"{self._places[-1]}: {problem}", value, motion)
        )

    def _size(self, written: float | str, what: str, may_be_zero: bool = False) -> Value:
        size, least = self.number(written), "0 or more" if may_be_zero else "above 0"
        slack = size if may_be_zero else size - ROUNDING
        self._require(slack, size, f"{what} is {{}}, but must be {least}. Change it.")
        return size

    def _add_motion(self, name: str, entries: Sequence[schema.Stretch]) -> None:
        stretches: list[Stretch] = []
        for count, entry in enumerate(entries, 1):
            over_deg, by, law = self.number(entry.over), self.number(entry.by), None
            if entry.law is not None:
                law = self.choice(entry.law, tuple(LAWS), "a law of motion")
            elif by != 0:
                self.refuse(f"stretch {count} moves, but has no law. {suggestion('', LAWS)}")
            law = None if by == 0 else law
            problem = f"stretch {count} lasts {{}}°. Give it more than 0."
            self._require(over_deg + ROUNDING * (1 if law is None else -1), over_deg, problem, name)
            stretches.append(Stretch(over_deg * DEGREE, by, law))
        filled_deg = sum(stretch.over for stretch in stretches) / DEGREE
        net = sum(stretch.by for stretch in stretches)
        problem = "its stretches fill {}° of the turn. Change one `over`, so that they fill 360°."
        self._require(_closes(filled_deg - 360), filled_deg, problem, name)
        problem = "it ends at {}, but must return to 0. Change one `by`, so that they add up to 0."
        self._require(_closes(net), net, problem, name)
        self._motions[name] = motion_of(stretches)

    def _motion(self, word: str) -> Value:
        name = find_name(word, self.file.inputs)
        default = self.file.inputs.get(name or "")
        if name is None or not isinstance(default, str) or find_name(word, self._motions):
            return self._motions[match_name(word, self._motions, "a motion", self.where)]
        self.choices[name] = tuple(self._motions)
        chosen = self._motions[match_name(default, self._motions, "a motion", self.where)]
        for option, motion in self._motions.items():
            is_this = ex.equal(self.mechanism.inputs[name], self.text(option).code)
            chosen = ex.where(is_this, motion, chosen)
        return chosen

    def _pair(self, words: Sequence[str]) -> tuple[str, str]:
        first, second = map(self.point, words)
        if first == second:
            self.refuse(f"it needs two different points, but both are {first}. Change one.")
        if link := self._linkage.link_of((first, second)):
            apart = (link.points[second] - link.points[first]).length()
            problem = f"{first} and {second} are in the same place. Move one of them."
            self._require(apart - ROUNDING, apart, problem)
        return first, second

    def _add_point(self, name: str, entry: schema.Point) -> None:
        linkage, number, point = self._linkage, self.number, self.point
        length = self._size(entry.length, "its length") if hasattr(entry, "length") else 0.0
        match entry:
            case schema.Fixed():
                linkage.add_fixed(name, Vector(*map(number, entry.fixed)))
            case schema.Crank():
                start, ratio = number(entry.start) * DEGREE, number(entry.ratio)
                linkage.add_crank(name, point(entry.crank), length, start, ratio)
            case schema.Pin():
                first, second = (self._size(size, "a length") for size in entry.lengths)
                side = 1 - 2 * self.choice(entry.side, PIN_SIDES, "a pin's side")
                linkage.add_pin(name, self._pair(entry.pin), (first, second), side)
            case schema.On():
                offset = Vector(number(entry.along), number(entry.across))
                linkage.add_carried(name, self._pair(entry.on), offset)
            case schema.Slider():
                side = 1 - 2 * self.choice(entry.side, SLIDER_SIDES, "a slider's side")
                linkage.add_slider(name, point(entry.slider), length, self._pair(entry.line), side)
            case schema.Arm():
                start, motion = number(entry.start) * DEGREE, self._motion(entry.motion) * DEGREE
                linkage.add_arm(name, point(entry.arm), length, start, motion)
            case schema.Push():
                start, motion = number(entry.start), self._motion(entry.motion)
                linkage.add_pusher(name, point(entry.push), self._axis(entry), start, motion)

    def _axis(self, entry: schema.Push) -> Vector:
        if not isinstance(entry.direction, tuple):
            return Vector.at_angle(self.number(entry.direction) * DEGREE)
        axis = Vector(*map(self.number, entry.direction))
        self._require(axis.length() - ROUNDING, 0.0, "[0, 0] is no direction. Write an angle.")
        return axis.unit()

    def _add_cam(self, name: str, entry: schema.Cam) -> None:
        centre, roller = self.point(entry.centre), self.point(entry.roller)
        if centre not in self._linkage.frame.points:
            self.refuse(f"its centre {centre} moves. Name a point that is fixed on the frame.")
        compliance: Value = 0.0
        for modulus, written in zip(entry.modulus, entry.poisson, strict=True):
            poisson = self.number(written)
            problem = "poisson is {}, but must lie between 0 and 0.5. Change it."
            self._require(ex.minimum(poisson, 0.5 - poisson), poisson, problem)
            compliance += ex.divide(1 - poisson * poisson, self._size(modulus, "a modulus"))
        radius = self._size(entry.radius, "the roller's radius", may_be_zero=True)
        width = None if entry.width is None else self._size(entry.width, "its width")
        modulus_mpa = ex.divide(1.0, compliance)
        cam = Cam(self._linkage, centre, roller, radius, width, modulus_mpa, entry.groove)
        self.mechanism.cams[name] = cam

    def _rigid_link(self, words: Sequence[str]) -> Link:
        points = [self.point(word) for word in words]
        if link := self._linkage.link_of(points):
            return link
        first, second = self._pair(points[:2])
        link, _ = self._linkage.axis_link((first, second))
        remedy = "Name points of one link; `on` adds a point to a link."
        if strays := [name for name in points[2:] if name not in link.points and name != second]:
            self.refuse(f"it is not rigid, since {strays[0]} is on another link. {remedy}")
        # As in a parallelogram, two points of different links may yet keep their distance.
        positions = self._linkage.positions
        change = turn.span((positions[second] - positions[first]).length())
        problem = f"it is not rigid: the distance from {first} to {second} changes by {{}} mm. "
        self._require(_closes(change), change, problem + remedy)
        return link

    def _add_body(self, name: str, entry: schema.Body) -> None:
        points = list(dict.fromkeys(map(self.point, entry.points)))
        centre = None if entry.centre is None else self.point(entry.centre)
        held = list(dict.fromkeys([*points, centre or points[0]]))
        link = self._rigid_link(held) if len(held) > 1 else None
        self._body_links[name] = shown = link or self._linkage.blocks.get(points[0])
        if shown and shown.points.keys() >= {points[0]}:
            self.mechanism.link_names.setdefault(shown, name)
        places = [self._linkage.positions[point] for point in ([centre] if centre else points)]
        mass = self._size(entry.mass, "its mass", may_be_zero=True)
        inertia = self._size(entry.inertia, "its inertia", may_be_zero=True)
        body = Body(link or points[0], sum(places, ex.ZERO) / len(places), mass, inertia)
        with self.at("gravity"):
            gravity_m_s2 = Vector(*map(self.number, self.file.gravity))
        self.mechanism.loads += body.loads(self._linkage, self.speed_rad_s(), gravity_m_s2)

    def _add_load(self, name: str, entry: schema.Load) -> None:
        share: Value = 1.0
        if entry.between:
            share = during(*turn.range_of(*(self.number(end) * DEGREE for end in entry.between)))
        if entry.at and entry.force:
            point, force = self.point(entry.at), Vector(*map(self.curve, entry.force))
            load = Load(point, self._linkage.positions[point], force * share)
        else:
            moment = self.curve(entry.torque or 0.0) * MM_IN_M * share
            load = Load(self._loaded_link(entry.on or ""), moment=moment)
        self.mechanism.loads.append(load)

    def _loaded_link(self, on: str | tuple[str, str]) -> Link:
        if not isinstance(on, str):
            return self._rigid_link(self._pair(on))
        link = self._body_links.get(find_name(on, self._body_links) or "")
        if link is None:
            self.refuse(
                f"'{on}' is not a body that can turn. Name a body with two points, or name two "
                'points of the link, as on = ["Q", "B"].'
            )
        return link

    def _add_spring(self, name: str, entry: schema.Spring) -> None:
        stiffness = self._size(entry.stiffness, "its stiffness", may_be_zero=True)
        free_length = self._size(entry.free_length, "its free length", may_be_zero=True)
        self.mechanism.springs[name] = Spring(self._pair(entry.points), stiffness, free_length)
        self.mechanism.loads += self.mechanism.springs[name].loads(self._linkage)


def _closes(error: Value) -> Value:
    """A slack that is minus the error. Without one it is large, so that other slacks show."""
    return ex.where(ex.less(abs(error), CLOSING_TOLERANCE), 360.0, -abs(error))
