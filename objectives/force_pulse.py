"""The knife drive's force pulse, fitted to a measured trace.

A threshold finds the body of the pulse but would cut off its feet and any dip before it. So the
ends are those at which "zero, a quartic through the origin, zero" fits the trace best.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from objectives import knife_drive
from objectives.extremes import Indices
from objectives.model import Floats

DRIVE = knife_drive.MODEL
COEFFICIENT_INPUTS = ("force_a1", "force_a2", "force_a3", "force_a4")
MEASURED_SPEED = "measured_speed_rpm"
SPEED_INPUTS = (MEASURED_SPEED, "entry_angle_deg")  # known only with the speed
DERIVED_INPUTS = (*COEFFICIENT_INPUTS, "time_origin", *SPEED_INPUTS)
WORKING_SPEED = "speed_rpm"  # a study varies it, so it has no place in a [fixed] block
ASSUMED = ("crank_radius_mm", "efficiency", "service_factor")  # a trace says nothing of these
HEADLINE = (WORKING_SPEED, "entry_angle_deg", "work_j", "mean_torque_nm", "power_w", "motor_kw")

POWERS = np.arange(1, 5)
FEWEST_SAMPLES, FEW_SAMPLES = 6, 15  # fewer than these are refused, and bring a warning
LARGEST_IMPULSE_ERROR = 0.02
SEARCH_SAMPLES = 600
CONTACTS_BETWEEN_SAMPLES = 300
# Shares of the peak.
BODY_LEVEL = 0.25
FOOT_LEVEL = 0.02  # nothing above this, next to the body, is trimmed
RESOLUTION = 0.003  # smaller differences move no end, even in a trace without noise
LARGEST_ERROR = 0.05  # of the fit, as a root mean square
LARGEST_EDGE = 0.15  # the force with which a trace may start or end
# Shares of the body's width.
SEARCH_MARGIN = 0.6
REST_FROM = 0.4
SHORTEST_REST = 0.1


class BadTrace(ValueError):
    """The trace cannot be used. The message gives the reason and the remedy."""


class PulseFit:
    """The least-squares F(t) = a1 t + a2 t² + a3 t³ + a4 t⁴, with t in s from first contact."""

    def __init__(self, time_s: Floats, force_n: Floats) -> None:
        """From a trace of one pulse, whose times increase."""
        _require_samples(len(time_s))
        # The noise's standard deviation. Third differences leave little of a smooth pulse.
        self.noise_n = float(np.median(np.abs(np.diff(force_n, 3)))) / (0.6745 * np.sqrt(20))
        elapsed_s = time_s - time_s[0]
        contact_s, end_s, self.zero_n = _find_pulse(elapsed_s, force_n, self.noise_n)
        self.contact_s = float(time_s[0]) + contact_s  # on the clock of the trace
        self.duration_s = end_s - contact_s
        self.time_s, self.force_n = elapsed_s - contact_s, force_n - self.zero_n  # the whole trace
        self.lead_in_s = max(0.0, contact_s)
        self.tail_s = float(self.time_s[-1]) - self.duration_s
        self.used = (self.time_s >= 0) & (self.time_s <= self.duration_s)
        self.samples = int(self.used.sum())
        _require_samples(self.samples)

        time_s, force_n = self.time_s[self.used], self.force_n[self.used]
        # In seconds, t and t⁴ differ by many orders of magnitude; over 0 to 1 they are alike.
        scaled = np.linalg.lstsq((time_s[:, None] / self.duration_s) ** POWERS, force_n)[0]
        self.coefficients: list[float] = (scaled / self.duration_s**POWERS).tolist()
        self.polynomial = Polynomial([0, *self.coefficients])
        # The area under the quartic. Work and power are proportional to it.
        self.impulse_n_s = float(self.polynomial.integ()(self.duration_s))
        self.peak_n = float(force_n.max())  # as measured
        self.residuals_n = force_n - self.polynomial(time_s)
        self.rms_error_n = float(np.sqrt(np.mean(self.residuals_n**2)))
        self.max_error_n = float(np.abs(self.residuals_n).max())


fit_pulse = PulseFit  # users' programs call it by this name


def doubts(fit: PulseFit) -> Iterator[str]:
    """The reasons not to trust a fit, in words."""
    if (share := fit.rms_error_n / fit.peak_n) > LARGEST_ERROR:
        noisy = fit.rms_error_n < 1.3 * fit.noise_n
        cause = "The trace is noisy" if noisy else "A quartic describes this pulse badly"
        yield f"{cause}: the fit's error is {100 * share:.0f} % of the peak. Look at the plot."
    yield from _doubts_of_area(fit)
    edge_n = max(LARGEST_EDGE * fit.peak_n, 4 * fit.noise_n)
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
    if fit.samples < FEW_SAMPLES:
        yield f"The pulse has only {fit.samples} samples. Record it at a higher rate."


def _doubts_of_area(fit: PulseFit) -> Iterator[str]:
    """Compare with the trace's own area, which includes what was trimmed next to the pulse."""
    near = (fit.time_s >= -fit.duration_s) & (fit.time_s <= 2 * fit.duration_s)
    time_s = fit.time_s[near]
    measured_n_s = float(np.trapezoid(fit.force_n[near], time_s))
    noise_n_s = fit.noise_n * np.linalg.norm(np.diff(time_s))
    excess_n_s = fit.impulse_n_s - measured_n_s
    if abs(excess_n_s) > max(LARGEST_IMPULSE_ERROR * abs(measured_n_s), 3 * noise_n_s):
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


def _find_pulse(time_s: Floats, force_n: Floats, noise_n: float) -> tuple[float, float, float]:
    """The times of first contact and of the pulse's end, and what the sensor reads at rest."""
    smooth_n = _smoothed(force_n)
    if np.ptp(smooth_n) <= 5 * noise_n + 1e-9 * np.abs(smooth_n).max():
        raise BadTrace("no pulse stands out from the noise. Give a trace that holds one cut.")
    if -smooth_n.min() >= smooth_n.max():
        raise BadTrace(
            "the force is mainly negative. If the sensor reads cutting as negative, "
            "change the sign of the column."
        )
    first, last = _body(time_s, smooth_n)
    zero_n = _zero_n(time_s, force_n, first, last, noise_n)
    force_n, smooth_n = force_n - zero_n, smooth_n - zero_n

    margin_s = SEARCH_MARGIN * (time_s[last] - time_s[first])
    # Smoothing widens the feet, so a sample that is clearly low counts by itself.
    level_n = np.minimum(smooth_n, force_n + 2 * noise_n)
    low = np.flatnonzero(level_n < max(FOOT_LEVEL * smooth_n.max(), noise_n))
    first, last = low[low < first].max(initial=0), low[low > last].min(initial=len(time_s) - 1)
    _require_samples(last - first + 1)
    near = (time_s >= time_s[first] - margin_s) & (time_s <= time_s[last] + margin_s)
    ends = _Ends(time_s[near], force_n[near])
    return *ends.best(time_s[first], time_s[last], RESOLUTION * smooth_n.max()), zero_n


def _require_samples(count: int) -> None:
    if count < FEWEST_SAMPLES:
        raise BadTrace(
            f"the pulse has fewer than the {FEWEST_SAMPLES} samples that a quartic needs. "
            "Record it at a higher rate."
        )


def _smoothed(force_n: Floats) -> Floats:
    """The force without single spikes, averaged over about a tenth of the pulse."""
    padded = np.pad(force_n, 1, mode="edge")
    despiked = np.median([padded[:-2], force_n, padded[2:]], axis=0)
    reach = int(np.count_nonzero(despiked > (despiked.max() + despiked.min()) / 2)) // 20
    sums = np.cumsum(np.pad(despiked, (reach + 1, reach), mode="edge"))
    width = 2 * reach + 1
    return (sums[width:] - sums[:-width]) / width


def _body(time_s: Floats, smooth_n: Floats) -> tuple[int, int]:
    """The first and last sample well above rest."""
    height_n = smooth_n - max(smooth_n.min(), 0)
    high = np.flatnonzero(height_n >= BODY_LEVEL * height_n.max())
    breaks = np.flatnonzero(np.diff(high) > 1)
    starts, ends = high[np.r_[0, breaks + 1]], high[np.r_[breaks, -1]]
    widest_s = np.max(time_s[ends] - time_s[starts])
    pulses = 1 + sum(
        time_s[start] - time_s[end] > widest_s / 2
        and np.median(height_n[end + 1 : start]) < BODY_LEVEL / 2 * height_n.max()
        for end, start in zip(ends[:-1], starts[1:], strict=True)
    )
    if pulses > 1:
        raise BadTrace(f"the trace holds {pulses} separate pulses. Keep the rows of one cut.")
    return high[0], high[-1]


def _zero_n(time_s: Floats, force_n: Floats, first: int, last: int, noise_n: float) -> float:
    """The reading at rest, where lead-in and tail agree on one that is clearly not zero."""
    width_s = time_s[last] - time_s[first]
    rests = (
        time_s < time_s[first] - REST_FROM * width_s,
        time_s > time_s[last] + REST_FROM * width_s,
    )
    if any(rest.sum() < 3 or np.ptp(time_s[rest]) < SHORTEST_REST * width_s for rest in rests):
        return 0.0
    before_n, after_n = (float(np.median(force_n[rest])) for rest in rests)
    zero_n = (before_n + after_n) / 2
    error_n = noise_n / np.sqrt(min(rest.sum() for rest in rests))
    clear = abs(zero_n) > max(4 * error_n, RESOLUTION * force_n.max())
    return zero_n if clear and abs(before_n - after_n) < abs(zero_n) else 0.0


class _Ends:
    """Tries each first contact with each end, on the trace averaged to a few hundred points."""

    def __init__(self, time_s: Floats, force_n: Floats) -> None:
        self.first_s, self.last_s = float(time_s[0]), float(time_s[-1])
        blocks = np.arange(0, len(time_s), -(-len(time_s) // SEARCH_SAMPLES))
        counts = np.diff(blocks, append=len(time_s))
        self.time_s = np.add.reduceat(time_s, blocks) / counts
        self.force_n = np.add.reduceat(force_n, blocks) / counts

    def best(
        self, latest_contact_s: float, earliest_end_s: float, resolution_n: float
    ) -> tuple[float, float]:
        time_s = self.time_s
        on_samples_s = np.r_[self.first_s, time_s[time_s <= latest_contact_s]]
        step_s = np.median(np.diff(time_s))  # contact falls up to a step from the nearest sample
        between_s = np.linspace(
            self.first_s - step_s, latest_contact_s + step_s, CONTACTS_BETWEEN_SAMPLES
        )
        contacts_s = np.r_[on_samples_s, between_s]
        lasts = np.arange(np.searchsorted(time_s, earliest_end_s) - 1, len(time_s))
        parts = np.array_split(contacts_s, 20)  # all at once would need 100 MB
        errors = np.vstack([self._fits(part, lasts)[0] for part in parts])

        # An end leaves the edge of the trace, or a sample, only for a gain of three sigma.
        variance = max(errors.min(), 0) / len(time_s)
        trimming_cost = 9 * max(variance, resolution_n**2)
        errors[1:] += trimming_cost
        errors[:, :-1] += trimming_cost
        errors[len(on_samples_s) :] += 9 * variance
        row, column = np.unravel_index(errors.argmin(), errors.shape)
        return float(contacts_s[row]), self._end_s(contacts_s[[row]], lasts[column])

    def _basis(self, time_s: Floats, contacts_s: Floats) -> Floats:
        """[contact, sample, power]"""
        scaled = np.maximum(time_s - contacts_s[:, None], 0) / (self.last_s - self.first_s)
        return scaled[..., None] ** POWERS

    def _fits(self, contacts_s: Floats, lasts: Indices) -> tuple[Floats, Floats]:
        """[contact, last sample]: the squared error over the whole trace, and the coefficients."""
        basis = self._basis(self.time_s, contacts_s)
        normal = np.cumsum(basis[..., None] * basis[..., None, :], axis=1)[:, lasts]
        moments = np.cumsum(basis * self.force_n[:, None], axis=1)[:, lasts]
        # The ridge keeps a candidate with too few samples solvable.
        normal += 1e-13 * np.eye(4)
        coefficients = np.linalg.solve(normal, moments[..., None])[..., 0].astype(np.float64)
        return self.force_n @ self.force_n - np.sum(coefficients * moments, axis=2), coefficients

    def _end_s(self, contact_s: Floats, last: int) -> float:
        """Where the fit is nearest zero before the next sample; halfway if the force breaks off."""
        if last == len(self.time_s) - 1:
            return self.last_s
        gap_s = np.linspace(self.time_s[last], self.time_s[last + 1], 41)
        coefficients = self._fits(contact_s, np.array([last]))[1][0, 0]
        left_n = np.abs(self._basis(gap_s, contact_s)[0] @ coefficients)
        breaks_off = left_n.min() > BODY_LEVEL * self.force_n.max()
        return float(gap_s.mean() if breaks_off else gap_s[left_n.argmin()])
