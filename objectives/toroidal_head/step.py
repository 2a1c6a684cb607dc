"""The step from a pick to the cut of its neighbour, and its least and largest value in a turn.

Lengths are in disc radii. The pick stands at disc angle θ. The neighbouring cut is followed by its
`lead` u = i s, which runs from −ψ to ψ: there the neighbour is at disc angle θ + u, and the carrier
has turned (ψ + u) / i. In axes that turn with the carrier, x in the disc's plane, a pick is at
(k cos α + cos θ, k sin α, sin θ).

The least step is a minimum of the gap over disc angle and lead together, and the largest is a
saddle: lowest in the lead, highest in the angle. Newton's method finds both from a coarse profile.
Heads for which that is in doubt go to `objectives.extremes`, which is surer but much slower.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from objectives.extremes import Flags, Indices, Sample, locate_maxima
from objectives.model import Floats
from objectives.trig import cos_sin

# Past these limits the neighbouring cut winds back, and a dip can escape the profile.
WIDEST_SETTING_RAD = 2.1
WIDEST_CARRIER_TURN_RAD = 1.3  # between two picks
LEAST_GEAR_RATIO = 1.0
LEAST_RADIUS_RATIO = 0.5
PROFILE_SAMPLES = 24
MOST_ITERATIONS = 12
TOLERANCE = 1e-8  # on the last gain in t², relative; the error left is far smaller
NEAR_AXIS = 0.2  # disc radii
NEAR_CUSP = 0.6  # a pick's speed over the disc's rim speed
BLOCK = 512  # designs at a time: bounds the memory, and keeps the arrays in cache
SCAN_BLOCK = 8

_SPACING = 2 * np.pi / PROFILE_SAMPLES
# Off the axes of symmetry, on which Newton's method would rest even between two twin peaks.
_ANGLES = _SPACING * (np.arange(PROFILE_SAMPLES) + 0.3)
_PICKS = cos_sin(_ANGLES[:, None])
_BEFORE, _AFTER = np.roll(np.arange(PROFILE_SAMPLES), 1), np.roll(np.arange(PROFILE_SAMPLES), -1)
_BESIDE_INNERMOST = PROFILE_SAMPLES // 2 + np.array([-1, 1])
_BESIDE_SLOWEST = PROFILE_SAMPLES * 3 // 4 + np.array([-2, 1])
_SHARES = np.linspace(-1, 1, 17)[:, None]

LEAD_STEPS = 16  # over |u| ≤ ψ, for each half turn that the carrier makes between two picks
NEWTON_STEPS = 5
ANGLE_SAMPLES = 384


class Heads(NamedTuple):
    """A batch of heads. Designs lie along the last axis of every array in this module."""

    along: Floats  # k cos α: the disc's centre, along the disc's plane
    across: Floats  # k sin α: and across it
    carrier_rate: Floats  # 1 / i
    setting: Floats  # ψ

    @classmethod
    def of(cls, radius_ratio: Floats, gear_ratio: Floats, tilt_deg: Floats, picks: Any) -> Self:
        tilt = np.radians(tilt_deg)
        along, across = radius_ratio * np.cos(tilt), radius_ratio * np.sin(tilt)
        return cls(along, across, 1 / gear_ratio, 2 * np.pi / picks)

    def take(self, which: Any) -> Self:
        return type(self)(*(column[which] for column in self))

    def squared_radii(self) -> Floats:
        """Q+ and Q−, as two rows: a pick's squared distance from the axis at θ = 0 and θ = π."""
        return (self.along + np.array([[1.0], [-1.0]])) ** 2 + self.across**2

    def within_reach(self, lead: Floats) -> Floats:
        return np.minimum(np.maximum(lead, -self.setting), self.setting)


class Gap:
    """The vector g from a pick to a point of the neighbouring cut, and derivatives of |g|² / 2."""

    def __init__(self, heads: Heads, pick: tuple[Floats, Floats], lead: Floats) -> None:
        """`pick` is cos θ and sin θ. The axes are the neighbour's."""
        self._rate = heads.carrier_rate
        self._cos, self._sin = cos, sin = pick
        cos_lead, sin_lead = cos_sin(lead)
        self._cos_next = cos * cos_lead - sin * sin_lead
        self._sin_next = sin * cos_lead + cos * sin_lead
        self._cos_turn, self._sin_turn = cos_sin((heads.setting + lead) * self._rate)
        radial = heads.along + cos
        self._pick_x = radial * self._cos_turn + heads.across * self._sin_turn
        self._pick_y = heads.across * self._cos_turn - radial * self._sin_turn
        self._x = heads.along + self._cos_next - self._pick_x
        self._y = heads.across - self._pick_y
        self._z = self._sin_next - sin

    def squared(self) -> Floats:
        return self._x * self._x + self._y * self._y + self._z * self._z

    def _tangent(self) -> tuple[Floats, Floats, Floats]:
        """∂g/∂u."""
        rate = self._rate
        return -self._sin_next - rate * self._pick_y, rate * self._pick_x, self._cos_next

    def by_lead(self) -> tuple[Floats, Floats]:
        """First and second derivative in u."""
        x, y, z, rate = self._x, self._y, self._z, self._rate
        tx, ty, tz = self._tangent()
        bend = rate * rate * (x * self._pick_x + y * self._pick_y)
        bend -= x * self._cos_next + z * self._sin_next
        return x * tx + y * ty + z * tz, tx * tx + ty * ty + tz * tz + bend

    def by_angle(self) -> tuple[Floats, Floats, Floats]:
        """First and second derivative in θ, and the mixed one in θ and u."""
        x, y, z = self._x, self._y, self._z
        tx, ty, tz = self._tangent()
        swing_x, swing_y = self._sin * self._cos_turn, self._sin * self._sin_turn
        dx, dy, dz = swing_x - self._sin_next, -swing_y, self._cos_next - self._cos
        inward = x * self._cos_next + z * self._sin_next
        bend = self._cos * (x * self._cos_turn - y * self._sin_turn) + z * self._sin - inward
        twist = self._rate * (x * swing_y + y * swing_x) + inward
        return (
            x * dx + y * dy + z * dz,
            dx * dx + dy * dy + dz * dz + bend,
            tx * dx + ty * dy + tz * dz - twist,
        )


def _nearer_lead(
    heads: Heads, pick: tuple[Floats, Floats], lead: Floats, longest: Floats
) -> Floats:
    """One Newton step along the neighbouring cut: always downhill, and no longer than `longest`."""
    slope, curvature = Gap(heads, pick, lead).by_lead()
    step = slope / np.maximum(curvature, np.abs(slope) / longest + 1e-300)
    return heads.within_reach(lead - step)


def step_extremes(heads: Heads) -> Floats:
    """Least and largest step in disc radii, as two rows."""
    squared = np.full((2, len(heads.setting)), np.nan)
    for block in _blocks(np.flatnonzero(_suits_newton(heads)), BLOCK):
        squared[:, block] = _newton_extremes(heads.take(block))

    doubtful = np.flatnonzero(np.isnan(squared).any(axis=0))
    spans = _lead_spans(heads.take(doubtful))
    for span in set(spans.tolist()):
        for block in _blocks(doubtful[spans == span], SCAN_BLOCK):
            squared[:, block] = _scanned_extremes(heads.take(block))
    return np.sqrt(squared)


def _suits_newton(heads: Heads) -> Flags:
    return (
        (heads.setting <= WIDEST_SETTING_RAD)
        & (heads.setting * heads.carrier_rate <= WIDEST_CARRIER_TURN_RAD)
        & (heads.carrier_rate <= 1 / LEAST_GEAR_RATIO)
        & (heads.along**2 + heads.across**2 >= LEAST_RADIUS_RATIO**2)
    )


def _blocks(indices: Indices, size: int) -> list[Indices]:
    return [indices[start : start + size] for start in range(0, len(indices), size)]


def _newton_extremes(heads: Heads) -> Floats:
    """Least and largest t², as two rows; NaN where the search is in doubt."""
    leads, profile = _profile(heads)
    kind, sample, owner = np.nonzero(_starts(heads, profile))
    sense = 1.0 - 2.0 * kind
    angle, squared = _refine(heads.take(owner), _ANGLES[sample], leads[sample, owner], sense)

    depth = np.full((2, len(heads.setting)), np.inf)
    np.fmin.at(depth, (kind, owner), sense * squared)
    least, largest = depth[0], -depth[1]
    highest = (kind == 1) & (squared == largest[owner])
    peak_angle = np.zeros_like(largest)
    peak_angle[owner[highest]] = angle[highest]
    sure = (least <= largest) & _is_nearest(heads, peak_angle, largest)

    # A search that does not settle is mostly at a corner, well below the highest peak.
    lost = np.flatnonzero(np.isnan(squared))
    if lost.size:
        ceiling = _ceiling_near(heads.take(owner[lost]), _ANGLES[sample[lost]])
        harmless = (kind[lost] == 1) & (ceiling < largest[owner[lost]])
        sure[owner[lost[~harmless]]] = False
    return np.where(sure, [least, largest], np.nan)


def _profile(heads: Heads) -> tuple[Floats, Floats]:
    """Lead and t² at a few disc angles, near enough to tell dips from peaks."""
    lead = np.zeros_like(heads.setting)
    for _ in range(2):
        lead = _nearer_lead(heads, _PICKS, lead, heads.setting)
    return lead, Gap(heads, _PICKS, lead).squared()


def _starts(heads: Heads, profile: Floats) -> Flags:
    """The samples from which to seek a dip (row 0) or a peak (row 1): all rivals are refined."""
    rising, falling = profile > profile[_BEFORE], profile >= profile[_AFTER]
    starts = np.array([~rising & ~falling, rising & falling])
    # Twins can be too close for the profile to part: dips where a pick passes near the head's axis,
    # and peaks about θ = 270°, if the carrier all but cancels the disc's motion there.
    starts[0, _BESIDE_INNERMOST] |= heads.squared_radii()[1] < NEAR_AXIS**2
    rate = heads.carrier_rate
    speed_squared = (1 - rate * heads.across) ** 2 + (rate * heads.along) ** 2
    starts[1, _BESIDE_SLOWEST] |= speed_squared < NEAR_CUSP**2
    return starts


def _refine(heads: Heads, angle: Floats, lead: Floats, sense: Floats) -> tuple[Floats, Floats]:
    """Angle and t² of the dip (sense 1) or peak (−1) near each start; t² is NaN if none settles.

    Each search stops by its own test, so its result does not depend on the others.
    """
    found_angle, found = angle.copy(), np.full_like(angle, np.nan)
    active = np.arange(len(angle))
    longest = np.full_like(angle, _SPACING / 2)
    last_step = np.zeros_like(angle)
    for _ in range(MOST_ITERATIONS):
        gap = Gap(heads, cos_sin(angle), lead)
        squared = gap.squared()
        lead_slope, lead_curvature = gap.by_lead()
        slope, curvature, mixed = gap.by_angle()

        # The lead follows the angle along the valley floor, unless an end of the cut stops it.
        stiffness = np.maximum(lead_curvature, np.abs(lead_slope) / heads.setting + 1e-300)
        free_lead = lead - lead_slope / stiffness
        floor_lead = heads.within_reach(free_lead)
        drift = np.where(floor_lead == free_lead, -mixed / stiffness, 0.0)
        lead_step = floor_lead - lead
        slope = sense * (slope + mixed * lead_step)
        curvature = sense * (curvature + mixed * drift)
        # After an overshoot, shorter steps keep the search from swinging to and fro.
        longest = np.where(
            slope * last_step > 0, np.minimum(longest, 0.7 * np.abs(last_step)), longest
        )
        last_step = step = -slope / np.maximum(curvature, np.abs(slope) / longest + 1e-300)

        lead_gain, angle_gain = lead_slope * lead_step, slope * step
        settled = np.abs(lead_gain) + np.abs(angle_gain) <= TOLERANCE * squared + 1e-26
        angle = angle + step
        lead = heads.within_reach(floor_lead + drift * step)
        if settled.any():
            done = active[settled]
            found_angle[done] = angle[settled]
            found[done] = np.maximum(squared + lead_gain + sense * angle_gain, 0)[settled]
            going = np.flatnonzero(~settled)
            if not going.size:
                break
            heads, active, sense = heads.take(going), active[going], sense[going]
            angle, lead, longest, last_step = angle[going], lead[going], longest[going], step[going]
    return found_angle, found


def _is_nearest(heads: Heads, angle: Floats, squared: Floats) -> Flags:
    """Whether no other part of the neighbouring cut comes nearer to the pick at this angle."""
    sampled = Gap(heads, cos_sin(angle), _SHARES * heads.setting).squared()
    rises = sampled[1:] > sampled[:-1]
    nearest = sampled.min(axis=0)
    several_dips = np.flatnonzero((rises[:-1] & ~rises[1:]).any(axis=0))
    if several_dips.size:
        nearest[several_dips] = step_squared(heads.take(several_dips), angle[several_dips])
    return nearest >= squared * (1 - 1e-6)


def _ceiling_near(heads: Heads, angle: Floats) -> Floats:
    """An upper bound on t² between the profile's samples on either side of this angle."""
    picks = cos_sin(angle + _SPACING * _SHARES)
    sampled = Gap(heads, picks, _SHARES[:, None] * heads.setting).squared()
    # At any one lead the gap is smooth in the angle, and no less than the step.
    bulge = np.abs(np.diff(sampled, 2, axis=1)).max(axis=1, keepdims=True) / 8
    return (np.maximum(sampled[:, 1:], sampled[:, :-1]) + bulge).min(axis=0).max(axis=0)


def _lead_spans(heads: Heads) -> Indices:
    """How many half turns of the carrier, rounded up, part two picks. Each can hide more dips."""
    return np.ceil(heads.setting * heads.carrier_rate / np.pi).astype(np.intp)


def step_squared(heads: Heads, angle: Floats) -> Floats:
    """t(θ)², the least over the whole neighbouring cut. The heads must agree in `_lead_spans`."""
    spans = int(_lead_spans(heads)[0])
    shares = np.linspace(-1, 1, LEAD_STEPS * spans + 1)
    pick = cos_sin(angle)
    sampled = Gap(heads, pick, shares.reshape(-1, *[1] * angle.ndim) * heads.setting).squared()
    walled = np.pad(sampled, [(1, 1)] + [(0, 0)] * angle.ndim, constant_values=np.inf)
    dips = (sampled <= walled[:-2]) & (sampled <= walled[2:])

    share, *place = np.nonzero(dips)
    where = tuple(place)
    owners = heads.take(place[-1])
    pick = (pick[0][where], pick[1][where])
    lead = shares[share] * owners.setting
    longest = owners.setting / (LEAD_STEPS * spans)
    for _ in range(NEWTON_STEPS):
        lead = _nearer_lead(owners, pick, lead, longest)
    least = sampled.min(axis=0)
    np.minimum.at(least, where, Gap(owners, pick, lead).squared())
    return least


def _scanned_extremes(heads: Heads) -> Floats:
    """Least and largest t² over a turn, as two rows. The heads must agree in `_lead_spans`.

    The largest may be at a corner, where the nearest point jumps to another part of the cut.
    """

    def sample(designs: Indices, u: Floats) -> Sample:
        angle = np.broadcast_to(2 * np.pi * u, (len(u), len(designs)))
        squared = step_squared(heads.take(designs), angle)
        return Sample(np.stack([-squared, squared]))

    deepest, highest = locate_maxima(sample, ANGLE_SAMPLES, len(heads.setting))[0]
    return np.array([np.maximum(-deepest, 0), highest])
