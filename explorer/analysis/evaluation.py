"""What the analyses that call a model have in common."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from explorer.study.definition import Study
from explorer.study.rules import Rule
from objectives.model import Floats

# A frame of inputs -> the same rows with every input, every output, `feasible` and `reason`.
Evaluate = Callable[[pd.DataFrame], pd.DataFrame]
# Tells the user what the wait is for.
Notify = Callable[[str], None]

COMMONEST = 5
ROUNDING = 1e-13  # a smaller spread, relative to the values, is no variation


@dataclass(frozen=True)
class ReasonShare:
    reason: str
    count: int
    share: float  # of all samples


def silent(notice: str) -> None:
    pass


def in_holes(results: pd.DataFrame, study: Study) -> NDArray[np.bool_]:
    """Which designs cannot be built or made the model fail. Breaking a constraint is no hole."""
    # A design's reason is a constraint's only if all of the model's margins hold.
    whole = ["", *(constraint.reason for constraint in study.constraints)]
    return ~results["reason"].isin(whole).to_numpy()


def keep_rules(designs: pd.DataFrame, study: Study) -> NDArray[np.bool_]:
    kept = np.ones(len(designs), bool)
    for rule in study.rules:
        kept &= rule.holds(ruled_inputs(rule, designs, study))
    return kept


def rule_slack(rule: Rule, designs: pd.DataFrame, study: Study) -> Floats:
    """How far each design is below the rule's bound."""
    values = np.array(list(ruled_inputs(rule, designs, study).values()))
    return rule.bound - np.array(list(rule.coefficients.values())) @ values


def ruled_inputs(rule: Rule, designs: pd.DataFrame, study: Study) -> dict[str, Floats]:
    """The study's constants stand in for absent columns."""
    return {
        name: designs[name].to_numpy(float)
        if name in designs
        else np.full(len(designs), study.constants[name], float)
        for name in rule.coefficients
    }


def commonest(reasons: Sequence[str], samples: int) -> list[ReasonShare]:
    counts = Counter(reasons).most_common(COMMONEST)
    return [ReasonShare(reason, count, count / samples) for reason, count in counts]
