"""Python's arguments, checked and in the form that the verbs take."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from explorer.analysis.recommend import Preferences
from explorer.display import exact
from explorer.errors import InputError, suggestion

PathLike = str | os.PathLike[str]
StudyLike = PathLike | Mapping[str, Any]
Function = Callable[..., Any]

Document = dict[str, Any]


class Choice(TypedDict, total=False):
    """The arguments of `recommend` that say which design is wanted."""

    method: str | None
    weights: Mapping[str, float] | None
    targets: Mapping[str, float] | None
    where: str | Sequence[str]
    better: bool
    round: bool
    steps: Mapping[str, float] | None


def preferences_of(choice: Choice, design: Any = None) -> Preferences:
    for key in choice.keys() - Choice.__optional_keys__:
        raise InputError(f"'{key}' is not an argument. {suggestion(key, Choice.__annotations__)}")
    return Preferences(
        choice.get("method"),
        by_name("weights", choice.get("weights")),
        by_name("targets", choice.get("targets")),
        tuple(map(str, one_or_several(choice.get("where")))),
        better=bool(choice.get("better")),
        round=bool(choice.get("round")),
        steps=by_name("steps", choice.get("steps")),
        design=None if design is None else design_id_of(design),
    )


def by_name(argument: str, values: Any) -> dict[str, str]:
    """A dict or a Series, with each value as it would be typed on the command line."""
    if not (values is None or isinstance(values, Mapping | pd.Series)):
        raise InputError(f'{argument} must be a dict such as {{"width_mm": 0.1}}, not {values!r}.')
    return {} if values is None else {str(name): exact(value) for name, value in values.items()}


def one_or_several(given: Any) -> tuple[Any, ...]:
    if given is None:
        return ()
    several = isinstance(given, Sequence | set) and not isinstance(given, str)
    return tuple(given) if several or getattr(given, "ndim", 0) == 1 else (given,)


def is_one_design(given: Any) -> bool:
    """Whether it gives each name one value, rather than a column of them."""
    by_input = isinstance(given, Mapping | pd.Series)
    return by_input and all(pd.api.types.is_scalar(value) for _, value in given.items())


def whole(number: Any) -> Any:
    """NumPy's integers and the likes of 1e4 as an int. Anything else is for a verb to refuse."""
    is_whole = isinstance(number, float | np.integer) and float(number).is_integer()
    return int(number) if is_whole else number


def count_of(argument: str, given: Any, least: int) -> int:
    if not isinstance(count := whole(given), int) or count < least:
        raise InputError(f"{argument} must be at least {least}, and whole, not {given!r}.")
    return count


def design_id_of(design: Any) -> int:
    if not isinstance(design_id := whole(design), int):
        raise InputError(f"Give a design by its design_id, a whole number, not as {design!r:.60}.")
    return design_id


def path_of(argument: str, given: Any) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{argument} must be a name or a path, not a {type(given).__name__}.")
    return Path(given).expanduser()


def optional_path(argument: str, given: Any) -> Path | None:
    return None if given is None else path_of(argument, given)


def study_reference(study: Any) -> str | Mapping[str, Any]:
    if not isinstance(study, str | os.PathLike | Mapping):
        raise InputError(
            f"A study is a name, a file or a dict, not a {type(study).__name__}. Write one such as "
            'dict(model=function, variables=dict(x=dict(min=0, max=1)), objectives=dict(y="min")).'
        )
    return study if isinstance(study, Mapping) else os.fspath(study)


def model_reference(model: Any) -> Any:
    if callable(model):
        return model
    if not isinstance(model, str | os.PathLike | Mapping):
        raise InputError(
            f"A model is a function, a name, a file or a study, not a {type(model).__name__}. "
            "Give the function itself, without calling it."
        )
    return study_reference(model)


def start_sources(start: Any) -> tuple[Any, ...]:
    """A Series is one design, and a list of dicts is one table."""
    sources = one_or_several(dict(start) if isinstance(start, pd.Series) else start)
    rows = len(sources) > 1 and all(map(is_one_design, sources))
    return (pd.DataFrame(map(dict, sources)),) if rows else sources
