"""Tracebacks that end at the user's own line."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from explorer.errors import ExplorerError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def brief_errors(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """These messages are complete, and in a notebook our frames would push them out of sight."""

    @functools.wraps(function)
    def verb(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        __tracebackhide__ = True  # IPython's sign to leave out this frame too
        try:
            return function(*arguments, **options)
        except (ExplorerError, KeyboardInterrupt) as error:
            raise error.with_traceback(None) from None

    return verb
