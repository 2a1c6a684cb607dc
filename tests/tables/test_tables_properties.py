"""Random tables in random dialects read back as they were written."""

import csv
import io
import random

import openpyxl
import pandas as pd

from explorer.errors import InputError
from explorer.tables import read_numbers, read_table

NAMES = ["alpha", "beta", "gamma", "delta"]
LABELS = ["007", "a, b", "x;y", 'say "hi"', "two\nlines", "tab\there", "1,5", "#3", "a|b", "NA"]
LOCAL_LABELS = {
    "utf-8": "Müller Проба",
    "utf-8-sig": "Müller Проба",
    "utf-16": "Müller Проба",
    "utf-16-be": "Müller Проба",
    "cp1251": "Проба пера",
    "cp1252": "Müller à Noël",
}


def random_table(rng, local_label):
    length = rng.randint(1, 8)

    def number():
        # Never three decimals, so that no number is ambiguous.
        form = rng.choice([".0f", ".1f", ".2f", ".5f", ".3e", ".16e"])
        return format(rng.uniform(-1, 1) * 10 ** rng.randint(-2, 6), form)

    columns = [
        (name, [number() for _ in range(length)]) for name in rng.sample(NAMES, rng.randint(1, 4))
    ]
    if rng.random() < 0.7:
        labels = rng.choices([*LABELS, local_label], k=length)
        columns.insert(rng.randint(0, len(columns)), ("label", labels))
    return dict(columns)


def untidy_rows(rng, table, mark):
    columns = [
        [name, *(cell if name == "label" else cell.replace(".", mark) for cell in cells)]
        for name, cells in table.items()
    ]
    for _ in range(rng.randint(0, 2)):
        columns.insert(rng.randint(0, len(columns)), [""] * len(columns[0]))
    rows = [list(row) for row in zip(*columns, strict=True)]
    for _ in range(rng.randint(0, 3)):
        rows.insert(rng.randint(0, len(rows)), rng.choice([[], [""] * len(columns)]))
    return rng.choice([[], [["Trials, May; rig 2"]], [["Date", "2024-05-01"], []]]) + rows


def as_text(rng, rows, encoding):
    separator, line_end = rng.choice(",;\t"), rng.choice(["\n", "\r\n", "\r"])
    stream = io.StringIO()
    if rng.random() < 0.2:
        stream.write(f"sep={separator}\n")
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    csv.writer(stream, delimiter=separator, lineterminator="\n", quoting=quoting).writerows(rows)
    return stream.getvalue().replace("\n", line_end).encode(encoding)


def as_workbook(rows):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(stream)
    return stream.getvalue()


def random_file(rng):
    encoding = rng.choice(list(LOCAL_LABELS))
    table = random_table(rng, LOCAL_LABELS[encoding])
    rows = untidy_rows(rng, table, rng.choice(".,"))
    kind = rng.choices(["text", "xlsx", "parquet"], [18, 1, 1])[0]
    if kind == "parquet":
        return table, pd.DataFrame(table).to_parquet()
    return table, as_text(rng, rows, encoding) if kind == "text" else as_workbook(rows)


def read_back(path):
    table = read_table(path, NAMES.__contains__)
    return {
        column.heading: (read_numbers(table, column) if column.heading in NAMES else column.cells)
        for column in table.columns
    }


def test_any_dialect_reads_back(tmp_path):
    path = tmp_path / "table"
    for seed in range(300):
        table, content = random_file(random.Random(seed))
        path.write_bytes(content)
        expected = [(k, v if k == "label" else list(map(float, v))) for k, v in table.items()]
        assert [(k, v.tolist()) for k, v in read_back(path).items()] == expected, seed


def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path):
    path = tmp_path / "table"
    messages = []
    for seed in range(250):
        rng = random.Random(seed)
        content = random_file(rng)[1]
        cut = rng.randrange(len(content))
        path.write_bytes(content[:cut] + rng.choice([b"", rng.randbytes(2) + content[cut + 2 :]]))
        try:
            read_back(path)
        except InputError as error:
            messages.append(str(error))
    assert len(messages) > 50
    assert all(str(path) in message and "\n" not in message for message in messages)
