import itertools

import numpy as np
import pytest

from explorer.errors import InputError
from explorer.evaluation.studies import load_study
from explorer.study.rules import parse_rule
from explorer.study.space import Space

UNIT = {"min": 0, "max": 1}


def space_of(variables, *rules, **more):
    named = {f"r{place}": text for place, text in enumerate(rules)}
    study = {"variables": variables, "objectives": {"f": "min"}, "rules": named} | more
    return Space.of(load_study(study)[0])


def designs(space, count=400, spread=False):
    unit = np.random.default_rng(1).random((count, space.dimensions))
    coordinates = space.coordinates(space.spread(unit) if spread else unit)
    assert not space.outside(coordinates).any()
    return space.columns(coordinates)


@pytest.mark.parametrize(
    ("text", "coefficients", "bound"),
    [
        ("a + 8 <= b", {"a": 1, "b": -1}, -8),
        ("2*a - b*3 >= -1e1", {"a": -2, "b": 3}, 10),
        ("A / 4 + a + -b ≤ .5 + 1", {"a": 1.25, "b": -1}, 1.5),
        ("-a == 2 * 3 * b", {"a": -1, "b": -6}, 0),
    ],
)
def test_a_rule_is_read_as_a_sum(text, coefficients, bound):
    rule = parse_rule("r", text, ["a", "b"], "")
    assert (rule.coefficients, rule.bound, rule.equality) == (coefficients, bound, "==" in text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("2a <= 1", "character 2"),
        ("__import__('os').getcwd() <= 1", "not a function"),
        ("a + <= 1", "character 5"),
        ("mass <= 1", r"'mass' is not a name.*\[constraints\]"),
        ("a * b", "compares nothing"),
        ("a - a <= 1", "limits no input"),
        ("a / 0 <= 1", "limits no input"),
    ],
)
def test_what_is_no_rule_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        parse_rule("r", text, ["a", "b"], "")


@pytest.mark.parametrize(
    ("variable", "rules", "culprits"),
    [
        (UNIT, ["a <= b", "a + b >= 2.001"], ["r1"]),
        (UNIT, ["a + 0.1 <= b", "a <= 5", "b <= a"], ["r0", "r2"]),
        (UNIT | {"step": 0.2}, ["a + b == 0.5"], ["r0"]),
        ({"values": [1, 2, 7]}, ["a + b == 5"], ["r0"]),
        (UNIT, ["load <= 2"], ["r0"]),
    ],
)
def test_rules_that_nothing_meets_are_refused_by_name(variable, rules, culprits):
    with pytest.raises(InputError) as refusal:
        space_of({"a": variable, "b": variable}, *rules, fixed={"load": 3})
    assert [name for name in ("r0", "r1", "r2") if name in str(refusal.value)] == culprits


def test_designs_reach_a_rule_and_never_pass_it_even_in_the_last_bit():
    ranges = {"bore": {"min": 10, "max": 60}, "outer": {"min": 20, "max": 60, "log": True}}
    found = designs(space_of(ranges, "bore + 2 * wall <= outer", fixed={"wall": 4}))
    gap = found["outer"] - found["bore"] - 8
    assert (found["bore"] + 8 <= found["outer"]).all()
    assert (gap >= 0).all()
    assert (gap < 2e-5).mean() > 0.5
    assert all(len(repr(value)) <= 8 for value in found["bore"].tolist())


def test_shares_sum_to_one_and_cover_the_simplex_evenly():
    space = space_of(dict.fromkeys("abcd", UNIT), "a + b + c + d == 1")
    nearest, even = designs(space), designs(space, 2000, spread=True)
    for found in (nearest, even):
        assert np.abs(sum(found.values()) - 1).max() < 1e-13
    assert (nearest["a"] == 0).any()
    # On a simplex of four shares, each is below x with the chance 1 - (1 - x)³.
    for share, x in itertools.product(even.values(), (0.1, 0.5)):
        assert (share < x).mean() == pytest.approx(1 - (1 - x) ** 3, abs=0.05)


def test_a_needle_is_covered_from_end_to_end():
    rules = ["a - b <= 0.005", "b - a <= 0.005", "b - c <= 0.005", "c - b <= 0.005"]
    found = designs(space_of(dict.fromkeys("abc", UNIT), *rules), spread=True)
    assert np.abs(found["a"] - found["b"]).max() <= 0.005
    assert np.histogram(found["a"], 4, (0, 1))[0].min() > 60
    assert (np.abs(found["a"] - found["b"]) < 0.004).mean() > 0.6


def test_every_stepped_design_that_keeps_the_rules_is_reached_and_no_other():
    variables = {
        "a": UNIT | {"step": 0.1},
        "b": {"values": [0.1, 0.3, 0.8]},
        "n": {"min": 0, "max": 9, "step": 1},
    }
    found = designs(space_of(variables, "3 * a + 2 * b + 0.7 * n == 5", "a <= 0.9"), 300)
    tenths = itertools.product(range(10), (1, 3, 8), range(10))
    expected = {(a / 10, b / 10, n) for a, b, n in tenths if 3 * a + 2 * b + 7 * n == 50}
    assert set(zip(*(column.tolist() for column in found.values()), strict=True)) == expected


@pytest.mark.parametrize("seed", range(12))
def test_random_rules_through_a_known_design_always_hold(seed):
    rng = np.random.default_rng(seed)
    kinds = [
        {"min": -5, "max": 20},
        {"min": 0.1, "max": 1e3, "log": True},
        {"min": 0, "max": 8, "step": 0.5},
    ]
    variables = {f"x{n}": kinds[rng.integers(3)] for n in range(5)}
    factors = rng.integers(-3, 4, (4, 5)) + np.eye(4, 5) * 0.7
    sums, senses = factors @ rng.integers(1, 8, 5), ["=="] * (seed % 3) + ["<="] * (4 - seed % 3)
    sides = [" + ".join(f"{c} * x{n}" for n, c in enumerate(row)) for row in factors]
    rules = [
        f"{side} {sense} {total}" for side, sense, total in zip(sides, senses, sums, strict=True)
    ]
    found = designs(space_of(variables, *rules), 20, spread=seed % 2)
    excess = np.column_stack(list(found.values())) @ factors.T - sums
    assert excess.max() < 1e-9
    assert excess[:, : seed % 3].min(initial=0) > -1e-9


STEPS = {"min": 17, "max": 120, "step": 1}
OPTION = {"n": {"values": [2, 3]}, "a": UNIT, "b": UNIT | {"when": "n == 3"}}


@pytest.mark.parametrize(
    ("variables", "rules", "holds"),
    [
        ({"a": UNIT, "b": UNIT}, ["a * b <= 0.1"], lambda a, b: a * b <= 0.1),
        (
            {"a": UNIT, "b": UNIT},
            ["hypot(a - 0.3, b - 0.3) < 0.002"],
            lambda a, b: np.hypot(a - 0.3, b - 0.3) < 0.002,
        ),
        ({"a": UNIT, "b": UNIT}, ["a < 0.1 or b > 0.9"], lambda a, b: (a < 0.1) | (b > 0.9)),
        (
            {"a": UNIT, "b": UNIT, "c": UNIT},
            ["a * b == 0.1", "a + b + c == 1"],
            lambda a, b, c: (abs(a * b - 0.1) < 1e-9) & (abs(a + b + c - 1) < 1e-12),
        ),
        (
            dict.fromkeys("abcd", STEPS),
            ["a * b == 6 * c * d"],
            lambda a, b, c, d: a * b == 6 * c * d,
        ),
        (
            {"m": {"values": ["steel", "brass"]}, "a": UNIT},
            ["m != 'brass' or a >= 0.8"],
            lambda m, a: (m == "steel") | (a >= 0.8),
        ),
        (OPTION, ["b >= a + 0.5"], lambda n, a, b: np.where(n == 3, b >= a + 0.5, b == 0)),
    ],
)
def test_any_formula_is_a_rule_that_all_designs_keep(variables, rules, holds):
    space = space_of(variables, *rules)
    for spread in (False, True):
        columns = designs(space, 200, spread)
        assert holds(**columns).all()
        coordinates = space.coordinates_of(columns)
        assert len(np.unique(coordinates, axis=0)) > 40
        assert np.array_equal(space.coordinates(space.unit(coordinates)), coordinates)


def test_a_design_past_a_curved_rule_moves_onto_it_whatever_its_batch():
    space = space_of({"a": UNIT, "b": UNIT}, "a^2 + b^2 <= 0.25")
    points = np.array([[0.6, 0.8], [0.9, 0.1]])
    assert space.coordinates(points)[0] == pytest.approx([0.3, 0.4], abs=1e-5)
    assert np.array_equal(space.coordinates(points)[:1], space.coordinates(points[:1]))


def test_a_rule_does_not_bind_a_design_that_lacks_its_variable(caplog):
    columns = designs(space_of(OPTION, "a + b <= 0.5"))
    assert columns["a"][columns["n"] == 2].max() > 0.9
    assert "rules.r0 does not apply to designs without b" in caplog.text
    caplog.clear()
    space_of(OPTION, "b >= a")
    assert designs(space_of(OPTION, "a + if(n == 3, b, 0) <= 0.5"))["a"].max() <= 0.5
    assert not caplog.text


def test_a_rule_stays_linear_through_formulas_and_holds_in_every_case():
    formulas = {"twice": "2 * (a + 1)", "load": "k * a"}
    cases = {"low": {"k": 1}, "high": {"k": 4}}
    space = space_of({"a": UNIT}, "twice <= 3", "load <= 1", formulas=formulas, cases=cases)
    assert (space.rules[0].coefficients, space.rules[0].bound) == ({"a": 2}, 1)
    assert designs(space)["a"].max() == pytest.approx(0.25, abs=1e-5)


def test_curved_rules_that_no_design_keeps_are_refused():
    with pytest.raises(InputError, match=r"no design was found .* r0 \(a \* b >= 2\)"):
        space_of({"a": UNIT, "b": UNIT}, "a * b >= 2")
