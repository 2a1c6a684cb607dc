import io
import math
import re
from pathlib import Path

import pytest
import regex

from explorer.models.base import ModelOptions
from explorer.models.program import scanning
from tests.models.program.solvers import PROGRAM, one_call

pytestmark = pytest.mark.usefixtures("folder")
USES_F = ModelOptions(inputs=("x",), measures=("f_mm",))


def read(content, keys, options=None):
    """What becomes of a solver that writes `content` to the file `out`."""
    Path("canned").write_bytes(content if isinstance(content, bytes) else content.encode())
    head = 'commands = [["cp", "canned", "out"], ["true", "{{x}}"]]\nfiles = ["canned"]\n'
    Path(PROGRAM).write_text(head + keys)
    return one_call(options)


def by_pattern(content, pattern=r"^s = (\S+)$", take=""):
    take = take and f', take = "{take}"'
    return read(content, f"outputs.f = {{ file = 'out', pattern = '{pattern}'{take} }}")


@pytest.mark.parametrize(
    ("take", "value"), [("first", 2), ("last", 1), ("min", -30), ("max", 20), ("absmax", 30)]
)
def test_take(take, value):
    assert by_pattern("s = 2\ns = -3.0D+01\ns = 20\ns = 1\n", take=take) == {"f": value}


@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_windows_file_is_read(codec):
    assert by_pattern("s = 2.5\r\nin µm\r\n".encode(codec)) == {"f": 2.5}


@pytest.mark.parametrize(
    ("content", "keys", "reason"),
    [
        ("s = 1\ns = 1\n", {}, "matches 2 times in out"),
        ("t = 1\n", {}, "matches nothing in out"),
        ("s = ********\n", {}, "'********' is not a finite number"),
        ("s = 1\ns = NaN\ns = 2\n", {"take": "max"}, "'NaN' is not a finite number"),
        ("s = 1.5D+03", {"pattern": r"= ([-+.\dE]+)"}, "cuts the exponent off"),
        ("s = 1.733333-106", {"pattern": r"= (\d+\.\d+(?:E.\d+)?)"}, "cuts the exponent off"),
    ],
)
def test_a_doubtful_number_fails_the_design(content, keys, reason):
    assert reason in by_pattern(content, **keys)


def test_a_stray_null_does_no_harm():
    assert by_pattern("job\0\ns = 2.5\n") == {"f": 2.5}


def test_fields_with_no_space_between_them():
    line = " 1.00000E+00-2.50000E+02-3.00000E+00\n"
    assert by_pattern(line, pattern="^.{12}(.{12})") == {"f": -250}


def test_only_an_output_that_the_study_uses_fails_a_design():
    keys = r"""
    outputs.f_mm = { file = "out", pattern = 'f (\S+)' }
    outputs.spare = { file = "absent", pattern = 'g (\S+)' }
    """
    assert read("f 2", keys, USES_F) == pytest.approx({"f_mm": 2, "spare": math.nan}, nan_ok=True)
    assert read("f 2", keys) == "its output 'spare' is missing: absent was not written"


@pytest.mark.parametrize(
    "content",
    [
        '{"f_mm": 1500, "g": -0.25, "x": 0.5, "note": "1.5D+03 ok", "modes": [1, 2]}',
        '[{"f_mm": 1.5D+03, "g": -.25}]',
        '{"f_mm": 1500, "g": -0.25}'.encode("utf-16"),
        "x,f_mm,g,status\n0.501,1500,-0.25,converged\n",
        "\ufeffF (mm);g\r\n1500;-0,25\r\n",
        "f_mm,g\nmm,-\n1500,-0.25\n",
        "f_mm;g\n1500.000;-.250\n",
        "# f_mm g\n1.5e+03 -2.5e-01\n",
        "   f_mm        g\n  0.15D+04  -0.25D+00\n",
    ],
)
def test_every_number_in_a_results_file_is_an_output(content):
    assert read(content, 'results = "out"', USES_F) == {"f_mm": 1500, "g": -0.25}


def test_results_may_be_nested_or_not_finite_where_unused():
    found = read('{"f_mm": 1, "mode": {"first": 2}, "g": nan}', 'results = "out"', USES_F)
    assert found == pytest.approx({"f_mm": 1, "mode.first": 2, "g": math.nan}, nan_ok=True)


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ('{"f_mm": 1', "not valid JSON"),
        ('{"f_mm": NaN, "g": 1}', "out has NaN"),
        ('{"f_mm": 1, "f_mm": 2}', "two values"),
        ("f_mm,g\n1,2\n3,4\n", "2 rows, not one"),
        ("f_mm,g\n*****,2\n", "out has '*****'"),
        ("", "out is empty"),
    ],
)
def test_doubtful_results_fail_the_design(content, reason):
    assert reason in read(content, 'results = "out"', USES_F)


@pytest.mark.parametrize("pattern", [r"^v (\d+)$", r"(\d+)\nv \d*7\n", r"(\d+)"])
def test_long_text_gives_the_matches_that_it_would_give_whole(pattern, monkeypatch):
    monkeypatch.setattr(scanning, "WINDOW_CHARACTERS", 101)
    monkeypatch.setattr(scanning, "OVERLAP_CHARACTERS", 30)
    text = "".join(f"{'av'[i % 3 == 0 :]} {i**2 + i // 7}\n" for i in range(2000))
    found = scanning.matches(regex.compile(pattern, re.MULTILINE), [io.BytesIO(text.encode())])
    assert [match[1] for match in found] == re.findall(pattern, text, re.MULTILINE) != []
