"""The `explorer` command. Each command imports what it needs when it runs, so help is quick."""

import functools
import logging
import signal
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from explorer.cli import choose, explore, run
from explorer.errors import ExplorerError
from explorer.platforms import command_name

INTERRUPTED = 130

app = typer.Typer(
    help="Find, compare and choose the best trade-offs in a mechanism's dimensions and speeds.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("list")(run.list_all)
app.command()(run.describe)
app.command()(run.init)
app.command()(explore.evaluate)
app.command()(run.check)
app.command()(run.run)
app.command()(run.suggest)
app.command()(choose.compare)
app.command()(choose.recommend)
app.command()(explore.sweep)
app.command()(explore.sensitivity)
app.command()(explore.tolerance)
app.command()(choose.report)
app.command()(choose.serve)
app.command()(choose.export)
app.command()(explore.fit_force)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        print(metadata.version("mechanism-explorer"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def _tell(message: str) -> None:
    from explorer.report.terminal.printing import say

    say(message.replace("`explorer ", f"`{command_name()} "), wrap=False, stderr=True)


class _Notices(logging.Handler):
    """A command may open its model twice, and need not say the same thing twice."""

    def __init__(self) -> None:
        super().__init__()
        self._warned: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno <= logging.INFO:
            _tell(record.getMessage())
        elif (text := record.getMessage()) not in self._warned:
            self._warned.add(text)
            _tell(f"Warning: {text}")


def _interrupt(*_: object) -> None:
    # A second Ctrl-C must not cut short the saving that the first one starts.
    signal.signal(signal.SIGINT, lambda *_: None)
    signal.signal(signal.SIGTERM, lambda *_: None)
    raise KeyboardInterrupt


@functools.cache  # Typer would otherwise read every command's signature again for each call
def _parser() -> Callable[..., object]:
    return typer.main.get_command(app)


def execute(arguments: list[str]) -> int:
    """Carry out a command line, and return its exit status."""
    logger, handler = logging.getLogger("explorer"), _Notices()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        _parser()(arguments, prog_name=command_name())
    except SystemExit as end:
        return int(end.code or 0)
    except ExplorerError as error:
        _tell(f"Error: {error}")
        return error.exit_status
    except KeyboardInterrupt:
        return INTERRUPTED
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
    return 0


def main() -> None:
    signal.signal(signal.SIGINT, _interrupt)
    signal.signal(signal.SIGTERM, _interrupt)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    sys.exit(execute(sys.argv[1:]))
