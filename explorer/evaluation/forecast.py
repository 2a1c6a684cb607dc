"""How long a run will take: the model's calls, the waits between steps, and the search itself."""

import heapq
import time
from dataclasses import dataclass

import numpy as np

from explorer.evaluation.probing import Survey
from explorer.study.definition import Study
from explorer.study.evaluated import inputs_of
from objectives.model import Floats

# Calls differ in length, and the long ones set the pace. Of so many, one is likely to be among the
# longest tenth.
TIMED_DESIGNS, FEWEST_TIMED = 32, 4
LONGEST_BATCH = 512
NEGLIGIBLE_S = 0.001  # no calls are spent on timing a model that takes less
_SIMULATED_STEPS = 100

# The search's own seconds, on a machine that takes _REFERENCE_S for `_reference_work`. They are
# measured by benchmarks/forecast.py.
_REFERENCE_S = 0.055
_START_S = 1.2
_BUDGETS = [1, 250, 600, 3000, 3001, 50_000, 1_000_000]
_SEARCH_S = [0, 5, 5, 6, 1.5, 4, 50]


@dataclass(frozen=True)
class Forecast:
    designs: int
    jobs: int
    design_s: float  # the model's time for one design, on average, with all its cases
    in_steps_s: float  # for all calls, if each step waits for its longest
    asynchronous_s: float  # for all calls, if no worker waits for another
    search_s: float
    asynchronous: bool

    @property
    def model_s(self) -> float:
        return self.asynchronous_s if self.asynchronous else self.in_steps_s

    @property
    def total_s(self) -> float:
        if self.asynchronous:  # the search thinks while the model works
            return max(self.model_s, self.search_s) + min(self.search_s, _START_S)
        return self.model_s + self.search_s


def forecast(survey: Survey, jobs: int, width: int) -> Forecast:
    """For a run on `jobs` workers whose steps have `width` designs."""
    study, workers = survey.study, survey.evaluator.workers
    designs = int(min(study.budget, survey.space.size))
    width = min(width, designs)
    if workers.takes_single_designs:
        seconds = _design_times(survey, designs)
        # Sending the quickest calls takes as long as they do, and more workers are no help there.
        step_s = _step_s(seconds, width, jobs if survey.call_s >= NEGLIGIBLE_S else 1)
        design_s = seconds.mean()
        streamed_s = design_s * (designs - 1) / jobs + seconds.max()
    else:
        size = min(width, LONGEST_BATCH)
        seconds = _parcel_times(survey, size)
        step_s = _step_s(seconds, len(seconds), jobs) * width / size
        design_s, streamed_s = seconds.sum() / size, np.inf
    in_steps_s = step_s * designs / width
    streams = study.asynchronous and workers.takes_single_designs and jobs > 1
    times = float(design_s), in_steps_s, float(min(streamed_s, in_steps_s))
    return Forecast(designs, jobs, *times, _search_s(study, designs), streams)


def _design_times(survey: Survey, designs: int) -> Floats:
    """Of designs from all over the ranges, as far as there is time to try them."""
    affordable = 2 * survey.evaluator.workers.jobs * survey.affordable_calls
    count = min(TIMED_DESIGNS, designs // 2, affordable)
    if survey.call_s < NEGLIGIBLE_S:
        return np.array([min(sample.seconds for sample in survey.sound)])
    spread = survey.try_spread(count) if count >= FEWEST_TIMED else []
    # The first call also paid for starting up.
    return np.array([sample.seconds for sample in spread or survey.samples[1:]])


def _parcel_times(survey: Survey, size: int) -> Floats:
    """Of the calls into which a step is cut, for a model that takes many designs at once."""
    if survey.affordable_calls < 2:
        return np.full(size, survey.call_s)
    space, seconds = survey.space, list[float]()
    count = min(size, survey.affordable_calls)
    unit = np.random.default_rng(survey.study.seed).random((count, space.dimensions))
    inputs = inputs_of(survey.study, space, space.coordinates(space.spread(unit)))
    survey.evaluator.evaluate(inputs, lambda rows, outcome, spent_s: seconds.append(spent_s))
    # What a call costs however few designs it has is not paid again for more of them.
    times = np.array(seconds)
    return times + np.maximum(times - survey.call_s, 0) * (size / count - 1)


def _step_s(seconds: Floats, calls: int, jobs: int) -> float:
    """The mean time of a step of so many calls, each of which goes to the first free worker."""
    ends = []
    for step in np.random.default_rng(0).choice(seconds, (_SIMULATED_STEPS, calls)).tolist():
        free_at = [0.0] * min(jobs, calls)
        for call_s in step:
            heapq.heapreplace(free_at, free_at[0] + call_s)
        ends.append(max(free_at))
    return float(np.mean(ends))


def _search_s(study: Study, designs: int) -> float:
    usual_s = np.interp(study.budget, _BUDGETS, _SEARCH_S) * max(study.budget / _BUDGETS[-1], 1)
    thinking_s = usual_s if designs == study.budget else 0  # a whole grid needs no thought
    return float((_START_S + thinking_s) * _reference_work() / _REFERENCE_S)


def _reference_work() -> float:
    """The seconds that this machine now takes for many small array operations, as in a search."""
    values, start = np.linspace(0, 1, 256), time.perf_counter()
    for _ in range(6000):
        np.sort(np.exp(values * 2 - 1)).sum()
    return time.perf_counter() - start
