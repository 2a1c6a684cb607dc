"""Front quality: a run's hypervolume over that of the best front known."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path

import moocore
import numpy as np

from objectives.model import Floats

BEST_KNOWN = json.loads(Path(__file__).with_name("best_known_fronts.json").read_text())
STUDIES = list(BEST_KNOWN)


def volume(costs: Floats, ideal: Sequence[float], nadir: Sequence[float]) -> float:
    """The hypervolume up to 1.1, with costs scaled to 0 at `ideal` and 1 at `nadir`."""
    points = (costs - ideal) / np.subtract(nadir, ideal)
    points = points[(points < 1.1).all(axis=1)]
    return float(moocore.hypervolume(points, ref=1.1)) if len(points) else 0.0


def quality(study: str, costs: Floats) -> float:
    known = BEST_KNOWN[study]
    return volume(costs, known["ideal"], known["nadir"]) / known["hypervolume"]
