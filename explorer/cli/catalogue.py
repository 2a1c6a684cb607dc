"""`list`, `describe` and `init`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument

from explorer.cli.options import Json, ModelArgument


def list_all(as_json: Json = False) -> None:
    """List the built-in models and studies."""
    from explorer.api.catalogue import built_ins
    from explorer.report.terminal.catalogue import print_catalogue
    from explorer.report.terminal.printing import print_json

    print_json(built_ins().to_dict()) if as_json else print_catalogue(built_ins())


def describe(model: ModelArgument, as_json: Json = False) -> None:
    """Show a model's inputs, outputs, units and assumptions."""
    from explorer.api.catalogue import description
    from explorer.report.terminal.catalogue import print_description
    from explorer.report.terminal.printing import print_json

    found = description(model)
    print_json(found.to_dict()) if as_json else print_description(found)


def init(
    study: Annotated[
        str, Argument(metavar="STUDY_OR_MODEL", help="A built-in study, or your model's file.")
    ],
    file: Annotated[Path | None, Argument(help="Where to write it. Default: STUDY.toml.")] = None,
) -> None:
    """Write a study file to edit: a built-in one, or a first study of your own model."""
    from explorer.api.catalogue import copy_study
    from explorer.platforms import command_line
    from explorer.report.terminal.printing import say

    path = copy_study(study, file)
    say(f"Wrote {path}. Edit it, then: {command_line('run', path)}", wrap=False)
