"""One design of a declared mechanism: where it fails, its charts, its curves and its outline."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from objectives.drawing import CannotDraw, Chart, Circle, Line, Outline, Polyline
from objectives.hooks import CHORD_TOLERANCE_MM, PEN_UP, Points, circle, line, polyline
from objectives.model import Columns, Floats
from objectives.planar import ROUNDING, Mechanism
from objectives.planar.expressions import DEGREE, DRIVE, TURN, Value, Vector, is_curve, less, where
from objectives.planar.linkage import Closure, Link, Slider, Slot
from objectives.planar.turn import Batch, angle_of_lowest, lowest, lowest_and_highest, trace

FRAMES = 60
CURVE_ROWS = 720
CHART_PANELS = 45  # of eight cells, in a whole turn
MOST_CHORDS = 100_000
MARK_SHARE = 0.012  # the radius of a joint's mark, over the size of the mechanism
CIRCLE = np.exp(1j * np.linspace(0, TURN, 33))
PIVOT = np.array([0, -1.5 - 2.5j, 1.5 - 2.5j, 0])
CROSS = np.array([-1 - 1j, 1 + 1j, PEN_UP, -1 + 1j, 1 - 1j])


class Design:
    """A mechanism with a number for each input. Points are complex numbers here."""

    def __init__(self, mechanism: Mechanism, batch: Batch) -> None:
        self.mechanism, self.linkage, self._batch = mechanism, mechanism.linkage, batch

    def number(self, value: Value) -> float:
        return self._batch.number(value).item()

    def values(self, curve: Value, angles: Floats) -> Floats:
        return self._batch.sample([curve], np.array([0]), angles[:, None])[0, :, 0]

    def _nearest_path(self, point: Vector, angles: Floats) -> Points:
        return self.values(point.x, angles) + 1j * self.values(point.y, angles)

    def path(self, point: Vector, angles: Floats) -> Points:
        """NaN where the linkage cannot be put together."""
        path = self._nearest_path(point, angles)
        for closure in self._locked:
            path[self.values(closure.gap, angles) < -CHORD_TOLERANCE_MM] = PEN_UP
        return path

    def place(self, point: Vector) -> complex:
        """At the drive angle 0."""
        return self.path(point, np.zeros(1)).item()

    @np.errstate(all="ignore")
    def broken_requirement(self) -> str:
        broken = (r for r in self.mechanism.requirements if not self.number(r.slack) >= 0)
        return next((r.message.replace("{}", f"{self.number(r.value):.6g}") for r in broken), "")

    @np.errstate(all="ignore")
    def faults(self) -> list[str]:
        """Why the design does not work, and at which drive angle. Empty for one that does."""
        if broken := self.broken_requirement():
            return [broken]
        if self._locked:
            return [min(map(self._first_lock, self._locked))[1]]
        return [*self._cam_faults(), *self._lift_offs(), *self._unfinished_turns()]

    @cached_property
    def _locked(self) -> list[Closure]:
        return [item for item in self.linkage.closures if not self.number(item.margin) >= 0]

    def _first_lock(self, closure: Closure) -> tuple[float, str]:
        joint, lacking_mm = closure.joint, -self.number(closure.margin)
        worst = self._lowest_at(closure.gap)
        if closure.in_slot:
            text = f"At {worst}, {joint} meets the pivot of its slot. Move that pivot off its path."
            return TURN, text
        if lacking_mm < CHORD_TOLERANCE_MM / 10:
            return TURN, (
                f"At {worst}, the links at {joint} reach a dead point, from which they can go on "
                "in two ways. Change a length, or for a parallelogram make both links cranks."
            )
        first = self.number(lowest(where(less(closure.gap, 0.0), DRIVE, TURN)))
        return first, (
            f"The linkage locks at the joint {joint}, at a drive angle of {first / DEGREE:.1f}°. "
            f"The links miss each other by up to {lacking_mm:.4g} mm, at {worst}. Change a length."
        )

    def _cam_faults(self) -> Iterator[str]:
        for name, cam in self.mechanism.cams.items():
            if not (margin_mm := self.number(cam.undercut_margin_mm)) > 0:
                sharp = not self.number(cam.nose_radius_mm) > margin_mm
                worst = self._lowest_at(-abs(cam.curvature) if sharp else cam.reach.length())
                yield (
                    f"The cam {name} is undercut at {worst}: its roller's radius is "
                    f"{-margin_mm:.4g} mm too large. Take a smaller roller, or a larger cam."
                )
            elif cam.follower and not self.number(cam.pressure_margin_deg) > 0:
                yield (
                    f"The pressure angle of the cam {name} reaches 90° at "
                    f"{self._lowest_at(-cam.pressure_angle)}, so its follower jams. "
                    "Move the follower so that its roller travels towards the cam's centre."
                )

    def _lift_offs(self) -> Iterator[str]:
        for name, lacking in self.mechanism.lift_offs_n.items():
            if (lacking_n := self.number(lacking)) > ROUNDING:
                worst = self._lowest_at(self.mechanism.forces.contacts_n[name])
                yield (
                    f"The roller would lift off the cam {name}: at {worst}, {lacking_n:.4g} N are "
                    "lacking to hold it on. Use a spring that is strong enough, or cut a groove."
                )

    def _unfinished_turns(self) -> Iterator[str]:
        for name, ratio in self.linkage.ratios.items():
            if not round(turns := self.number(ratio), 9).is_integer():
                yield (
                    f"The crank {name} makes {turns:.4g} turns in one turn of the drive, so the "
                    "next turn differs, and is not checked. Take the slowest shaft as the drive."
                )

    def _lowest_at(self, curve: Value) -> str:
        return f"a drive angle of {round(self.number(angle_of_lowest(curve)) / DEGREE, 1) % 360}°"

    def _require_parts(self) -> None:
        if self.broken_requirement() or self._locked or any(self._cam_faults()):
            raise CannotDraw(self.faults()[0])

    @np.errstate(all="ignore")
    def charts(self) -> list[Chart]:
        """A linkage that locks is shown as far as it goes, with the room at its joints."""
        if broken := self.broken_requirement():
            raise CannotDraw(broken)
        charts = [self._animation()]
        for closure in self._locked:
            title = f"Length to spare at {closure.joint}: it locks below 0"
            charts.append(self._over_turn(closure.gap, title, "mm", ()))
        if not self._locked:
            plots = self.mechanism.plots
            charts += [self._over_turn(p.curve, p.label, p.unit, p.window_deg) for p in plots]
        return charts

    def _over_turn(self, curve: Value, title: str, unit: str, window: tuple[Value, ...]) -> Chart:
        angles, values = trace(self._batch, curve, CHART_PANELS)
        low, high = [self.number(end) for end in window] or (0.0, 0.0)
        span = ("used", low, high) if 0 <= low < high <= 360 else None
        lines = (Line(title, angles / DEGREE, values),)
        return Chart(title, "Drive angle (deg)", unit, lines, span=span)

    def _animation(self) -> Chart:
        mechanism, positions, mark = self.mechanism, self.linkage.positions, self._mark_mm()
        fine, angles = np.linspace(0, TURN, 361), np.linspace(0, TURN, FRAMES, endpoint=False)
        frame = [self.place(positions[name]) + mark * PIVOT for name in self.linkage.frame.points]
        still = [line("frame", *frame, *self._guides(self.linkage.frame, np.zeros(1))[0])]
        for name in self._traced():
            still.append(line(f"path of {name}", self.path(positions[name], fine), dashed=True))
        for name, target in mechanism.targets.items():
            still.append(line(name, *(mark * CROSS + at for at in target.x_mm + 1j * target.y_mm)))

        moving = [self._link_lines(*named, angles, mark) for named in self._moving_links().items()]
        for name, cam in mechanism.cams.items():
            centre, ring = self.place(positions[cam.centre]), self.number(cam.radius_mm) * CIRCLE
            walls = np.array([self.path(curve, fine[::2]) for curve in cam.profiles().values()])[1:]
            turned = centre + walls * np.exp(1j * angles)[:, None, None]
            rollers = self.path(positions[cam.roller], angles)[:, None] + ring
            moving.append([line(name, *turned[k], rollers[k]) for k in range(FRAMES)])
        for name, points in mechanism.springs.items():
            ends = [self.path(positions[point], angles) for point in points]
            moving.append([line(name, _coils(a, b, mark)) for a, b in zip(*ends, strict=True)])
        frames = tuple(zip(*moving, strict=True))
        return Chart("Mechanism", "x (mm)", "y (mm)", tuple(still), equal_axes=True, frames=frames)

    def _link_lines(self, name: str, link: Link, angles: Floats, mark_mm: float) -> list[Line]:
        """At each angle: its outline, its guides and the marks of its joints."""
        corners = np.array([self.path(self.linkage.positions[p], angles) for p in link.points]).T
        return [
            line(name, _outline_of(at), *guides, *(mark_mm * CIRCLE[::4] + at[:, None]))
            for at, guides in zip(corners, self._guides(link, angles), strict=True)
        ]

    def _traced(self) -> list[str]:
        moving = self._moving_points()
        return [name for name in moving if name in self.mechanism.traced] or moving[-1:]

    def _moving_points(self) -> list[str]:
        return [n for n, at in self.linkage.positions.items() if is_curve(at.x) or is_curve(at.y)]

    def _moving_links(self) -> dict[str, Link]:
        """Each under its body's name, or else under those of its first two points."""
        named: dict[str, Link] = {}
        for link in self.linkage.links[1:]:
            name = self.mechanism.link_names.get(link) or "-".join(list(link.points)[:2])
            named[name + f" ({len(named) + 1})" * (name in named)] = link
        return named

    def _guides(self, link: Link, angles: Floats) -> list[list[Points]]:
        """At each angle: the stretches of this link along which other points slide."""
        ends = [
            [self.path(link.origin + end.turned(link.axis), angles) for end in stretch]
            for stretch in self._travels(link).values()
        ]
        return [[np.array([a[k], b[k]]) for a, b in ends] for k in range(len(angles))]

    def _travels(self, link: Link) -> dict[str, list[Vector]]:
        """For each point that slides on this link: the ends of its travel, in the link's frame."""
        travels, back = {}, Vector(link.axis.x, -link.axis.y)
        for group in self.linkage.groups:
            if isinstance(group, Slot) and group.link is link:
                point, axis = group.runner, link.axis
            elif isinstance(group, Slider) and group.guide is link:
                point, axis = group.point, group.block.axis
            else:
                continue
            reach = self.linkage.positions[point] - link.origin
            ends = lowest_and_highest(axis.dot(reach))
            across, direction = axis.cross(reach), axis.turned(back)
            travels[point] = [Vector(end, across).turned(direction) for end in ends]
        return travels

    def _mark_mm(self) -> float:
        angles = np.linspace(0, TURN, FRAMES)
        places = self.linkage.positions.values()
        points = np.ravel([self._nearest_path(point, angles) for point in places])
        points = points[np.isfinite(points)]
        return MARK_SHARE * (max(np.ptp(points.real), np.ptp(points.imag)) or 1.0)

    @np.errstate(all="ignore")
    def curves(self) -> Columns:
        """One turn in even steps. A cam's curves are measured from its centre, and turn with it."""
        self._require_parts()
        degrees = np.linspace(0, 360, CURVE_ROWS + 1)
        points = {name: self.linkage.positions[name] for name in self._moving_points()}
        for name, cam in self.mechanism.cams.items():
            points |= {f"{name}_{kind}": curve for kind, curve in cam.profiles().items()}
        curves: dict[str, Value] = {}
        for name, point in points.items():
            curves |= {f"{name}_x_mm": point.x, f"{name}_y_mm": point.y}
        for plot in self.mechanism.plots:
            if plot.curve not in curves.values():
                curves[plot.column] = plot.curve
        columns = {name: self.values(curve, degrees * DEGREE) for name, curve in curves.items()}
        return {"drive_deg": degrees} | columns

    @np.errstate(all="ignore")
    def outline(self, title: str, inputs: Mapping[str, Any]) -> Outline:
        """The parts as they stand at the drive angle 0, each on a layer of its own."""
        self._require_parts()
        positions, mark = self.linkage.positions, self._mark_mm()
        shapes: list[Polyline | Circle] = []
        dimensions = dict(inputs)
        for name, link in ({"frame": self.linkage.frame} | self._moving_links()).items():
            layer = "FRAME" if link is self.linkage.frame else f"LINK_{name}"
            corners = np.array([self.place(positions[point]) for point in link.points])
            shapes += [circle(layer, at, mark) for at in corners]
            shapes += [_polyline(layer, guide) for guide in self._guides(link, np.zeros(1))[0]]
            if len(corners) > 1 and link is not self.linkage.frame:
                shapes.append(_polyline(layer, _outline_of(corners)))
            dimensions |= self._link_dimensions(link)
        for name, cam in self.mechanism.cams.items():
            centre, roller = self.place(positions[cam.centre]), self.place(positions[cam.roller])
            for kind, curve in cam.profiles().items():
                layer = {"pitch": "PITCH", "surface": "CAM", "outer": "CAM_OUTER"}[kind]
                shapes.append(_polyline(f"{layer}_{name}", centre + self._chords(curve)))
            if radius_mm := self.number(cam.radius_mm):  # a pointed follower has no roller
                shapes.append(circle(f"ROLLER_{name}", roller, radius_mm))
            least, most = (self.number(end) for end in lowest_and_highest(cam.reach.length()))
            dimensions |= {
                f"{name}_roller_diameter_mm": 2 * radius_mm,
                f"{name}_least_radius_mm": least - radius_mm,
                f"{name}_largest_radius_mm": most - radius_mm,
                f"{name}_nose_radius_mm": self.number(cam.nose_radius_mm),
            }
        shapes += [_polyline(f"PATH_{n}", self._chords(positions[n])) for n in self._traced()]
        for name, target in self.mechanism.targets.items():
            places = target.x_mm + 1j * target.y_mm
            shapes += [circle(f"TARGET_{name}", at, mark / 2) for at in places]
        rounded = {name: _to_drawing_digits(value) for name, value in dimensions.items()}
        rounded |= {"drive_rotation": "counter-clockwise", "joint_circles": "marks, not bores"}
        title = f"{title}, at the drive angle 0"
        return Outline(title, tuple(shapes), rounded, tuple(self.faults()))

    def _link_dimensions(self, link: Link) -> dict[str, float]:
        """Each point from the link's first, along and across the line to its second."""
        sizes: dict[str, Value] = {}
        first = next(iter(link.points))
        for name, at in link.points.items():
            if link is self.linkage.frame:
                sizes |= {f"{name}_x_mm": at.x, f"{name}_y_mm": at.y}
            elif name != first and at.y == 0:
                sizes[f"{first}_to_{name}_mm"] = at.x
            elif name != first:
                sizes |= {f"{first}_to_{name}_along_mm": at.x, f"{first}_to_{name}_across_mm": at.y}
        dimensions = {name: self.number(value) for name, value in sizes.items()}
        for name, (start, end) in self._travels(link).items():
            dimensions[f"{name}_travel_mm"] = abs(self.place(end - start))
        return dimensions

    def _chords(self, curve: Vector) -> Points:
        """Points so close together that the straight lines between them keep the tolerance."""
        count = 360
        while True:
            points = self.path(curve, np.linspace(0, TURN, 2 * count + 1))
            error_mm = np.abs((points[:-2:2] + points[2::2]) / 2 - points[1::2]).max()
            if not error_mm > CHORD_TOLERANCE_MM or count > MOST_CHORDS / 2:
                return points[::2]
            count *= 2


def _polyline(layer: str, points: Points) -> Polyline:
    closed = len(points) > 2 and abs(points[-1] - points[0]) < 1e-6
    return polyline(layer, points[:-1] if closed else points, bool(closed))


def _outline_of(corners: Points) -> Points:
    """A bar, or a plate round its corners."""
    if len(corners) < 3:
        return corners
    ring = corners[np.argsort(np.angle(corners - corners.mean()))]
    return np.append(ring, ring[0])


def _coils(start: complex, end: complex, mark_mm: float) -> Points:
    shares = np.array([0, *np.linspace(0.15, 0.85, 14), 1])
    sides = np.array([0, 0, *[1, -1] * 6, 0, 0])
    return start + (end - start) * (shares + 1j * sides * 1.5 * mark_mm / (abs(end - start) or 1))


def _to_drawing_digits(value: Any) -> Any:
    """To a thousandth, but with at least four digits."""
    if not isinstance(value, float):
        return value
    rounded = round(value, 3) if abs(value) >= 1 else float(f"{round(value, 12):.4g}")
    return int(rounded) if rounded.is_integer() else rounded
