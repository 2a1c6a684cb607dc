"""The points of a linkage, each solved in closed form from those before it, and its links.

Lengths are in mm and angles in radians. A `side` is 1 for left or ahead, and -1 for the other.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from objectives.planar import expressions as ex
from objectives.planar.expressions import DRIVE, ZERO, Operation, Value, Vector, divide, minimum
from objectives.planar.turn import lowest_and_highest

# Links that come this near to one line, as a share of their length, may leave it on either side.
BRANCH_SHARE = 1e-7


@dataclass(eq=False)
class Link:
    """A rigid body. `points` are in its own frame, which has x along `axis` and 0 at `origin`."""

    origin: Vector
    axis: Vector  # of length 1
    points: dict[str, Vector] = field(default_factory=dict)


class Carried(NamedTuple):
    point: str
    link: Link


class Driven(NamedTuple):
    """A crank, an arm or a pusher."""

    base: str
    link: Link


class Pin(NamedTuple):
    point: str
    bases: tuple[str, str]
    links: tuple[Link, Link]


class Slider(NamedTuple):
    point: str
    base: str
    rod: Link
    block: Link
    guide: Link


class Slot(NamedTuple):
    """A link that turns about `base`, while the point `runner` slides along its axis."""

    base: str
    runner: str
    link: Link


Group = Carried | Driven | Pin | Slider | Slot


class Closure(NamedTuple):
    """Whether a joint can be put together, in mm to spare."""

    joint: str
    gap: Value  # a curve
    margin: Value  # its lowest value
    in_slot: bool = False


class Linkage:
    def __init__(self) -> None:
        self.frame = Link(ZERO, Vector(1.0, 0.0))
        self.links = [self.frame]
        self.positions: dict[str, Vector] = {}
        self.groups: list[Group] = []  # in the order in which they are solved
        self.closures: list[Closure] = []
        self.transmissions: dict[str, Value] = {}
        self.ratios: dict[str, Value] = {}  # of each crank's speed to the drive's
        self.freedoms: dict[str, Value] = {}  # the motion of each arm and pusher, for its cam
        self.blocks: dict[str, Link] = {}  # of each point that slides: the link that it turns with

    def add_fixed(self, name: str, position: Vector) -> None:
        self._carry(name, self.frame, position)

    def add_crank(self, name: str, pivot: str, length: Value, start: Value, ratio: Value) -> None:
        self.ratios[name] = ratio
        # The sines of the drive angle are then the same for all designs.
        axis = Vector.at_angle(start).turned(Vector.at_angle(ratio * DRIVE))
        self._add_lever(name, pivot, length, axis)

    def add_arm(self, name: str, pivot: str, length: Value, start: Value, motion: Value) -> None:
        self._add_lever(name, pivot, length, Vector.at_angle(start + self._freedom(name, motion)))

    def add_pusher(self, name: str, base: str, axis: Vector, start: Value, motion: Value) -> None:
        self.positions[name] = self.positions[base] + axis * (start + self._freedom(name, motion))
        self.blocks[name] = link = self._new_link(name, axis)
        self.groups += [Driven(base, link), Carried(name, link)]

    def add_pin(
        self, name: str, bases: tuple[str, str], lengths: tuple[Value, Value], side: Value
    ) -> None:
        (first, second), rigid = lengths, self.link_of(bases)
        start, end = (rigid.points[base] if rigid else self.positions[base] for base in bases)
        between = end - start
        square, distance = between.dot(between), between.length()
        along = 0.5 + divide((first * first - second * second) / 2, square)
        across = side * ex.root(divide(first * first, square) - along * along)
        position = start + Vector(along, across).turned(between)
        cosine = divide(first * first + second * second - square, 2 * first * second)
        self.transmissions[name] = ex.acos(minimum(abs(cosine), 1.0))

        clearance = BRANCH_SHARE * (first + second) * (-1 if rigid else 1)
        least, most = abs(first - second) + clearance, first + second - clearance
        self._require_between(name, distance, least, most)
        if rigid:  # a triangle on one link is a part of it
            self._carry(name, rigid, position)
            return
        self.positions[name] = position
        rods = self._rod(bases[0], name, first), self._rod(bases[1], name, second)
        self.groups.append(Pin(name, bases, rods))

    def add_carried(self, name: str, axis: tuple[str, str], offset: Vector) -> None:
        link, direction = self.axis_link(axis)
        self._carry(name, link, link.points[axis[0]] + offset.turned(direction))

    def add_slider(
        self, name: str, base: str, length: Value, line: tuple[str, str], side: Value
    ) -> None:
        guide, direction = self.axis_link(line)
        direction, start = direction.turned(guide.axis), self.positions[line[0]]
        reach = self.positions[base] - start
        offset = direction.cross(reach)
        travel = direction.dot(reach) + side * ex.root(length * length - offset * offset)
        self.positions[name] = start + direction * travel
        self.transmissions[name] = ex.acos(minimum(divide(abs(offset), length), 1.0))
        most = length * (1 - BRANCH_SHARE)
        self._require_between(name, offset, -most, most)
        rod = self._rod(base, name, length)
        self.blocks[name] = block = self._new_link(name, direction)
        self.groups.append(Slider(name, base, rod, block, guide))

    def link_of(self, points: Sequence[str]) -> Link | None:
        """The link that holds all of these points, if there is one."""
        return next((link for link in self.links if link.points.keys() >= set(points)), None)

    def axis_link(self, axis: tuple[str, str]) -> tuple[Link, Vector]:
        """The link whose axis runs from one point towards another, and that direction on it."""
        base, runner = axis
        if link := self.link_of(axis):
            return link, (link.points[runner] - link.points[base]).unit()
        slots = (g for g in self.groups if isinstance(g, Slot) and (g.base, g.runner) == axis)
        slot = next(slots, None) or self._new_slot(base, runner)
        return slot.link, Vector(1.0, 0.0)

    def _add_lever(self, name: str, pivot: str, length: Value, axis: Vector) -> None:
        link = self._new_link(pivot, axis)
        self.groups.append(Driven(pivot, link))
        self._carry(name, link, Vector(length, 0.0))

    def _new_slot(self, base: str, runner: str) -> Slot:
        between = self.positions[runner] - self.positions[base]
        slot = Slot(base, runner, self._new_link(base, between.unit()))
        self.groups.append(slot)
        self.blocks.setdefault(runner, slot.link)
        nearest, farthest = lowest_and_highest(between.length())
        least = BRANCH_SHARE * ex.maximum(farthest, 1.0)
        self.closures.append(Closure(runner, between.length() - least, nearest - least, True))
        return slot

    def _require_between(self, joint: str, curve: Value, least: Value, most: Value) -> None:
        low, high = lowest_and_highest(curve)
        gap, margin = minimum(curve - least, most - curve), minimum(low - least, most - high)
        self.closures.append(Closure(joint, gap, margin))

    def _new_link(self, origin: str, axis: Vector) -> Link:
        self.links.append(Link(self.positions[origin], axis, {origin: ZERO}))
        return self.links[-1]

    def _rod(self, base: str, end: str, length: Value) -> Link:
        link = self._new_link(base, (self.positions[end] - self.positions[base]) / length)
        link.points[end] = Vector(length, 0.0)
        return link

    def _carry(self, name: str, link: Link, place: Vector) -> None:
        link.points[name] = place
        self.positions[name] = link.origin + place.turned(link.axis)
        self.groups.append(Carried(name, link))

    def _freedom(self, name: str, motion: Value) -> Value:
        """The motion as a node of its own, by which later points can be differentiated."""
        same = Operation(lambda motion, _: motion, lambda r, motion, drive, slope, _: slope)
        self.freedoms[name] = same(motion, DRIVE)
        return self.freedoms[name]
