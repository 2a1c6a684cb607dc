import numpy as np

from explorer.search.archive import Archive
from explorer.search.rounds import Cycle, RoundPlan
from explorer.study.evaluated import Evaluated
from explorer.study.outcome import Outcome
from tests.search.in_process import front_costs, study_of


def test_it_descends_a_narrow_slanted_valley_with_kinks():
    archive = Archive(study_of(dict.fromkeys("xyz", (0, 1)), "f", budget=2000))

    def evaluate(designs, engines):
        x, y, z = designs.T
        cost = np.abs(x - 0.8) + 20 * np.maximum(np.abs(x - y), np.abs(x + z - 1))
        archive.append(Evaluated(designs, engines, Outcome(len(x), {"f": cost})))

    evaluate(np.array([[0.3, 0.35, 0.6]]), np.array(["start"], object))
    cycle = Cycle(archive, evaluate)
    cycle.run_round(RoundPlan({"ends": 1}, 16, 120), 0)
    cycle.close()
    assert front_costs(archive).item() < 1e-3
