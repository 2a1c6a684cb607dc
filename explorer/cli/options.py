"""Arguments and options that several commands share."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from explorer.text import parse_assignments

if TYPE_CHECKING:
    from explorer.analysis.recommend import Preferences

_RUN_HELP = "A run's folder, a Parquet file, or a study's name (its latest run)."

RunArgument = Annotated[str, Argument(metavar="RUN", help=_RUN_HELP)]
RunArguments = Annotated[list[str], Argument(metavar="RUN...", help=_RUN_HELP)]
StudyArgument = Annotated[str, Argument(metavar="STUDY", help="A built-in name or a TOML file.")]
ModelArgument = Annotated[
    str,
    Argument(
        metavar="MODEL",
        help='A built-in name, "file.py:function", a workbook, a program file or a study file.',
    ),
]

Json = Annotated[bool, Option("--json", help="Print one JSON document.")]
Jobs = Annotated[
    int | None,
    Option("--jobs", metavar="N", help="Designs evaluated at once. Default: one for each core."),
]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="NAME=VALUE", help="Fix an input. Repeatable.")
]
Encoding = Annotated[
    str | None,
    Option(
        "--encoding",
        metavar="NAME",
        help="The encoding of a text table that is not Unicode, such as gbk or shift-jis.",
    ),
]
Start = Annotated[
    list[str] | None,
    Option("--start", metavar="RUN_OR_TABLE", help="Designs or results to go on from. Repeatable."),
]
Method = Annotated[
    str | None, Option("--method", metavar="M", help="knee (default), topsis, weighted or target.")
]
Weights = Annotated[
    list[str] | None,
    Option("--weight", metavar="NAME=W", help="An objective's weight; otherwise 1. Repeatable."),
]
Targets = Annotated[
    list[str] | None,
    Option("--target", metavar="NAME=VALUE", help="A value to come near to. Repeatable."),
]
Where = Annotated[
    list[str] | None,
    Option("--where", metavar='"NAME<=VALUE"', help="Keep only such designs. Repeatable."),
]
Better = Annotated[
    bool, Option("--better", help="Keep only designs that are no worse than the baseline.")
]
Round = Annotated[
    bool, Option("--round", help="Give the shortest numbers that the model confirms.")
]
Steps = Annotated[
    list[str] | None,
    Option("--step", metavar="NAME=STEP", help="Round a variable to this grid. Repeatable."),
]
DesignId = Annotated[
    int | None, Option("--design", metavar="ID", help="This design, not the recommended one.")
]
Out = Annotated[
    Path | None,
    Option("--out", metavar="FILE", help="A .csv, .tsv, .xlsx, .json, .parquet or .dxf to write."),
]
Curves = Annotated[
    Path | None, Option("--curves", metavar="TABLE", help="Write the design's curves here.")
]


def preferences(
    method: Method = None,
    weights: Weights = None,
    targets: Targets = None,
    where: Where = None,
    better: Better = False,
    rounding: Round = False,
    steps: Steps = None,
) -> Preferences:
    from explorer.analysis.recommend import Preferences

    return Preferences(
        method,
        parse_assignments(weights or (), "--weight"),
        parse_assignments(targets or (), "--target"),
        tuple(where or ()),
        better,
        rounding,
        parse_assignments(steps or (), "--step"),
    )


def with_preferences(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the options of `preferences`, in place of its parameter of that name."""
    options = _parameters(preferences)

    @functools.wraps(command)
    def parsed(**given: Any) -> None:
        chosen = preferences(**{option.name: given.pop(option.name) for option in options})
        command(preferences=chosen, **given)

    shown = [
        parameter
        for own in _parameters(command)
        for parameter in (options if own.name == "preferences" else [own])
    ]
    parsed.__signature__ = inspect.Signature(shown)  # type: ignore[attr-defined]
    parsed.__annotations__ = {parameter.name: parameter.annotation for parameter in shown}
    return parsed


def _parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    # The class itself would bring pandas, for which --help must not wait.
    found = inspect.signature(function, eval_str=True, locals={"Preferences": object})
    return [item.replace(kind=item.KEYWORD_ONLY) for item in found.parameters.values()]
