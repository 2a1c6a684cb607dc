"""The scales on which designs are measured against a front."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from explorer.analysis.scores import SCORE_DECIMALS
from explorer.pareto import ends, non_dominated, scaled
from objectives.model import Floats

# An end of the front that buys less than this share of what it costs does not set the scale.
LEAST_BARGAIN = 0.05
SAME_TRADE = 0.01  # of the range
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
        scale = _spanning(scale, _bargains(scale, rough, bargain))
    whole = front if front.shape[1] <= 3 else _sample(front, _LARGEST_SAMPLE)
    kept = _bargains(scale, whole, LEAST_BARGAIN)
    return _spanning(scale, _without_spikes(scale, kept) if front.shape[1] > 2 else kept)


def _sample(front: Floats, count: int) -> Floats:
    extremes = [*front.argmin(axis=0), *front.argmax(axis=0)]
    return front[np.union1d(np.arange(0, len(front), len(front) // count + 1), extremes)]


def _bargains(scale: Scale, front: Floats, bargain: float) -> Floats:
    """Alpha-dominance: each regret is charged a share of all the others before designs compete."""
    regret = scale(front)
    charged = regret + bargain * (regret.sum(axis=1, keepdims=True) - regret)
    # Rounded, so that the last bits, and with them the units, decide nothing.
    return front[non_dominated(charged.round(SCORE_DECIMALS))]


def _without_spikes(scale: Scale, front: Floats) -> Floats:
    """Each cost, lowered to the least among the designs that are all but the same in the others.

    A search leaves small gaps along the edges of a surface, and a poor design in one is unbeaten.
    """
    count, lowered = front.shape[1], front.copy()
    hasher = np.random.default_rng(0).integers(2**62, size=count)
    # Designs that are neighbours share a cell in at least one of these grids, as a rule.
    for shift in (0.17, 0.5, 0.83):
        cells = (scale(front) / SAME_TRADE + shift).astype(np.int64) * hasher
        for column in range(count):
            others, _ = pd.factorize(cells.sum(axis=1) - cells[:, column])
            least = np.full(len(front), np.inf)
            np.minimum.at(least, others, front[:, column])
            np.minimum(lowered[:, column], least[others], out=lowered[:, column])
    return lowered


def _spanning(scale: Scale, kept: Floats) -> Scale:
    extent = extent_of(np.vstack([scale.origin, kept]))
    return Scale(scale.origin, np.where(extent > 0, extent, scale.extent))
