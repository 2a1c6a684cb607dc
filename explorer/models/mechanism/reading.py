"""Building a mechanism from its file, table by table, with a message for each mistake."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from explorer.errors import suggestion
from explorer.models.mechanism import schema
from explorer.models.mechanism.vocabulary import AMPLE, PIN_SIDES, SLIDER_SIDES, FormulaReader
from explorer.study.definition import RESERVED_COLUMNS
from explorer.text import find_name, match_name
from objectives.planar import ROUNDING, Mechanism, turn
from objectives.planar import expressions as ex
from objectives.planar.cams import LAWS, Cam, Stretch, during, motion_of
from objectives.planar.expressions import DEGREE, Value, Vector
from objectives.planar.forces import MM_IN_M, Body, Load, spring_loads
from objectives.planar.linkage import Link
from objectives.planar.turn import Target

CLOSING_TOLERANCE = 1e-6  # degrees or mm
MAX_RATIO = 50


class MechanismReader(FormulaReader):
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
        ours = [check.name for check in (*self.mechanism.margins, *self.mechanism.cautions)]
        taken = dict.fromkeys([*RESERVED_COLUMNS, *ours], "a column that the explorer adds")
        for table in ("inputs", "formulas", "outputs"):
            for name in getattr(self.file, table):
                if name in taken:
                    with self.at(f"{table}.{name}"):
                        self.refuse(f"this is also the name of {taken[name]}. Rename it.")
                taken[name] = f"an entry in [{table}]"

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
                problem = f"its ratio is {{}}. Keep it between -{MAX_RATIO} and {MAX_RATIO}."
                self._require(MAX_RATIO - abs(ratio), ratio, problem)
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
        self.mechanism.springs[name] = ends = self._pair(entry.points)
        self.mechanism.loads += spring_loads(self._linkage, ends, stiffness, free_length)


def _closes(error: Value) -> Value:
    return ex.where(ex.less(abs(error), CLOSING_TOLERANCE), AMPLE, -abs(error))
