"""Small own models, with fronts known in closed form."""

import pandas as pd

# The front is y = 0.3, on which g = 1 - sqrt(f), for f >= 0.2.
MODEL = """
def evaluate(x, y):
    return {"f": x, "g": 1 - x**0.5 + (y - 0.3) ** 2}
"""
STUDY = """
[variables]
x = { min = 0, max = 1 }
y = { min = 0, max = 1 }
[objectives]
f = "min"
g = "min"
[constraints]
f = { min = 0.2 }
"""
VECTORIZED = "vectorized = true\n"
# The area above that front, up to the point (1, 1).
BEST_AREA = 2 / 3 * (1 - 0.2**1.5)


def area_above(front):
    front = front[front["g"] < 1].sort_values("f")
    return ((front["f"].shift(-1, fill_value=1) - front["f"]) * (1 - front["g"])).sum()


def assert_same_tables(one, other):
    pd.testing.assert_frame_equal(one.evaluations, other.evaluations, check_exact=True)
    pd.testing.assert_frame_equal(one.pareto, other.pareto, check_exact=True)
