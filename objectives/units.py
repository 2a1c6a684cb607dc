"""The unit that a name's suffix stands for."""

# The longest suffix that fits wins, so `_m_s` is found before `_s`.
UNIT_BY_SUFFIX = {
    "_mm": "mm",
    "_cm": "cm",
    "_um": "µm",
    "_m": "m",
    "_mm2": "mm²",
    "_mm3": "mm³",
    "_cm3": "cm³",
    "_deg": "deg",
    "_rad": "rad",
    "_rpm": "rpm",
    "_hz": "Hz",
    "_m_s": "m/s",
    "_mm_s": "mm/s",
    "_rad_s": "rad/s",
    "_mm_s2": "mm/s²",
    "_rad_s2": "rad/s²",
    "_deg_s": "deg/s",
    "_deg_s2": "deg/s²",
    "_m_s2": "m/s²",
    "_s": "s",
    "_ms": "ms",
    "_kg": "kg",
    "_g": "g",
    "_kg_m2": "kg·m²",
    "_kg_m3": "kg/m³",
    "_n": "N",
    "_kn": "kN",
    "_nm": "N·m",
    "_n_m": "N/m",
    "_n_mm": "N/mm",
    "_j": "J",
    "_w": "W",
    "_kw": "kW",
    "_pa": "Pa",
    "_mpa": "MPa",
    "_gpa": "GPa",
    "_percent": "%",
}


def unit_of(name: str) -> str:
    """The unit of `name`, or "" if it has none. A symbol's subscript, as in `k_s`, is no unit."""
    fits = [suffix for suffix in UNIT_BY_SUFFIX if name.lower().endswith(suffix)]
    suffix = max(fits, key=len, default="")
    if len(suffix) == 2 and len(name) <= 3:
        return ""
    stem = name[: len(name) - len(suffix)]
    if suffix and stem.lower().endswith("_per"):  # price_per_kg is no mass
        above = unit_of(stem[: -len("_per")])
        return f"{above}/{UNIT_BY_SUFFIX[suffix]}" if above else f"per {UNIT_BY_SUFFIX[suffix]}"
    return UNIT_BY_SUFFIX.get(suffix, "")
