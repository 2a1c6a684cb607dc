"""A program file with its commands and files, read once and checked before the first call."""

import contextlib
import os
import re
import shutil
import stat
import sys
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath, PureWindowsPath

from explorer.errors import InputError, suggestion
from explorer.files import fingerprint
from explorer.models.hosted.own_files import list_files, read_file
from explorer.models.program.schema import read_program_file
from explorer.models.program.templates import CannotFill, Placeholder, Template
from explorer.study.definition import RESERVED_COLUMNS, Value
from explorer.text import find_name

MAX_COPIED_MB = 500  # they are held in memory, and written out for each design
_LITTER = {"__pycache__", ".git", ".DS_Store", "Thumbs.db"}
_SHELL_WORDS = {"<", ">", ">>", "2>", "2>&1", "|", "&&", "||"}
_MEANS_SOMETHING_TO_CMD = re.compile(r'[&|<>^%!"()]')


@dataclass
class Copy:
    """A file that each design's folder starts with."""

    source: str  # from the program file's folder
    content: bytes
    executable: bool
    template: Template | None


@dataclass
class Command:
    program: str  # as the program file spells it
    arguments: tuple[Template, ...]
    own: str = ""  # the program's path in a design's folder, if it is copied or built there
    beside: str = ""  # its path from the program file's folder, if it is run from there

    @property
    def name(self) -> str:
        return PureWindowsPath(self.program).name

    def installed(self, project: str) -> str:
        """The full path, on this machine, of a program that is not in the design's folder."""
        if self.beside:
            return shutil.which(Path(project, self.beside)) or ""
        scripts = Path(sys.executable).parent  # of an environment that may not have been activated
        found = shutil.which(self.program) or shutil.which(self.program, path=scripts)
        return str(Path(found).absolute()) if found else ""

    def words(self, executable: str, design: Mapping[str, Value]) -> list[str]:
        if executable.lower().endswith((".bat", ".cmd")):
            # Windows hands a batch file's arguments to its shell, whatever the caller asks for.
            for name in (p.name for word in self.arguments for p in word.placeholders):
                if found := _MEANS_SOMETHING_TO_CMD.search(str(design[name])):
                    raise CannotFill(f"{name} holds {found[0]}, which {self.name} would act on")
        return [executable, *(word.text(design) for word in self.arguments)]


class Bundle:
    """All that a call needs. It travels whole, so workers need no copy of the files.

    The checksum of a function that holds a `Program` covers the attributes of this class and of
    its parts. If they change, the stored runs of such a function cannot be resumed.
    """

    def __init__(self, path: Path, content: bytes) -> None:
        """`content` is that of the program file at `path`."""
        self.name, self.folder = path.name, str(path.parent)  # on the machine that read it
        self.written = written = read_program_file(content, path.name)
        self.commands: tuple[Command, ...] = ()
        self.copies: dict[str, Copy] = {}  # by their path in a design's folder
        self.subfolders: tuple[str, ...] = ()
        self.fingerprints = {path.name: fingerprint(content)}
        room_bytes = MAX_COPIED_MB * 10**6
        for key, entries in (("files", written.files), ("templates", written.templates)):
            where, filled = f"{self.name}: {key}", key == "templates"
            for target, source in (pair for entry in entries for pair in self._add(entry, where)):
                if target in self.copies and self.copies[target].source != source:
                    raise InputError(f"{where}: two files would be copied to {target}. Rename one.")
                self.copies[target] = self._read(source, where, room_bytes, filled=filled)
                room_bytes -= len(self.copies[target].content)
        self.commands = tuple(map(self._command, range(len(written.commands))))
        self._check_names()

    @property
    def templates(self) -> list[Template]:
        files = [copy.template for copy in self.copies.values() if copy.template]
        return [*files, *(word for command in self.commands for word in command.arguments)]

    @property
    def inputs(self) -> dict[str, Placeholder]:
        """Each input's first placeholder."""
        first: dict[str, Placeholder] = {}
        for placeholder in (each for template in self.templates for each in template.placeholders):
            first.setdefault(placeholder.name, placeholder)
        return first

    def write_files(self, folder: Path, design: Mapping[str, Value]) -> None:
        for name in (".", *self.subfolders):
            (folder / name).mkdir(parents=True, exist_ok=True)
        for name, copy in self.copies.items():
            path = folder / name
            path.write_bytes(copy.template.content(design) if copy.template else copy.content)
            if copy.executable:
                path.chmod(0o755)

    def input_named(self, word: str, where: str) -> str:
        if name := find_name(word, self.inputs):
            return name
        hint = suggestion(word, self.inputs)
        for name, first in self.inputs.items():
            if hint == f"Did you mean '{name}'?":
                hint = f"Is {first} in {first.place} meant to be it?"
        raise InputError(
            f"{where}: no template or command of {self.name} names '{word}', so it would change "
            f"nothing. Write {{{{{word}}}}} where its value belongs, or remove it. {hint}"
        )

    def require_values(self, given: Collection[str], remedy: str) -> None:
        for first in (first for name, first in self.inputs.items() if name not in given):
            raise InputError(f"{first.place}: {first} has no value. {remedy}, or mend its name.")

    def _add(self, entry: str, where: str) -> list[tuple[str, str]]:
        """Add the subfolders of a file or a folder. Returns each file's target and source."""
        source = Path(os.path.normpath(entry.replace("\\", "/").replace("\0", "")))
        path = Path(self.folder, source)
        if Path(self.folder).is_relative_to(os.path.normpath(path)):
            raise InputError(
                f"{where}: '{entry}' holds the whole project, with its results. "
                "Name the files and folders that the program needs."
            )
        target = Path(source.name) if source.anchor or ".." in source.parts else source
        files = [file.relative_to(path) for file in list_files(path)]
        folders = [Path(folder).relative_to(path) for folder, _, _ in os.walk(path)]
        files = files if files or folders else [Path()]  # the entry itself is a file
        made = [target / below for below in folders if _is_wanted(below)]
        made += [(target / file).parent for file in files if _is_wanted(file.parent)]
        self.subfolders = tuple(sorted({*self.subfolders, *map(Path.as_posix, made)} - {"."}))
        return [((target / f).as_posix(), (source / f).as_posix()) for f in files if _is_wanted(f)]

    def _read(self, source: str, where: str, room_bytes: int, *, filled: bool = False) -> Copy:
        path, mode, size_bytes = Path(self.folder, source), 0, 0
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
        self.fingerprints[source] = fingerprint(content)
        # Windows and zip archives lose the executable bit.
        executable = bool(mode & stat.S_IXUSR) or content.startswith((b"#!", b"\x7fELF"))
        template = Template.of_file(content, source) if filled else None
        return Copy(source, content, executable, template)

    def _command(self, index: int) -> Command:
        """Its program is a copied file, or is built by an earlier command, installed or beside."""
        program, *words = self.written.commands[index]
        where = f"{self.name}, command {index + 1}"
        _refuse_shell_and_placeholder(program, words, where)
        command = Command(program, tuple(Template(word, where) for word in words))
        relative = PurePosixPath(program.replace("\\", "/"))
        nearby = Path(self.folder, relative)
        is_nearby = os.path.isfile(nearby)  # noqa: PTH113 - never raises, unlike Path's
        local, bare = not PureWindowsPath(program).anchor, relative.name == program
        earlier = {PureWindowsPath(w).stem for line in self.written.commands[:index] for w in line}
        if copy := self.copies.get(str(relative)):
            if re.match(rb"\xef\xbb\xbf#!|#!.*\r$", copy.content[:200], re.MULTILINE):
                raise InputError(
                    f"{where}: {program} was saved with Windows line ends or a byte-order mark, "
                    "and no system starts such a script. Save it as plain UTF-8 with LF line ends, "
                    "or put its interpreter first in the command."
                )
            command.own = str(relative)
        elif local and not bare and relative.stem in earlier and not is_nearby:
            command.own = str(relative)
        elif local and not (bare and command.installed(self.folder)):
            command.beside = str(relative)
        if not (command.own or command.installed(self.folder)):
            raise InputError(f"{where}: {_why_missing(program, nearby if is_nearby else None)}")
        if command.beside:
            self._read(command.beside, self.name, MAX_COPIED_MB * 10**6)  # for its fingerprint
        return command

    def _check_names(self) -> None:
        inputs = self.inputs
        for template in self.templates:
            for name in template.half_open.keys() & inputs.keys():
                raise InputError(
                    f"{template.half_open[name]}: '{name}' has two braces on one side only. Write "
                    f"{{{{{name}}}}}; or, if the braces are the solver's, part them with a space."
                )
        for name, output in self.written.outputs.items():
            known = [*output.pattern.groupindex, *inputs]
            for word in sorted(set(output.parsed.names if output.parsed else ()) - set(known)):
                raise InputError(
                    f"{self.name}: outputs.{name}: '{word}' in its formula is neither a group of "
                    f"its pattern nor an input. {suggestion(word, known)}"
                )
            if name in inputs or name in RESERVED_COLUMNS:
                other = "an input" if name in inputs else "a column of the results"
                raise InputError(f"{self.name}: outputs: '{name}' names {other} too. Rename it.")
        for file in (self.written.results, *(each.file for each in self.written.outputs.values())):
            if file in self.copies and not self.copies[file].template:
                raise InputError(
                    f"{self.name}: {file} is among the files and is also read for results, so an "
                    "old result could pass for a design's own. Take it out of files, or delete it."
                )


def _is_wanted(below: Path) -> bool:
    return _LITTER.isdisjoint(below.parts)


def _refuse_shell_and_placeholder(program: str, words: list[str], where: str) -> None:
    if Template(program, where).placeholders:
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


def _why_missing(program: str, nearby: Path | None) -> str:
    if nearby:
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
