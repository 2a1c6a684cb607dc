from dataclasses import replace

import ezdxf
import numpy as np
import pytest

from explorer.errors import InputError
from explorer.report.files.dxf import write_dxf
from objectives.drawing import Circle, Outline, Polyline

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


def test_warnings_stand_in_red_under_the_title(tmp_path):
    assert "WARNINGS" not in written(PLATE, tmp_path).layers
    warning = "The groove is undercut, and so the roller would leave its path near the tip. " * 2
    document = written(replace(PLATE, warnings=(warning,)), tmp_path)
    title, *lines = [text.dxf for text in document.modelspace().query("TEXT")][:4]
    assert title.text == PLATE.title
    assert " ".join(line.text for line in lines) == f"Warning: {warning.strip()}"
    assert {line.layer for line in lines} == {"WARNINGS"}
    assert document.layers.get("WARNINGS").color == 1


def test_a_place_that_cannot_be_written_is_bad_input(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Cannot write"):
        written(PLATE, tmp_path / "file")
