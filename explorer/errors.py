"""The failures that users are meant to see, each as one message."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class ExplorerError(Exception):
    """A failure whose message is complete without a traceback."""

    exit_status = 1


class InputError(ExplorerError, ValueError):
    """Bad input. The message names the cause and the remedy."""

    exit_status = 2


class NoFeasibleDesign(ExplorerError):
    """There is no design to choose from."""

    exit_status = 3


class ModelError(ExplorerError):
    """An own model does not work at all. The message holds the model's traceback."""


class MachineFault(ExplorerError):
    """This machine, and not the design, kept a call from its result. Nothing of it is stored."""


class UnsoundModel(InputError):
    """A design's result depends on more than the design, so no row can be trusted."""


class Stopped(Exception):
    """The time is up. This ends a search, and never reaches the user."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of the known names, or else lists them."""
    known = list(known)
    if len(alike := [name for name in known if name.lower() == word.lower()]) > 1:
        return f"It could be {' or '.join(map(repr, alike))}: spell it exactly."
    by_lower_case = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=0.7)
    nearest = nearest or [name for name in by_lower_case if name.startswith(word.lower() + "_")]
    if len(nearest) == 1:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    names = [by_lower_case[name] for name in nearest or by_lower_case]
    if not names:
        return "There are none to choose from."
    return f"Choose from: {', '.join(names[:40])}{', ...' if len(names) > 40 else ''}."


@contextmanager
def located(where: str) -> Iterator[None]:
    """Open the message of an InputError with the place that it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
