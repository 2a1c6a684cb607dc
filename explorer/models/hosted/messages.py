"""What passes between the explorer and a host.

A file goes by its *name*: its path from the model's folder, with forward slashes. Names mean the
same on every machine, which paths do not.
"""

from dataclasses import dataclass, field
from enum import Flag, auto
from pathlib import Path
from typing import NamedTuple

from objectives.model import Model

# In the environment: the models that this process and its ancestors are in the middle of loading.
LOADING = "MECHANISM_EXPLORER_LOADING"


@dataclass(frozen=True, kw_only=True)
class ModelSource:
    """An own model's code. It travels whole, so workers need no copy of the files."""

    title: str
    folder: str  # as the user's machine spells it
    working_folder: str = ""  # the name of the one in which the user started
    file: str = ""  # with `attribute`; or else `pickled`
    attribute: str = ""
    pickled: bytes = b""
    import_folders: tuple[str, ...] = ()  # names of further folders with the user's own modules
    # The modules and templates that all hosts must see alike. None: there is no such file.
    pinned: dict[str, bytes | None] = field(default_factory=dict)
    own_objectives: bool = False  # a module beside the model is named like our package
    fresh_folder: bool = False
    remote: bool = False  # on a cluster's worker

    @property
    def key(self) -> str:
        """What stands for it in LOADING."""
        return str(Path(self.folder, self.file)) if self.file else self.title


class Description(NamedTuple):
    """What the host found in the model."""

    model: Model  # without its functions
    hooks: tuple[str, ...]
    declared: bool = False  # a Model, not a plain function
    any_input: bool = False  # the function takes **kwargs


class How(Flag):
    PINNED = auto()  # read as a module or a template: the kind of file that travels
    DATA = auto()  # read, and older than the run
    NEW_DATA = auto()  # read, and changed since the run began
    WRITTEN = auto()  # from its start
    APPENDED = auto()
    SCRATCH = auto()  # carries something from one part of a call to another
    REWRITTEN = auto()  # rewritten while a solver ran, perhaps by it

    READ = PINNED | DATA | NEW_DATA
    MADE = WRITTEN | APPENDED | SCRATCH  # by the model, beyond doubt
    EXCHANGED = SCRATCH | REWRITTEN  # a call that writes such a file would disturb this one


class Use(NamedTuple):
    """A host's report that the model used a file."""

    how: How
    name: str
    checksum: str | None = None  # of what was read; None if there was no such file
    disk_folder: int = 0  # of a scratch file; alike for workers that share it, even over a network
    caller: tuple[str, str] | None = None  # of one on a cluster: the worker's copy, and the request
