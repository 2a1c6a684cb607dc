"""The drive's torque and the forces in a mechanism without friction, at a steady speed.

Inertia counts as a load, after d'Alembert. The torque and the cams' contact forces follow from
virtual work. The pins' forces follow from the balance of each group, from the last to the first.
Forces are in N and moments in N·mm.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property, partial, reduce
from typing import NamedTuple

from objectives.planar.cams import Cam
from objectives.planar.expressions import ZERO, Value, Vector, divide, maximum, sqrt
from objectives.planar.linkage import Carried, Driven, Link, Linkage, Pin, Slider, Slot

MM_IN_M = 1000.0


class Indeterminate(ValueError):
    """Rigid parts do not tell this force. The message gives the reason and the remedy."""


class Load(NamedTuple):
    on: Link | str  # a link, or a point's pin
    position: Vector = ZERO
    force: Vector = ZERO
    moment: Value = 0.0  # only on a link

    def work(self, change: Callable[[Vector], Vector]) -> Value:
        """In a small movement, which `change` gives for any vector."""
        work = self.force.dot(change(self.position))
        if isinstance(self.on, Link):
            work += self.moment * self.on.axis.cross(change(self.on.axis))
        return work


class Body(NamedTuple):
    on: Link | str  # a link, or the one point in which the mass is gathered
    centre: Vector
    mass_kg: Value
    inertia_kg_m2: Value  # about its centre

    def loads(self, linkage: Linkage, speed_rad_s: Value, gravity_m_s2: Vector) -> list[Load]:
        square = speed_rad_s * speed_rad_s
        acceleration_m_s2 = self.centre.slope().slope() * (square / MM_IN_M)
        loads = [Load(self.on, self.centre, (gravity_m_s2 - acceleration_m_s2) * self.mass_kg)]
        link = self.on if isinstance(self.on, Link) else linkage.blocks.get(self.on)
        if link:
            acceleration_rad_s2 = link.axis.cross(link.axis.slope().slope()) * square
            loads.append(Load(link, moment=-MM_IN_M * self.inertia_kg_m2 * acceleration_rad_s2))
        return loads


def spring_loads(
    linkage: Linkage, ends: tuple[str, str], stiffness_n_mm: Value, free_length_mm: Value
) -> list[Load]:
    """It pulls when it is longer than its free length, and pushes when it is shorter."""
    first, second = (linkage.positions[end] for end in ends)
    between = second - first
    pull = between * (stiffness_n_mm * (1 - divide(free_length_mm, between.length())))
    return [Load(ends[0], first, pull), Load(ends[1], second, -pull)]


class Forces:
    def __init__(self, linkage: Linkage, loads: Sequence[Load], cams: dict[str, Cam]) -> None:
        self._linkage, self._loads, self._cams = linkage, loads, cams

    @property
    def torque_nm(self) -> Value:
        """What the drive gives: positive while it drives, and negative while it brakes."""
        return -sum((load.work(Vector.slope) for load in self._loads), 0.0) / MM_IN_M

    def on_pin_n(self, point: str) -> Value:
        """Where more than two parts meet, the largest of the forces between them and the pin."""
        return sqrt(reduce(maximum, [force.dot(force) for force in self._on_pins[point]]))

    @cached_property
    def contacts_n(self) -> dict[str, Value]:
        """The force of each cam on its roller. A negative one would have to pull."""
        by_follower: dict[str, str] = {}
        for name, cam in self._cams.items():
            if cam.follower is None:
                raise Indeterminate(
                    f"the roller of the cam {name} is moved by a crank, so the cam's share of the "
                    "load is not known. Let the roller follow from an arm or a pusher."
                )
            if (other := by_follower.setdefault(cam.follower, name)) != name:
                raise Indeterminate(
                    f"the cams {other} and {name} both drive {cam.follower}, so their shares of "
                    "the load are not known. Keep one of them, with groove = true."
                )
        # A roller does not move with a later follower, so the last cam can be solved first.
        loads, contacts = list(self._loads), {}
        for follower, freedom in reversed(self._linkage.freedoms.items()):
            if follower in by_follower:
                name = by_follower[follower]
                cam = self._cams[name]
                change = partial(Vector.partial_slope, by=freedom)
                work = sum((load.work(change) for load in loads), 0.0)
                contacts[name] = divide(-work, cam.normal.dot(cam.way))
                loads.append(Load(cam.roller, cam.reach, cam.normal * contacts[name]))
        return contacts

    @cached_property
    def _on_pins(self) -> dict[str, list[Vector]]:
        balance = _Balance(self._linkage)
        for load in self._loads:
            balance.add(load)
        for name, force_n in self.contacts_n.items():
            cam = self._cams[name]
            balance.from_parts[cam.roller].append(cam.normal * force_n)
            balance.from_parts[cam.centre].append(cam.normal * -force_n)
        for group in reversed(self._linkage.groups):
            match group:
                case Carried():
                    balance.hold(group)
                case Driven():  # the drive, or the guide, takes the moment
                    balance.from_parts[group.base].append(balance.force[group.link])
                case Pin():
                    balance.solve_pin(group)
                case Slider():
                    balance.solve_slider(group)
                case Slot():
                    balance.solve_slot(group)
        return balance.on_pins


class _Balance:
    """The loads on each link and pin, as they are handed on towards the frame."""

    def __init__(self, linkage: Linkage) -> None:
        self.positions, self.blocks = linkage.positions, linkage.blocks
        self.force: dict[Link, Vector] = defaultdict(lambda: ZERO)
        self.moment: dict[Link, Value] = defaultdict(float)  # about the link's origin
        self.applied: dict[str, Vector] = defaultdict(lambda: ZERO)
        self.from_parts: dict[str, list[Vector]] = defaultdict(list)
        self.on_pins: dict[str, list[Vector]] = {}

    def add(self, load: Load) -> None:
        on, position, force, moment = load
        if isinstance(on, str):
            self.applied[on] += force
        else:
            self.force[on] += force
            self.moment[on] += moment + (position - on.origin).cross(force)

    def hold(self, group: Carried) -> None:
        point, link = group
        parts, total = self.from_parts[point], self._total(point)
        self.add(Load(link, self.positions[point], total))
        if self.blocks.get(point) is link and parts:  # a pusher takes its own loads directly
            total = sum(parts, ZERO)
        one_block = point in self.blocks and len(parts) == 1  # in a slot, with its own mass
        self.on_pins[point] = [total] if one_block else list(dict.fromkeys([total, *parts]))

    def solve_pin(self, group: Pin) -> None:
        point, bases, links = group
        total = self._total(point)
        first, second = (self.positions[point] - link.origin for link in links)
        # The moments of the pin's force on the first link, about the base of each link.
        about_first = -self.moment[links[0]]
        about_second = self.moment[links[1]] + second.cross(total)
        on_first = (second * about_first - first * about_second) / first.cross(second)
        shares = [on_first, total - on_first]
        self.on_pins[point] = [*shares, *self.from_parts[point]]
        for base, link, share in zip(bases, links, shares, strict=True):
            self.from_parts[base].append(self.force[link] + share)

    def solve_slider(self, group: Slider) -> None:
        point, base, rod, block, guide = group
        total, parts = self._total(point) + self.force[block], self.from_parts[point]
        arm, normal = self.positions[point] - rod.origin, block.axis.left()
        on_guide = normal * divide(self.moment[rod] + arm.cross(total), arm.cross(normal))
        on_rod = total - on_guide
        self.on_pins[point] = [on_rod, *parts, sum(parts, -on_rod)] if parts else [on_rod]
        self.from_parts[base].append(self.force[rod] + on_rod)
        self.add(Load(guide, self.positions[point], on_guide, self.moment[block]))

    def solve_slot(self, group: Slot) -> None:
        base, runner, link = group
        distance = (self.positions[runner] - link.origin).length()
        on_runner = link.axis.left() * divide(self.moment[link], distance)
        self.from_parts[runner].append(on_runner)
        self.from_parts[base].append(self.force[link] - on_runner)

    def _total(self, point: str) -> Vector:
        return sum(self.from_parts[point], self.applied[point])
