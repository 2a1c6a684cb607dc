"""The checks on a model, before a search and after it. Their calls enter no table and no budget."""

from __future__ import annotations

import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from explorer.display import exact
from explorer.errors import UnsoundModel
from explorer.evaluation.agreement import both, differ, numbers, rounding_noise
from explorer.models.base import batch_length
from explorer.study.definition import BASELINE, START, ModelRecord, Study
from explorer.study.evaluated import Evaluated, inputs_of
from explorer.study.outcome import Outcome
from explorer.study.space import Space
from objectives.model import Columns

if TYPE_CHECKING:
    from explorer.evaluation.evaluator import Evaluator

Call = Callable[[Columns], Outcome]

QUICK_S = 0.25  # a model that takes less for a call is asked about more designs
_FEW, _SEVERAL = 3, 10  # designs in a test batch, for a slow model and for a quick one
_OUTSIDE_REMEDY = (
    "The result depends on more than the design: on files that calls share or leave behind, or on "
    "what earlier calls left in memory. Set [search] fresh_folder = true, and use no fixed path "
    "and no global that changes. For a model that is only noisy, set verify = false."
)

_ALONE = 3  # designs that are evaluated on their own
_ABOVE_NOISE = 20  # a difference of this many times the largest noise seen is no chance

REMEDY = (
    "Each design's result must follow from its own inputs. Look for a sum, max, mean or sort "
    "without an axis, or an `if` on a whole array; or take out vectorized = true."
)

_GROWING = (np.add, np.subtract, np.multiply, np.power, np.square)
# A scalar model gets Python's integers, which wrap only once it hands them to NumPy. Below this
# size that hardly happens (2 ** 63), and is not worth a call.
_SMALL = 60
_MOST_CALLS = 8


@dataclass
class Findings:
    """What the checks let pass. What they cannot, they raise as UnsoundModel."""

    warnings: list[str] = field(default_factory=list)
    unreliable: list[str] = field(default_factory=list)  # unused outputs, which become null

    def distrust(self, name: str, cause: str) -> None:
        if name not in self.unreliable:
            self.unreliable.append(name)
            self.warnings.append(f"{cause} The study does not use '{name}', so it is left empty.")


def check_before(study: Study, evaluator: Evaluator, *, given_results: bool) -> Verifier | None:
    """The verifier that has passed the model, or None where there is nothing to check.

    A built-in model needs no check, but results that were given as its own do.
    """
    abilities = study.model.abilities
    if not (study.verify and abilities.evaluates and (given_results or not abilities.trusted)):
        return None
    verifier = Verifier(study.model, evaluator)
    verifier.check_study(study)
    return verifier


class Verifier:
    """Raises UnsoundModel where rows would be wrong, and gathers lesser doubts in `findings`.

    The clock decides only how many designs are checked. Built-in models have their own tests.
    """

    def __init__(self, record: ModelRecord, evaluator: Evaluator) -> None:
        self.findings = Findings()
        self._evaluator, self._judge = evaluator, evaluator.judge
        self._python = record.abilities.keeps_state
        self._vectorized = self._python and record.vectorized
        self._quick = False

    def _call(self, inputs: Columns) -> Outcome:
        start = time.perf_counter()
        outcome = self._evaluator.evaluate(inputs)
        self._quick = time.perf_counter() - start < QUICK_S
        return outcome

    def check_designs(self, inputs: Columns) -> None:
        """Look for a dependence on the batch, and for wrapping, in the first of these designs."""
        if not self._vectorized:
            return
        size = batch_length(inputs)
        batch = rows_of(inputs, range(min(size, _FEW)))
        together = self._call(batch)
        if size > _FEW and (self._quick or len(together.failures) > 1):
            batch = rows_of(inputs, range(min(size, _SEVERAL)))
            together = self._call(batch)
        used = list(together.outputs) if self._judge.used is None else self._judge.required
        check_batches(self._call, batch, together, used, self.findings)
        check_wrapping(self._call, batch, together, used, self.findings, vectorized=True)

    def check_study(self, study: Study) -> None:
        """As `check_designs`, all over the study's ranges. Whole numbers wrap first in a corner."""
        if self._vectorized:
            space = Space.of(study)
            points = space.spread(np.random.default_rng(0).random((_SEVERAL, space.dimensions)))
            points[2], points[-1] = 1, 0
            self.check_designs(inputs_of(study, space, space.coordinates(points)))

    def check_results(self, study: Study, results: Evaluated, rows: list[int]) -> None:
        """Evaluate the first of these rows again, alone; the others too if that is quick."""
        space, used = Space.of(study, rules=False), study.required_outputs
        noise = {name: rounding_noise(numbers(results.outcome, name)) for name in used}
        # A baseline's result may have come from `start` too.
        given = (START, BASELINE) if (results.engines == START).any() else ()
        for row in rows:
            design = inputs_of(study, space, results.coordinates[[row]])
            remedy = REMEDY if self._vectorized else _OUTSIDE_REMEDY
            holds = check_repeat(
                partial(alone, self._call, design)
                if self._vectorized
                else partial(self._call, design),
                results.outcome.take(np.array([row])),
                noise,
                f"design {row}",
                4 if self._quick else 2,
                None if results.engines[row] in given else remedy,
                self.findings,
            )
            if not holds:
                return
            if not self._quick:
                break
        if self._python and rows:
            self._check_wrapping(study, results, rows[0])

    def _check_wrapping(self, study: Study, results: Evaluated, pick: int) -> None:
        """At the pick, and at the design with the largest whole numbers."""
        inputs = inputs_of(study, Space.of(study, rules=False), results.coordinates)
        size = sum(
            (np.log1p(np.abs(c)) for c in inputs.values() if c.dtype.kind == "i"),
            np.zeros(len(results)),
        )
        size[[*results.outcome.failures, *np.flatnonzero(results.engines == START)]] = -1
        rows = np.unique([pick, size.argmax() if size.max() > size[pick] else pick])
        check_wrapping(
            self._call,
            rows_of(inputs, rows),
            results.outcome.take(rows),
            study.required_outputs,
            self.findings,
            vectorized=self._vectorized,
        )


def rows_of(inputs: Columns, rows: Iterable[int]) -> Columns:
    places = list(rows)
    return {name: column[places] for name, column in inputs.items()}


def design_text(inputs: Columns, row: int) -> str:
    values = [f"{name} = {exact(column[row])}" for name, column in inputs.items()]
    return ", ".join(values[:6]) + (", ..." if values[6:] else "")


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
        changed = differ(first[rows], single, rounding_noise(first))
        if not changed.any():
            continue
        again = again or call(inputs)
        if differ(first, numbers(again, name), rounding_noise(first)).any():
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


def check_repeat(
    evaluate_alone: Callable[[], Outcome],
    stored: Outcome,
    noise: Mapping[str, float],
    label: str,
    repeats: int,
    remedy: str | None,
    findings: Findings,
) -> bool:
    """Whether the `stored` result of the design called `label` holds.

    A model that differs from it, but agrees with itself `repeats` times, is not noisy: its result
    depends on something else. `remedy` is then the advice, or None if the result is not our own.
    """
    again = evaluate_alone()
    if again.failures:
        findings.warnings.append(
            f"When {label} was evaluated again, the model failed: {again.failures[0].text}. "
            "Its results cannot be repeated, so check that design before you use it."
        )
        return False

    def changed(one: Outcome, other: Outcome) -> list[str]:
        return [k for k in noise if differ(numbers(one, k), numbers(other, k), noise[k])[0]]

    if not (names := changed(stored, again)):
        return True
    values = [(name, *both(numbers(stored, name)[0], numbers(again, name)[0])) for name in names]
    facts = "; ".join(
        f"{name} is {was} in the table and {now} now" for name, was, now in values[:3]
    )
    facts = f"When {label} was evaluated again, alone, it gave another result: {facts}."
    if any(set(names) & set(changed(again, evaluate_alone())) for _ in range(repeats)):
        findings.warnings.append(
            f"The model is noisy. {facts} A search picks the luckiest draws, so its best designs "
            "look better than they are. Seed the model's random numbers, or average several calls."
        )
    elif remedy is None:
        findings.warnings.append(
            f"{facts} Its row came from `start`, whose results are taken on trust. To have them "
            "evaluated, start from a table without results."
        )
    else:
        raise UnsoundModel(f"{facts} No row of this run can be trusted. {remedy}")
    return False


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
            changed = differ(first, second, rounding_noise(second)) & worked & ~np.isnan(second)
            if not changed.any() or name in findings.unreliable:
                continue
            again = again or call(inputs)
            if differ(first, numbers(again, name), rounding_noise(first)).any():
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
