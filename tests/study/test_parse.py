import codecs
import contextlib
import random
import string
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from explorer.errors import InputError
from explorer.evaluation.studies import load_study
from explorer.study.builtin import builtin_studies
from explorer.study.constraints import Constraint
from explorer.study.definition import Objective, Study, Variable
from explorer.study.overrides import Overrides

STUDY = """\
# Зубчатый привод, 200 mm
model = "cam-geneva"
seed = 7

[variables]
k_a = { min = 0.1, max = 1.0 }
k_c = { min = 0.1, max = 1.0, log = true }
slots = { min = 3, max = 6, step = 1 }
motion_law = { values = ["cycloidal", "poly345"] }

[fixed]
centre_distance_mm = 200

[objectives]
pressure_angle_index_deg = "min"
slots = "max"

[constraints]
curvature_radius_min_mm = { min = 15, max = 90 }

[search]
budget = 500
engines = ["sobol", "de"]
"""
with_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def load(content, **overrides):
    Path("study.toml").write_bytes(content.encode() if isinstance(content, str) else content)
    return load_study("study.toml", Overrides(**overrides))[0]


def test_every_part_of_the_format(folder):
    study = load(STUDY)
    assert study.variables == (
        Variable("k_a", 0.1, 1),
        Variable("k_c", 0.1, 1, log=True),
        Variable("slots", 3, 6, step=1, whole=True),
        Variable("motion_law", values=("cycloidal", "poly345")),
    )
    assert study.objectives == (
        Objective("pressure_angle_index_deg", "min"),
        Objective("slots", "max"),
    )
    assert study.constraints == (
        Constraint("curvature_radius_min_mm", "min", 15),
        Constraint("curvature_radius_min_mm", "max", 90),
    )
    assert (study.seed, study.budget, study.engines) == (7, 500, ("sobol", "de"))
    assert study.fixed == {"centre_distance_mm": 200}
    assert study.defaults["k_b"] == 1


@pytest.mark.parametrize(
    "saved",
    [
        STUDY.encode("utf-8-sig"),
        STUDY.encode("utf-16"),
        codecs.BOM_UTF16_BE + STUDY.encode("utf-16-be"),
        STUDY.encode("utf-16-le"),
        STUDY.encode("cp1251"),
        STUDY.replace("\n", "\r\n"),
        STUDY.replace("\n", "\r"),
        STUDY.upper().replace("TRUE", "true"),
        STUDY.replace('"min"', '"Minimise"').replace("500", "5e2"),
    ],
    ids=range(9),
)
def test_files_as_people_save_them(folder, saved):
    assert load(saved) == load(STUDY)


def test_the_command_line_overrides_the_file(folder):
    study = load(STUDY, seed=0, budget=9, settings={"K_B": "0,95", "centre distance mm": "150"})
    assert (study.seed, study.budget) == (0, 9)
    assert study.fixed == {"k_b": 0.95, "centre_distance_mm": 150}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[objectives]", "[objectivs]", ["'objectivs'", "Did you mean 'objectives'"]),
        ("budget", "budgett", ["search", "Did you mean 'budget'"]),
        ("step =", "stepp =", ["variables.slots", "Did you mean 'step'"]),
        ("centre_d", "center_d", ["fixed", "Did you mean 'centre_distance_mm'"]),
        ("index_deg", "index", ["objectives", "Did you mean 'pressure_angle_index_deg'"]),
        ("poly345", "poly354", ["variables.motion_law", "Did you mean 'poly345'"]),
        ('"sobol"', '"sobel"', ["search.engines", "Did you mean 'sobol'"]),
        ('"cam-geneva"', '"cam-genva"', ["model", "Did you mean 'cam-geneva'"]),
        ('"cam-geneva"', '"absent.py:f"', ["absent.py", "Check the path"]),
        ("min = 3, max = 6", "min = 6, max = 3", ["variables.slots", "Swap"]),
        ("min = 15, max = 90", "min = 90, max = 15", ["constraints.curvature", "Swap"]),
        ("max = 6", "max = inf", ["variables.slots.max", "finite"]),
        ("min = 15", "min = nan", ["constraints", "finite"]),
        ("= 200\n", "= nan\n", ["centre_distance_mm must be"]),
        ("= 200\n", '= "200"\n', ["centre_distance_mm must be a number"]),
        ("min = 3", "min = 2", ["slots must be a whole number, at least 3"]),
        ("step = 1", "step = 0.5", ["whole step"]),
        ("step = 1", "step = 0", ["step must be above 0"]),
        ("min = 3, ", "", ["both min and max"]),
        ("0.1, max = 1.0, log", "0, max = 1.0, log", ["log = true needs a min above 0"]),
        ("[fixed]", "[fixed]\nK_A = 0.5", ["'k_a' is both varied"]),
        ("[fixed]", "[fixed]\nk_b = 1\nK_B = 1", ["given twice"]),
        ('"poly345"', '"Cycloidal"', ["given twice"]),
        ('slots = "max"', 'slots = "most"', ["objectives.slots", "'min' or 'max'"]),
        ('slots = "max"', 'zone = "max"', ["'zone' is text"]),
        ("{ min = 15, max = 90 }", "15", ["is not a table"]),
        ("{ min = 15, max = 90 }", "{}", ["give min, max or both"]),
        ("= 200\n", "= 200,5\n", ["line 12", "point, not a comma"]),
        ("500", "0", ["search.budget", "1"]),
        ("500", "20_000_001", ["search.budget", "20000000"]),
        ("seed = 7", "seed = -1", ["seed"]),
        ('model = "cam-geneva"', "", ["model is missing"]),
        ("seed = 7", "seed = " + "[" * 5000 + "]" * 5000, ["nested more than 32"]),
        ("seed = 7", "a" + ".a" * 100_000 + " = 1", ["nested more than 32"]),
        ("seed = 7", "#" * 1_000_000, ["limit of 1 MB"]),
        ("[objectives]", "[objectives]" + "".join(f'\no{n} = "min"' for n in range(15)), ["16"]),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_bad_input_gets_one_message_before_any_evaluation(cli, folder, old, new, words):
    assert old in STUDY
    Path("study.toml").write_text(STUDY.replace(old, new), encoding="utf-8")
    cli("run", "study.toml").refuses("study.toml", *words)
    assert not (folder / "results").exists()


@pytest.mark.parametrize("name", ["beam.program.toml", "shaft.xlsx", "model.py"])
def test_a_model_s_file_is_not_taken_for_a_study(cli, name):
    Path(name).touch()
    cli("run", name).refuses("not a study", "explorer init")


def test_a_step_that_falls_short_is_a_warning(folder, caplog):
    study = load(STUDY.replace("max = 1.0 }", "max = 1.0, step = 0.2 }"))
    assert study.variables[0].high == 0.9
    assert "do not reach max 1; the last value is 0.9" in caplog.text


@pytest.mark.parametrize("name", builtin_studies())
def test_a_built_in_study_survives_a_run_s_metadata(name):
    study = load_study(name)[0]
    assert Study.from_metadata(study.as_metadata()) == study


@with_folder
@given(st.lists(st.floats(0.1, 1), min_size=2, max_size=2, unique=True), st.floats(-1e9, 1e9))
def test_numbers_are_read_exactly(folder, ends, limit):
    low, high = sorted(ends)
    text = STUDY.replace("min = 0.1, max = 1.0 }", f"min = {low}, max = {high} }}")
    study = load(text.replace("min = 15, max = 90", f"max = {limit}"))
    assert (study.variables[0].low, study.variables[0].high) == (low, high)
    assert study.constraints == (Constraint("curvature_radius_min_mm", "max", limit),)


ODD_VALUES = [
    *("0", "-1", "1e308", "1e-320", "nan", "-inf", "9" * 400, "true", '""', '"x"', "1979-05-27"),
    *("[]", "[[]]", '[1, "a"]', "[{}]", "[nan]", "{}", "{ min = 1 }", "{ values = [true] }"),
]
ODD_LETTERS = string.printable + "\0\x7f\x85\xa0\u2028\ufeffß²٣𝛑"


def test_a_damaged_study_is_read_whole_or_refused(folder):
    whole = STUDY.replace("\n", " \n ").replace(",", " ,").split(" ")
    values = [place + 1 for place, word in enumerate(whole) if word == "="]
    rng = random.Random(1)
    for _ in range(400):
        words = whole.copy()
        for _ in range(rng.randint(1, 2)):
            place = rng.choice(rng.choice([values, range(len(words))]))
            noise = "".join(rng.choices(ODD_LETTERS, k=rng.randint(0, 3)))
            words[place] = rng.choice([rng.choice(ODD_VALUES), noise])
        with contextlib.suppress(InputError):
            study = load(" ".join(words))
            assert all(v.values or v.low <= v.high for v in study.variables)
            assert Study.from_metadata(study.as_metadata()) == study
