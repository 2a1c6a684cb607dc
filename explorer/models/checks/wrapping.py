"""Whether whole numbers wrap around in a model: NumPy's do, past 9.2e18, and without a word."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from explorer.display import exact
from explorer.errors import UnsoundModel
from explorer.models.checks.comparing import Call, Findings, both, differ, numbers, usual_size
from explorer.study.outcome import Outcome
from objectives.model import Columns

_GROWING = (np.add, np.subtract, np.multiply, np.power, np.square)
# A scalar model gets Python's integers, which wrap only once it hands them to NumPy. Below this
# size that hardly happens (2 ** 63), and is not worth a call.
_SMALL = 60
_MOST_CALLS = 8


class Widening(np.ndarray):  # type: ignore[type-arg,unused-ignore]
    """Whole numbers that still serve as indices, but turn to floats where they would wrap."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        plain = [np.asarray(item) if isinstance(item, Widening) else item for item in inputs]
        if isinstance(options.get("out", (None,))[0], Widening):
            del options["out"]  # `n *= n` may need a new array, of floats
        result = getattr(ufunc, method)(*plain, **options)
        if not (isinstance(result, np.ndarray) and result.dtype == np.int64):
            return result
        if ufunc in _GROWING and method == "__call__":
            wide = ufunc(*(np.asarray(item, float) for item in plain))
            if (np.abs(wide) >= 2.0**63).any():
                return wide
        return result.view(Widening)


def check_wrapping(
    call: Call,
    inputs: Columns,
    as_given: Outcome,
    used: Collection[str],
    findings: Findings,
    *,
    vectorized: bool,
) -> None:
    """Evaluate `inputs` with their whole numbers made safe, and compare with `as_given`."""
    whole = [name for name, column in inputs.items() if column.dtype.kind == "i"]
    whole.sort(key=lambda name: -np.abs(inputs[name]).max())
    if not whole or (not vectorized and np.abs(inputs[whole[0]]).max() < _SMALL):
        return
    again: Outcome | None = None
    for culprit, safe, names in _safe_results(call, inputs, whole, used, vectorized):
        worked = np.array([row not in safe.failures for row in range(safe.size)])
        for name in names:
            first, second = numbers(as_given, name), numbers(safe, name)
            changed = differ(first, second, usual_size(second)) & worked & ~np.isnan(second)
            if not changed.any() or name in findings.unreliable:
                continue
            again = again or call(inputs)
            if differ(first, numbers(again, name), usual_size(first)).any():
                continue  # noise, which has a check of its own
            row = int(changed.argmax())
            wrapped, right = both(first[row], second[row])
            value = exact(inputs[culprit][row])
            cause = (
                f"Whole numbers wrap around or are cut off in the model: its output '{name}' is "
                f"{wrapped} with {culprit} = {value}, but {right} with {value}.0."
            )
            if name in used:
                raise UnsoundModel(
                    f"{cause} Write {value}.0 in the study (for a variable, its step or values "
                    f"with a decimal point), or begin the model with {culprit} = 1.0 * {culprit}."
                )
            findings.distrust(name, cause)


def _safe_results(
    call: Call, inputs: Columns, whole: list[str], used: Collection[str], vectorized: bool
) -> Iterator[tuple[str, Outcome, Collection[str]]]:
    """An input made safe, the results then, and the outputs for which they are proof."""
    # One at a time, because a model that indexes with one input fails if that is a float.
    for name in whole[: _MOST_CALLS if vectorized else 2]:
        if vectorized:
            widened = call(inputs | {name: inputs[name].view(Widening)})
            yield name, widened, list(widened.outputs)
        yield name, call(inputs | {name: inputs[name].astype(float)}), used
