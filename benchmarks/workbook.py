"""Workbooks: the time to open one, and designs a second."""

from __future__ import annotations

import logging
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import openpyxl
from openpyxl.workbook.defined_name import DefinedName

from benchmarks.measuring import print_table, seconds_of
from explorer.models.loading import load_model

EXAMPLE = Path(__file__).parents[1] / "examples" / "shaft" / "shaft.xlsx"
DESIGNS = 2000
# Each reads the cell above it, so all fifty change with every design.
FORMULAS = [
    "=PI()/32*(outer_mm^4-bore_mm^4)/outer_mm/1000+{above}/7",
    "=SQRT({above}^2+3*bore_mm^2)*COS(RADIANS(outer_mm))",
    "=IF({above}>outer_mm,{above}/2,MAX({above},bore_mm))",
    "=ROUND({above}*1.15,3)+CEILING(outer_mm,0.5)",
    "=VLOOKUP({above},Table!$A$1:$B${rows},2)*{above}/outer_mm",
]


def _write(path: Path, table_rows: int, other_formulas: int) -> Path:
    book = openpyxl.Workbook()
    sheet, table = book.active, book.create_sheet("Table")
    sheet["A1"], sheet["A2"] = 40, 10
    for row in range(3, 53):
        sheet[f"A{row}"] = FORMULAS[(row - 3) % 5].format(above=f"A{row - 1}", rows=table_rows)
    for name, row in (("outer_mm", 1), ("bore_mm", 2), ("middle", 27), ("result", 52)):
        book.defined_names[name] = DefinedName(name, attr_text=f"Sheet!$A${row}")
    for row in range(table_rows):
        table.append([200 * row / table_rows, 1 + row / table_rows])
    for row in range(1, other_formulas + 1):
        sheet[f"C{row}"], sheet[f"D{row}"] = row, f"=C{row}*outer_mm"
    book.save(path)
    return path


def _write_running_totals(path: Path, rows: int) -> Path:
    book = openpyxl.Workbook()
    sheet = book.active
    sheet["A1"], sheet["A2"], sheet["A3"] = 40, 10, "=MAX(D:D)"
    for row in range(1, rows + 1):
        sheet[f"C{row}"], sheet[f"D{row}"] = f"=$A$1*{row}-$A$2", f"=SUM($C$1:C{row})"
    for name, row in (("outer_mm", 1), ("bore_mm", 2), ("result", 3)):
        book.defined_names[name] = DefinedName(name, attr_text=f"Sheet!$A${row}")
    book.save(path)
    return path


def _rows(folder: Path, seed: int) -> Iterator[list[str]]:
    rng = np.random.default_rng(seed)
    designs = {"outer_mm": rng.uniform(30, 65, DESIGNS), "bore_mm": rng.uniform(0, 18, DESIGNS)}
    workbooks = {
        "the example shaft": EXAMPLE,
        "50 formulas, 10 of them lookups in 20 rows": _write(folder / "a.xlsx", 20, 0),
        "the same, with lookups in 1,000 rows": _write(folder / "b.xlsx", 1000, 0),
        "the same, beside 50,000 other formulas": _write(folder / "c.xlsx", 20, 50_000),
        "2,000 rows of running totals": _write_running_totals(folder / "d.xlsx", 2000),
        "8,000 rows of running totals": _write_running_totals(folder / "e.xlsx", 8000),
    }
    for title, path in workbooks.items():
        count = 3 if "running" in title else DESIGNS
        batch = {name: values[:count] for name, values in designs.items()}
        start = time.perf_counter()
        with load_model(path) as model:
            opening_s = time.perf_counter() - start
            seconds = min(seconds_of(model.evaluate, batch) for _ in range(3))
        yield [title, f"{opening_s:.2f}", f"{count / seconds:,.0f}"]


def measure(seeds: Sequence[int]) -> None:
    logging.getLogger("explorer.models").setLevel(logging.ERROR)  # openpyxl stores no values
    with tempfile.TemporaryDirectory() as folder:
        headings = ["workbook", "seconds to open", "designs a second"]
        print_table(headings, _rows(Path(folder), seeds[0]))
