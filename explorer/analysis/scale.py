"""The scales on which designs are measured against a front."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from explorer.pareto import ends, non_dominated, scaled
from objectives.model import Floats

# An end of the front that buys less than this share of what it costs does not set the scale.
LEAST_BARGAIN = 0.05
# The worst bargains go first: on the scale that they set, sound parts look like bad ones too.
_WORSE_BARGAINS = (1e-5, 1e-4, 1e-3, 4e-3, 0.015)
_BULK, _STRAY, _STRAYS_BARGAIN = 0.9, 5, 1e-3  # a stray is 5 times as far out as 90 % of a front
_ROUGH_SAMPLE = 2000
_LARGEST_SAMPLE = 20_000  # with more than three objectives, where dominance is slow


@dataclass(frozen=True)
class Scale:
    """Maps each column's `origin` to 0, and `origin + extent` to 1. With no extent, all to 0."""

    origin: Floats
    extent: Floats

    def __call__(self, values: Floats) -> Floats:
        return (values - self.origin) / np.where(self.extent > 0, self.extent, np.inf)

    def covering(self, values: Floats) -> Scale:
        """The same scale, with the extent of `values` where it has none."""
        return Scale(self.origin, np.where(self.extent > 0, self.extent, extent_of(values)))


def extent_of(values: Floats) -> Floats:
    """Each column's range, missing values apart; 0 if it is only rounding."""
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    return np.where(scaled(high[None], np.array([low, high]))[0] > 0, high - low, 0)


def regret_scale(front: Floats) -> Scale:
    """From the front's best costs to its worst, leaving out ends that are no bargain."""
    ideal, _ = ends(front)
    rough, extent = _sample(front, _ROUGH_SAMPLE), extent_of(front)
    # Beside a few strays that are far enough out, all the rest would look like the poor end.
    bulk = _STRAY * np.quantile(rough - ideal, _BULK, axis=0)
    scale = Scale(ideal, np.where(bulk > 0, np.minimum(extent, bulk), extent))
    strays = (scale.extent < extent).any()
    for bargain in _WORSE_BARGAINS[_WORSE_BARGAINS.index(_STRAYS_BARGAIN) if strays else 0 :]:
        scale = _trimmed(scale, rough, bargain)
    whole = front if front.shape[1] <= 3 else _sample(front, _LARGEST_SAMPLE)
    return _trimmed(scale, whole, LEAST_BARGAIN)


def _sample(front: Floats, count: int) -> Floats:
    extremes = [*front.argmin(axis=0), *front.argmax(axis=0)]
    return front[np.union1d(np.arange(0, len(front), len(front) // count + 1), extremes)]


def _trimmed(scale: Scale, front: Floats, bargain: float) -> Scale:
    """Alpha-dominance: each regret is charged a share of all the others before designs compete."""
    regret = scale(front)
    charged = regret + bargain * (regret.sum(axis=1, keepdims=True) - regret)
    # Rounded, so that the last bits, and with them the units, decide nothing.
    kept = front[non_dominated(charged.round(11))]
    extent = extent_of(np.vstack([scale.origin, kept]))
    return Scale(scale.origin, np.where(extent > 0, extent, scale.extent))
