"""Whether a vectorized model's result for one design depends on the others in its batch."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from explorer.errors import UnsoundModel
from explorer.models.checks.comparing import (
    Call,
    Findings,
    both,
    design_text,
    differ,
    numbers,
    rows_of,
    usual_size,
)
from explorer.study.outcome import Outcome
from objectives.model import Columns

_ALONE = 3  # designs that are evaluated on their own
_ABOVE_NOISE = 20  # a difference of this many times the largest noise seen is no chance

REMEDY = (
    "Each design's result must follow from its own inputs. Look for a sum, max, mean or sort "
    "without an axis, or an `if` on a whole array; or take out vectorized = true."
)


def alone(call: Call, design: Columns) -> Outcome:
    """Code that squeezes its arrays cannot take one design, but can take two copies of it."""
    outcome = call(design)
    return call(rows_of(design, [0, 0])).take(np.array([0])) if outcome.failures else outcome


def check_batches(
    call: Call, inputs: Columns, together: Outcome, used: Collection[str], findings: Findings
) -> None:
    """`together` holds the results of `inputs` as one batch."""
    rows = [row for row in range(together.size) if row not in together.failures][:_ALONE]
    if together.size < 2 or not rows:
        return
    apart = Outcome.joined([alone(call, rows_of(inputs, [row])) for row in rows])
    again: Outcome | None = None
    for name in together.outputs:
        first, single = numbers(together, name), numbers(apart, name)
        changed = differ(first[rows], single, usual_size(first))
        if not changed.any():
            continue
        again = again or call(inputs)
        if differ(first, numbers(again, name), usual_size(first)).any():
            noise = np.nan_to_num(np.abs(first - numbers(again, name)), nan=np.inf).max()
            if not np.median(np.abs(first[rows] - single)) > _ABOVE_NOISE * noise:
                continue
        place = int(changed.argmax())
        in_batch, by_itself = both(first[rows[place]], single[place])
        cause = (
            f"The model's output '{name}' depends on the other designs in its batch: at "
            f"{design_text(inputs, rows[place])} it is {in_batch} in a batch and {by_itself} alone."
        )
        if name in used:
            raise UnsoundModel(f"{cause} {REMEDY}")
        findings.distrust(name, cause)
