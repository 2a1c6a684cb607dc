"""The functions of numbers: arithmetic, rounding, statistics, fits, matrices and money."""

from __future__ import annotations

import math
import operator
import statistics
from collections.abc import Callable
from decimal import ROUND_DOWN, ROUND_HALF_UP, ROUND_UP, Decimal
from functools import partial, reduce
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from explorer.models.workbook.arrays import (
    FUNCTIONS,
    Array,
    Summary,
    Value,
    caller,
    check_size,
    define,
    each,
    numbers,
    require,
)
from explorer.models.workbook.cells import (
    NOISE,
    Content,
    Error,
    Refusal,
    add,
    as_number,
    as_whole,
    checked,
    compare,
    number_in,
    without_noise,
)
from objectives.model import Floats

# Arithmetic


def _power(base: float, exponent: float) -> float:
    if base < 0 and not exponent.is_integer() and without_noise(1 / exponent) % 2 == 1:
        return -math.pow(-base, exponent)  # an odd root
    require(base or exponent > 0, Error.DIV if exponent else Error.NUM)
    return math.pow(base, exponent)


def _floor(number: float) -> int:
    return math.floor(without_noise(number))


def _angle(x: float, y: float) -> float:
    require(x or y, Error.DIV)
    return math.atan2(y + 0.0, x)  # a spreadsheet has no -0


def _counted(count: Callable[..., int]) -> Callable[..., int]:
    def function(total: int, chosen: int) -> int:
        # The second bound spares working out a number that no float can hold.
        require(0 <= chosen <= total and min(chosen, total - chosen) < 1030)
        return count(total, chosen if count is math.comb else min(chosen, 171))

    return function


def _whole_numbers(*values: Value) -> list[int]:
    found = numbers(*values)
    require(all(0 <= number < 2**53 for number in found))
    return [as_whole(number) for number in found]


def _series(x: float, first: float, step: float, coefficients: Array) -> float:
    terms = enumerate(map(as_number, coefficients.flat(float)))
    return math.fsum(factor * math.pow(x, first + n * step) for n, factor in terms)


def _log_gamma(x: float) -> float:
    require(x > 0)
    return math.lgamma(x)


_AS_IN_PYTHON = "SQRT EXP LOG10 RADIANS DEGREES SIN COS TAN ASIN ACOS ATAN ERFC GAMMA "
_AS_IN_PYTHON += "SINH COSH TANH ASINH ACOSH ATANH"
define("n", {name: getattr(math, name.lower()) for name in _AS_IN_PYTHON.split()})
define("n", {"ABS": abs, "LN": math.log, "GAMMALN": _log_gamma, "INT": _floor})
define("n", {"SIGN": lambda x: (x > 0) - (x < 0), "SQRTPI": lambda x: math.sqrt(x * math.pi)})
define("n", {"SEC": lambda x: 1 / math.cos(x), "CSC": lambda x: 1 / math.sin(x)})
define("n", {"COT": lambda x: 1 / math.tan(x), "ACOT": lambda x: math.atan2(1, x)})
define("n|n", {"ERF": lambda x, to=None: math.erf(x) if to is None else math.erf(to) - math.erf(x)})
define("n|n", {"LOG": lambda x, base=10: math.log10(x) / math.log10(base)})
define("n|n", {"DELTA": lambda a, b=0: int(a == b), "GESTEP": lambda a, b=0: int(a >= b)})
define("nn", {"+": add, "-": lambda a, b: add(a, -b), "*": operator.mul, "/": operator.truediv})
define("nn", {"^ POWER": _power, "ATAN2": _angle, "QUOTIENT": lambda a, b: as_whole(a / b)})
define("nn", {"MOD": lambda a, b: add(a, -b * _floor(a / b))})
define("", {"PI": lambda: math.pi})
define("n", {"FACT": lambda n: math.factorial(min(_floor(n), 171))})
define("ii", {"COMBIN": _counted(math.comb), "PERMUT": _counted(math.perm)})
define("s*s", {"GCD": lambda *values: math.gcd(*_whole_numbers(*values))})
define("s*s", {"LCM": lambda *values: math.lcm(*_whole_numbers(*values))})
define("nnna", {"SERIESSUM": _series})

# Rounding


def rounded(rounding: str, number: float, decimals: int = 0) -> float:
    decimals = max(-400, min(decimals, 400))
    scaled = Decimal(repr(without_noise(number))).scaleb(decimals)
    return float(scaled.to_integral_value(rounding).scaleb(-decimals))


def _floor_to(number: float, step: float) -> float:
    require(not number > 0 > step)
    return number and without_noise(_floor(number / step) * step)


def _ceiling_to(number: float, step: float) -> float:
    require(not number > 0 > step)
    return step and without_noise(-_floor(-number / step) * step)


def _either_way(to_step: Callable[[float, float], float]) -> Callable[..., float]:
    def function(number: float, step: float = 1.0, mirrored: float = 0.0) -> float:
        return step and to_step(number, -abs(step) if mirrored and number < 0 else abs(step))

    return function


def _nearest_multiple(number: float, step: float) -> float:
    require(number * step >= 0)
    # Here spreadsheets leave the noise in: MROUND(6.05, 0.1) is 6, and MROUND(7.05, 0.1) is 7.1.
    return step and without_noise(math.floor(number / step + 0.5) * step)


def _away_from_zero(remainder: int, number: float) -> float:
    size = -_floor(-abs(number))
    return math.copysign(size + (size - remainder) % 2, number + 0.0)


define("n|i", {"ROUND": partial(rounded, ROUND_HALF_UP), "ROUNDUP": partial(rounded, ROUND_UP)})
define("n|i", {"ROUNDDOWN TRUNC": partial(rounded, ROUND_DOWN)})
define("nn", {"FLOOR": _floor_to, "CEILING": _ceiling_to, "MROUND": _nearest_multiple})
define("n|Nn", {"FLOOR.MATH": _either_way(_floor_to), "CEILING.MATH": _either_way(_ceiling_to)})
define("n|N", {"FLOOR.PRECISE": _either_way(_floor_to)})
define("n|N", {"CEILING.PRECISE ISO.CEILING": _either_way(_ceiling_to)})
define("n", {"EVEN": partial(_away_from_zero, 0), "ODD": partial(_away_from_zero, 1)})

# Sums and statistics


def _summary(*values: Value) -> Summary:
    single = [as_number(value) for value in values if not isinstance(value, Array)]
    parts = [value.summary for value in values if isinstance(value, Array)]
    found = reduce(Summary.joined, [*parts, Summary.of(single)] if single else parts)
    checked(found.error)
    return found


def _total(found: Summary) -> float:
    largest = max(found.most, -found.least)
    return 0.0 if found.total % 1 and abs(found.total) < NOISE * largest else found.total


def _count(*values: Value) -> int:
    single = [value for value in values if not isinstance(value, Array | Error)]
    given = sum(not isinstance(value, str) or number_in(value) is not None for value in single)
    return given + sum(value.summary.size for value in values if isinstance(value, Array))


def _deviations(found: list[float]) -> list[float]:
    mean = math.fsum(found) / len(found)
    return [add(number, -mean) for number in found]


def _variance(lost: int, found: list[float]) -> float:
    return math.fsum(d * d for d in _deviations(found)) / (len(found) - lost)


def _positive(found: list[float]) -> list[float]:
    require(found and min(found) > 0)
    return found


def _smallest(sign: int, values: Array, place: int) -> float:
    found = sorted(numbers(values), reverse=sign < 0)
    require(1 <= place <= len(found))
    return found[place - 1]


def _percentile(values: Array, share: float) -> float:
    found = sorted(numbers(values))
    require(found and 0 <= share <= 1)
    place, rest = divmod(without_noise(share * (len(found) - 1)), 1)
    low = found[int(place)]
    return low + rest * (found[int(place) + 1] - low) if rest else low


def _rank(number: float, values: Array, rising: bool = False) -> int:
    sides = [compare(other, number) for other in numbers(values)]
    require(0 in sides, Error.NA)
    return 1 + sides.count(-1 if rising else 1)


def _sum_of_products(*arrays: Array) -> float:
    def product(*items: Any) -> Content:
        if errors := [item for item in items if type(item) is Error]:
            return errors[0]
        return math.prod(items) if all(type(item) is float for item in items) else None

    require(len({array.shape for array in arrays}) == 1, Error.VALUE)
    return _total(_summary(arrays[0] if len(arrays) == 1 else each(product, *arrays)))


_AGGREGATES = "AVERAGE COUNT COUNTA MAX MIN PRODUCT STDEV STDEVP SUM VAR VARP MEDIAN - LARGE SMALL "
_AGGREGATES += "PERCENTILE QUARTILE"


def _aggregate(kind: int, options: int, *values: Array) -> Value:
    require(1 <= kind <= 19 and 0 <= options <= 7, Error.VALUE)
    if not (function := FUNCTIONS.get([*_AGGREGATES.split(), "", ""][kind - 1])) or kind == 13:
        raise Refusal(f"uses AGGREGATE({kind}), which is not recalculated here. Use another kind")
    arrays = list(values)
    if options & 2:
        arrays = [each(lambda item: None if type(item) is Error else item, a) for a in arrays]
    if kind < 14:
        return function.apply(*arrays)
    require(len(arrays) == 2, Error.VALUE)
    which = values[1] if values[1].shape != (1, 1) else values[1].at(0, 0)
    return caller(function.apply, function.signature)(arrays[0], which)


def _subtotal(kind: int, *ranges: Array) -> Value:
    require(1 <= kind <= 11 or 101 <= kind <= 111, Error.VALUE)
    return _aggregate(kind % 100, 0, *ranges)


def _of_all(gather: Callable[..., Any], functions: dict[str, Callable[[Any], Value]]) -> None:
    for names, function in functions.items():
        define("s*s", {names: lambda *values, apply=function: apply(gather(*values))})


_of_all(
    _summary,
    {
        "SUM": _total,
        "AVERAGE": lambda found: _total(found) / found.size,
        "MIN": lambda found: found.size and found.least,
        "MAX": lambda found: found.size and found.most,
    },
)
_of_all(
    numbers,
    {
        "SUMSQ": lambda found: math.fsum(number * number for number in found),
        "PRODUCT": lambda found: reduce(operator.mul, found or [0.0]),
        "MEDIAN": statistics.median,
        "GEOMEAN": lambda found: statistics.geometric_mean(_positive(found)),
        "HARMEAN": lambda found: len(found) / math.fsum(1 / x for x in _positive(found)),
        "VAR VAR.S": partial(_variance, 1),
        "VARP VAR.P": partial(_variance, 0),
        "STDEV STDEV.S": lambda found: math.sqrt(_variance(1, found)),
        "STDEVP STDEV.P": lambda found: math.sqrt(_variance(0, found)),
        "DEVSQ": lambda found: _variance(0, found) * len(found),
        "AVEDEV": lambda found: statistics.fmean(map(abs, _deviations(found))),
    },
)
define("s*s", {"COUNT": _count})
define("ai", {"SMALL": partial(_smallest, 1), "LARGE": partial(_smallest, -1)})
define("an", {"PERCENTILE PERCENTILE.INC": _percentile})
define("an", {"QUARTILE QUARTILE.INC": lambda values, n: _percentile(values, _floor(n) / 4)})
define("nr|b", {"RANK RANK.EQ": _rank})
define("a*a", {"SUMPRODUCT": _sum_of_products})
define("iia*a", {"AGGREGATE": _aggregate})
define("ir*r", {"SUBTOTAL": _subtotal})

# Fits and matrices


def _pairs(first: Array, second: Array) -> list[tuple[float, float]]:
    """The places at which both hold a number."""
    require(first.height * first.width == second.height * second.width, Error.NA)
    a, b = ([*map(checked, array.flat(float))] for array in (first, second))
    return [(x, y) for x, y in zip(a, b, strict=False) if type(x) is float and type(y) is float]


def _line(known_y: Array, known_x: Array) -> tuple[float, float, float, float, float]:
    """The means of x and y, and the sums of products of their deviations: xx, xy and yy."""
    pairs = _pairs(known_x, known_y)
    x, y = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
    dx, dy = _deviations(x), _deviations(y)
    xx, xy, yy = (math.fsum(map(operator.mul, a, b)) for a, b in ((dx, dx), (dx, dy), (dy, dy)))
    return statistics.fmean(x), statistics.fmean(y), xx, xy, yy


def _forecast(x: float, known_y: Array, known_x: Array) -> float:
    mean_x, mean_y, xx, xy, _ = _line(known_y, known_x)
    return add(mean_y, xy / xx * (x - mean_x))


def _slope(known_y: Array, known_x: Array) -> float:
    _, _, xx, xy, _ = _line(known_y, known_x)
    return xy / xx


def _correlation(first: Array, second: Array) -> float:
    _, _, xx, xy, yy = _line(first, second)
    return xy / math.sqrt(xx) / math.sqrt(yy)


def _matrix(array: Array, *, square: bool = False) -> Floats:
    require(all(type(checked(item)) is float for item in array.items), Error.VALUE)
    require(array.height == array.width or not square, Error.VALUE)
    return np.array(array.flat(), float).reshape(array.shape)


def _array(matrix: NDArray[Any]) -> Array:
    items = matrix.ravel().tolist()
    return Array([item if math.isfinite(item) else Error.NUM for item in items], matrix.shape[1])


def _product(left: Array, right: Array) -> Array:
    require(left.width == right.height, Error.VALUE)
    check_size(left.height * right.width)
    return _array(_matrix(left) @ _matrix(right))


def _observations(y: Floats, known_x: Array | None) -> Floats:
    """The x of a fit, with a row for each y and a column for each variable."""
    x = np.arange(1.0, y.size + 1).reshape(y.shape) if known_x is None else _matrix(known_x)
    if x.shape == y.shape:
        return x.reshape(-1, 1)
    require(y.shape in ((len(x), 1), (1, x.shape[1])), Error.REF)
    return x if y.shape[1] == 1 else x.T


def _fit(y: Floats, x: Floats, constant: bool) -> tuple[Floats, float, Floats]:
    """Least squares: the slopes, the constant, and the pseudo-inverse of the centred x."""
    mean_x, mean_y = x.mean(axis=0) * constant, y.mean() * constant
    scale = np.linalg.norm(x - mean_x, axis=0)
    if not scale.all() or np.linalg.matrix_rank((x - mean_x) / scale, 1e-11) < x.shape[1]:
        raise Refusal("fits x that depend on each other, or too few of them. Fit fewer terms")
    inverse = np.linalg.pinv((x - mean_x) / scale) / scale[:, None]
    slopes = inverse @ (y.ravel() - mean_y)
    return slopes, mean_y - mean_x @ slopes, inverse


def _linest(
    known_y: Array, known_x: Array | None = None, constant: bool = True, statistics: bool = False
) -> Array:
    y = _matrix(known_y)
    x = _observations(y, known_x)
    slopes, intercept, inverse = _fit(y, x, constant)
    rows = [[*slopes[::-1], intercept]]
    if statistics:
        freedom = np.float64(y.size - len(slopes) - constant)
        residual = np.sum((y.ravel() - x @ slopes - intercept) ** 2)
        explained = np.sum((y - y.mean() * constant) ** 2) - residual
        error = np.sqrt(residual / freedom)
        weights = np.vstack([inverse[::-1], 1 / y.size - x.mean(axis=0) @ inverse])
        rows.append([*error * np.linalg.norm(weights, axis=1)][: len(slopes) + constant])
        rows.append([explained / (explained + residual), error])
        rows += [[explained / len(slopes) / error**2, freedom], [explained, residual]]
    found = [_array(np.array([row])).items + [Error.NA] * (len(rows[0]) - len(row)) for row in rows]
    return Array.of_rows(found)


def _trend(
    known_y: Array, known_x: Array | None = None, new_x: Array | None = None, constant: bool = True
) -> Array:
    y = _matrix(known_y)
    x = _observations(y, known_x)
    slopes, intercept, _ = _fit(y, x, constant)
    if new_x is None:
        return _array((x @ slopes + intercept).reshape(y.shape))
    new = _matrix(new_x)
    if len(slopes) == 1:
        return _array(new * slopes + intercept)
    return _array((new @ slopes[:, None] if y.shape[1] == 1 else slopes[None] @ new) + intercept)


def _growth(
    known_y: Array, known_x: Array | None = None, new_x: Array | None = None, constant: bool = True
) -> Array:
    require((_matrix(known_y) > 0).all())
    logarithms = _array(np.log(_matrix(known_y)))
    return _array(np.exp(_matrix(_trend(logarithms, known_x, new_x, constant))))


define("aa", {"SUMXMY2": lambda a, b: math.fsum((x - y) ** 2 for x, y in _pairs(a, b))})
define("aa", {"SUMX2MY2": lambda a, b: math.fsum(x * x - y * y for x, y in _pairs(a, b))})
define("aa", {"SUMX2PY2": lambda a, b: math.fsum(x * x + y * y for x, y in _pairs(a, b))})
define("aa", {"SLOPE": _slope, "INTERCEPT": partial(_forecast, 0.0), "MMULT": _product})
define("aa", {"CORREL PEARSON": _correlation, "RSQ": lambda a, b: _correlation(a, b) ** 2})
define("naa", {"FORECAST FORECAST.LINEAR": _forecast})
define("a|ABb", {"LINEST": _linest})
define("a|AAB", {"TREND": _trend, "GROWTH": _growth})
define("a", {"MINVERSE": lambda a: _array(np.linalg.inv(_matrix(a, square=True)))})
define("a", {"MDETERM": lambda a: np.linalg.det(_matrix(a, square=True))})

# Distributions


def _special(name: str, *arguments: float) -> float:
    return float(getattr(import_module("scipy.special"), name)(*arguments))  # slow to import


def _normal(x: float, mean: float = 0.0, deviation: float = 1.0, cumulative: bool = True) -> float:
    require(deviation > 0)
    z = (x - mean) / deviation / math.sqrt(2)
    return math.erfc(-z) / 2 if cumulative else math.exp(-z * z) / deviation / math.sqrt(math.tau)


def _normal_inverse(share: float, mean: float = 0.0, deviation: float = 1.0) -> float:
    require(deviation > 0)
    return statistics.NormalDist(mean, deviation).inv_cdf(share)


def _log_normal(x: float, mean: float, deviation: float, cumulative: bool) -> float:
    return _normal(math.log(x), mean, deviation, cumulative) / (1 if cumulative else x)


def _weibull(x: float, shape: float, scale: float, cumulative: bool) -> float:
    require(x >= 0 and shape > 0 and scale > 0)
    power = (x / scale) ** shape
    if cumulative:
        return -math.expm1(-power)
    return shape / scale * (x / scale) ** (shape - 1) * math.exp(-power)


def _binomial(count: int, trials: int, chance: float, cumulative: bool) -> float:
    require(0 <= count <= trials and 0 <= chance <= 1)
    if cumulative:
        return _special("betaincc", count + 1, trials - count, chance) if count < trials else 1.0
    ways = -math.log(trials + 1) - _special("betaln", count + 1, trials - count + 1)
    return math.exp(
        ways + _special("xlogy", count, chance) + _special("xlog1py", trials - count, -chance)
    )


def _student_inverse(share: float, freedom: int) -> float:
    require(0 < share < 1 and freedom >= 1)
    return 0.0 if share == 0.5 else _special("stdtrit", freedom, share)


def _student_two_tailed(share: float, freedom: int) -> float:
    require(share <= 1)
    return -_student_inverse(share / 2, freedom)


define("nnnb", {"NORMDIST NORM.DIST": _normal, "LOGNORM.DIST": _log_normal})
define("nnnb", {"WEIBULL WEIBULL.DIST": _weibull})
define("n", {"NORMSDIST": _normal, "NORMSINV NORM.S.INV": _normal_inverse})
define("nb", {"NORM.S.DIST": lambda x, cumulative: _normal(x, cumulative=cumulative)})
define("nnn", {"NORMINV NORM.INV": _normal_inverse})
define("nnb", {"EXPON.DIST": lambda x, rate, cumulative: _weibull(x, 1, 1 / rate, cumulative)})
define("iinb", {"BINOM.DIST": _binomial})
define("ni", {"T.INV": _student_inverse, "TINV T.INV.2T": _student_two_tailed})

# Money


def _annuity(rate: float, periods: float, in_advance: bool) -> tuple[float, float]:
    """What a sum of 1, and a payment of 1 in each period, have grown to."""
    gain = math.expm1(periods * math.log1p(rate)) if rate > -1 else math.pow(1 + rate, periods) - 1
    return math.pow(1 + rate, periods), gain / rate * (1 + rate * in_advance) if rate else periods


def _future(rate: float, periods: float, paid: float, now: float = 0, early: bool = False) -> float:
    growth, payments = _annuity(rate, periods, early)
    return -add(now * growth, paid * payments)


def _present(
    rate: float, periods: float, paid: float, end: float = 0, early: bool = False
) -> float:
    growth, payments = _annuity(rate, periods, early)
    return -add(end, paid * payments) / growth


def _payment(rate: float, periods: float, now: float, end: float = 0, early: bool = False) -> float:
    growth, payments = _annuity(rate, periods, early)
    return -add(end, now * growth) / payments


def _periods(rate: float, paid: float, now: float, end: float = 0, early: bool = False) -> float:
    if not rate:
        return -(now + end) / paid
    return math.log1p(-rate * (now + end) / (paid * (1 + rate * early) + now * rate)) / math.log1p(
        rate
    )


def _net_present(rate: float, *values: Value) -> float:
    return math.fsum(v / (1 + rate) ** n for n, v in enumerate(numbers(*values), start=1))


define("nnn|nb", {"FV": _future, "PV": _present, "PMT": _payment, "NPER": _periods})
define("ns*s", {"NPV": _net_present})
