"""The shape of a program file: its keys and their types."""

from functools import cached_property
from pathlib import PurePosixPath, PureWindowsPath
from typing import Annotated, Any, Literal, Self

import regex
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from explorer.encoding import decode
from explorer.errors import InputError
from explorer.study.formulas import Formula, parse
from explorer.study.toml_tables import Table, as_list, parse_toml
from explorer.text import fold


def _commands(commands: Any) -> Any:
    if not all(isinstance(words, list) and words for words in as_list(commands)):
        raise ValueError(
            'write a list of words for each command, as in [["ccx", "-i", "beam"]]. '
            "There is no shell to split a line."
        )
    return [[str(w) if type(w) in (int, float) else w for w in words] for words in commands]


def _compiled(pattern: Any) -> Any:
    if not isinstance(pattern, str) or "\b" in pattern:
        raise ValueError(f"{pattern!r} is not a pattern. Write it in 'single quotes'.")
    try:
        compiled = regex.compile(pattern, regex.MULTILINE)
    except (regex.error, OverflowError) as error:
        raise ValueError(
            f"'{pattern}' is not a regular expression: {error}. "
            r"For a plain * ( [ + or ?, put \ before it."
        ) from None
    if compiled.search(""):
        raise ValueError(f"'{pattern}' matches even where there is no text. Make it stricter.")
    return compiled


def _in_call_folder(name: str) -> str:
    spelled = PureWindowsPath(name)  # this reads the paths of either system
    if spelled.anchor or ".." in spelled.parts or not spelled.parts:
        raise ValueError(
            f"'{name}' is outside the design's own folder, where another design's result could be "
            "read. Have the program write into the folder that it starts in."
        )
    return str(PurePosixPath(*spelled.parts))


Pattern = Annotated[Any, BeforeValidator(_compiled)]
WrittenFile = Annotated[str, AfterValidator(_in_call_folder)]
Names = Annotated[list[str], BeforeValidator(as_list)]
Take = Annotated[
    Literal["first", "last", "min", "max", "absmax"],
    BeforeValidator(lambda word: fold(word) if isinstance(word, str) else word),
]


class OutputTable(Table):
    pattern: Pattern
    file: WrittenFile | None = None  # none: what the commands print
    formula: str | None = None  # of the pattern's named groups, and of the inputs
    take: Take | None = None

    @cached_property
    def parsed(self) -> Formula | None:
        return None if self.formula is None else parse(self.formula, "formula")

    @model_validator(mode="after")
    def _has_groups(self) -> Self:
        pattern = self.pattern
        if self.parsed is None and pattern.groups != 1:
            raise ValueError(
                f"'{pattern.pattern}' has {pattern.groups} groups. Put brackets around the number "
                r"alone, as in 'mass = (\S+)', and write any others as (?:...). "
                "To join several numbers, name their groups and add a formula."
            )
        if self.parsed is not None and pattern.groupindex.keys().isdisjoint(self.parsed.names):
            raise ValueError(
                r"its formula uses no group of the pattern. Name each one, as in (?P<force>\S+)."
            )
        return self

    @model_validator(mode="before")
    @classmethod
    def _has_pattern(cls, data: Any) -> Any:
        if isinstance(data, dict) and not any(fold(key).startswith("pat") for key in data):
            raise ValueError(r"it has no pattern. Add one, as in pattern = 'mass = (\S+)'.")
        return data


class ProgramFile(Table):
    commands: Annotated[list[list[str]], BeforeValidator(_commands)] = Field(default=[])
    templates: Names = Field(default=[])
    files: Names = Field(default=[])
    fail_on: Annotated[list[Pattern], BeforeValidator(as_list)] = Field(default=[])
    allowed_status: Annotated[list[int], BeforeValidator(as_list)] = Field(default=[])  # beside 0
    results: WrittenFile | None = None
    outputs: dict[str, OutputTable] = Field(default={})


def read_program_file(content: bytes, where: str) -> ProgramFile:
    try:
        data = parse_toml(decode(content, where), where)
    except InputError as error:
        if "\\" not in str(error):
            raise
        raise InputError(f"{error} (Text with a backslash needs 'single quotes'.)") from None
    written = ProgramFile.checked(data, where)
    if not written.commands:
        raise InputError(f'{where} runs nothing. Add commands = [["solver", "argument"]].')
    if not (written.outputs or written.results):
        raise InputError(f"{where} reads nothing. Add [outputs], or name a file in results.")
    return written
