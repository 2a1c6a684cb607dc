"""The functions that may be used, and what each takes. The tests compare them with LibreOffice.

A signature has a letter for each argument, and its last two repeat:

    v  one value                  r  a range or a value
    t  one value, as text         n  a range or a number
    c  one value, as a criterion  a  as r, but calculated as an array even in a plain formula
    b  a branch, which is handed on as it is
"""

from __future__ import annotations

from explorer.models.workbook.cells import Refusal

_NAMES_BY_SIGNATURE = {
    "vv": """
        ABS SIGN SQRT SQRTPI POWER EXP LN LOG LOG10 PI RADIANS DEGREES
        SIN COS TAN COT SEC CSC ASIN ACOS ATAN ATAN2 ACOT SINH COSH TANH ASINH ACOSH ATANH
        ROUND ROUNDUP ROUNDDOWN TRUNC INT MROUND EVEN ODD MOD QUOTIENT
        CEILING CEILING.MATH CEILING.PRECISE ISO.CEILING FLOOR FLOOR.MATH FLOOR.PRECISE
        FACT COMBIN PERMUT GAMMALN ERF ERFC CONVERT DELTA GESTEP
        COMPLEX IMABS IMREAL IMAGINARY IMARGUMENT IMDIV IMSUB IMSQRT
        NORMDIST NORM.DIST NORMINV NORM.INV NORMSDIST NORM.S.DIST NORMSINV NORM.S.INV
        LOGNORM.DIST WEIBULL WEIBULL.DIST EXPON.DIST BINOM.DIST T.INV T.INV.2T TINV
        PMT PV FV NPER
        TRUE FALSE NOT NA N IFERROR IFNA IFS SWITCH
        ISBLANK ISERR ISERROR ISNA ISNUMBER ISTEXT ISNONTEXT ISLOGICAL ISEVEN ISODD
        CONCATENATE UPPER LOWER SEARCH VALUE TEXT FIXED
        DATE YEAR MONTH DAY WEEKDAY EDATE EOMONTH DAYS TIME HOUR MINUTE SEQUENCE
    """,
    "tvv": "LEFT RIGHT MID LEN TRIM REPT",
    "ttv": "FIND EXACT",
    "tttv": "SUBSTITUTE",
    "tvvt": "REPLACE",
    "nn": """
        SUM SUMSQ PRODUCT MIN MAX AVERAGE MEDIAN GEOMEAN HARMEAN GCD LCM
        STDEV STDEV.S STDEVP STDEV.P VAR VAR.S VARP VAR.P AVEDEV DEVSQ
    """,
    "rr": """
        AND OR XOR COUNT COUNTA COUNTBLANK CONCAT IMSUM IMPRODUCT ROW COLUMN ROWS COLUMNS TRANSPOSE
    """,
    "aa": """
        SUMPRODUCT SUMXMY2 SUMX2MY2 SUMX2PY2 MMULT MINVERSE MDETERM
        SLOPE INTERCEPT CORREL RSQ LINEST TREND GROWTH FILTER
    """,
    "avv": "INDEX LARGE SMALL PERCENTILE PERCENTILE.INC QUARTILE QUARTILE.INC SORT UNIQUE",
    "rvv": "OFFSET",
    "vrr": "SUBTOTAL NPV",
    "vrvv": "VLOOKUP HLOOKUP MATCH RANK RANK.EQ",
    "vaa": "LOOKUP FORECAST FORECAST.LINEAR",
    "vavv": "XMATCH",
    "vaavv": "XLOOKUP",
    "vvaa": "AGGREGATE",
    "vvrr": "TEXTJOIN",
    "vvvaa": "SERIESSUM",
    "vbb": "IF CHOOSE",
    "rc": "COUNTIF COUNTIFS SUMIF AVERAGEIF",
    "rrc": "SUMIFS AVERAGEIFS MINIFS MAXIFS",
}
SIGNATURES = {
    name: signature for signature, names in _NAMES_BY_SIGNATURE.items() for name in names.split()
}
GIVE_ARRAYS = {"MMULT", "MINVERSE", "TRANSPOSE", "LINEST", "FILTER", "SORT", "UNIQUE", "SEQUENCE"}

_DEFAULTS = {
    **dict.fromkeys([("CEILING.MATH", 1), ("FLOOR.MATH", 1), ("XLOOKUP", 5), ("XMATCH", 3)], "1"),
    **dict.fromkeys([("SORT", 1), ("SORT", 2), *(("SEQUENCE", place) for place in range(4))], "1"),
    **dict.fromkeys([("LINEST", 2), ("TREND", 3), ("GROWTH", 3)], "TRUE"),
    ("XLOOKUP", 3): "#N/A",
}
_OMITTED_IS_ZERO = {
    *("IF", "IFERROR", "IFNA", "CHOOSE", "ROUND", "ROUNDUP", "ROUNDDOWN", "RANK", "AGGREGATE"),
    *("VLOOKUP", "HLOOKUP", "XLOOKUP", "MATCH", "XMATCH", "INDEX", "OFFSET"),
    *("PMT", "PV", "FV", "NPER"),
}

_CHANCE = "draws a random number with {}, so a design has no one result. Put a number there"
_CLOCK = "reads the clock with {}, so a design's result changes by the day. Put a date there"
_REFUSALS = {
    **dict.fromkeys(("RAND", "RANDBETWEEN", "RANDARRAY"), _CHANCE),
    **dict.fromkeys(("NOW", "TODAY"), _CLOCK),
    "INDIRECT": "builds an address with {}, so its precedents are unknown. Use INDEX or CHOOSE",
    "MULTIPLE.OPERATIONS": "is part of a what-if data table. Write its formulas out",
}
_UNKNOWN = (
    "uses {}, which is a macro's function or one that is not recalculated here. "
    "Write the formula with common functions"
)


def takes(name: str, count: int) -> str:
    """A letter for each of a call's arguments."""
    if name not in SIGNATURES:
        raise Refusal(_REFUSALS.get(name, _UNKNOWN).format(name))
    signature = SIGNATURES[name]
    return (signature + signature[-2:] * count)[:count]


def omitted(name: str, place: int) -> str:
    """What an argument that is left empty stands for. To the engine it is always 0."""
    if (name, place) in _DEFAULTS:
        return _DEFAULTS[name, place]
    if name in _OMITTED_IS_ZERO or SIGNATURES[name] == "nn":
        return ""
    raise Refusal(f"leaves an argument of {name} empty. Write its value")
