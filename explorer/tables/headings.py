"""The words and the unit in a column's heading, however it is spelt."""

import re
import unicodedata
from functools import lru_cache

from objectives.units import UNIT_BY_SUFFIX

_OTHER_SPELLINGS = {
    "mm": "мм millimetre millimetres millimeter millimeters",
    "cm": "см",
    "m": "м metre metres meter meters",
    "deg": "degree degrees град",
    "rad": "radian radians рад",
    "rpm": "1/min min-1 r/min rev/min U/min об/мин об/хв",
    "m/s": "m/sec mps м/с",
    "s": "sec secs second seconds с сек",
    "ms": "msec millisecond milliseconds мс",
    "µs": "usec microsecond microseconds мкс",
    "N": "newton newtons Н",
    "kN": "kilonewton kilonewtons кН",
    "kg": "кг",
    "MPa": "N/mm2 МПа",
    "GPa": "ГПа",
    "%": "pct",
}
# Units that no name's suffix stands for. They are known so that they are not mistaken for words.
_FOREIGN_UNITS = (
    "in inch inches ft km lb lbs lbf kip kgf gf tf daN mN psi ksi bar min minutes h ns rps "
    "m/min ft/s km/h V mV"
)
_SYMBOLS = str.maketrans({"%": " percent ", "°": " deg ", "º": " deg ", "µ": "u", "μ": "u"})
_UNIT_IN_BRACKETS = re.compile(r"(.*)[(\[{]([^(\[{]*)[)\]}][\s:*]*", re.DOTALL)


def words_of(heading: str) -> list[str]:
    """The words in lower case: `Carrier speed (rpm)` and `carrierSpeed_RPM` give the same."""
    text = unicodedata.normalize("NFKC", heading.translate(_SYMBOLS))
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)
    return re.findall(r"[^\W_]+", text.casefold())


@lru_cache(maxsize=4096)
def squash(heading: str) -> str:
    """The letters and digits alone, so that case, spacing and punctuation do not matter."""
    return "".join(words_of(heading))


def spellings_of(unit: str) -> set[str]:
    """Every squashed way to write `unit`."""
    return {squash(spelling) for spelling in (unit, *_OTHER_SPELLINGS.get(unit, "").split())}


_KNOWN_UNITS = {
    spelling
    for unit in (*UNIT_BY_SUFFIX.values(), *_OTHER_SPELLINGS, *_FOREIGN_UNITS.split())
    for spelling in spellings_of(unit)
}


def is_unit(text: str) -> bool:
    return squash(text) in _KNOWN_UNITS


def split_unit(heading: str) -> tuple[str, str]:
    """The name and the unit, as written, of `Force (kN)`, `Force, kN`, `F/kN` or `force_kn`."""
    if bracketed := _UNIT_IN_BRACKETS.fullmatch(heading):
        return bracketed[1].strip(), bracketed[2].strip()
    for gap in re.finditer(r"[\s_,/-]+|(?<=[a-z]{2})(?=[A-Z])", heading):
        if gap.start() and is_unit(heading[gap.end() :]):
            return heading[: gap.start()], heading[gap.end() :]
    return heading, ""
