import pandas as pd
import pytest

from explorer.errors import InputError
from explorer.tables.designs import read_designs
from objectives import MODELS
from objectives.model import Input, Model, Output

CUTTER = Model(
    name="cutter",
    compute=dict,
    inputs=(
        Input("carrier_speed_rpm", default=400, above=0),
        Input("block_speed_m_s", default=1, above=0),
        Input("knife_radius_mm", default=15, above=0),
        Input("tilt_deg", default=0, at_least=0, at_most=90),
        Input("k_a", default=0.5, above=0),
        Input("slots", default=4, at_least=3, whole=True),
        Input("motion_law", default="cycloidal", choices=("cycloidal", "modified-sine")),
    ),
    outputs=(Output("knife_speed_m_s"), Output("tilt_max_deg")),
)


def own_model(**defaults):
    inputs = tuple(Input(name, default=default) for name, default in defaults.items())
    return Model(name="own", compute=dict, inputs=inputs)


@pytest.fixture
def read(tmp_path):
    def read(text, model=CUTTER, encoding="utf-8"):
        path = tmp_path / "designs.csv"
        path.write_bytes(text.encode(encoding))
        return read_designs(path, model)

    return read


def test_a_table_as_a_spreadsheet_saves_it(read):
    frame = read(
        "Trials\r\n\r\nLabel; Carrier speed (rpm) ;SLOTS;Motion Law\r\n"
        "007;200,5;4,0;Modified Sine \r\n=Jörg;400;5;CYCLOIDAL\r\n;;;\r\n",
        encoding="utf-16",
    )
    expected = {
        "Label": ["007", "=Jörg"],
        "carrier_speed_rpm": [200.5, 400.0],
        "slots": [4, 5],
        "motion_law": ["modified-sine", "cycloidal"],
    }
    pd.testing.assert_frame_equal(frame, pd.DataFrame(expected), check_exact=True)


@pytest.mark.parametrize(
    ("heading", "name"),
    [
        ("CARRIER-SPEED-RPM", "carrier_speed_rpm"),
        ("CarrierSpeedRpm", "carrier_speed_rpm"),
        ("Carrier speed [1/min]", "carrier_speed_rpm"),
        ("carrier_speed_rpm (rpm)", "carrier_speed_rpm"),
        ("Block speed, m/s", "block_speed_m_s"),
        ("Tilt (°)", "tilt_deg"),
        ("Knife\u00a0radius (мм)", "knife_radius_mm"),
        ("K A (-)", "k_a"),
    ],
)
def test_spellings_of_a_heading(read, heading, name):
    assert read(f"label;{heading}\nx;7\n")[name].tolist() == [7]


@pytest.mark.parametrize(
    ("heading", "meant"),
    [
        ("carier_speed_rpm", "carrier_speed_rpm"),
        ("carrier_speed_rad_s", "carrier_speed_rpm"),
        ("carrier_speed_rpm (Hz)", "carrier_speed_rpm"),
        ("Carrier speed", "carrier_speed_rpm"),
        ("Speed (rpm)", "carrier_speed_rpm"),
        ("RPM", "carrier_speed_rpm"),
        ("Block speed (mm/s)", "block_speed_m_s"),
        ("Block velocity m/s", "block_speed_m_s"),
        ("Knife radius (in)", "knife_radius_mm"),
        ("Knife radius (µm)", "knife_radius_mm"),
        ("knife_radius_furlongs", "knife_radius_mm"),
        ("knife_diameter_mm", "knife_radius_mm"),
        ("tlit_deg", "tilt_deg"),
        ("Tilt angle", "tilt_deg"),
        ("k_s", "k_a"),
        ("k_a (%)", "k_a"),
        ("law", "motion_law"),
    ],
)
def test_a_lookalike_never_leaves_the_default_in_force(read, heading, meant):
    with pytest.raises(InputError, match=rf"designs\.csv: column .*'{meant}'"):
        read(f"slots;{heading}\n4;7\n")


@pytest.mark.parametrize(
    "heading",
    ["label", "Notes", "id", "Block", "cost_eur", "note tilt", "knife_speed_m_s", "tilt_max_deg"],
)
def test_other_columns_are_carried_through(read, heading):
    assert read(f"slots;{heading}\n4;01\n").to_dict("list") == {"slots": [4], heading: ["01"]}


def test_repeated_extra_columns_are_all_kept(read):
    assert list(read("note,slots,note\na,4,b\n")) == ["note", "slots", "note (2)"]


@pytest.mark.parametrize("model", MODELS.values(), ids=list(MODELS))
def test_the_columns_of_a_run_read_back(model):
    extras = [item.name for item in model.outputs] + ["design_id", "feasible", "reason", "engine"]
    for name, default in model.defaults.items():
        frame = pd.DataFrame([{name: default} | dict.fromkeys(extras, "x")])
        assert read_designs(frame, model).to_dict("list") == frame.to_dict("list")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("label,price\na,1\n", "no column is an input of cutter"),
        ("4,0.5\n5,0.6\n", "no column is an input of cutter"),
        ("slots,Slots\n4,5\n", "'slots' and 'Slots' both give slots"),
        ("slots,slots\n4,5\n", "both give slots"),
        ("Title\n\nSlots\n4\n\n4.5\n", "row 6, column 'Slots': slots must be a whole number"),
        ("slots\n1e30\n", "row 2, column 'slots': .* too large"),
        ("tilt_deg\n91\n", "row 2, column 'tilt_deg': .* at most 90, not 91"),
        ("slots,k_a\n4,\n", "row 2, column 'k_a': the cell is empty"),
        ("slots,motion_law\n4\n", "row 2, column 'motion_law': the cell is empty"),
        ("motion_law\nsine\n", "row 2, column 'motion_law': .* cycloidal, modified-sine"),
        ("tilt_deg,30\n\nslots,k_a\n4,1\n", "row 1: tilt_deg stands above the header"),
        ("tilt_deg = 30\nslots,k_a\n4,1\n", "row 1: tilt_deg stands above the header"),
    ],
)
def test_refusals_name_the_place(read, text, message):
    with pytest.raises(InputError, match=rf"designs\.csv.*{message}"):
        read(text)


def test_a_frame_keeps_its_index_and_is_not_changed():
    frame = pd.DataFrame({"K_A": ["0,5", 1], "slots": [4.0, 5.0], "tag": [1, 2]}, index=["x", "x"])
    before = frame.copy()
    matched = read_designs(frame, CUTTER)
    expected = pd.DataFrame({"k_a": [0.5, 1.0], "slots": [4, 5], "tag": [1, 2]}, index=["x", "x"])
    pd.testing.assert_frame_equal(matched, expected)
    matched.iloc[0, 2] = 9
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize("dtype", ["float64", "Float64", "Int64", "object", "category"])
def test_a_missing_value_in_a_frame_is_named_by_its_index(dtype):
    frame = pd.DataFrame({"slots": [4, None]}, index=["first", "second"]).astype(dtype)
    with pytest.raises(InputError, match="row second, column 'slots': the cell is empty"):
        read_designs(frame, CUTTER)


def test_an_input_used_as_the_index_is_not_passed_over():
    with pytest.raises(InputError, match="reset_index"):
        read_designs(pd.DataFrame({"slots": [4], "k_a": [0.2]}).set_index("k_a"), CUTTER)


def test_the_cells_tell_the_types_of_a_plain_function(read):
    model = own_model(d=None, D=1.0, width_mm=1, steel=None, ground=False, grade="A2")
    frame = read(
        "d;D;Width (mm);steel;ground;grade\n3;3,0;2 mm;C45;FALSE;8.8\n-4;2;3;S2;yes;A4", model
    )
    expected = {
        "d": [3, -4],
        "D": [3.0, 2.0],
        "width_mm": [2, 3],
        "steel": ["C45", "S2"],
        "ground": [False, True],
        "grade": ["8.8", "A4"],
    }
    pd.testing.assert_frame_equal(frame, pd.DataFrame(expected))
    pd.testing.assert_frame_equal(read_designs(frame, model), frame)


@pytest.mark.parametrize(
    ("default", "cells"), [(None, "1\nn/a"), (1.0, "\nn/a"), (True, "no\nmaybe")]
)
def test_a_stray_word_in_a_plain_functions_column_is_refused(read, default, cells):
    with pytest.raises(InputError, match="row 3, column 'x'"):
        read(f"x\n{cells}\n", own_model(x=default))


def test_a_function_that_takes_any_input_gets_every_column_typed():
    frame = pd.DataFrame({"z": ["3"], "w": ["1,5"], "steel": ["C45"], "design_id": ["7"]})
    matched = read_designs(frame, own_model(), any_input=True)
    assert matched.to_dict("records") == [{"z": 3, "w": 1.5, "steel": "C45", "design_id": "7"}]
