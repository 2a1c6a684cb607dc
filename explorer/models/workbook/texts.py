"""The functions of text, and of what a spreadsheet keeps as text: complex numbers and units."""

import calendar
import cmath
import datetime
import math
import operator
import re
from collections.abc import Callable
from decimal import ROUND_HALF_UP, Decimal, localcontext
from functools import partial, reduce

from explorer.models.workbook.arrays import Array, Value, define, require
from explorer.models.workbook.cells import Error, Refusal, add, as_number, as_text, number_in
from explorer.models.workbook.lookups import pattern
from explorer.models.workbook.numeric import rounded

# Text

_LONGEST_TEXT = 32_767
_FORMAT = re.compile(r"(#,##|#*)(0+)(?:\.(0*)(#*))?(%|E\+00)?", re.IGNORECASE)


def _texts(*values: Value, blanks: bool = False) -> list[str]:
    wanted = object if blanks else (float, bool)
    return [as_text(i) for v in values for i in (v.flat(wanted) if isinstance(v, Array) else [v])]


def _joined(separator: str, skip_empty: bool, *values: Value) -> str:
    texts = _texts(*values, blanks=not skip_empty)
    return _concatenated(separator.join(filter(None, texts) if skip_empty else texts))


def _concatenated(*texts: str) -> str:
    text = "".join(texts)
    require(len(text) <= _LONGEST_TEXT, Error.VALUE)
    return text


def _middle(text: str, start: int, count: int) -> str:
    require(start >= 1 and count >= 0, Error.VALUE)
    return text[start - 1 : start - 1 + count]


def _replaced(text: str, start: int, count: int, new: str) -> str:
    require(start >= 1 and count >= 0, Error.VALUE)
    return text[: start - 1] + new + text[start - 1 + count :]


def _repeated(text: str, count: int) -> str:
    require(count >= 0 and count * len(text) <= _LONGEST_TEXT, Error.VALUE)
    return text and text * count


def _substituted(text: str, old: str, new: str, which: int | None = None) -> str:
    require(which is None or which >= 1, Error.VALUE)
    parts = text.split(old) if old else [text]
    if which is None:
        return new.join(parts)
    return old.join(parts[:which]) + new + old.join(parts[which:]) if which < len(parts) else text


def _found(wanted: re.Pattern[str], text: str, start: int = 1) -> int | Error:
    found = 1 <= start <= len(text) + 1 and wanted.search(text, start - 1)
    return found.start() + 1 if found else Error.VALUE


def _formatted(value: Value, form: str) -> str:
    if not (found := _FORMAT.fullmatch(form)):
        raise Refusal('uses TEXT with a format unlike "0.00", "0%" or "0.0E+00". Use one of these')
    if isinstance(value, bool) or (isinstance(value, str) and number_in(value) is None):
        return as_text(value)
    grouping, whole, fixed, optional, ending = found.groups("")
    number, decimals, exponent = Decimal(f"{as_number(value):.15g}"), len(fixed + optional), ""
    with localcontext(rounding=ROUND_HALF_UP):
        if ending.upper() == "E+00":
            digits, _, power = f"{number:.{decimals}E}".partition("E")
            exponent = f"E{int(power) if number else 0:+03}"
        else:
            digits = f"{number * (100 if ending else 1):z{',' * (',' in grouping)}.{decimals}f}"
    before, _, after = digits.partition(".")
    before = before.zfill(len(whole) + before.startswith("-"))
    after = after.rstrip("0").ljust(len(fixed), "0")
    return before + "." * ("." in form) + after + (exponent or ending)


def _fixed(number: float, decimals: int = 2, plain: bool = False) -> str:
    require(decimals <= 127, Error.VALUE)
    form = ("0" if plain else "#,##0") + ("." + "0" * decimals) * (decimals > 0)
    return _formatted(rounded(ROUND_HALF_UP, number, decimals), form)


define("t*t", {"& CONCATENATE": _concatenated})
define("s*s", {"CONCAT": partial(_joined, "", True)})
define("tbs*s", {"TEXTJOIN": _joined})
define("t", {"LEN": len, "UPPER": str.upper, "LOWER": str.lower})
define("t", {"TRIM": lambda text: " ".join(filter(None, text.split(" ")))})
define("t|i", {"LEFT": lambda text, count=1: _middle(text, 1, count)})
define("t|i", {"RIGHT": lambda text, count=1: _middle(text[::-1], 1, count)[::-1]})
define("tii", {"MID": _middle})
define("tiit", {"REPLACE": _replaced})
define("ti", {"REPT": _repeated})
define("ttt|i", {"SUBSTITUTE": _substituted})
define("tt|i", {"FIND": lambda wanted, *where: _found(re.compile(re.escape(wanted)), *where)})
define("tt|i", {"SEARCH": lambda wanted, *where: _found(pattern(wanted), *where)})
define("tt", {"EXACT": operator.eq})
define("v", {"VALUE": lambda value: Error.VALUE if type(value) is bool else as_number(value)})
define("vt", {"TEXT": _formatted})
define("n|Ib", {"FIXED": _fixed})

# Complex numbers

_DIGITS = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_COMPLEX = re.compile(rf"[+-]?{_DIGITS}|(?:[+-]?{_DIGITS}(?=[+-]))?[+-]?(?:{_DIGITS})?[ij]")


def _complex_text(real: float, imaginary: float, suffix: str = "i") -> str:
    require(suffix in ("i", "j", ""), Error.VALUE)
    require(math.isfinite(real) and math.isfinite(imaginary))
    if not imaginary:
        return as_text(real)
    size = as_text(abs(imaginary))
    sign = "-" if imaginary < 0 else "+" if real else ""
    return f"{as_text(real) if real else ''}{sign}{'' if size == '1' else size}{suffix or 'i'}"


def _of_complex(function: Callable[..., Value], *values: Value) -> Value:
    texts = [text or "0" for text in _texts(*values)]
    require(all(map(_COMPLEX.fullmatch, texts)))
    result = function(*(complex(text.replace("i", "j")) for text in texts))
    if not isinstance(result, complex):
        return result
    return _complex_text(result.real, result.imag, "j" if "j" in "".join(texts) else "i")


def _complex_sum(*terms: complex) -> complex:
    return reduce(lambda a, b: complex(add(a.real, b.real), add(a.imag, b.imag)), terms)


def _complex_product(*values: Value) -> Value:
    factors = [text for text in _texts(*values) if text]  # a blank is passed over
    return _of_complex(lambda *z: math.prod(z, start=1 + 0j), *factors)


define("t", {"IMABS": partial(_of_complex, abs), "IMSQRT": partial(_of_complex, cmath.sqrt)})
define("t", {"IMREAL": partial(_of_complex, lambda z: z.real)})
define("t", {"IMAGINARY": partial(_of_complex, lambda z: z.imag)})
define("t", {"IMARGUMENT": partial(_of_complex, lambda z: cmath.phase(z) if z else Error.DIV)})
define("nn|t", {"COMPLEX": _complex_text})
define("tt", {"IMDIV": partial(_of_complex, operator.truediv)})
define("tt", {"IMSUB": partial(_of_complex, lambda a, b: _complex_sum(a, -b))})
define("s*s", {"IMSUM": partial(_of_complex, _complex_sum), "IMPRODUCT": _complex_product})

# Units

_INCH, _FOOT, _MILE, _POUND, _GRAVITY = 0.0254, 0.3048, 1609.344, 0.45359237, 9.80665
_LBF, _GALLON, _UK_GALLON = _POUND * _GRAVITY, 231 * _INCH**3, 4.54609e-3
_HORSEPOWER = 550 * _FOOT * _LBF
_LENGTHS = {"m": 1, "in": _INCH, "ft": _FOOT, "yd": 3 * _FOOT, "mi": _MILE, "Nmi": 1852}
# The spellings of each unit, and its size in SI units.
_SIZES_BY_KIND: dict[str, dict[str, float]] = {
    "length": _LENGTHS | {"ang": 1e-10},
    "area": {f"{unit}2": size**2 for unit, size in _LENGTHS.items()} | {"ha": 1e4, "ar": 100},
    "volume": {f"{unit}3": size**3 for unit, size in _LENGTHS.items()}
    | {"l L lt": 1e-3, "gal": _GALLON, "qt": _GALLON / 4, "pt us_pt": _GALLON / 8}
    | {"cup": _GALLON / 16, "oz": _GALLON / 128, "tbs": _GALLON / 256, "tsp": _GALLON / 768}
    | {"uk_gal": _UK_GALLON, "uk_qt": _UK_GALLON / 4, "uk_pt": _UK_GALLON / 8}
    | {"barrel": 42 * _GALLON},
    "mass": {"g": 1e-3, "lbm": _POUND, "ozm": _POUND / 16, "sg": _LBF / _FOOT}
    | {"grain": _POUND / 7000, "stone": 14 * _POUND, "ton": 2000 * _POUND, "uk_ton": 2240 * _POUND},
    "time": {"s sec": 1, "mn min": 60, "hr": 3600, "d day": 86400, "yr": 31557600},
    "speed": {"m/s m/sec": 1, "m/h m/hr": 1 / 3600, "mph": _MILE / 3600, "kn": 1852 / 3600},
    "force": {"N": 1, "dyn dy": 1e-5, "lbf": _LBF, "pond": _GRAVITY / 1000},
    "pressure": {"Pa p": 1, "atm at": 101325, "psi": _LBF / _INCH**2}
    | {"mmHg": 133.322, "Torr": 101325 / 760},
    "energy": {"J": 1, "e": 1e-7, "c": 4.184, "cal": 4.1868, "Wh wh": 3600, "flb": _FOOT * _LBF}
    | {"BTU btu": 1055.05585262, "HPh hh": 3600 * _HORSEPOWER},
    "power": {"W w": 1, "HP h": _HORSEPOWER, "PS": 75 * _GRAVITY},
    "flux density": {"T": 1, "ga": 1e-4},
    "temperature": {"K kel C cel": 1, "F fah Rank": 5 / 9},
}
_DEGREES_AT_ZERO = {"C": 273.15, "cel": 273.15, "F": 459.67, "fah": 459.67}  # above absolute zero
_PREFIXES = dict(zip("TGMkhedcmunp", (12, 9, 6, 3, 2, 1, -1, -2, -3, -6, -9, -12), strict=True))
_METRIC = "m m2 m3 l L lt g s sec m/s m/sec m/h m/hr N dyn pond "  # these take a prefix
_METRIC += "Pa p atm at mmHg J c cal Wh wh W w T"
_PLAIN_UNITS = {
    unit: (kind, size)
    for kind, sizes in _SIZES_BY_KIND.items()
    for spellings, size in sizes.items()
    for unit in spellings.split()
}
_UNITS = {
    prefix + unit: (kind, size * 10.0 ** (power * {"m2": 2, "m3": 3}.get(unit, 1)))
    for prefix, power in (_PREFIXES | {"da": 1}).items()
    for unit, (kind, size) in _PLAIN_UNITS.items()
    if unit in _METRIC.split()
} | _PLAIN_UNITS


def _convert(number: float, source: str, target: str) -> float:
    source, target = source.replace("^", ""), target.replace("^", "")
    require(source and target, Error.NA)
    for unit in (unit for unit in (source, target) if unit not in _UNITS):
        raise Refusal(f"gives CONVERT the unit '{unit}', which is not known here. Use a factor")
    (kind, size), (target_kind, target_size) = _UNITS[source], _UNITS[target]
    require(kind == target_kind, Error.NA)
    ratio = size / target_size
    zero = add(_DEGREES_AT_ZERO.get(source, 0.0) * ratio, -_DEGREES_AT_ZERO.get(target, 0.0))
    return add(number * ratio, zero)


define("ntt", {"CONVERT": _convert})

# Dates. Their first argument, `zero`, is the workbook's day 0 as a day of the 1900 system.

_DAY_ZERO = datetime.date(1899, 12, 30).toordinal()
_FIRST_OF_MARCH_1900 = 61  # before it, Excel counts a 29 February that never was


def _calendar_day(zero: int, serial: int) -> tuple[int, int, int]:
    require(serial >= 0)
    if serial + zero < _FIRST_OF_MARCH_1900:
        return (1900, 1, serial) if serial <= 31 else (1900, 2, serial - 31)
    day = datetime.date.fromordinal(_DAY_ZERO + zero + serial)
    return day.year, day.month, day.day


def _date(zero: int, year: int, month: int, day: int) -> int:
    require(0 <= year <= 9999)
    year, month = divmod(12 * (year + 1900 * (year < 1900)) + month - 1, 12)
    first = datetime.date(year, month + 1, 1).toordinal() - _DAY_ZERO
    serial = first - (first < _FIRST_OF_MARCH_1900) + day - 1 - zero
    _calendar_day(zero, serial)  # it must be a date
    return serial


def _months_later(to_the_end: bool, zero: int, serial: int, months: int) -> int:
    year, month, day = _calendar_day(zero, serial)
    first = _date(zero, year, month + months, 1)
    length = calendar.monthrange(*_calendar_day(zero, first)[:2])[1]
    return first + (length if to_the_end else min(day, length)) - 1


def _weekday(zero: int, serial: int, kind: int = 1) -> int:
    require(serial >= 0 and (1 <= kind <= 3 or 11 <= kind <= 17))
    first_day = {1: 1, 2: 2, 3: 2}.get(kind, kind - 9)  # as a serial number
    return (serial + zero - first_day) % 7 + (kind != 3)


def _time(hours: int, minutes: int, seconds: int) -> float:
    total = 3600 * hours + 60 * minutes + seconds
    require(total >= 0)
    return total % 86400 / 86400


def _clock(unit_s: int, count: int, serial: float) -> int:
    require(serial >= 0)
    return math.floor(serial * 86400 + 0.5) // unit_s % count


for _place, _name in enumerate(("YEAR", "MONTH", "DAY")):
    define("@i", {_name: lambda zero, serial, place=_place: _calendar_day(zero, serial)[place]})
define("@iii", {"DATE": _date})
define("@ii", {"EDATE": partial(_months_later, False), "EOMONTH": partial(_months_later, True)})
define("@i|i", {"WEEKDAY": _weekday})
define("ii", {"DAYS": operator.sub})
define("iii", {"TIME": _time})
define("n", {"HOUR": partial(_clock, 3600, 24), "MINUTE": partial(_clock, 60, 60)})
