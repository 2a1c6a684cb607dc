"""Where one pulse lies in a noisy trace: first contact, its end, and the sensor's zero.

A threshold finds the body of the pulse but would cut off its feet and any dip before it. So the
ends are those at which "zero, a quartic through the origin, zero" fits the trace best.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from objectives.model import Floats

POWERS = np.arange(1, 5)
FEWEST_SAMPLES = 6

# Shares of the peak.
_BODY_LEVEL = 0.25
_FOOT_LEVEL = 0.02  # nothing above this, next to the body, is trimmed
_RESOLUTION = 0.003  # smaller differences move no end, even in a trace without noise
# Shares of the body's width.
_SEARCH_MARGIN = 0.6
_REST_FROM = 0.4
_SHORTEST_REST = 0.1

_SEARCH_SAMPLES = 600
_CONTACTS_BETWEEN_SAMPLES = 300


class BadTrace(ValueError):
    """The trace cannot be used. The message gives the reason and the remedy."""


@dataclass(frozen=True)
class Span:
    contact_s: float
    end_s: float
    zero_n: float  # what the sensor reads at rest
    noise_n: float


def find_span(time_s: Floats, force_n: Floats) -> Span:
    """The span of the one pulse in a trace whose times increase."""
    require_samples(len(time_s))
    noise_n = _noise_n(force_n)
    smooth_n = _smoothed(force_n)
    _require_positive_pulse(smooth_n, noise_n)
    first, last = _body(time_s, smooth_n)
    zero_n = _zero_n(time_s, force_n, first, last, noise_n)
    force_n, smooth_n = force_n - zero_n, smooth_n - zero_n

    margin_s = _SEARCH_MARGIN * (time_s[last] - time_s[first])
    # Smoothing widens the feet, so a sample that is clearly low counts by itself.
    level_n = np.minimum(smooth_n, force_n + 2 * noise_n)
    low = np.flatnonzero(level_n < max(_FOOT_LEVEL * smooth_n.max(), noise_n))
    first, last = low[low < first].max(initial=0), low[low > last].min(initial=len(time_s) - 1)
    require_samples(last - first + 1)
    near = (time_s >= time_s[first] - margin_s) & (time_s <= time_s[last] + margin_s)
    search = _Search(time_s[near], force_n[near], _RESOLUTION * smooth_n.max())
    contact_s, end_s = search.best_ends(time_s[first], time_s[last])
    return Span(contact_s, end_s, zero_n, noise_n)


def require_samples(count: int) -> None:
    if count < FEWEST_SAMPLES:
        raise BadTrace(
            f"the pulse has fewer than the {FEWEST_SAMPLES} samples that a quartic needs. "
            "Record it at a higher rate."
        )


def _noise_n(force_n: Floats) -> float:
    """The noise's standard deviation. Third differences leave little of a smooth pulse."""
    return float(np.median(np.abs(np.diff(force_n, 3)))) / (0.6745 * np.sqrt(20))


def _smoothed(force_n: Floats) -> Floats:
    """The force without single spikes, averaged over about a tenth of the pulse."""
    padded = np.pad(force_n, 1, mode="edge")
    despiked = np.median([padded[:-2], force_n, padded[2:]], axis=0)
    reach = int(np.count_nonzero(despiked > (despiked.max() + despiked.min()) / 2)) // 20
    sums = np.cumsum(np.pad(despiked, (reach + 1, reach), mode="edge"))
    width = 2 * reach + 1
    return (sums[width:] - sums[:-width]) / width


def _require_positive_pulse(smooth_n: Floats, noise_n: float) -> None:
    if np.ptp(smooth_n) <= 5 * noise_n + 1e-9 * np.abs(smooth_n).max():
        raise BadTrace("no pulse stands out from the noise. Give a trace that holds one cut.")
    if -smooth_n.min() >= smooth_n.max():
        raise BadTrace(
            "the force is mainly negative. If the sensor reads cutting as negative, "
            "change the sign of the column."
        )


def _body(time_s: Floats, smooth_n: Floats) -> tuple[int, int]:
    """The first and last sample well above rest."""
    height_n = smooth_n - max(smooth_n.min(), 0)
    high = np.flatnonzero(height_n >= _BODY_LEVEL * height_n.max())
    breaks = np.flatnonzero(np.diff(high) > 1)
    starts, ends = high[np.r_[0, breaks + 1]], high[np.r_[breaks, -1]]
    widest_s = np.max(time_s[ends] - time_s[starts])
    pulses = 1 + sum(
        time_s[start] - time_s[end] > widest_s / 2
        and np.median(height_n[end + 1 : start]) < _BODY_LEVEL / 2 * height_n.max()
        for end, start in zip(ends[:-1], starts[1:], strict=True)
    )
    if pulses > 1:
        raise BadTrace(f"the trace holds {pulses} separate pulses. Keep the rows of one cut.")
    return high[0], high[-1]


def _zero_n(time_s: Floats, force_n: Floats, first: int, last: int, noise_n: float) -> float:
    """The reading at rest, where lead-in and tail agree on one that is clearly not zero."""
    width_s = time_s[last] - time_s[first]
    rests = (
        time_s < time_s[first] - _REST_FROM * width_s,
        time_s > time_s[last] + _REST_FROM * width_s,
    )
    if any(rest.sum() < 3 or np.ptp(time_s[rest]) < _SHORTEST_REST * width_s for rest in rests):
        return 0.0
    before_n, after_n = (float(np.median(force_n[rest])) for rest in rests)
    zero_n = (before_n + after_n) / 2
    error_n = noise_n / np.sqrt(min(rest.sum() for rest in rests))
    clear = abs(zero_n) > max(4 * error_n, _RESOLUTION * force_n.max())
    return zero_n if clear and abs(before_n - after_n) < abs(zero_n) else 0.0


class _Search:
    """Tries each first contact with each end, on the trace averaged to a few hundred points."""

    def __init__(self, time_s: Floats, force_n: Floats, resolution_n: float) -> None:
        self.first_s, self.last_s = float(time_s[0]), float(time_s[-1])
        blocks = np.arange(0, len(time_s), -(-len(time_s) // _SEARCH_SAMPLES))
        counts = np.diff(blocks, append=len(time_s))
        self.time_s = np.add.reduceat(time_s, blocks) / counts
        self.force_n = np.add.reduceat(force_n, blocks) / counts
        self.resolution_n = resolution_n

    def best_ends(self, latest_contact_s: float, earliest_end_s: float) -> tuple[float, float]:
        time_s = self.time_s
        on_samples_s = np.r_[self.first_s, time_s[time_s <= latest_contact_s]]
        step_s = np.median(np.diff(time_s))  # contact falls up to a step from the nearest sample
        between_s = np.linspace(
            self.first_s - step_s, latest_contact_s + step_s, _CONTACTS_BETWEEN_SAMPLES
        )
        contacts_s = np.r_[on_samples_s, between_s]
        lasts = np.arange(np.searchsorted(time_s, earliest_end_s) - 1, len(time_s))
        errors = np.array([self._fits(contact_s, lasts)[0] for contact_s in contacts_s])

        # An end leaves the edge of the trace, or a sample, only for a gain of three sigma.
        variance = max(errors.min(), 0) / len(time_s)
        trimming_cost = 9 * max(variance, self.resolution_n**2)
        errors[1:] += trimming_cost
        errors[:, :-1] += trimming_cost
        errors[len(on_samples_s) :] += 9 * variance
        row, column = np.unravel_index(errors.argmin(), errors.shape)
        return float(contacts_s[row]), self._end_s(contacts_s[row], lasts[column])

    def _basis(self, time_s: Floats, contact_s: float) -> Floats:
        scaled = np.maximum(time_s - contact_s, 0) / (self.last_s - self.first_s)
        return scaled[:, None] ** POWERS

    def _fits(self, contact_s: float, lasts: np.ndarray) -> tuple[Floats, Floats]:
        """The squared error over the whole trace, and the coefficients, for each last sample."""
        basis = self._basis(self.time_s, contact_s)
        normal = np.cumsum(basis[:, :, None] * basis[:, None, :], axis=0)[lasts]
        moments = np.cumsum(basis * self.force_n[:, None], axis=0)[lasts]
        # The ridge keeps a candidate with too few samples solvable.
        coefficients = np.linalg.solve(normal + 1e-13 * np.eye(4), moments[..., None])[..., 0]
        return self.force_n @ self.force_n - np.sum(coefficients * moments, axis=1), coefficients

    def _end_s(self, contact_s: float, last: int) -> float:
        """Where the fit is nearest zero before the next sample; halfway if the force breaks off."""
        if last == len(self.time_s) - 1:
            return self.last_s
        gap_s = np.linspace(self.time_s[last], self.time_s[last + 1], 41)
        coefficients = self._fits(contact_s, np.array([last]))[1][0]
        left_n = np.abs(self._basis(gap_s, contact_s) @ coefficients)
        breaks_off = left_n.min() > _BODY_LEVEL * self.force_n.max()
        return float(gap_s.mean() if breaks_off else gap_s[left_n.argmin()])
