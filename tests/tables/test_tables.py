import datetime
import io
import random
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from explorer.errors import InputError
from explorer.tables import read_numbers, read_table


def is_expected(heading):
    return heading in ("a", "b")


@pytest.fixture
def load(tmp_path):
    def load(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, is_expected)

    return load


def numbers(table, heading="a", unit=""):
    (column,) = (column for column in table.columns if column.heading == heading)
    return read_numbers(table, column, unit).tolist()


def saved(book):
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def with_sheet_edited(content, old, new):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(stream, "w") as target:
        assert old in source.read("xl/worksheets/sheet1.xml")
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return stream.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n1.5,2\n3,4",
        "a;b\r1,5;2\r3;4\r",
        "a\tb\r\r\n1,5\t2\r\r\n3\t4\r\r\n",
        "sep=|\na|b\n1.5|2\n3|4\n",
        'a,b\n"1,5",2\n3,4\n',
        ' "a" , "b" \n "1.5" , 2 \n 3 , 4\n',
        '"Big" trials, May; all\n\n;;;\n;a;;b;\n;1,5;;2;\n;;;;\n;3;;4;\n',
        "Operator,Ann\nRig,7\na,b\n1.5,2\n# a pause\n3,4\n",
        "a,b\n1.5,2\na,b\n3,4\n",
        'a,b\n\'1.5,2\n="3",4\n',
        "  a    b\n1.5    2\n  3    4\n",
        "a b\n1,5 2\n3 4\n",
        "a\n1,5\n3\n",
        "b, c;a;b, d\n0,1;1,5;0,1\n0,2;3,0;0,2\n",
        ",a,b\n0,1.5,2\n1,3,4\n",
    ],
)
def test_dialects(load, text):
    assert numbers(load(text)) == [1.5, 3]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("a;b\n1,200;1\n0,5;1", [1.2, 0.5]),
        ("a;b\n1,200;0,5", [1.2]),
        ("a;b\n1.200;0.5", [1.2]),
        ("a,b\n1.200,1", [1.2]),
        ("a;b\n0,944;1", [0.944]),
        ("a;b\n1 200,5;1\n1\u00a0200;1\n1'200;1", [1200.5, 1200, 1200]),
        ("a;b\n1.200,5;1\n1.200;1", [1200.5, 1200]),
        ("a\tb\n1,200.5\t1\n1,200\t1\n1,200,000\t1", [1200.5, 1200, 1.2e6]),
        ("a;b\n\u22121,5;1\n+,5;1\n1,200E+03;1", [-1.5, 0.5, 1200]),
        ("a;b\n95 %;1\n0,7%;1", [0.95, 0.007]),
    ],
)
def test_numbers_that_the_table_settles(load, text, values):
    assert numbers(load(text)) == values


@pytest.mark.parametrize(
    "text",
    [
        'a,b\n400,1\n"1,200",1',
        'a,b\n400,1.5\n"1,200",1',
        "a;b\n400;1\n1,200;1",
        "a;b\n400;1\n1.200;1",
        "a\tb\n400\t0,5\n1.200\t1",
        "a;b\n0,5;1\n1.200;1",
        "a;b\n0.5;1\n1,200;1",
        "a\n400\n1,200",
    ],
)
def test_ambiguous_numbers_are_refused(load, text):
    with pytest.raises(InputError, match=r"row 3, column 'a': .* ambiguous. Write 1200 or 1\.2000"):
        numbers(load(text))


@pytest.mark.parametrize(
    "cell",
    ["", "nan", "inf", "1e999", "1_0", "1.2.3", "1,20,0", "12 3", "-", "#DIV/0!", "5 in", "5%"],
)
def test_a_cell_that_is_no_number_is_refused_with_its_line(load, cell):
    table = load(f'Title\n\na;b\n5 mm;"two\nlines"\n\n{cell};x\n')
    with pytest.raises(InputError, match=r"table\.csv, row 7, column 'a'"):
        numbers(table, unit="mm")


def test_a_row_of_units_joins_the_header(load):
    table = load("a;b;c\n[ms];kN;-\n1;2;3\n")
    assert [column.heading for column in table.columns] == ["a (ms)", "b (kN)", "c"]
    assert table.row_labels == [3]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b" \n\n;;\n", "is empty"),
        (b"a,b\n", "nothing below its header"),
        (b"a,b\n1,5,2\n", "row 2 has more cells"),
        (b"a,b,\n1,5,2\n", "row 2, column 3: '2' has no heading"),
        (b'a,b\n1,"x\n2,y\n', "row 2: a quote is not closed"),
        (b'a,b\n1,"x\n2,"y"\n', "row 2: a quote is not closed"),
        (b"%PDF-1.7", "PDF"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"old \.xls"),
        (b'[{"a": 1}, {"a"', "line 1: .*cut short"),
        (b'{"a": 1}', "no table"),
        (b"[[1, 2]]", "no table"),
        (b"[" * 100_000, "cut short"),
        (b'{"designs": []}', "no rows"),
        (b'[{"a": 1, "a": 2}]', "'a' twice"),
        (b'[{"a": 1}, {"a": [1, 2]}]', "row 2, column 'a'"),
        (b"<?xml version='1.0'?>", "XML"),
        (random.Random(2).randbytes(3000), "not (a )?text"),
        (saved(workbook(["a"], [1]))[:-200], "cut short"),
        (saved(workbook()), "is empty"),
        (pd.DataFrame({"a": [1.0]}).to_parquet()[:-20], "cut short"),
        (pd.DataFrame({"a": []}).to_parquet(), "no rows"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_a_whole_table_is_refused(load, content, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        load(content)


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(InputError, match="Cannot read"):
            read_table(path, is_expected)


@pytest.mark.parametrize("kind", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize(
    ("limit", "value"),
    [
        ("reader.MAX_FILE_MB", 1e-5),
        ("table.MAX_ROWS", 2),
        ("table.MAX_COLUMNS", 1),
        ("table.MAX_CELLS", 5),
    ],
)
def test_limits(load, monkeypatch, kind, limit, value):
    frame = pd.DataFrame({"a": [1, 2, 3], "b": [4, 5, 6]})
    content = {
        "csv": frame.to_csv(index=False),
        "xlsx": saved(workbook(["a", "b"], *frame.to_numpy().tolist())),
        "parquet": frame.to_parquet(),
    }[kind]
    assert numbers(load(content)) == [1, 2, 3]
    monkeypatch.setattr(f"explorer.tables.{limit}", value)
    with pytest.raises(InputError, match="Split the table"):
        load(content)


def test_a_workbook_that_unpacks_too_far_is_refused(load, monkeypatch):
    monkeypatch.setattr("explorer.tables.table.MAX_UNPACKED_MB", 0.001)
    with pytest.raises(InputError, match="unpacks"):
        load(saved(workbook(["a"], [1])))


def test_the_sheet_with_the_table_is_found_and_named(load):
    book = workbook(["Cover page"], ["by Ann"])
    hidden = book.create_sheet("old")
    hidden.sheet_state = "hidden"
    for row in (["a"], [99]):
        hidden.append(row)
    sheet = book.create_sheet("trials")
    for row in (["Title"], [], [None, "a", "b"], [None, 1.5, 1], [], [None, " 2,5", None]):
        sheet.append(row)
    table = load(saved(book))
    assert numbers(table) == [1.5, 2.5]
    with pytest.raises(InputError, match="sheet 'trials', row 6, column 'b': the cell is empty"):
        numbers(table, "b")


def test_a_cell_shown_as_percent_follows_the_unit(load):
    book = workbook(["a"], [0.07])
    book.active["A2"].number_format = "0%"
    table = load(saved(book))
    assert (numbers(table), numbers(table, unit="%")) == ([0.07], [7])


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (datetime.date(2024, 5, 1), "is a date"),
        ("=A2*2", "no saved result"),
        (True, "not a finite"),
    ],
)
def test_workbook_cells_that_are_no_numbers(load, cell, message):
    with pytest.raises(InputError, match=f"row 3, column 'a'.*{message}"):
        numbers(load(saved(workbook(["a"], [1], [cell]))))


def test_a_formula_gives_its_saved_result(load):
    content = saved(workbook(["a"], [4], [], ["=A2*2"]))
    assert numbers(load(with_sheet_edited(content, b"</f>", b"</f><v>8</v>"))) == [4, 8]


def test_a_wrongly_declared_sheet_size_cuts_nothing_off(load):
    content = saved(workbook(["a"], [1], [2]))
    assert numbers(load(with_sheet_edited(content, b'ref="A1:A3"', b'ref="A1:A2"'))) == [1, 2]


def test_parquet_gives_single_precision_as_typed_and_drops_an_unnamed_index(load):
    frame = pd.DataFrame({"a": np.float32([0.1, 0.7, 3])}, index=[5, 9, 2])
    table = load(frame.to_parquet())
    assert numbers(table) == [0.1, 0.7, 3]
    assert len(table.columns) == 1


def test_a_table_in_another_code_page_is_warned_of_until_it_is_named(tmp_path, caplog):
    path = tmp_path / "table.csv"
    path.write_bytes("label,a\n试样一,1\n".encode("gbk"))
    assert read_table(path, is_expected, "gbk").columns[0].cells.tolist() == ["试样一"]
    assert not caplog.messages
    read_table(path, is_expected)
    [warning] = caplog.messages
    assert "Windows-125" in warning
    assert "--encoding" in warning


def test_a_table_that_fits_neither_code_page_is_refused_with_the_option(load):
    with pytest.raises(InputError, match="--encoding"):
        load("label,a\nA、B,1\n".encode("shift-jis"))


def test_an_unknown_encoding_is_refused_for_a_workbook_too(tmp_path):
    path = tmp_path / "table.xlsx"
    path.write_bytes(saved(workbook(["a"], [1])))
    with pytest.raises(InputError, match="--encoding gkb"):
        read_table(path, is_expected, "gkb")


def test_json_rows_may_stand_alone_and_differ_in_their_keys(load):
    table = load('[{"a": 1.5}, {"b": "007 \\ud800", "a": 2}]')
    assert numbers(table) == [1.5, 2]
    assert table.columns[1].cells.tolist() == [None, "007 ?"]
