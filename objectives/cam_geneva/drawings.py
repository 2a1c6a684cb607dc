"""One design for CAD and for the report: its table of curves, its outline and its charts.

A place in the turn is a number t that starts from 0 at entry and grows by 1 in each phase.
"""

from collections.abc import Mapping
from decimal import ROUND_DOWN, Context
from math import acos, atan2, ceil, hypot, isnan, pi, radians, sin
from typing import Any, NamedTuple

import numpy as np

from objectives.cam_geneva.linkage import Linkage, Pose, hertz_stress_mpa
from objectives.cam_geneva.outputs import compute
from objectives.cam_geneva.quantities import CAUTIONS, DEFAULTS, MARGINS, SLOT_SHARE
from objectives.drawing import CannotDraw, Chart, Line, Outline
from objectives.extremes import Indices
from objectives.hooks import (
    CHORD_TOLERANCE_MM,
    Points,
    batch_of,
    circle,
    line,
    polyline,
    results_of,
)
from objectives.model import Columns, Floats

CROSS_TOLERANCE_DEG = 0.02  # what the chords may add to the angle of the cross
FINEST_SHARE = 1e-7  # of the centre distance: bounds the number of points
LISTED_OUTPUTS = (
    "crank_length_mm",
    "link_ac_mm",
    "link_ad_mm",
    "link_cd_mm",
    "cross_radius_mm",
    "slot_depth_mm",
    "cam_radius_max_mm",
    "curvature_radius_min_mm",
    "pressure_angle_index_deg",
    "pressure_angle_idle_deg",
    "index_angle_deg",
    "entry_error_mm",
)
FRAMES = 48
TOLERANCE_SHARE = 5e-4  # of the centre distance: less than a pixel
MOST_POINTS = 200_000
SHORTEST_PHASE = 1e-9  # radians; the points of a shorter one would differ by rounding alone
ROWS_AT_A_TIME = 128  # of the table of all pairs of points


class Joints(NamedTuple):
    """Where the link is, at some places in the turn."""

    pin: Points  # C
    driver: Points  # A
    pitch: Points  # D
    inward: Points  # the pitch curve's unit normal, on its left


class Turn:
    """A design that closes. Its turn lacks the slide or the return if no angle is left for it."""

    def __init__(self, inputs: Mapping[str, Any]) -> None:
        self.inputs = DEFAULTS | dict(inputs)
        self.outputs = results_of(compute, self.inputs)
        self.faults = [m for m in MARGINS if not m.holds(np.array(self.outputs[m.name]))]
        if self.outputs["closure_margin"] <= 0:
            raise CannotDraw(f"This design cannot be built: {self.faults[0].reason}.")

        self.linkage = linkage = Linkage(batch_of(self.inputs))
        self.unit_mm = float(linkage.unit_mm[0])
        self.roller_mm = float(self.inputs["roller_radius_mm"])
        self.cross_centre = 1j * float(self.inputs["centre_distance_mm"])
        # How near the cross's axis the centre of roller A comes.
        self.slot_bottom_mm = self.outputs["cross_radius_mm"] - self.outputs["slot_depth_mm"]
        # Roller A is as large as roller D, unless the slots would then cut the cross apart.
        meeting_mm = self.slot_bottom_mm * sin(pi / self.inputs["slots"])
        self.slot_roller_mm = min(self.roller_mm, _round_down(SLOT_SHARE * meeting_mm))

        arcs = {"index": linkage.index_arc[0], "slide": 2 * linkage.half_slide[0]}
        if linkage.lead[0] > 0:
            arcs = dict(reversed(arcs.items()))
        arcs["return"] = 2 * linkage.half_return[0]
        arcs = {phase: arc for phase, arc in arcs.items() if arc > SHORTEST_PHASE}
        self.phases = list(arcs)
        # The crank angles at t = 0, 1, 2, ...
        self.phase_starts = linkage.entry_angle[0] + np.cumsum([0.0, *arcs.values()])

    def phase_numbers(self, t: Floats) -> Indices:
        return np.minimum(t.astype(np.intp), len(self.phases) - 1)

    def places(self, crank_angle: Floats) -> Floats:
        return np.interp(crank_angle, self.phase_starts, np.arange(len(self.phase_starts)))

    @np.errstate(divide="ignore", invalid="ignore")  # the loads of a design that cannot be built
    def _poses(self, t: Floats) -> list[Pose]:
        """One for each phase. The places must be in rising order."""
        numbers = self.phase_numbers(t)
        return [
            Pose(self.linkage, phase, t[numbers == number, None] - number)
            for number, phase in enumerate(self.phases)
        ]

    def joints(self, t: Floats) -> Joints:
        return Joints(*np.hstack([self._joints_in(pose) for pose in self._poses(t)])[..., 0])

    def _joints_in(self, pose: Pose) -> Joints:
        linkage, follower = self.linkage, pose.follower
        crank = np.exp(1j * pose.cross.crank_angle)
        to_driver = crank * (pose.link.fold_cos + 1j * pose.link.fold_sin)
        to_follower = to_driver * (linkage.corner_cos + 1j * linkage.corner_sin)
        velocity = to_follower * (follower.along + 1j * follower.across)
        pin = self.unit_mm * linkage.crank * crank
        return Joints(
            pin=pin,
            driver=pin + self.unit_mm * linkage.driver_arm * to_driver,
            pitch=pin + self.unit_mm * linkage.follower_arm * to_follower,
            inward=1j * velocity / np.sqrt(follower.speed_squared),
        )

    def table(self, t: Floats) -> Columns:
        """The motion and the loads. The cross's angle and the slot's force count clockwise."""
        parts = [self._table_of(pose) for pose in self._poses(t)]
        return {name: np.concatenate([part[name] for part in parts])[:, 0] for name in parts[0]}

    @np.errstate(invalid="ignore")  # an undercut groove has no stress
    def _table_of(self, pose: Pose) -> Columns:
        cross, follower, newtons = pose.cross, pose.follower, 1000 / self.unit_mm
        zeros = np.zeros_like(cross.crank_angle)
        turned = zeros + (self.linkage.half_step - pi / 2 - cross.slot_angle)
        error = (zeros + pose.cross_error) * self.inputs["position_tolerance_mm"] / self.unit_mm
        return {
            "crank_angle_deg": np.degrees(cross.crank_angle),
            "cross_angle_deg": np.degrees(turned),
            "cross_speed_ratio": zeros - cross.speed,
            "cross_acceleration_ratio": zeros - cross.acceleration,
            "link_acceleration_ratio": pose.link.acceleration,
            "pressure_angle_deg": np.degrees(np.arctan2(abs(follower.across), abs(follower.along))),
            "slot_force_n": zeros - pose.slot_force * newtons,
            "groove_force_n": pose.groove_force * newtons,
            "groove_stress_mpa": hertz_stress_mpa(pose.flat_force * newtons, self.inputs),
            "crank_torque_nm": pose.crank_torque,
            "cross_error_deg": np.degrees(error),
        }

    def sample(self, step_deg: float, tolerance_mm: float, wall_mm: float = 0.0) -> Floats:
        """Places so close that chords follow the pitch curve, and walls `wall_mm` off it."""
        counts = [ceil(arc / step_deg) for arc in np.degrees(np.diff(self.phase_starts))]
        starts = [number + np.arange(count) / count for number, count in enumerate(counts)]
        t = np.concatenate([*starts, [len(counts)]])
        shares = np.arange(4) / 4
        # Forty halvings reach rounding, where only the cusp of an unbuildable design is left.
        for _ in range(40):
            joints = self.joints(np.append(t[:-1, None] + np.diff(t)[:, None] * shares, t[-1]))
            curves = joints.pitch + np.array([[-wall_mm], [0.0], [wall_mm]]) * joints.inward
            ends = curves[:, ::4, None]
            chords = ends[:, :-1] + np.diff(ends, axis=1) * shares
            errors = np.abs(curves[:, :-1].reshape(chords.shape) - chords).max(axis=(0, 2))
            coarse = np.flatnonzero(errors > tolerance_mm)
            if not len(coarse):
                break
            if len(t) > MOST_POINTS:
                raise CannotDraw(f"This cam needs more than {MOST_POINTS:,} points to draw.")
            t = np.insert(t, coarse + 1, (t[coarse] + t[coarse + 1]) / 2)
        return t


def curves(**inputs: Any) -> Columns:
    """One turn from entry. The last row repeats the first point, 360° on."""
    turn, t = _cam_to_cut(inputs)
    table = turn.table(t)
    del table["link_acceleration_ratio"]  # it is for the charts alone
    first = {"crank_angle_deg": table["crank_angle_deg"]}
    first["phase"] = np.array(turn.phases)[turn.phase_numbers(t)]
    for name, curve in _groove(turn, t).items():
        first |= {f"{name}_x_mm": curve.real, f"{name}_y_mm": curve.imag}
    return first | table


def _groove(turn: Turn, t: Floats) -> dict[str, Points]:
    _, _, pitch, inward = turn.joints(t)
    wall = turn.roller_mm * inward
    return {"pitch": pitch, "inner": pitch + wall, "outer": pitch - wall}


def outline(**inputs: Any) -> Outline:
    """The groove, with cross, link and crank as roller A enters the slot."""
    turn, t = _cam_to_cut(inputs)
    groove = _groove(turn, t[:-1])
    pin, driver, follower, _ = np.ravel(turn.joints(t[:1]))
    mark_mm = turn.cross_centre.imag / 100
    cross = turn.cross_centre + _cross_at_entry(turn, CHORD_TOLERANCE_MM)
    shapes = (
        polyline("PITCH", groove["pitch"], closed=True),
        polyline("INNER", groove["inner"], closed=True),
        polyline("OUTER", groove["outer"], closed=True),
        polyline("CROSS", cross, closed=True),
        polyline("LINK", np.array([pin, driver, follower]), closed=True),
        circle("LINK", driver, turn.slot_roller_mm),
        circle("LINK", follower, turn.roller_mm),
        polyline("CRANK", np.array([0, pin])),
        circle("CENTRES", 0j, mark_mm),
        circle("CENTRES", turn.cross_centre, mark_mm),
    )
    derived = {
        **{name: turn.outputs[name] for name in LISTED_OUTPUTS},
        "groove_width_mm": 2 * turn.roller_mm,
        "groove_to_axis_mm": float(np.abs(groove["pitch"]).min()) - turn.roller_mm,
        "slot_width_mm": 2 * turn.slot_roller_mm,
        "entry_crank_angle_deg": float(np.degrees(turn.phase_starts[0])),
    }
    rounded = {name: round(value, 4) for name, value in derived.items()}
    dimensions = turn.inputs | rounded | {"crank_rotation": "anticlockwise"}
    warnings = tuple(item.text for item in CAUTIONS if turn.outputs[item.name] > item.above)
    return Outline("Cam-Geneva drive, at entry", shapes, dimensions, warnings)


def _cam_to_cut(inputs: dict[str, Any]) -> tuple[Turn, Floats]:
    turn = Turn(inputs)
    require_groove(turn)
    # Chords must be finer where a short arm CD, a steep groove or a deep slot magnifies an error.
    pressure_cos = sin(radians(turn.outputs["pressure_margin_deg"]))
    mm_per_radian = turn.inputs["k_c"] * pressure_cos * turn.slot_bottom_mm
    fine_mm = max(
        radians(CROSS_TOLERANCE_DEG) * mm_per_radian, FINEST_SHARE * turn.cross_centre.imag
    )
    return turn, turn.sample(0.5, min(CHORD_TOLERANCE_MM, fine_mm), wall_mm=turn.roller_mm)


def require_groove(turn: Turn) -> None:
    """Raise `CannotDraw`, with the remedy if there is one, unless the cam can be made."""
    fault = turn.faults[0] if turn.faults else None
    if fault and fault.name != "undercut_margin_mm":
        raise CannotDraw(f"This design cannot be built: {fault.reason}.")
    limit_mm = _roller_limit_mm(turn)
    if turn.roller_mm >= limit_mm:
        reason = fault.reason if fault else "the groove crosses itself where two parts pass close"
        raise CannotDraw(
            f"This cam cannot be cut: {reason}. The largest roller that fits has "
            f"roller_radius_mm = {_round_down(0.9999 * limit_mm):g}."
        )


def _round_down(length: float) -> float:
    """To three significant digits."""
    return float(Context(prec=3, rounding=ROUND_DOWN).create_decimal(length))


def _roller_limit_mm(turn: Turn) -> float:
    """The radius at which a wall first folds or touches itself.

    That is the radius of the smallest circle that is tangent to the curve at one point and passes
    through another (Federer's reach). As the points merge it becomes the radius of curvature.

    The pitch curve itself cannot cross while the pressure angle is below 90°: D then keeps to one
    side of the crank, so each of its points belongs to one crank angle.
    """
    t = turn.sample(step_deg=0.5, tolerance_mm=2e-5 * turn.unit_mm)
    joints = turn.joints(t)
    bend, here, there = _sharpest_circle(joints, joints.pitch, turn.unit_mm)
    # The tightest place lies between samples: look again, closely, around both points.
    near_here, near_there = (
        turn.joints(np.linspace(t[max(index - 3, 0)], t[min(index + 3, len(t) - 1)], 201))
        for index in (here, there)
    )
    bend = max(bend, _sharpest_circle(near_here, near_there.pitch, turn.unit_mm)[0])
    return min(1 / bend, turn.outputs["curvature_radius_min_mm"])


def _sharpest_circle(tangent_at: Joints, through: Points, unit_mm: float) -> tuple[float, int, int]:
    """The largest curvature of such a circle, and the indices of its two points."""
    found = []
    for start in range(0, len(tangent_at.pitch), ROWS_AT_A_TIME):
        rows = slice(start, start + ROWS_AT_A_TIME)
        chord = (through - tangent_at.pitch[rows, None]) * tangent_at.inward[rows, None].conj()
        # The small term silences pairs that only rounding tells apart.
        bend = 2 * np.abs(chord.real) / (chord.real**2 + chord.imag**2 + 1e-10 * unit_mm**2)
        row, column = divmod(int(bend.argmax()), len(through))
        found.append((float(bend[row, column]), start + row, column))
    return max(found)


def _arc(radius_mm: float, start: float, end: float, tolerance_mm: float) -> Points:
    """An arc about the origin, as chords that stay within the tolerance."""
    step = min(2 * acos(max(1 - tolerance_mm / radius_mm, 0.0)), pi / 8)
    return radius_mm * np.exp(1j * np.linspace(start, end, ceil(abs(end - start) / step) + 1))


def _cross_at_entry(turn: Turn, tolerance_mm: float) -> Points:
    """The cross's edge, about its own axis. The slots' walls reach as far out as A at entry."""
    slots, rim_mm = turn.inputs["slots"], turn.outputs["cross_radius_mm"]
    roller_mm = turn.slot_roller_mm
    mouth = atan2(roller_mm, rim_mm)
    bottom = _arc(roller_mm, -pi / 2, -3 * pi / 2, tolerance_mm) if roller_mm else np.zeros(1)
    land = _arc(hypot(rim_mm, roller_mm), mouth, 2 * pi / slots - mouth, tolerance_mm)
    sector = np.concatenate([turn.slot_bottom_mm + bottom, land])
    directions = pi / slots - pi / 2 + 2 * pi / slots * np.arange(slots)
    return np.outer(np.exp(1j * directions), sector).ravel()


def charts(**inputs: Any) -> list[Chart]:
    turn = Turn(inputs)
    tolerance_mm = TOLERANCE_SHARE * turn.cross_centre.imag
    t = turn.sample(step_deg=1.0, tolerance_mm=tolerance_mm)
    table, index = turn.table(t), turn.phases.index("index")
    start_deg, end_deg = np.degrees(turn.phase_starts[index : index + 2]).tolist()

    def over_turn(title: str, y_label: str, columns: dict[str, str]) -> Chart:
        lines = tuple(Line(name, table["crank_angle_deg"], table[y]) for name, y in columns.items())
        return Chart(title, "Crank angle (deg)", y_label, lines, span=("index", start_deg, end_deg))

    accelerations = {"cross": "cross_acceleration_ratio", "link": "link_acceleration_ratio"}
    motion = [
        over_turn("Angle of the cross", "Angle (deg)", {"cross": "cross_angle_deg"}),
        over_turn("Speed of the cross", "Speed / crank speed", {"cross": "cross_speed_ratio"}),
        over_turn("Angular accelerations", "Acceleration / crank speed²", accelerations),
    ]
    if turn.outputs["link_triangle_margin"] < 0:  # there is no roller D, and so no cam
        return motion
    pressure = {"pressure angle": "pressure_angle_deg"}
    cam = [
        _cam_chart(turn, t, tolerance_mm),
        over_turn("Pressure angle", "Pressure angle (deg)", pressure),
    ]
    if isnan(turn.outputs["groove_stress_max_mpa"]):  # a dead point or an undercut: no bound
        return cam + motion
    forces = {"groove on roller D": "groove_force_n", "roller A on slot": "slot_force_n"}
    loads = [
        over_turn("Forces", "Force (N)", forces),
        over_turn("Stress in the groove", "Stress (MPa)", {"Hertz": "groove_stress_mpa"}),
        over_turn("Torque on the crank", "Torque (N·m)", {"crank": "crank_torque_nm"}),
        over_turn("Worst error of the cross", "Error (deg)", {"cross": "cross_error_deg"}),
    ]
    return cam + motion + loads


def _cam_chart(turn: Turn, t: Floats, tolerance_mm: float) -> Chart:
    pitch, *walls = _groove(turn, t).values()
    lines = line("pitch curve", pitch, dashed=True), line("groove walls", *walls)
    cross, ring = _cross_at_entry(turn, tolerance_mm), _arc(1.0, 0.0, 2 * pi, tolerance_mm=0.01)
    cross = np.append(cross, cross[0])
    roller_a, roller_d = turn.slot_roller_mm * ring, turn.roller_mm * ring
    first, last = turn.phase_starts[[0, -1]]
    steps = turn.places(np.linspace(first, last, FRAMES, endpoint=False))
    cross_angles = np.radians(turn.table(steps)["cross_angle_deg"])
    frames = tuple(
        (
            line("cross", turn.cross_centre + cross * np.exp(-1j * turned)),
            line("crank", np.array([0, c])),
            line("link", np.array([c, a, d, c]), a + roller_a, d + roller_d),
        )
        for turned, c, a, d, _ in zip(cross_angles, *turn.joints(steps), strict=True)
    )
    return Chart("Cam and linkage", "x (mm)", "y (mm)", lines, equal_axes=True, frames=frames)
