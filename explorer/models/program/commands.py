"""A program file's commands, and where the programs that they start are found."""

from __future__ import annotations

import os
import re
import shutil
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath, PureWindowsPath

from explorer.errors import InputError
from explorer.models.program.templates import CannotFill, Template
from explorer.study.definition import Value

_SHELL_WORDS = {"<", ">", ">>", "2>", "2>&1", "|", "&&", "||"}
_MEANS_SOMETHING_TO_CMD = re.compile(r'[&|<>^%!"()]')


@dataclass(frozen=True)
class Command:
    program: str  # as the program file spells it
    arguments: tuple[Template, ...]
    own: str = ""  # the program's path in a design's folder, if it is copied or built there
    beside: str = ""  # its path from the program file's folder, if it is run from there

    @property
    def name(self) -> str:
        return PureWindowsPath(self.program).name

    def installed(self, project: str) -> str | None:
        """The full path, on this machine, of a program that is not in the design's folder."""
        if self.beside:
            return shutil.which(Path(project, self.beside))
        # An environment that was not activated still has its own python and scripts.
        found = shutil.which(self.program) or shutil.which(
            self.program, path=Path(sys.executable).parent
        )
        return found and str(Path(found).absolute())

    def words(self, executable: str, design: Mapping[str, Value]) -> list[str]:
        if executable.lower().endswith((".bat", ".cmd")):
            # Windows hands a batch file's arguments to its shell, whatever the caller asks for.
            for name in (p.name for word in self.arguments for p in word.placeholders):
                if found := _MEANS_SOMETHING_TO_CMD.search(str(design[name])):
                    raise CannotFill(f"{name} holds {found[0]}, which {self.name} would act on")
        return [executable, *(word.text(design) for word in self.arguments)]


def read_commands(
    written: Sequence[Sequence[str]], starts: Mapping[str, bytes], path: Path
) -> tuple[Command, ...]:
    """`starts` has the first bytes of each file that a design's folder gets."""
    commands = []
    for index, (program, *words) in enumerate(written):
        where = f"{path.name}, command {index + 1}"
        _refuse_shell_and_placeholder(program, words, where)
        arguments = tuple(Template.of_text(word, where) for word in words)
        relative = PurePosixPath(program.replace("\\", "/"))
        earlier = {PureWindowsPath(word).stem for command in written[:index] for word in command}
        local = not PureWindowsPath(program).anchor
        bare = local and relative.name == program
        command = Command(program, arguments)
        if str(relative) in starts:
            _check_script(starts[str(relative)], program, where)
            command = Command(program, arguments, own=str(relative))
        elif local and not bare and relative.stem in earlier and not _is_beside(relative, path):
            command = Command(program, arguments, own=str(relative))
        elif local and not (bare and command.installed("")):
            command = Command(program, arguments, beside=str(relative))
        if not (command.own or command.installed(str(path.parent))):
            raise InputError(f"{where}: {_missing(program, path.parent / relative)}")
        commands.append(command)
    return tuple(commands)


def _is_beside(relative: PurePosixPath, path: Path) -> bool:
    return os.path.isfile(path.parent / relative)  # noqa: PTH113 - never raises, unlike Path's


def _refuse_shell_and_placeholder(program: str, words: Sequence[str], where: str) -> None:
    if Template.of_text(program, where).placeholders:
        raise InputError(
            f"{where}: a placeholder in '{program}' would let a study choose what is run. "
            "Name the program in full."
        )
    if "\0" in "".join([program, *words]):
        raise InputError(f"{where} holds a null character. Remove it.")
    for word in _SHELL_WORDS.intersection(words):
        raise InputError(
            f"{where}: there is no shell to act on '{word}'. Write each command as a list of its "
            "own, or put them in a script that is named in files."
        )


def _check_script(start: bytes, program: str, where: str) -> None:
    line = start.partition(b"\n")[0]
    if line.startswith(b"\xef\xbb\xbf#!") or (line.startswith(b"#!") and line.endswith(b"\r")):
        raise InputError(
            f"{where}: {program} was saved with Windows line ends or a byte-order mark, and no "
            "system starts such a script. Save it as plain UTF-8 with LF line ends, or put its "
            "interpreter first in the command."
        )


def _missing(program: str, nearby: Path) -> str:
    if os.path.isfile(nearby):  # noqa: PTH113
        return (
            f"{nearby} is not executable. Make it so, or name it in files and put its interpreter "
            "first in the command."
        )
    if " " in program and shutil.which(program.split()[0]):
        words = ", ".join(f'"{word}"' for word in program.split())
        return f"there is no shell to split '{program}'. Write it as [{words}]."
    return (
        f"the program '{program}' was not found. Install it, add its folder to PATH, or give its "
        "full path."
    )
