"""CONVERT, which in the engine knows no units of force, pressure or power."""

from __future__ import annotations

from explorer.models.workbook.cells import Error
from explorer.models.workbook.repairs.values import Failed, Value, as_number, as_text, error

_INCH, _FOOT, _POUND, _GRAVITY = 0.0254, 0.3048, 0.45359237, 9.80665
_LBF = _POUND * _GRAVITY
_SIZES_BY_KIND: dict[str, dict[str, float]] = {
    "length": {"m": 1, "in": _INCH, "ft": _FOOT, "yd": 3 * _FOOT, "mi": 5280 * _FOOT},
    "area": {"m2": 1, "in2": _INCH**2, "ft2": _FOOT**2},
    "volume": {"m3": 1, "l": 1e-3, "L": 1e-3, "in3": _INCH**3, "ft3": _FOOT**3},
    "mass": {"g": 1e-3, "lbm": _POUND, "ozm": _POUND / 16},
    "time": {"s": 1, "sec": 1, "mn": 60, "min": 60, "hr": 3600, "day": 86400, "yr": 31557600},
    "speed": {"m/s": 1, "m/h": 1 / 3600, "mph": 5280 * _FOOT / 3600},
    "force": {"N": 1, "lbf": _LBF},
    "pressure": {"Pa": 1, "atm": 101325, "psi": _LBF / _INCH**2},
    "energy": {"J": 1, "Wh": 3600, "flb": _FOOT * _LBF, "cal": 4.1868, "BTU": 1055.05585262},
    "power": {"W": 1, "HP": 550 * _FOOT * _LBF, "PS": 75 * _GRAVITY},
    "temperature": {"K": 1, "C": 1, "F": 5 / 9},
}
_DEGREES_AT_ZERO = {"C": 273.15, "F": 459.67}  # above absolute zero
_PREFIXES = {"G": 1e9, "M": 1e6, "k": 1e3, "h": 1e2, "d": 0.1, "c": 0.01, "m": 1e-3, "u": 1e-6}
_METRIC = ("m", "m2", "m3", "l", "L", "g", "s", "sec", "m/s", "m/h", "N", "Pa", "J", "Wh", "W")

_UNITS = {u: (kind, size) for kind, sizes in _SIZES_BY_KIND.items() for u, size in sizes.items()}
_UNITS |= {
    prefix + unit: (_UNITS[unit][0], _UNITS[unit][1] * factor ** {"m2": 2, "m3": 3}.get(unit, 1))
    for prefix, factor in _PREFIXES.items()
    for unit in _METRIC
}


def convert(number: Value, source: Value, target: Value) -> float:
    source, target = (as_text(unit).replace("^", "") for unit in (source, target))
    if not (source in _UNITS and target in _UNITS and _UNITS[source][0] == _UNITS[target][0]):
        raise Failed(error(Error.Na))
    absolute = (as_number(number) + _DEGREES_AT_ZERO.get(source, 0)) * _UNITS[source][1]
    return absolute / _UNITS[target][1] - _DEGREES_AT_ZERO.get(target, 0)
