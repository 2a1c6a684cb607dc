"""Arguments and options that several commands share."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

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


Out = Annotated[
    Path | None,
    Option("--out", metavar="FILE", help="A .csv, .tsv, .xlsx, .json, .parquet or .dxf to write."),
]
Curves = Annotated[
    Path | None, Option("--curves", metavar="TABLE", help="Write the design's curves here.")
]
