"""The checks on a model, before a search and after it. Their calls enter no table and no budget."""

import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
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

QUICK_S = 0.25  # a model that takes less for a call is asked about more designs
_FEW, _SEVERAL = 3, 10  # designs in a test batch, for a slow model and for a quick one
_ALONE = 3  # designs that are evaluated on their own
_ABOVE_NOISE = 20  # a difference of this many times the largest noise seen is no chance
_GROWING = (np.add, np.subtract, np.multiply, np.power, np.square)
# A scalar model gets Python's integers, which wrap only once it hands them to NumPy. Below this
# size that hardly happens (2 ** 63), and is not worth a call.
_SMALL = 60
_MOST_WIDENED = 8  # inputs of a vectorized model

_BATCH_REMEDY = (
    "Each design's result must follow from its own inputs. Look for a sum, max, mean or sort "
    "without an axis, or an `if` on a whole array; or take out vectorized = true."
)
_OUTSIDE_REMEDY = (
    "The result depends on more than the design: on files that calls share or leave behind, or on "
    "what earlier calls left in memory. Set [search] fresh_folder = true, and use no fixed path "
    "and no global that changes. For a model that is only noisy, set verify = false."
)


@dataclass
class Findings:
    """What the checks let pass. What they cannot, they raise as UnsoundModel."""

    warnings: list[str] = field(default_factory=list)
    unreliable: list[str] = field(default_factory=list)  # unused outputs, which become null

    def distrust(self, name: str, used: Collection[str], cause: str, remedy: str) -> None:
        if name in used:
            raise UnsoundModel(f"{cause} {remedy}")
        if name not in self.unreliable:
            self.unreliable.append(name)
            self.warnings.append(f"{cause} The study does not use '{name}', so it is left empty.")


class Verifier:
    """The clock decides only how many designs are checked. Built-in models have their own tests."""

    def __init__(self, record: ModelRecord, evaluator: "Evaluator") -> None:
        self.findings = Findings()
        self._evaluator, self._python = evaluator, record.abilities.keeps_state
        self._vectorized = self._python and record.vectorized
        self._quick = False

    def _call(self, inputs: Columns) -> Outcome:
        start = time.perf_counter()
        outcome = self._evaluator.evaluate(inputs)
        self._quick = time.perf_counter() - start < QUICK_S
        return outcome

    def _alone(self, inputs: Columns, row: int) -> Outcome:
        """Code that squeezes its arrays cannot take one design, but can take two copies of it."""
        outcome = self._call(_rows_of(inputs, [row]))
        if outcome.failures and self._vectorized:
            return self._call(_rows_of(inputs, [row, row])).take(np.array([0]))
        return outcome

    def check_designs(self, inputs: Columns) -> None:
        """Look for a dependence on the batch, and for wrapping, in the first of these designs."""
        if not self._vectorized:
            return
        size = batch_length(inputs)
        judge = self._evaluator.judge
        batch = _rows_of(inputs, range(min(size, _FEW)))
        together = self._call(batch)
        if size > _FEW and (self._quick or len(together.failures) > 1):
            batch = _rows_of(inputs, range(min(size, _SEVERAL)))
            together = self._call(batch)
        used = list(together.outputs) if judge.used is None else judge.required
        self._check_batch(batch, together, used)
        self._check_wrapping(batch, together, used)

    def check_study(self, study: Study) -> None:
        """As `check_designs`, all over the study's ranges. Whole numbers wrap first in a corner."""
        if self._vectorized:
            space = Space.of(study)
            points = space.spread(np.random.default_rng(0).random((_SEVERAL, space.dimensions)))
            points[2], points[-1] = 1, 0
            self.check_designs(inputs_of(study, space, space.coordinates(points)))

    def check_results(self, study: Study, results: Evaluated, rows: list[int]) -> None:
        """Evaluate the first of these rows again, alone; the others too if that is quick."""
        inputs = inputs_of(study, Space.of(study, rules=False), results.coordinates)
        noise = {k: rounding_noise(numbers(results.outcome, k)) for k in study.required_outputs}
        for row in rows:
            if not self._repeats(inputs, results, row, noise):
                return
            if not self._quick:
                break
        if self._python and rows:  # at the first, and at the design with the largest whole numbers
            whole = (np.log1p(np.abs(c)) for c in inputs.values() if c.dtype.kind == "i")
            size = sum(whole, np.zeros(len(results)))
            first = rows[0]
            size[[*results.outcome.failures, *np.flatnonzero(results.engines == START)]] = -1
            two = np.unique([first, size.argmax() if size.max() > size[first] else first])
            self._check_wrapping(_rows_of(inputs, two), results.outcome.take(two), list(noise))

    def _repeats(
        self, inputs: Columns, results: Evaluated, row: int, noise: Mapping[str, float]
    ) -> bool:
        """Whether the stored result of this row holds.

        A model that differs from it, but then keeps agreeing with itself, is not noisy: its result
        depends on something else.
        """
        stored = results.outcome.take(np.array([row]))
        tries = 4 if self._quick else 2
        again = self._alone(inputs, row)
        if again.failures:
            self.findings.warnings.append(
                f"When design {row} was evaluated again, the model failed: "
                f"{again.failures[0].text}. "
                "Its results cannot be repeated, so check that design before you use it."
            )
            return False

        def changed(one: Outcome) -> list[str]:
            return [k for k in noise if differ(numbers(one, k), numbers(again, k), noise[k])[0]]

        if not (names := changed(stored)):
            return True
        values = [(k, *both(numbers(stored, k)[0], numbers(again, k)[0])) for k in names[:3]]
        facts = "; ".join(f"{k} is {was} in the table and {now} now" for k, was, now in values)
        facts = f"When design {row} was evaluated again, alone, it gave another result: {facts}."
        if any(set(names) & set(changed(self._alone(inputs, row))) for _ in range(tries)):
            self.findings.warnings.append(
                f"The model is noisy. {facts} A search picks the luckiest draws, so its best "
                "designs look better than they are. Seed the model's random numbers, or average "
                "several calls."
            )
        # A baseline's result may have come from `start` too.
        elif results.engines[row] in (START, BASELINE) and (results.engines == START).any():
            self.findings.warnings.append(
                f"{facts} Its row came from `start`, whose results are taken on trust. To have "
                "them evaluated, start from a table without results."
            )
        else:
            remedy = _BATCH_REMEDY if self._vectorized else _OUTSIDE_REMEDY
            raise UnsoundModel(f"{facts} No row of this run can be trusted. {remedy}")
        return False

    def _check_batch(self, inputs: Columns, together: Outcome, used: Collection[str]) -> None:
        """`together` holds the results of `inputs` as one batch."""
        rows = [row for row in range(together.size) if row not in together.failures][:_ALONE]
        if together.size < 2 or not rows:
            return
        apart = Outcome.joined([self._alone(inputs, row) for row in rows])
        again = cache(lambda: self._call(inputs))
        for name in together.outputs:
            first, single = numbers(together, name), numbers(apart, name)
            changed = differ(first[rows], single, rounding_noise(first))
            if not changed.any():
                continue
            if differ(first, second := numbers(again(), name), rounding_noise(first)).any():
                noise = np.nan_to_num(np.abs(first - second), nan=np.inf).max()
                if not np.median(np.abs(first[rows] - single)) > _ABOVE_NOISE * noise:
                    continue
            place = int(changed.argmax())
            in_batch, by_itself = both(first[rows[place]], single[place])
            values = [f"{k} = {exact(column[rows[place]])}" for k, column in inputs.items()]
            design = ", ".join(values[:6]) + (", ..." if values[6:] else "")
            cause = (
                f"The model's output '{name}' depends on the other designs in its batch: at "
                f"{design} it is {in_batch} in a batch and {by_itself} alone."
            )
            self.findings.distrust(name, used, cause, _BATCH_REMEDY)

    def _check_wrapping(self, inputs: Columns, as_given: Outcome, used: Collection[str]) -> None:
        """Evaluate `inputs` with their whole numbers made safe, and compare with `as_given`."""
        again = cache(lambda: self._call(inputs))
        for culprit, safe, names in self._safe_results(inputs, used):
            worked = np.array([row not in safe.failures for row in range(safe.size)])
            for name in names:
                first, second = numbers(as_given, name), numbers(safe, name)
                changed = differ(first, second, rounding_noise(second)) & worked & ~np.isnan(second)
                if not changed.any() or name in self.findings.unreliable:
                    continue
                if differ(first, numbers(again(), name), rounding_noise(first)).any():
                    continue  # noise, which has a check of its own
                row = int(changed.argmax())
                wrapped, right = both(first[row], second[row])
                value = exact(inputs[culprit][row])
                self.findings.distrust(
                    name,
                    used,
                    f"Whole numbers wrap around or are cut off in the model: its output '{name}' "
                    f"is {wrapped} with {culprit} = {value}, but {right} with {value}.0.",
                    f"Write {value}.0 in the study (for a variable, its step or values with a "
                    f"decimal point), or begin the model with {culprit} = 1.0 * {culprit}.",
                )

    def _safe_results(
        self, inputs: Columns, used: Collection[str]
    ) -> Iterator[tuple[str, Outcome, Collection[str]]]:
        """An input made safe, the results then, and the outputs for which they are proof."""
        sizes = {k: np.abs(c).max() for k, c in inputs.items() if c.dtype.kind == "i"}
        if not self._vectorized and max(sizes.values(), default=0) < _SMALL:
            return
        # One at a time, because a model that indexes with one input fails if that is a float.
        largest_first = sorted(sizes, key=lambda name: -sizes[name])
        for name in largest_first[: _MOST_WIDENED if self._vectorized else 2]:
            if self._vectorized:
                widened = self._call(inputs | {name: inputs[name].view(Widening)})
                yield name, widened, list(widened.outputs)
            yield name, self._call(inputs | {name: inputs[name].astype(float)}), used


def check_before(study: Study, evaluator: "Evaluator", *, given_results: bool) -> Verifier | None:
    """The verifier that has passed the model, or None where there is nothing to check.

    A built-in model needs no check, but results that were given as its own do.
    """
    abilities = study.model.abilities
    if not (study.verify and abilities.evaluates and (given_results or not abilities.trusted)):
        return None
    verifier = Verifier(study.model, evaluator)
    verifier.check_study(study)
    return verifier


def _rows_of(inputs: Columns, rows: Iterable[int]) -> Columns:
    places = list(rows)
    return {name: column[places] for name, column in inputs.items()}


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
