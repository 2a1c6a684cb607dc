"""The formualizer engine, loaded with rewritten formulas."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import formualizer

from explorer.models.workbook.cells import Cell, Content, Error
from explorer.models.workbook.formulas.terms import call, sheet_name
from explorer.models.workbook.repairs import REPAIRS
from explorer.models.workbook.repairs.bisection import seeker
from explorer.models.workbook.repairs.extents import Extents
from explorer.models.workbook.repairs.values import Value, elementwise, error, failing_softly

_SCRATCH = "scratch"


@dataclass(frozen=True)
class Calculation:
    """All that the engine needs of a workbook."""

    constants: Mapping[Cell, Content]
    formulas: Mapping[Cell, str]  # each after its precedents, or loading takes quadratic time
    sheet_count: int
    dates_from_1904: bool


class Engine:
    """Not for the main thread: a signal's handler would run inside a repair, and be swallowed."""

    def __init__(self, calculation: Calculation) -> None:
        self._sheets = [sheet_name(index) for index in range(calculation.sheet_count)]
        self._workbook = _workbook(self._sheets, calculation.dates_from_1904)
        self._extents = Extents()
        scratch = _Scratch(calculation.dates_from_1904)
        self._workbook.register_function("X.EACH", elementwise(scratch.call))
        self._workbook.register_function("X.SEEK", failing_softly(seeker(calculation.constants)))
        for repair in (self._extents.shift, self._extents.fill, self._extents.element):
            # Volatile, since what they note and keep is hidden from the engine.
            name = f"X.{repair.__name__.upper()}"
            self._workbook.register_function(name, failing_softly(repair), volatile=True)
        for cell, content in calculation.constants.items():
            self.set(cell, content)
        for (sheet, row, column), text in calculation.formulas.items():
            self._workbook.set_formula(self._sheets[sheet], row, column, "=" + text)

    def set(self, cell: Cell, content: Content) -> None:
        value = error(content) if isinstance(content, Error) else content
        self._workbook.set_value(self._sheets[cell.sheet], cell.row, cell.column, value)

    def recalculate(self) -> dict[Cell, str]:
        """Returns the cells that went astray, each with what happened."""
        self._extents.strayed = {}
        self._workbook.evaluate_all()
        return self._extents.strayed

    def get(self, cell: Cell) -> Content:
        value: Value = self._workbook.get_value(self._sheets[cell.sheet], cell.row, cell.column)
        if type(value) in (float, int):
            return float(value) if math.isfinite(value) else Error.Num
        if type(value) is dict:
            return Error.__members__.get(value["kind"], Error.Value)
        return value


class _Scratch:
    """A second workbook, in which one of the engine's functions is called on single values."""

    def __init__(self, dates_from_1904: bool) -> None:
        self._workbook = _workbook([_SCRATCH], dates_from_1904)
        self._rows: dict[tuple[str, int], int] = {}  # a row for each function and its arguments

    def call(self, name: str, *arguments: Value) -> Value:
        key = name, len(arguments)
        if key not in self._rows:
            row = self._rows[key] = len(self._rows) + 1
            cells = (Cell(0, row, place + 2).address for place in range(len(arguments)))
            self._workbook.set_formula(_SCRATCH, row, 1, "=" + call(name, *cells))
        for column, argument in enumerate(arguments, start=2):
            self._workbook.set_value(_SCRATCH, self._rows[key], column, argument)
        self._workbook.evaluate_all()
        return self._workbook.get_value(_SCRATCH, self._rows[key], 1)


def _workbook(sheets: list[str], dates_from_1904: bool) -> formualizer.Workbook:
    settings = formualizer.EvaluationConfig()
    settings.enable_parallel = False
    settings.date_system = "1904" if dates_from_1904 else "1900"
    config = formualizer.WorkbookConfig(
        mode=formualizer.WorkbookMode.Ephemeral, eval_config=settings
    )
    workbook = formualizer.Workbook(config=config)
    workbook.set_temporal_egress("serial")
    for sheet in sheets:
        workbook.add_sheet(sheet)
    for name, repair in REPAIRS.items():
        workbook.register_function(name, repair, allow_override_builtin=True)
    return workbook
