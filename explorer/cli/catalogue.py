"""`list`, `describe` and `init`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument

from explorer.cli.options import Json, ModelArgument, StudyArgument


def list_all(as_json: Json = False) -> None:
    """List the built-in models and studies."""
    from explorer.api.catalogue import catalogue_document
    from explorer.report.terminal.catalogue import print_catalogue
    from explorer.report.terminal.printing import print_json

    (print_json if as_json else print_catalogue)(catalogue_document())


def describe(model: ModelArgument, as_json: Json = False) -> None:
    """Show a model's inputs, outputs, units and assumptions."""
    from explorer.api.catalogue import description
    from explorer.report.terminal.catalogue import print_description
    from explorer.report.terminal.printing import print_json

    (print_json if as_json else print_description)(description(model))


def init(
    study: StudyArgument,
    file: Annotated[Path | None, Argument(help="Where to write it. Default: STUDY.toml.")] = None,
) -> None:
    """Write a commented study file to edit."""
    from explorer.api.catalogue import copy_study
    from explorer.platforms import command_line
    from explorer.report.terminal.printing import say

    path = copy_study(study, file)
    say(f"Wrote {path}. Edit it, then: {command_line('run', path)}", wrap=False)
