"""The motor for a spine-grooving knife, from a measured pulse of cutting force."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from objectives.drawing import Chart, Line
from objectives.model import Caution, Columns, Floats, Input, Margin, Model, Output, ranged

MOTOR_RATINGS_KW = (
    0.06, 0.09, 0.12, 0.18, 0.25, 0.37, 0.55, 0.75, 1.1, 1.5, 2.2, 3, 4, 5.5, 7.5, 11, 15, 18.5, 22,
)  # fmt: skip
CURVE_POINTS = 301
HALVINGS = 26  # a peak is flat, so half the digits of its place give all those of its height

Pulse = tuple[Any, Any, Any, Any]  # a1 to a4 of F(t) = a1 t + a2 t² + a3 t³ + a4 t⁴, in N and s


def compute(
    *,
    speed_rpm: Floats,
    crank_radius_mm: Floats,
    entry_angle_deg: Floats,
    efficiency: Floats,
    force_a1: Floats,
    force_a2: Floats,
    force_a3: Floats,
    force_a4: Floats,
    measured_speed_rpm: Floats,
    time_origin: NDArray[Any],
    service_factor: Floats,
) -> Columns:
    """Work of one cut, and the motor that keeps it up."""
    pulse = (force_a1, force_a2, force_a3, force_a4)
    start_s, end_s = _cut_times_s(entry_angle_deg, measured_speed_rpm, time_origin)
    impulse = _impulse_n_s(pulse, end_s) - _impulse_n_s(pulse, start_s)
    work_j = crank_radius_mm / 1000 * _rad_s(measured_speed_rpm) * impulse  # dφ = ω_m dt
    torque_nm = work_j / (2 * np.pi)
    power_w = torque_nm * _rad_s(speed_rpm) / efficiency
    needed_kw = service_factor * power_w / 1000
    least_n, peak_n = _force_range_n(pulse, start_s, end_s)
    # Positive work implies a positive peak, except in rounding.
    pushing_n = np.where((peak_n > 0) | (work_j > 0), np.maximum(peak_n, 1e-100), np.nan)
    return {
        "work_j": work_j,
        "mean_torque_nm": torque_nm,
        "peak_force_n": peak_n,
        "power_w": power_w,
        "motor_kw": _rating_kw(needed_kw, work_j),
        "drive_power_published_kw": service_factor * _rating_kw(power_w / 1000, work_j),
        "exit_force_ratio": _force_n(pulse, end_s) / pushing_n,
        "pulling_force_ratio": np.maximum(-least_n, 0) / pushing_n,
        "work_margin_j": work_j.copy(),
        "motor_margin_kw": MOTOR_RATINGS_KW[-1] - needed_kw,
    }


def _rad_s(speed_rpm: Any) -> Any:
    return speed_rpm * (np.pi / 30)


def _cut_times_s(entry_angle_deg: Any, measured_speed_rpm: Any, origin: Any) -> tuple[Any, Any]:
    """When the cut starts and ends on the clock of the fitted pulse."""
    zero_deg = np.where(origin == "contact", entry_angle_deg, 0.0)
    speed_deg_s = 6 * measured_speed_rpm
    return (entry_angle_deg - zero_deg) / speed_deg_s, (180 - zero_deg) / speed_deg_s


def _force_n(pulse: Pulse, t: Floats) -> Floats:
    a1, a2, a3, a4 = pulse
    return t * (a1 + t * (a2 + t * (a3 + t * a4)))


def _impulse_n_s(pulse: Pulse, t: Floats) -> Floats:
    a1, a2, a3, a4 = pulse
    return t * t * (a1 / 2 + t * (a2 / 3 + t * (a3 / 4 + t * a4 / 5)))


def _force_range_n(pulse: Pulse, start_s: Floats, end_s: Floats) -> tuple[Floats, Floats]:
    """Least and largest force over the cut.

    The slope is monotonic between inflections, so halving finds the one turning point of each
    stretch. Unlike the formula for a cubic's roots, this holds as leading coefficients vanish.
    """
    a1, a2, a3, a4 = pulse
    # F″/2 = a2 + 3 a3 t + 6 a4 t², solved without cancellation. A spurious knot does no harm.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        q = -(3 * a3 + np.copysign(np.sqrt(9 * a3**2 - 24 * a4 * a2), a3)) / 2
        inflections = np.fmin(np.fmax([q / (6 * a4), a2 / q], start_s), end_s)
    knots = np.array([start_s, inflections.min(axis=0), inflections.max(axis=0), end_s])

    step = np.diff(knots, axis=0) / 2
    t = knots[:-1] + step
    step = np.where(a2 + t * (3 * a3 + t * 6 * a4) < 0, step, -step)  # uphill where concave
    b2, b3, b4 = 2 * a2, 3 * a3, 4 * a4
    for _ in range(HALVINGS):
        step /= 2
        t += step * np.sign(a1 + t * (b2 + t * (b3 + t * b4)))
    forces = _force_n(pulse, np.concatenate([knots, t]))
    return forces.min(axis=0), forces.max(axis=0)


def _rating_kw(power_kw: Floats, work_j: Floats) -> Floats:
    """The smallest standard rating at or above this power; NaN if there is none, or no load."""
    ratings = np.array([*MOTOR_RATINGS_KW, np.nan])
    return np.where(work_j > 0, ratings[np.searchsorted(ratings[:-1], power_kw)], np.nan)


def _pulse_and_cut(design: dict[str, Any]) -> tuple[Pulse, float, float]:
    pulse = (design["force_a1"], design["force_a2"], design["force_a3"], design["force_a4"])
    start_s, end_s = _cut_times_s(
        design["entry_angle_deg"], design["measured_speed_rpm"], design["time_origin"]
    )
    return pulse, float(start_s), float(end_s)


def curves(**design: Any) -> Columns:
    """The cut from entry to its end. Time is that of the fitted pulse, at the measured speed."""
    pulse, start_s, end_s = _pulse_and_cut(design)
    time_s = np.linspace(start_s, end_s, CURVE_POINTS)
    force_n = _force_n(pulse, time_s)
    return {
        "crank_angle_deg": np.linspace(design["entry_angle_deg"], 180, CURVE_POINTS),
        "pulse_time_ms": 1000 * time_s,
        "force_n": force_n,
        "torque_nm": force_n * design["crank_radius_mm"] / 1000,
    }


def charts(**design: Any) -> tuple[Chart, ...]:
    pulse, start_s, end_s = _pulse_and_cut(design)
    time_s = np.linspace(0, end_s, CURVE_POINTS)
    zero = "first contact" if design["time_origin"] == "contact" else "the crank's zero"
    return (
        Chart(
            "Force pulse and the span integrated",
            f"Time from {zero}, at the measured speed (ms)",
            "Cutting force (N)",
            (Line("Fitted force", 1000 * time_s, _force_n(pulse, time_s)),),
            span=("Integrated", 1000 * start_s, 1000 * end_s),
        ),
    )


def _coefficient(power: int, default: float, unit: str) -> Input:
    description = f"Coefficient of t^{power} in the fitted force"
    return Input(
        f"force_a{power}", description, unit, default=default, at_least=-1e40, at_most=1e40
    )


MODEL = Model(
    name="knife-drive",
    title="Motor for a spine-grooving knife",
    source="After a paper on discrete-tangent spine preparation, Ukrainian Academy of Printing",
    compute=compute,
    inputs=(
        ranged("speed_rpm", "Working speed of the crank", 3500.0, (0.01, 1e6)),
        ranged("crank_radius_mm", "Radius of the crank", 1.5, (1e-3, 1e4)),
        Input(
            "entry_angle_deg",
            "Crank angle at first contact; the cut ends at 180",
            default=52.71,
            at_least=0,
            below=180,
        ),
        ranged("efficiency", "Efficiency of the drive", 0.95, (0.01, 1)),
        _coefficient(1, -2.207e5, "N/s"),
        _coefficient(2, 5.217e8, "N/s²"),
        _coefficient(3, -1.616e11, "N/s³"),
        _coefficient(4, 1.345e13, "N/s⁴"),
        ranged("measured_speed_rpm", "Speed at which the force was measured", 3500.0, (0.01, 1e6)),
        Input(
            "time_origin",
            "Zero of the pulse's time: the crank's zero (as published) or first contact",
            default="crank",
            choices=("crank", "contact"),
        ),
        ranged("service_factor", "Reserve of motor power", 1.5, (1, 100)),
    ),
    outputs=(
        Output("work_j", "Work of one cut"),
        Output("mean_torque_nm", "Crank torque averaged over a turn"),
        Output("peak_force_n", "Largest force in the cut"),
        Output("power_w", "Mean power at the motor, without reserve"),
        Output("motor_kw", "Smallest standard rating that covers service factor × power"),
        Output(
            "drive_power_published_kw",
            "The paper's figure: service factor × rating for the bare power",
        ),
        Output("exit_force_ratio", "Force at the end of the cut over the peak"),
        Output("pulling_force_ratio", "Deepest negative force in the cut over the peak"),
        Output("work_margin_j", "Work of one cut, which must be positive"),
        Output("motor_margin_kw", "Largest standard rating less the power needed"),
    ),
    margins=(
        Margin("work_margin_j", "the force pulse does no positive work over the cut", strict=True),
        Margin(
            "motor_margin_kw",
            f"the drive needs more than the largest motor, {MOTOR_RATINGS_KW[-1]} kW",
        ),
    ),
    cautions=(
        Caution(
            "exit_force_ratio",
            0.5,
            "The fitted force is still high when the cut ends, so the span integrated does not "
            "match the pulse. Check time_origin and entry_angle_deg against the trace.",
        ),
        Caution(
            "pulling_force_ratio",
            0.25,
            "The fitted force is well below zero in part of the cut. That part subtracts from "
            "the work, so the motor may be too small.",
        ),
    ),
    assumptions=(
        "The force is a quartic in time through the origin, and acts at the full crank radius.",
        "Away from the measured speed the force keeps its shape over the crank angle.",
        "The motor supplies the mean torque of a turn; inertia or a flywheel carries the peak.",
        "The default pulse is for a 40 mm block of 90 g/m² offset paper and 1.2 mm grooves.",
    ),
    batch_size=32_768,
    charts=charts,
    curves=curves,
)
