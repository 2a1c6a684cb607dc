"""The knife drive's force pulse, fitted to a measured trace."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from objectives import knife_drive
from objectives.knife_drive.pulse_span import POWERS, find_span, require_samples
from objectives.knife_drive.pulse_span import BadTrace as BadTrace
from objectives.model import Floats

DRIVE = knife_drive.MODEL
COEFFICIENT_INPUTS = ("force_a1", "force_a2", "force_a3", "force_a4")
MEASURED_SPEED = "measured_speed_rpm"
SPEED_INPUTS = (MEASURED_SPEED, "entry_angle_deg")  # known only with the speed
DERIVED_INPUTS = (*COEFFICIENT_INPUTS, "time_origin", *SPEED_INPUTS)
WORKING_SPEED = "speed_rpm"  # a study varies it, so it has no place in a [fixed] block
ASSUMED = ("crank_radius_mm", "efficiency", "service_factor")  # a trace says nothing of these
HEADLINE = (WORKING_SPEED, "entry_angle_deg", "work_j", "mean_torque_nm", "power_w", "motor_kw")

_LARGEST_ERROR_OF_PEAK = 0.05
_LARGEST_IMPULSE_ERROR = 0.02
_LARGEST_EDGE_OF_PEAK = 0.15
_FEW_SAMPLES = 15


@dataclass(frozen=True, eq=False)
class PulseFit:
    """F(t) = a1 t + a2 t² + a3 t³ + a4 t⁴, with t in seconds from first contact."""

    coefficients: tuple[float, ...]
    duration_s: float
    contact_s: float  # on the clock of the trace
    zero_n: float  # the sensor's reading at rest, which was subtracted
    noise_n: float
    time_s: Floats  # the whole trace, from first contact
    force_n: Floats

    @property
    def polynomial(self) -> Polynomial:
        return Polynomial([0, *self.coefficients])

    @property
    def used(self) -> np.ndarray:
        return (self.time_s >= 0) & (self.time_s <= self.duration_s)

    @property
    def lead_in_s(self) -> float:
        return max(0.0, -float(self.time_s[0]))

    @property
    def tail_s(self) -> float:
        return float(self.time_s[-1]) - self.duration_s

    @property
    def peak_n(self) -> float:
        """The largest measured force in the pulse."""
        return float(self.force_n[self.used].max())

    @property
    def residuals_n(self) -> Floats:
        return self.force_n[self.used] - self.polynomial(self.time_s[self.used])

    @property
    def rms_error_n(self) -> float:
        return float(np.sqrt(np.mean(self.residuals_n**2)))

    @property
    def max_error_n(self) -> float:
        return float(np.abs(self.residuals_n).max())

    @property
    def impulse_n_s(self) -> float:
        """The area under the quartic. Work and power are proportional to it."""
        return float(self.polynomial.integ()(self.duration_s))


def fit_pulse(time_s: Floats, force_n: Floats) -> PulseFit:
    """The least-squares quartic through first contact. Times must increase."""
    elapsed_s = time_s - time_s[0]
    span = find_span(elapsed_s, force_n)
    contact_s = float(time_s[0]) + span.contact_s
    time_s, force_n = elapsed_s - span.contact_s, force_n - span.zero_n
    duration_s = span.end_s - span.contact_s
    used = (time_s >= 0) & (time_s <= duration_s)
    require_samples(int(used.sum()))
    # In seconds, t and t⁴ differ by many orders of magnitude; over 0 to 1 they are alike.
    basis = (time_s[used, None] / duration_s) ** POWERS
    scaled = np.linalg.lstsq(basis, force_n[used])[0]
    coefficients = tuple((scaled / duration_s**POWERS).tolist())
    return PulseFit(coefficients, duration_s, contact_s, span.zero_n, span.noise_n, time_s, force_n)


def doubts(fit: PulseFit) -> Iterator[str]:
    """The reasons not to trust a fit, in words."""
    if (share := fit.rms_error_n / fit.peak_n) > _LARGEST_ERROR_OF_PEAK:
        noisy = fit.rms_error_n < 1.3 * fit.noise_n
        cause = "The trace is noisy" if noisy else "A quartic describes this pulse badly"
        yield f"{cause}: the fit's error is {100 * share:.0f} % of the peak. Look at the plot."
    yield from _doubts_of_area(fit)
    edge_n = max(_LARGEST_EDGE_OF_PEAK * fit.peak_n, 4 * fit.noise_n)
    for edge, force_n in (("starts", fit.force_n[0]), ("ends", fit.force_n[-1])):
        if abs(force_n) > edge_n:
            yield (
                f"The trace {edge} at {force_n:.4g} N, not at rest. If part of the pulse is "
                "missing, the power is too low."
            )
    if fit.zero_n:
        yield (
            f"The sensor reads {fit.zero_n:.4g} N before and after the pulse. That was taken as "
            "its zero and subtracted; if it is a real load, it is missing from the power."
        )
    if (count := int(fit.used.sum())) < _FEW_SAMPLES:
        yield f"The pulse has only {count} samples. Record it at a higher rate."


def _doubts_of_area(fit: PulseFit) -> Iterator[str]:
    """Compare with the trace's own area, which includes what was trimmed next to the pulse."""
    near = (fit.time_s >= -fit.duration_s) & (fit.time_s <= 2 * fit.duration_s)
    time_s = fit.time_s[near]
    measured_n_s = float(np.trapezoid(fit.force_n[near], time_s))
    noise_n_s = fit.noise_n * np.linalg.norm(np.diff(time_s))
    excess_n_s = fit.impulse_n_s - measured_n_s
    if abs(excess_n_s) > max(_LARGEST_IMPULSE_ERROR * abs(measured_n_s), 3 * noise_n_s):
        yield (
            f"The area under the fit is {fit.impulse_n_s:.3g} N·s, but under the trace "
            f"{measured_n_s:.3g} N·s. The power may be too {'high' if excess_n_s > 0 else 'low'} "
            "in that proportion."
        )


def drive_inputs(fit: PulseFit, measured_speed_rpm: float | None) -> dict[str, Any]:
    """The inputs of the drive that the trace settles. The cut ends at half a turn."""
    coefficients = map(_as_printed, fit.coefficients)
    inputs: dict[str, Any] = dict(zip(COEFFICIENT_INPUTS, coefficients, strict=True))
    inputs["time_origin"] = "contact"
    if measured_speed_rpm is None:
        return inputs
    cut_deg = 6 * measured_speed_rpm * fit.duration_s
    if cut_deg > 180 + 1e-9:  # rounding must not refuse exactly half a turn
        raise BadTrace(
            f"the pulse lasts {1000 * fit.duration_s:.4g} ms, which at {measured_speed_rpm:g} rpm "
            f"is {cut_deg:.4g}° of the crank, but the knife cuts for half a turn at most. Check "
            f"the unit of time, and the speed: this pulse fits up to {30 / fit.duration_s:.5g} rpm."
        )
    inputs[MEASURED_SPEED] = measured_speed_rpm
    inputs["entry_angle_deg"] = _as_printed(max(180 - cut_deg, 0.0))
    return inputs


def _as_printed(value: float) -> float:
    """Rounded once, here, so that a study given the printed values finds the very same power."""
    return float(f"{value:.9e}")
