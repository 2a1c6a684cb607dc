"""Errors as Python's users should see them."""

import functools
import re
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from explorer.errors import ExplorerError, ModelError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


# Messages are written with the command line's flags. Each of these has an argument in Python.
_RENAMED = {
    "set": "settings", "weight": "weights", "target": "targets", "step": "steps",
    "async": "asynchronous",
}  # fmt: skip
_ALIKE = (
    "better budget count curves dask design designs distribution encoding force-unit into jobs "
    "method min-yield optimize out over resume retry-failed round samples seed sensitivity "
    "show speed-rpm start time-limit time-unit top vary vectorized where"
)
ARGUMENTS = {flag: flag.replace("-", "_") for flag in _ALIKE.split()} | _RENAMED
# A whole command stays as it is; a flag goes together with its placeholder, as in "--out FILE".
_FLAG = re.compile(r"`[^`\n]*`|explorer [a-z-]+ [^\n]*|(?<![\w-])--([a-z-]+)(?: [A-Z][A-Z_=]+\b)?")


def with_argument_names(message: str) -> str:
    return _FLAG.sub(lambda m: f"`{ARGUMENTS[m[1]]}`" if m[1] in ARGUMENTS else m[0], message)


def brief_errors(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """These messages are complete, and in a notebook our frames would push them out of sight."""

    @functools.wraps(function)
    def verb(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        __tracebackhide__ = True  # IPython's sign to leave out this frame too
        try:
            return function(*arguments, **options)
        except (ExplorerError, KeyboardInterrupt) as error:
            if isinstance(error, ExplorerError) and not isinstance(error, ModelError):
                error.args = (with_argument_names(str(error)),)
            raise error.with_traceback(None) from None

    return verb
