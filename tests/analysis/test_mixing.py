import numpy as np
import pytest
from scipy.optimize import linprog

from explorer.analysis.reasons import best_mix


@pytest.mark.parametrize("seed", range(20))
def test_it_agrees_with_scipy(seed):
    random = np.random.default_rng(seed)
    costs, uses = random.normal(size=60), random.normal(size=(60, 4)) * [1, 1e3, 1e-3, 1]
    room = random.choice([0, 0, 0.3, -0.2, -5], 4) * [1, 1e3, 1e-3, 1]
    expected = linprog(costs, np.vstack([uses.T, np.ones(60)]), np.append(room, 1))
    wanted = expected.fun if expected.success else np.nan
    assert best_mix(costs, uses, room) == pytest.approx(wanted, abs=1e-6, nan_ok=True)
