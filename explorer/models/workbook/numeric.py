"""The functions of numbers: arithmetic, rounding, statistics, fits, matrices and money."""

import math
import operator
import statistics
from collections.abc import Callable
from decimal import ROUND_DOWN, ROUND_HALF_UP, ROUND_UP, Decimal
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from explorer.models.workbook.arrays import Array, Summary, Value, check_size, define, each, require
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


def numbers(*values: Value) -> list[float]:
    """The arguments as numbers. In a range or an array, whatever is no number is passed over."""
    found: list[float] = []
    for value in values:
        if isinstance(value, Array):
            found += [item for item in map(checked, value.flat(float)) if type(item) is float]
        else:
            found.append(as_number(value))
    return found


# Arithmetic


def _power(base: float, exponent: float) -> float:
    if base < 0 and not exponent.is_integer() and without_noise(1 / exponent) % 2 == 1:
        return -math.pow(-base, exponent)  # an odd root
    require(base or exponent > 0, Error.DIV if exponent else Error.NUM)
    return math.pow(base, exponent)


def _floor(number: float) -> int:
    return math.floor(without_noise(number))


def _ways(ordered: bool, total: int, chosen: int) -> int:
    # The bounds 1030 and 171 spare working out a number that no float can hold.
    require(0 <= chosen <= total and min(chosen, total - chosen) < 1030)
    return math.perm(total, min(chosen, 171)) if ordered else math.comb(total, chosen)


def _whole_numbers(*values: Value) -> list[int]:
    found = numbers(*values)
    require(all(0 <= number < 2**53 for number in found))
    return [as_whole(number) for number in found]


def _series(x: float, first: float, step: float, coefficients: Array) -> float:
    terms = enumerate(map(as_number, coefficients.flat(float)))
    return math.fsum(factor * math.pow(x, first + n * step) for n, factor in terms)


_AS_IN_PYTHON = "SQRT EXP LOG10 RADIANS DEGREES SIN COS TAN ASIN ACOS ATAN ERFC GAMMA "
_AS_IN_PYTHON += "SINH COSH TANH ASINH ACOSH ATANH"
define("n", {name: getattr(math, name.lower()) for name in _AS_IN_PYTHON.split()})
define("n", {"ABS": abs, "LN": math.log, "INT": _floor})
define("n", {"GAMMALN": lambda x: math.lgamma(x) if x > 0 else Error.NUM})
define("n", {"SIGN": lambda x: (x > 0) - (x < 0), "SQRTPI": lambda x: math.sqrt(x * math.pi)})
define("n", {"SEC": lambda x: 1 / math.cos(x), "CSC": lambda x: 1 / math.sin(x)})
define("n", {"COT": lambda x: 1 / math.tan(x), "ACOT": lambda x: math.atan2(1, x)})
define("n|n", {"ERF": lambda x, to=None: math.erf(x) if to is None else math.erf(to) - math.erf(x)})
define("n|n", {"LOG": lambda x, base=10: math.log10(x) / math.log10(base)})
define("n|n", {"DELTA": lambda a, b=0: int(a == b), "GESTEP": lambda a, b=0: int(a >= b)})
define("nn", {"+": add, "-": lambda a, b: add(a, -b), "*": operator.mul, "/": operator.truediv})
define("nn", {"^ POWER": _power, "QUOTIENT": lambda a, b: as_whole(a / b)})
define("nn", {"ATAN2": lambda x, y: math.atan2(y + 0.0, x) if x or y else Error.DIV})  # never -0
define("nn", {"MOD": lambda a, b: add(a, -b * _floor(a / b))})
define("", {"PI": lambda: math.pi})
define("n", {"FACT": lambda n: math.factorial(min(_floor(n), 171))})
define("ii", {"COMBIN": partial(_ways, False), "PERMUT": partial(_ways, True)})
define("s*s", {"GCD": lambda *values: math.gcd(*_whole_numbers(*values))})
define("s*s", {"LCM": lambda *values: math.lcm(*_whole_numbers(*values))})
define("nnna", {"SERIESSUM": _series})

# Rounding


def rounded(rounding: str, number: float, decimals: int = 0) -> float:
    decimals = max(-400, min(decimals, 400))
    scaled = Decimal(repr(without_noise(number))).scaleb(decimals)
    return float(scaled.to_integral_value(rounding).scaleb(-decimals))


def _to_step(up: bool, number: float, step: float) -> float:
    require(not number > 0 > step)
    if up:
        return step and without_noise(-_floor(-number / step) * step)
    return number and without_noise(_floor(number / step) * step)


def _to_any_step(up: bool, number: float, step: float = 1.0, mirrored: float = 0.0) -> float:
    return step and _to_step(up, number, -abs(step) if mirrored and number < 0 else abs(step))


def _nearest_multiple(number: float, step: float) -> float:
    require(number * step >= 0)
    # Here spreadsheets leave the noise in: MROUND(6.05, 0.1) is 6, and MROUND(7.05, 0.1) is 7.1.
    return step and without_noise(math.floor(number / step + 0.5) * step)


def _away_from_zero(remainder: int, number: float) -> float:
    size = -_floor(-abs(number))
    return math.copysign(size + (size - remainder) % 2, number + 0.0)


define("n|i", {"ROUND": partial(rounded, ROUND_HALF_UP), "ROUNDUP": partial(rounded, ROUND_UP)})
define("n|i", {"ROUNDDOWN TRUNC": partial(rounded, ROUND_DOWN)})
define("nn", {"FLOOR": partial(_to_step, False), "CEILING": partial(_to_step, True)})
define("n|Nn", {"FLOOR.MATH": partial(_to_any_step, False)})
define("n|Nn", {"CEILING.MATH": partial(_to_any_step, True)})
define("n|N", {"FLOOR.PRECISE": partial(_to_any_step, False)})
define("n|N", {"CEILING.PRECISE ISO.CEILING": partial(_to_any_step, True)})
define("nn", {"MROUND": _nearest_multiple})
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


def _variance(lost_freedom: int, found: list[float]) -> float:
    return math.fsum(d * d for d in _deviations(found)) / (len(found) - lost_freedom)


def _positive(*values: Value) -> list[float]:
    found = numbers(*values)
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


def _define_of(gather: Callable[..., Any], functions: dict[str, Callable[[Any], Value]]) -> None:
    """Add functions of any number of values, which `gather` makes into one argument."""
    for names, function in functions.items():
        define("s*s", {names: lambda *values, apply=function: apply(gather(*values))})


_define_of(_summary, {"SUM": _total, "AVERAGE": lambda found: _total(found) / found.size})
_define_of(_summary, {"MIN": lambda found: found.size and found.least})
_define_of(_summary, {"MAX": lambda found: found.size and found.most})
_define_of(numbers, {"SUMSQ": lambda found: math.fsum(number * number for number in found)})
_define_of(numbers, {"PRODUCT": lambda found: math.prod(found or [0]), "MEDIAN": statistics.median})
_define_of(_positive, {"GEOMEAN": statistics.geometric_mean})
_define_of(_positive, {"HARMEAN": lambda found: len(found) / math.fsum(1 / x for x in found)})
_define_of(numbers, {"VAR VAR.S": partial(_variance, 1), "VARP VAR.P": partial(_variance, 0)})
_define_of(numbers, {"STDEV STDEV.S": lambda found: math.sqrt(_variance(1, found))})
_define_of(numbers, {"STDEVP STDEV.P": lambda found: math.sqrt(_variance(0, found))})
_define_of(numbers, {"DEVSQ": lambda found: _variance(0, found) * len(found)})
_define_of(numbers, {"AVEDEV": lambda found: statistics.fmean(map(abs, _deviations(found)))})
define("s*s", {"COUNT": _count})
define("ai", {"SMALL": partial(_smallest, 1), "LARGE": partial(_smallest, -1)})
define("an", {"PERCENTILE PERCENTILE.INC": _percentile})
define("an", {"QUARTILE QUARTILE.INC": lambda values, n: _percentile(values, _floor(n) / 4)})
define("nr|b", {"RANK RANK.EQ": _rank})
define("a*a", {"SUMPRODUCT": _sum_of_products})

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


class _Fit:
    """Least squares. `x` has a row for each y, and a column for each variable."""

    def __init__(self, known_y: Array, known_x: Array | None, constant: bool) -> None:
        self.y = y = _matrix(known_y)
        x = np.arange(1.0, y.size + 1).reshape(y.shape) if known_x is None else _matrix(known_x)
        require(y.shape in (x.shape, (len(x), 1), (1, x.shape[1])), Error.REF)
        if x.shape == y.shape:
            x = x.reshape(-1, 1)
        elif y.shape[1] > 1:
            x = x.T
        self.x, mean_x, mean_y = x, x.mean(axis=0) * constant, y.mean() * constant
        scale = np.linalg.norm(x - mean_x, axis=0)
        if not scale.all() or np.linalg.matrix_rank((x - mean_x) / scale, 1e-11) < x.shape[1]:
            raise Refusal("fits x that depend on each other, or too few of them. Fit fewer terms")
        self.inverse = np.linalg.pinv((x - mean_x) / scale) / scale[:, None]  # of the centred x
        self.slopes = self.inverse @ (y.ravel() - mean_y)
        self.intercept = mean_y - mean_x @ self.slopes


def _linest(
    known_y: Array, known_x: Array | None = None, constant: bool = True, details: bool = False
) -> Array:
    fit = _Fit(known_y, known_x, constant)
    rows, terms = [[*fit.slopes[::-1], fit.intercept]], len(fit.slopes)
    if details:
        freedom = np.float64(fit.y.size - terms - constant)
        residual = np.sum((fit.y.ravel() - fit.x @ fit.slopes - fit.intercept) ** 2)
        explained = np.sum((fit.y - fit.y.mean() * constant) ** 2) - residual
        error = np.sqrt(residual / freedom)
        weights = np.vstack([fit.inverse[::-1], 1 / fit.y.size - fit.x.mean(axis=0) @ fit.inverse])
        rows.append([*error * np.linalg.norm(weights, axis=1)][: terms + constant])
        rows.append([explained / (explained + residual), error])
        rows += [[explained / terms / error**2, freedom], [explained, residual]]
    found = [_array(np.array([row])).items + [Error.NA] * (terms + 1 - len(row)) for row in rows]
    return Array.of_rows(found)


def _trend(
    known_y: Array, known_x: Array | None = None, new_x: Array | None = None, constant: bool = True
) -> Array:
    fit = _Fit(known_y, known_x, constant)
    if new_x is None:
        return _array((fit.x @ fit.slopes + fit.intercept).reshape(known_y.shape))
    new = _matrix(new_x)
    if len(fit.slopes) == 1:
        return _array(new * fit.slopes + fit.intercept)
    rises = new @ fit.slopes[:, None] if known_y.width == 1 else fit.slopes[None] @ new
    return _array(rises + fit.intercept)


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


def _binomial(count: int, draws: int, chance: float, cumulative: bool) -> float:
    from scipy.special import betaincc, betaln, xlog1py, xlogy  # slow to import

    require(0 <= count <= draws and 0 <= chance <= 1)
    if cumulative:
        return betaincc(count + 1, draws - count, chance) if count < draws else 1.0
    log_ways = -math.log(draws + 1) - betaln(count + 1, draws - count + 1)
    return math.exp(log_ways + xlogy(count, chance) + xlog1py(draws - count, -chance))


def _student_inverse(share: float, freedom: int) -> float:
    from scipy.special import stdtrit  # slow to import

    require(0 < share < 1 and freedom >= 1)
    return 0.0 if share == 0.5 else float(stdtrit(freedom, share))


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
    gain = -rate * (now + end) / (paid * (1 + rate * early) + now * rate)
    return math.log1p(gain) / math.log1p(rate)


def _net_present(rate: float, *values: Value) -> float:
    return math.fsum(v / (1 + rate) ** n for n, v in enumerate(numbers(*values), start=1))


define("nnn|nb", {"FV": _future, "PV": _present, "PMT": _payment, "NPER": _periods})
define("ns*s", {"NPV": _net_present})
