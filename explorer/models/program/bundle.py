"""A program file with its commands and files, read once and checked before the first call."""

from __future__ import annotations

import contextlib
import os
import re
import shutil
import stat
import sys
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath, PureWindowsPath

from explorer.errors import InputError, suggestion
from explorer.models.base import fingerprint
from explorer.models.hosted.places import list_files, read_file
from explorer.models.program.schema import ProgramFile, read_program_file
from explorer.models.program.templates import CannotFill, Placeholder, Template
from explorer.study.definition import RESERVED_COLUMNS, Value
from explorer.text import find_name

_SHELL_WORDS = {"<", ">", ">>", "2>", "2>&1", "|", "&&", "||"}
_MEANS_SOMETHING_TO_CMD = re.compile(r'[&|<>^%!"()]')

MAX_COPIED_MB = 500  # they are held in memory, and written out for each design
_LITTER = {"__pycache__", ".git", ".DS_Store", "Thumbs.db"}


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


@dataclass(frozen=True)
class Copy:
    """A file that each design's folder starts with."""

    source: str  # from the program file's folder
    content: bytes
    executable: bool
    template: Template | None


@dataclass(frozen=True)
class Bundle:
    """All that a call needs. It travels whole, so workers need no copy of the files."""

    name: str  # of the program file
    folder: str  # where that file lies, on the machine that read it
    written: ProgramFile
    commands: tuple[Command, ...]
    copies: dict[str, Copy]  # by their path in a design's folder
    subfolders: tuple[str, ...]
    fingerprints: dict[str, str]

    @property
    def templates(self) -> list[Template]:
        files = [copy.template for copy in self.copies.values() if copy.template]
        return [*files, *(word for command in self.commands for word in command.arguments)]

    @property
    def inputs(self) -> dict[str, Placeholder]:
        """Each input's first placeholder."""
        first: dict[str, Placeholder] = {}
        for template in self.templates:
            for placeholder in template.placeholders:
                first.setdefault(placeholder.name, placeholder)
        return first


def read_bundle(path: Path, content: bytes) -> Bundle:
    """`content` is that of the program file at `path`."""
    written = read_program_file(content, path.name)
    copies: dict[str, Copy] = {}
    subfolders: set[str] = set()
    room_bytes = MAX_COPIED_MB * 10**6
    for key, entries in (("files", written.files), ("templates", written.templates)):
        where = f"{path.name}: {key}"
        for entry in entries:
            sources, folders = _listed(entry, path, where)
            subfolders.update(folders)
            for target, source in sources.items():
                if target in copies and copies[target].source != source:
                    raise InputError(f"{where}: two files would be copied to {target}. Rename one.")
                copies[target] = _copy(path.parent, source, room_bytes, where, key == "templates")
                room_bytes -= len(copies[target].content)
    starts = {target: copy.content[:200] for target, copy in copies.items()}
    commands = read_commands(written.commands, starts, path)
    contents = {path.name: content} | {copy.source: copy.content for copy in copies.values()}
    for beside in (command.beside for command in commands if command.beside):
        contents[beside] = _copy(path.parent, beside, MAX_COPIED_MB * 10**6, path.name).content
    fingerprints = {name: fingerprint(data) for name, data in contents.items()}
    made = tuple(sorted(subfolders - {"."}))
    bundle = Bundle(path.name, str(path.parent), written, commands, copies, made, fingerprints)
    _check_names(bundle)
    _check_nothing_stale(bundle)
    return bundle


def _listed(entry: str, program: Path, where: str) -> tuple[dict[str, str], list[str]]:
    """What a file or a folder adds to a design's folder: each file's source, and the folders."""
    source = Path(os.path.normpath(entry.replace("\\", "/").replace("\0", "")))
    path = program.parent / source
    if program.parent.is_relative_to(os.path.normpath(path)):
        raise InputError(
            f"{where}: '{entry}' holds the whole project, with its results. "
            "Name the files and folders that the program needs."
        )
    target = Path(source.name) if source.anchor or ".." in source.parts else source
    files = [file.relative_to(path) for file in list_files(path)]
    folders = [Path(folder).relative_to(path) for folder, _, _ in os.walk(path)]
    if not (files or folders):
        return {target.as_posix(): source.as_posix()}, [target.parent.as_posix()]
    folders += [file.parent for file in files]
    return (
        {(target / f).as_posix(): (source / f).as_posix() for f in files if _is_wanted(f)},
        [(target / folder).as_posix() for folder in folders if _is_wanted(folder)],
    )


def _is_wanted(below: Path) -> bool:
    return _LITTER.isdisjoint(below.parts)


def _copy(folder: Path, source: str, room_bytes: int, where: str, filled: bool = False) -> Copy:
    path, mode, size_bytes = folder / source, 0, 0
    with contextlib.suppress(OSError):  # on a cluster's worker, only the content is to be had
        mode, size_bytes = path.stat().st_mode, path.stat().st_size
    if size_bytes > room_bytes:
        raise InputError(
            f"{where}: with {source}, over {MAX_COPIED_MB} MB would be copied for each design. "
            "Leave large files where they are, and name them to the program by their full path."
        )
    try:
        content = read_file(path)
    except OSError as error:
        raise InputError(
            f"{where}: cannot read {path}: {error.strerror}. "
            "Name a file or a folder, by its path from the program file's folder."
        ) from None
    # Windows and zip archives lose the executable bit.
    executable = bool(mode & stat.S_IXUSR) or content.startswith((b"#!", b"\x7fELF"))
    return Copy(source, content, executable, Template.of_file(content, source) if filled else None)


def _check_names(bundle: Bundle) -> None:
    inputs = bundle.inputs
    for template in bundle.templates:
        for name in template.half_open.keys() & inputs.keys():
            raise InputError(
                f"{template.half_open[name]}: '{name}' has two braces on one side only. "
                f"Write {{{{{name}}}}}; or, if the braces are the solver's, part them with a space."
            )
    for name, output in bundle.written.outputs.items():
        known = [*output.pattern.groupindex, *inputs]
        for word in sorted(set(output.parsed.names if output.parsed else ()) - set(known)):
            raise InputError(
                f"{bundle.name}: outputs.{name}: '{word}' in its formula is neither a group of "
                f"its pattern nor an input. {suggestion(word, known)}"
            )
        if name in inputs or name in RESERVED_COLUMNS:
            other = "an input" if name in inputs else "a column of the results"
            raise InputError(f"{bundle.name}: outputs: '{name}' names {other} too. Rename it.")


def _check_nothing_stale(bundle: Bundle) -> None:
    read = [bundle.written.results, *(output.file for output in bundle.written.outputs.values())]
    for name in read:
        if name in bundle.copies and not bundle.copies[name].template:
            raise InputError(
                f"{bundle.name}: {name} is among the files and is also read for results, so an old "
                "result could pass for a design's own. Take it out of files, or delete it."
            )


def input_named(word: str, bundle: Bundle, where: str) -> str:
    inputs = bundle.inputs
    if name := find_name(word, inputs):
        return name
    hint = suggestion(word, inputs)
    for name, first in inputs.items():
        if hint == f"Did you mean '{name}'?":
            hint = f"Is {first} in {first.place} meant to be it?"
    raise InputError(
        f"{where}: no template or command of {bundle.name} names '{word}', so it would change "
        f"nothing. Write {{{{{word}}}}} where its value belongs, or remove it. {hint}"
    )


def require_values(given: Collection[str], bundle: Bundle, remedy: str) -> None:
    for name, first in bundle.inputs.items():
        if name not in given:
            raise InputError(f"{first.place}: {first} has no value. {remedy}, or mend its name.")
