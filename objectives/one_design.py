"""The results of a single design, for hooks that draw from a batched model."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from objectives.model import Columns


def results_of(compute: Callable[..., Columns], design: Mapping[str, Any]) -> dict[str, Any]:
    """Run `compute` on a batch of this one design, and give its outputs as plain values."""
    batch = {
        name: np.array([value if isinstance(value, str) else float(value)])
        for name, value in design.items()
    }
    return {name: column.item() for name, column in compute(**batch).items()}
