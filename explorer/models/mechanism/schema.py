"""The shape of a mechanism's file: its keys and their types, its comments and its targets."""

import math
import re
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar, get_args

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, ValidationError, model_validator

from explorer.errors import InputError, suggestion
from explorer.study.formulas import NAME
from explorer.study.toml_tables import Table, explain, parse_toml
from explorer.text import find_name, fold
from objectives.planar.cams import STEEL_MODULUS_MPA, STEEL_POISSON
from objectives.planar.turn import Target

MAX_FILE_KB = 500
MAX_POINTS = 100
MAX_STRETCHES = 50
MAX_ENTRIES = 200  # in each other table
MAX_TIMED_POINTS, MAX_UNTIMED_POINTS = 10_000, 500
TARGET_COLUMNS = {"x_mm": "mm", "y_mm": "mm", "drive_deg": "deg"}
TARGET_HEADINGS = {"x": "x_mm", "y": "y_mm", "drive": "drive_deg", "driveangle": "drive_deg"}

T = TypeVar("T")


def _number(value: Any) -> float | str:
    if isinstance(value, str):
        return value
    if type(value) not in (int, float) or not abs(value) < 1e100:
        raise ValueError(f'{value!r:.60} is not a number. Write one, or a formula in "quotes".')
    return float(value)


def _default(value: Any) -> float | str | bool:
    return value if isinstance(value, bool) else _number(value)


def _pair(value: Any) -> tuple[Any, ...]:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError(f"{value!r:.60} is not a pair. Write two values, as [first, second].")
    return tuple(value)


def _one_for_both(value: Any) -> tuple[Any, ...]:
    return _pair(value) if isinstance(value, list) else (value, value)


def _direction(value: Any) -> Any:
    return tuple(map(_number, _pair(value))) if isinstance(value, list) else _number(value)


def _link(value: Any) -> Any:
    return value if isinstance(value, str) else tuple(map(str, _pair(value)))


def _gravity(value: Any) -> tuple[Any, ...]:
    if isinstance(value, bool):
        return 0.0, -9.81 * value
    if type(value) in (int, float) and value >= 0:
        return 0.0, -value
    if not isinstance(value, list):
        raise ValueError("write true for a weight along -y, or [x, y] in m/s², as [0, -9.81].")
    return _pair(value)


def _named(entries: Any) -> Any:
    for name in entries if isinstance(entries, dict) else ():
        if not re.fullmatch(NAME, name) or len(name) > 100:
            raise ValueError(
                f"'{name:.100}' cannot stand in a formula. Start a name with a letter, and use "
                "at most 100 letters, digits and _."
            )
    return entries


Number = Annotated[float | str, PlainValidator(_number)]  # a text is a formula
Pair = Annotated[tuple[T, T], BeforeValidator(_pair)]
ForBoth = Annotated[tuple[Number, Number], BeforeValidator(_one_for_both)]
Named = Annotated[dict[str, T], BeforeValidator(_named), Field(max_length=MAX_ENTRIES)]


class Fixed(Table):
    fixed: Pair[Number]


class Crank(Table):
    crank: str
    length: Number
    start: Number = 0.0
    ratio: Number = 1.0


class Pin(Table):
    pin: Pair[str]
    lengths: Pair[Number]
    side: str


class On(Table):
    on: Pair[str]
    along: Number
    across: Number = 0.0


class Slider(Table):
    slider: str
    length: Number
    line: Pair[str]
    side: str


class Arm(Table):
    arm: str
    length: Number
    start: Number = 0.0
    motion: str


class Push(Table):
    push: str
    direction: Annotated[Number | tuple[Number, Number], PlainValidator(_direction)]
    start: Number = 0.0
    motion: str


Point = Fixed | Crank | Pin | On | Slider | Arm | Push
POINT_KINDS = {kind.__name__.lower(): kind for kind in get_args(Point)}


def _point(entry: Any) -> Any:
    keys = list(entry) if isinstance(entry, dict) else []
    kinds = [fold(key) for key in keys if fold(key) in POINT_KINDS]
    if len(kinds) != 1:
        hint = suggestion(keys[0] if keys and not kinds else "", POINT_KINDS)
        raise ValueError(f"a point needs one key that says its kind, such as fixed or pin. {hint}")
    return POINT_KINDS[kinds[0]].model_validate(entry)


class Stretch(Table):
    over: Number
    by: Number = 0.0
    law: str | None = None


class Cam(Table):
    centre: str
    roller: str
    radius: Number
    width: Number | None = None
    groove: bool = False
    modulus: ForBoth = (STEEL_MODULUS_MPA, STEEL_MODULUS_MPA)  # of the cam, and of the roller
    poisson: ForBoth = (STEEL_POISSON, STEEL_POISSON)


class Body(Table):
    points: list[str] = Field(min_length=1)
    centre: str | None = None
    mass: Number = 0.0
    inertia: Number = 0.0


class Load(Table):
    at: str | None = None
    force: Pair[Number] | None = None
    on: Annotated[str | tuple[str, str] | None, PlainValidator(_link)] = None
    torque: Number | None = None
    between: Pair[Number] | None = None

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        given = {key for key in ("at", "force", "on", "torque") if getattr(self, key) is not None}
        if given not in ({"at", "force"}, {"on", "torque"}):
            raise ValueError(
                'write a force as { at = "P", force = [0, -100] }, or a torque as '
                '{ on = ["Q", "B"], torque = 5 }.'
            )
        return self


class Spring(Table):
    points: Pair[str]
    stiffness: Number
    free_length: Number


Motion = Annotated[list[Stretch], Field(min_length=1, max_length=MAX_STRETCHES)]
Points = dict[str, Annotated[Point, BeforeValidator(_point)]]


class MechanismFile(Table):
    speed: Number | None = None
    gravity: Annotated[tuple[Number, Number], BeforeValidator(_gravity)] = (0.0, 0.0)
    inputs: Named[Annotated[float | str | bool, PlainValidator(_default)]] = Field(default={})
    formulas: Named[Number] = Field(default={})
    motions: Named[Motion] = Field(default={})
    points: Annotated[Points, BeforeValidator(_named), Field(min_length=1, max_length=MAX_POINTS)]
    cams: Named[Cam] = Field(default={})
    bodies: Named[Body] = Field(default={})
    loads: Named[Load] = Field(default={})
    springs: Named[Spring] = Field(default={})
    targets: Named[Any] = Field(default={})
    outputs: Annotated[Named[Number], Field(min_length=1)]


def read_mechanism_file(text: str, where: str) -> MechanismFile:
    if len(text) > 1000 * MAX_FILE_KB:
        raise InputError(f"{where} is larger than {MAX_FILE_KB} kB. Put targets in CSV files.")
    try:
        return MechanismFile.model_validate(parse_toml(text, where))
    except ValidationError as error:
        first = error.errors()[0]
        # People count the entries of a list from 1.
        place = tuple(part + 1 if isinstance(part, int) else part for part in first["loc"])
        message = explain({**first, "loc": place}, where)
        example = "`explorer init crank-rocker` writes an example"
        raise InputError(message.replace("`explorer init` writes an example", example)) from None


def comments_of(text: str) -> tuple[str, dict[str, str]]:
    """The file's title, which is its first line, and the comment beside each input and output."""
    title, beside, table = re.match(r"\s*#+(.*)", text), {}, ""
    for line in text.splitlines():
        if heading := re.match(r"\s*\[\s*(\w+)\s*\]\s*(#|$)", line):
            table = heading[1].lower()
        entry = re.match(rf"""\s*({NAME})\s*=(?:[^#"']|"[^"]*"|'[^']*')*+#+(.*)""", line)
        if entry and table in ("inputs", "outputs"):
            comment = entry[2].strip()
            beside[entry[1]] = comment[:1].upper() + comment[1:] if comment[1:2] > "Z" else comment
    return title[1].strip().rstrip(".") if title else "", beside


def read_target(given: Any, folder: Path, where: str) -> Target:
    """From a table's file, from a list of [x, y] or [x, y, drive angle], or from columns."""
    columns = _file_columns(folder / given) if isinstance(given, str) else _typed_columns(given)
    if columns is None:
        raise InputError(
            f"{where} is not a target. Name a table's file, or write a list of points, as "
            "[[10, 20], [15, 22]], with a drive angle as a third number where timing matters."
        )
    timed = "drive_deg" in columns
    most = MAX_TIMED_POINTS if timed else MAX_UNTIMED_POINTS
    if len(columns["x_mm"]) > most:
        kind = "with" if timed else "without"
        raise InputError(f"{where}: a target {kind} timing may have {most:,} points. Use fewer.")
    angles = np.radians(columns["drive_deg"]) if timed else None
    return Target(columns["x_mm"], columns["y_mm"], angles)


def _typed_columns(given: Any) -> dict[str, Any] | None:
    if isinstance(given, list) and all(isinstance(row, list) for row in given):
        if {len(row) for row in given} not in ({2}, {3}):
            return None
        given = dict(zip(TARGET_COLUMNS, map(list, zip(*given, strict=True)), strict=False))
    if not isinstance(given, dict):
        return None
    columns = {find_name(key, TARGET_COLUMNS): cells for key, cells in given.items()}
    sound = columns.keys() - {"drive_deg"} == {"x_mm", "y_mm"} and all(
        isinstance(cells, list)
        and 0 < len(cells) == len(columns["x_mm"])
        and all(type(cell) in (int, float) and abs(cell) < math.inf for cell in cells)
        for cells in columns.values()
    )
    return {str(name): np.array(cells, float) for name, cells in columns.items()} if sound else None


def _file_columns(path: Path) -> dict[str, Any]:
    from explorer.tables import read_numbers, read_table  # slow to import, and seldom needed
    from explorer.tables.headings import spellings_of, split_unit, squash

    def column_named(heading: str) -> str | None:
        name, unit = (squash(part) for part in split_unit(heading))
        known = TARGET_HEADINGS.get(name.removesuffix(unit))
        if known and unit and unit not in spellings_of(TARGET_COLUMNS[known]):
            raise InputError(f"{path}: '{heading}' must be in {TARGET_COLUMNS[known]}. Convert it.")
        return known

    table, columns = read_table(path, lambda heading: bool(column_named(heading))), {}
    for column in table.columns:
        name = column_named(column.heading)
        if name in columns:
            raise InputError(f"{path} has two columns for {name}. Keep one of them.")
        if name:
            columns[name] = read_numbers(table, column, TARGET_COLUMNS[name])
        elif re.search("deg|angle|crank|theta|phi", squash(column.heading)):
            raise InputError(
                f"{path}: if '{column.heading}' is the timing, name it drive_deg. Or remove it."
            )
    if absent := [name for name in ("x_mm", "y_mm") if name not in columns]:
        raise InputError(
            f"{path} has no column {absent[0]}. A target has x_mm and y_mm, and drive_deg where "
            "the timing matters."
        )
    return columns
