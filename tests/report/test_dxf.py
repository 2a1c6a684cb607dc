import ezdxf
import numpy as np
import pytest

from explorer.errors import InputError
from explorer.report.files.dxf import write_dxf
from objectives.cam_geneva import MODEL
from objectives.drawing import Circle, Outline, Polyline
from tests.objectives.cam_geneva_designs import LAW_NAMES
from tests.objectives.cam_geneva_grid import law

PLATE = Outline(
    "Plate, 5 µm flat, пластина",
    (
        Polyline("EDGE", [0, 40, 40], [0, 0, 30.123456789], closed=True),
        Polyline("MARK", [1, 2], [3, 4]),
        Circle("HOLE", 30, 10, 2.5),
    ),
    {"width_mm": 40.0, "ratio": 0.944123456789123, "holes": 1, "finish": "ground"},
)


def written(outline, folder):
    write_dxf(outline, folder / "part.dxf")
    return ezdxf.readfile(folder / "part.dxf")


def polyline(document, layer):
    (entity,) = document.modelspace().query(f'LWPOLYLINE[layer=="{layer}"]')
    return np.array([complex(x, y) for x, y in entity.get_points("xy")])


def test_shapes_arrive_exactly_on_their_layers_in_millimetres(tmp_path):
    document = written(PLATE, tmp_path / "new folder")
    space = document.modelspace()
    assert document.header["$INSUNITS"] == 4
    assert not document.audit().has_errors
    assert all(name in document.layers for name in ("EDGE", "MARK", "HOLE", "DIMENSIONS"))
    assert polyline(document, "EDGE").tolist() == [0, 40, 40 + 30.123456789j]
    assert [entity.closed for entity in space.query("LWPOLYLINE")] == [True, False]
    (hole,) = space.query("CIRCLE")
    assert (hole.dxf.layer, hole.dxf.center, hole.dxf.radius) == ("HOLE", (30, 10, 0), 2.5)


def test_dimensions_are_listed_in_full_beside_the_part(tmp_path):
    texts = written(PLATE, tmp_path).modelspace().query('TEXT[layer=="DIMENSIONS"]')
    assert [text.dxf.text for text in texts] == [
        PLATE.title,
        "width_mm = 40.0",
        "ratio = 0.944123456789123",
        "holes = 1",
        "finish = ground",
    ]
    assert all(text.dxf.insert.x > 40 for text in texts)


def test_a_point_that_is_not_a_number_never_reaches_a_file(tmp_path):
    with pytest.raises(ValueError, match="not a finite number"):
        written(Outline("Broken", (Polyline("EDGE", [0, np.nan], [0, 1]),)), tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_place_that_cannot_be_written_is_bad_input(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Cannot write"):
        written(PLATE, tmp_path / "file")


def roller_on_path(path, pin, arm_mm, last):
    """Where the circle about the pin cuts the closed path, nearest to the roller's last place."""
    gap = np.abs(path - pin) - arm_mm
    first = np.flatnonzero((gap > 0) != (np.roll(gap, -1) > 0))
    inside, outside = path[first], np.roll(path, -1)[first]
    inside, outside = np.where(gap[first] > 0, [outside, inside], [inside, outside])
    for _ in range(16):
        middle = (inside + outside) / 2
        within = np.abs(middle - pin) < arm_mm
        inside, outside = np.where(within, middle, inside), np.where(within, outside, middle)
    return inside[np.abs(inside - last).argmin()]


@pytest.mark.parametrize("name", LAW_NAMES)
@pytest.mark.parametrize(
    "inputs",
    [
        {"crank_side": "trailing"},
        {"crank_side": "leading", "follower_side": "right", "slots": 3, "k_a": 0.83, "k_c": 0.15},
        {"crank_side": "leading", "follower_side": "left", "k_b": 1.2},
    ],
    ids=["trailing", "leading right", "leading left"],
)
def test_the_drawn_cam_drives_the_cross_by_its_law(name, inputs, tmp_path):
    """Turn the mechanism as the file alone gives it, with none of the synthesis."""
    design = MODEL.defaults | {"motion_law": name, "k_v": 0.87, "roller_radius_mm": 5.0} | inputs
    document = written(MODEL.outline(**design), tmp_path)
    path = polyline(document, "PITCH")
    pin, driver, follower = polyline(document, "LINK")
    marks = document.modelspace().query('CIRCLE[layer=="CENTRES"]')
    crank_axis, cross_axis = (complex(*mark.dxf.center.vec2) for mark in marks)
    assert polyline(document, "CRANK").tolist() == [crank_axis, pin]
    assert (crank_axis, cross_axis) == (0, 200j)

    turned_deg = np.arange(0.0, 361.0, 1.5)
    pins, rollers = pin * np.exp(1j * np.radians(turned_deg)), [follower]
    for moved_pin in pins[1:]:
        rollers.append(roller_on_path(path, moved_pin, abs(follower - pin), rollers[-1]))
    drivers = pins + (np.array(rollers) - pins) * (driver - pin) / (follower - pin)
    in_slot_frame = (drivers - cross_axis) / (driver - cross_axis)  # 1 at entry

    # The crank leaves the slot at the mirror image of its entry. The index is first or last.
    engaged_deg, step_deg = 180 - 2 * np.angle(pin, deg=True), 360 / design["slots"]
    index_deg = 180 - step_deg
    start_deg = engaged_deg - index_deg if design["crank_side"] == "leading" else 0
    expected_deg = step_deg * law(name, np.clip((turned_deg - start_deg) / index_deg, 0, 1))[0]
    engaged = turned_deg <= engaged_deg
    assert np.abs(-np.angle(in_slot_frame, deg=True) - expected_deg)[engaged].max() < 0.05
    assert np.abs(in_slot_frame[engaged]).max() < 1 + 1e-4
    assert np.abs(in_slot_frame[~engaged]).min() > 1 - 1e-4
    assert abs(drivers[-1] - driver) < 0.05
