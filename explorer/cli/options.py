"""Arguments and options that several commands share."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Protocol, TypeVar

from typer import Option

from explorer.text import parse_assignments

if TYPE_CHECKING:
    from explorer.analysis.recommend import Preferences


class Result(Protocol):
    def to_dict(self) -> dict[str, Any]: ...


Shown = TypeVar("Shown", bound=Result)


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
Curves = Annotated[
    Path | None, Option("--curves", metavar="TABLE", help="Write the design's curves here.")
]
Vary = Annotated[
    list[str] | None,
    Option("--vary", metavar="NAME=TOL", help="A tolerance: 0.002, 2% or +0.02/-0. Repeatable."),
]
Distribution = Annotated[
    str | None,
    Option("--distribution", metavar="D", help="uniform within ± (default), or normal: ± is 3σ."),
]
Samples = Annotated[
    str | None, Option("--samples", metavar="N", help="Samples of a design. Default: 10000.")
]
SampleSeed = Annotated[
    str | None, Option("--seed", metavar="N", help="Of the samples. Default: the run's.")
]
StudySeed = Annotated[str | None, Option("--seed", metavar="N", help="Replaces the study's.")]


def show(result: Shown, as_json: bool, print_text: Callable[[Shown], None]) -> None:
    """A verb's result, as one JSON document or else as text."""
    from explorer.report.terminal.printing import print_json

    if as_json:
        print_json(result.to_dict())
    else:
        print_text(result)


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
        parse_assignments(weights, "--weight"),
        parse_assignments(targets, "--target"),
        tuple(where or ()),
        better,
        rounding,
        parse_assignments(steps, "--step"),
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
