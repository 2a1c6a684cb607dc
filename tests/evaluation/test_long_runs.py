"""Asynchronous calls, outages, time limits and the live status, on a model in this process."""

import threading
from pathlib import Path

import numpy as np
import pytest

import explorer
from explorer.api import recorder
from explorer.errors import ExplorerError, ModelError
from explorer.evaluation import forecast, workers
from explorer.report.status import live_status
from explorer.store.folder import stop_run
from tests.api.test_check import Noting
from tests.search.problems import MODEL, STUDY, assert_same_tables
from tests.search.processes import wait_for

PATIENCE_S = 120  # only so that a broken test ends
BOX = {"x": {"min": 0, "max": 10}, "y": {"min": 0, "max": 10}}
GRID = {"x": {"min": 0, "max": 9, "step": 1}, "y": {"min": 0, "max": 5, "step": 1}}


def bowl(x, y):
    return {"f": 1 + (x - 6) ** 2 + (y - 3) ** 2}


def run(model, variables=BOX, engines=(), out="run", **options):
    search = {"verify": False} | ({"engines": list(engines)} if engines else {})
    study = {"model": model, "variables": variables, "objectives": {"f": "min"}, "search": search}
    return explorer.run(study | options.pop("keys", {}), out=out, **options)


def with_outage(after):
    model = Noting(lambda x, y: bowl(x, y) if len(model.calls) <= after else None)
    return model


@pytest.fixture(autouse=True)
def _streaming_however_quick(folder, monkeypatch):
    monkeypatch.setattr("explorer.search.rounds.WORTH_STREAMING_S", 0)
    monkeypatch.setattr(workers, "PARCEL_S", 0)
    monkeypatch.setattr(recorder, "WATCH_EVERY_S", 0.01)


@pytest.mark.parametrize(
    ("variables", "engines"), [(BOX, ()), (GRID, ()), (BOX, ["slsqp"]), (BOX, ["nsga2"])]
)
def test_the_whole_budget_goes_by_while_one_call_lasts(variables, engines):
    budget, last_call, first = 60 if variables is GRID else 30, threading.Event(), threading.Lock()

    def first_is_slowest(x, y):
        if len(model.calls) == budget:
            last_call.set()
        if first.acquire(blocking=False):
            assert last_call.wait(PATIENCE_S)
        return bowl(x, y)

    model = Noting(first_is_slowest)
    table = run(model, variables, engines, budget=budget, jobs=3, asynchronous=True).evaluations
    assert len(set(model.calls)) == len(model.calls) == len(table) == budget
    assert table["f"].equals(bowl(table["x"], table["y"])["f"].astype(float))


def test_a_small_budget_fills_all_workers_from_the_baseline_on():
    together = threading.Barrier(8, timeout=PATIENCE_S)
    model = Noting(lambda x, y: (together.wait(), bowl(x, y))[1])
    keys = {"baseline": {"x": 1, "y": 1}}
    table = run(model, budget=24, jobs=8, asynchronous=True, keys=keys).evaluations
    assert (len(table), table["engine"][0]) == (24, "baseline")


@pytest.mark.parametrize("then_asynchronous", [None, False])
def test_a_run_is_seen_and_stopped_from_outside_and_loses_nothing(then_asynchronous):
    released, seen = threading.Event(), []

    def hangs_after_twelve(x, y):
        if (x, y) not in model.calls[:12]:
            released.wait(PATIENCE_S)
        return bowl(x, y)

    def watch():
        wait_for(lambda: (status := live_status(Path("run"))) and status.evaluations == 12)
        wait_for(lambda: live_status(Path("run")).front["f"] == [best_of(model.calls[:12])])
        seen.append(stop_run(Path("run")))

    def best_of(calls):
        return min(bowl(*call)["f"] for call in calls)

    model = Noting(hangs_after_twelve)
    model.close = released.set
    threading.Thread(target=watch).start()
    with pytest.raises(KeyboardInterrupt, match="resume=True"):
        run(model, budget=24, jobs=3, asynchronous=True)
    assert seen == [True]
    assert (live_status(Path("run")), stop_run(Path("run"))) == (None, False)
    before, again = explorer.load("run").evaluations, Noting(bowl)
    after = run(again, jobs=2, resume=True, asynchronous=then_asynchronous)
    assert after.metadata["overrides"]["asynchronous"] == (then_asynchronous is None)
    # In steps, the kept results take the order in which the plan asks for them.
    kept = before.drop(columns=["design_id", "engine"])
    assert len(kept.merge(after.evaluations)) == len(before) == 12
    assert then_asynchronous is False or after.evaluations.head(12).equals(before)
    assert len(set(again.calls) - set(model.calls[:12])) == len(again.calls) == 12


@pytest.mark.parametrize("after", [3, 27, 56])
def test_an_outage_stores_nothing_and_the_run_resumes_to_the_same_tables(after):
    options = {"engines": ["sobol"], "budget": 60, "jobs": 1}
    broken = with_outage(after)
    with pytest.raises(ExplorerError, match=r"(?s)it diverged.*outage.*resume=True"):
        run(broken, **options)
    assert len(broken.calls) <= after + 8 + 3
    assert explorer.load("run").evaluations["feasible"].tolist() == [True] * after
    with pytest.raises(ExplorerError, match="outage"):  # still
        run(with_outage(0), resume=True, **options)
    mended = Noting(bowl)
    resumed = run(mended, resume=True, **options)
    assert len(mended.calls) == 60 - after
    assert_same_tables(resumed, run(Noting(bowl), out="whole", **options))


@pytest.mark.parametrize("asynchronous", [False, True])
def test_an_outage_among_several_workers(asynchronous):
    with pytest.raises(ExplorerError, match="outage"):
        run(with_outage(10), GRID, budget=60, jobs=4, asynchronous=asynchronous)
    assert explorer.load("run").evaluations["feasible"].all()
    table = run(Noting(bowl), GRID, resume=True).evaluations
    assert (len(table), table["f"].min(), table["feasible"].all()) == (60, 1, True)


def test_given_designs_that_met_an_outage_are_still_waiting():
    Path("mine.csv").write_text("x,y\n" + "".join(f"{n},1\n" for n in range(6)))
    options = {"engines": ["sobol"], "budget": 20, "jobs": 1}
    with pytest.raises(ExplorerError, match="outage"):
        run(with_outage(4), start="mine.csv", **options)
    resumed = run(Noting(bowl), resume=True, **options)
    assert_same_tables(resumed, run(Noting(bowl), start="mine.csv", out="whole", **options))


def test_a_region_of_failures_is_no_outage_and_can_be_tried_again():
    model = Noting(lambda x, y: bowl(x, y) if x == 2 else None)
    first = run(model, GRID, budget=60, jobs=1, keys={"baseline": {"x": 2, "y": 0}}).evaluations
    assert (len(first), first["feasible"].sum()) == (60, 6)
    assert 60 < len(model.calls) <= 64
    mended = Noting(bowl)
    again = run(mended, GRID, resume=True, retry_failed=True, keys={"baseline": {"x": 2, "y": 0}})
    assert len(mended.calls) == 54
    assert again.evaluations[["design_id", "x", "y"]].equals(first[["design_id", "x", "y"]])
    assert again.pareto[["x", "y", "f"]].to_numpy().tolist() == [[6, 3, 1]]


def test_a_run_that_failed_from_its_first_call_can_be_tried_again():
    options = {"engines": ["sobol"], "budget": 40, "keys": {"baseline": {"x": 2, "y": 0}}}
    with pytest.raises(ModelError, match="failed on all"):
        run(with_outage(0), **options)
    table = run(Noting(bowl), resume=True, retry_failed=True, **options).evaluations
    assert table["feasible"].tolist() == [True] * 40


def test_a_time_limit_does_not_wait_for_the_search_to_finish_thinking(monkeypatch):
    thinking, released = threading.Event(), threading.Event()

    def think(*_):
        thinking.set()
        released.wait(PATIENCE_S)
        thinking.clear()
        return {}

    monkeypatch.setattr("explorer.search.runner.review_round", think)
    monkeypatch.setattr(recorder, "GRACE_S", 0)
    monkeypatch.setattr(
        recorder.ProgressMeter, "out_of_time", property(lambda _: thinking.is_set())
    )
    model = Noting(bowl)
    stopped = run(model, budget=40, time_limit="1h")
    assert thinking.is_set()
    assert (stopped.partial, len(stopped.evaluations)) == (True, len(model.calls))
    released.set()


def test_a_time_limit_leaves_no_time_for_rounding_within_rules(cli, own_study, monkeypatch):
    out_of_time = property(lambda meter: meter.status().evaluations >= 64)
    monkeypatch.setattr(recorder.ProgressMeter, "out_of_time", out_of_time)
    study = own_study(MODEL, STUDY + '[rules]\nsum = "x + y <= 1.5"')
    [found] = cli("run", study, "--budget", 10**6, "--time-limit", "1h", "--json").json()["runs"]
    assert found["recommended"]["feasible"]
    assert found["rounded"] is None


def test_a_step_is_forecast_to_wait_for_its_longest_call():
    seconds = np.array([0.1] * 9 + [3.0])
    # Four calls side by side take 3 s, unless all four are short.
    expected_s = 3.0 - 2.9 * 0.9**4
    assert forecast._step_s(seconds, 4, jobs=4) == pytest.approx(expected_s, rel=0.2)
    assert forecast._step_s(np.array([2.0]), 32, jobs=5) == 7 * 2.0


def test_async_is_recommended_once_where_workers_wait_for_each_other(monkeypatch, caplog):
    for name in ("HINT_S", "SLOW_DESIGN_S"):
        monkeypatch.setattr(recorder, name, 0)
    evaluate = workers.Workers.evaluate

    def with_a_long_wait(self, *arguments):
        evaluate(self, *arguments)
        self.waited_s += 1e4
        if self.jobs > 1 and len(model.calls) == 60:  # the run must not end before it is looked at
            wait_for(lambda: "--async" in caplog.text)

    monkeypatch.setattr(workers.Workers, "evaluate", with_a_long_wait)
    model = Noting(bowl)
    run(Noting(bowl), GRID, budget=60, jobs=1, out="alone")
    assert "--async" not in caplog.text
    run(model, GRID, budget=60, jobs=2)
    assert caplog.text.count("--async") == 1
