"""What a command line or a call changes in a study."""

import contextlib
import numbers
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from decimal import Decimal
from typing import Any

from explorer.errors import InputError
from explorer.study.schema import MAX_BUDGET, MAX_SEED
from explorer.text import parse_number

_SECONDS = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hour", "hours"), 3600),
}
_SPAN = r"([0-9.,]+)\s*([a-z]+)\s*"
MAX_SECONDS = 1e9


@dataclass(frozen=True)
class Overrides:
    seed: int | None = None
    budget: int | None = None
    settings: Mapping[str, str] = field(default_factory=dict)
    start: Sequence[Any] = ()  # paths, runs, frames or Optuna studies; they replace the study's
    time_limit: str | float | timedelta | None = None
    encoding: str | None = None  # of the tables to start from
    asynchronous: bool | None = None
    retry_failed: bool = False  # evaluate the failed designs of a resumed run, or of `start`, again

    def __post_init__(self) -> None:
        object.__setattr__(self, "seed", require_whole("seed", self.seed, 0, MAX_SEED))
        object.__setattr__(self, "budget", require_whole("budget", self.budget, 1, MAX_BUDGET))
        seconds_of(self.time_limit, "--time-limit")
        for flag, value in (("async", self.asynchronous), ("retry-failed", self.retry_failed)):
            if value not in (None, True, False):
                raise InputError(f"--{flag} must be True or False, not {value!r}.")

    def as_data(self) -> dict[str, Any]:
        """What a resumed run inherits."""
        kept = {"seed": self.seed, "budget": self.budget, "asynchronous": self.asynchronous}
        return kept | {"settings": dict(self.settings)}


def require_whole(name: str, value: Any, least: int, most: int) -> int | None:
    """`value` as an int, whether it came as one, as NumPy's, as 1e4 or as text."""
    if value is None:
        return None
    number = None if isinstance(value, bool) else value
    if isinstance(value, str) and re.fullmatch(r"[+-]?[0-9_.]+([eE]\+?[0-9]{1,2})?", value):
        with contextlib.suppress(ArithmeticError):
            number = Decimal(value)
    if isinstance(number, numbers.Real | Decimal) and least <= number <= most and number % 1 == 0:  # type: ignore[operator]
        return int(number)  # type: ignore[arg-type]
    raise InputError(f"--{name} must be a whole number from {least} to {most:,}, not {value}.")


def seconds_of(time: Any, where: str) -> float | None:
    """A span of time such as "90s", "10min" or "1h 30min". A plain number is seconds."""
    if time is None:
        return None
    seconds = 0.0
    if isinstance(time, timedelta):
        seconds = time.total_seconds()
    elif isinstance(time, numbers.Real) and not isinstance(time, bool):
        seconds = float(time)
    elif re.fullmatch(r"[0-9.]+", text := str(time).strip().lower()):
        seconds = parse_number(text, where)
    elif re.fullmatch(f"({_SPAN})+", text):
        spans = re.findall(_SPAN, text)
        if all(unit in _SECONDS for _, unit in spans):
            seconds = sum(parse_number(count, where) * _SECONDS[unit] for count, unit in spans)
    if not 0 < seconds < MAX_SECONDS:
        raise InputError(f'{where}: "{time}" is not a time. Write one such as 90s, 10min or 2h.')
    return seconds
