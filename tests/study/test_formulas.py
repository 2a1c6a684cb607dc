import math
import random
from dataclasses import asdict

import numpy as np
import pytest

from explorer.errors import InputError
from explorer.study.formulas import MAX_LENGTH, Formula, in_order, parse

VALUES = {"a": np.array([2]), "b": np.array([-0.5]), "steel": np.array(["C45"]), "gap": np.nan}


def value(text):
    formula = parse(text, "f", VALUES, choices={"steel": ["C45", "S355"]})
    return np.ravel(formula.evaluate(VALUES))[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-2^2", -4),
        ("2^3**2", 512),
        ("a^-1 * 4", 2),
        ("a^70", 2.0**70),
        ("8 / 2 / 2 - 1 - 1", 0),
        ("=IF(A ≥ 2, 1, 0) × PI()", math.pi),
        ("not a > 3 and b < 0 or false", 1),
        ("-1 < b < 0", 1),
        ("if(steel == 'c45', 1, 2) + (steel <> \"S355\")", 2),
        ("round(2.5) + round(-0.5) + round(1.005, 2) + round(1250, -2)", 1303.01),
        ("floor(b) + ceil(b) + abs(b)", -0.5),
        ("min(a, b, 1) + max(a, 7) + hypot(3, 4)", 11.5),
        ("degrees(atan2(1, -1)) + sin(radians(30)) + log(exp(2)) + log10(1e3)", 140.5),
        ("degrees(asin(0.5) + acos(0.5) + atan(1)) + cos(0) + tan(0) + sqrt(4)", 138),
        ("if(b > 0, sqrt(b), 3)", 3),
        ("b > 0 and log(b) > 1", 0),
        (" + ".join(["a"] * 3000), 6000),
    ],
    ids=lambda item: str(item)[:30],
)
def test_values(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    "text", ["if(gap > 1, 1, 2)", "not gap", "max(gap, 1)", "b^0.5", "0 * gap"]
)
def test_what_does_not_exist_is_never_hidden(text):
    assert np.isnan(value(text))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a + stel", "character 5 .*Did you mean 'steel'"),
        ("sqr(a)", "character 1 .*Did you mean 'sqrt'"),
        ("2 a", "character 3 .*operator"),
        ("2,5 * a", "decimals with a point"),
        ("(a + 1", "Close the bracket"),
        ("a +", "ends too early"),
        ("", "ends too early"),
        ("if(a, 1)", "takes 3 arguments, not 2"),
        ("steel == 'C46'", "not a choice for steel"),
        ("steel == 'C45", "straight quotes"),
        ("steel * 2", "uses the text 'C45' as a number"),
        ("steel == 45", "uses the text 'C45' as a number"),
        ("a.__class__", "not a name"),
        ("1e999", "too large"),
        ("(" * 5000 + "a" + ")" * 5000, "nested more than"),
        ("-" * 5000 + "a", "nested more than"),
        ("a*" * 5000 + "a", "nested more than"),
        ("1<(" * 20 + "1" + ")<2" * 20, "too many comparisons"),
        ("a" + " " * MAX_LENGTH, "longer than"),
    ],
    ids=lambda item: item[:20],
)
def test_a_bad_formula_gets_its_place_and_a_remedy(text, words):
    with pytest.raises(InputError, match=words):
        value(text)


def test_a_circle_is_named():
    assert in_order({"a": ["b", "x"], "b": []}, "formulas") == ["b", "a"]
    with pytest.raises(InputError, match="a needs b needs c needs a"):
        in_order({"a": ["b"], "b": ["c"], "c": ["a"]}, "formulas")


def arithmetic(rng, leaves):
    """A text that is not always bracketed, so that Python's own precedence is the reference."""
    if rng.random() < 0.3:
        form = rng.choice(["-{}", "({})", "abs({})", "sin({})", "max({}, b)"])
        return form.format(arithmetic(rng, leaves))
    if leaves == 1:
        return rng.choice(["a", "b", "1.5", "3.0", ".25"])
    left, sign = rng.randrange(1, leaves), rng.choice([" + ", " - ", " * ", " / ", " ** "])
    return arithmetic(rng, left) + sign + arithmetic(rng, leaves - left)


def test_arithmetic_agrees_with_python():
    rng = random.Random(1)
    for _ in range(200):
        text = arithmetic(rng, rng.randint(1, 8))
        try:
            expected = eval(text, {"a": 2.0, "b": -0.5, "sin": math.sin})
        except (ArithmeticError, TypeError, ValueError):
            continue
        found = value(text.replace("**", "^"))
        # Python goes on with complex numbers where ours is NaN.
        is_complex = "**" in text and np.isnan(found)
        assert is_complex or found == pytest.approx(expected, rel=1e-9), text


def test_any_jumble_is_evaluated_or_refused():
    words = ["a", "gap", "steel", "'C45'", "1", "if(", "min(", "round(", "(", ")", ")", ",", "^"]
    words += ["+", "-", "==", "<", " and ", " or ", "not ", ".", "'", "é", "\0", "pi", " "]
    rng, evaluated = random.Random(1), 0
    for _ in range(6000):
        try:
            formula = parse("".join(rng.choices(words, k=rng.randint(1, 7))), "f", VALUES)
            formula.evaluate(VALUES)
        except InputError:
            continue
        assert Formula.from_data(asdict(formula)).tree == formula.tree
        evaluated += 1
    assert evaluated > 200
