import numpy as np
import pandas as pd
import pytest

from explorer.models.drawings import checked_drawing
from objectives.drawing import CannotDraw, Chart, Circle, Line, Outline, Polyline

HOLE = Circle("HOLE", 0, 0, 1)
RAMP = Line("ramp", [0, 1], [0, 1])


def part(shape):
    return Outline("Part", (shape,))


@pytest.mark.parametrize(
    ("hook", "drawn", "words"),
    [
        ("outline", None, "its result is None"),
        ("outline", Outline("Part", ()), "no shapes"),
        ("outline", Outline("Part", HOLE), "`shapes` is Circle, not a list"),
        ("outline", part(None), "a shape is None"),
        ("outline", part(Circle("cut/engrave", 0, 0, 1)), "'cut/engrave' has '/'"),
        ("outline", part(Circle("", 0, 0, 1)), "1 to 255 characters"),
        ("outline", part(Circle("HOLE", 0, 0, -2)), "radius -2"),
        ("outline", part(Circle("HOLE", None, 0, 1)), "not a finite number"),
        ("outline", part(Circle("HOLE", [0, 1], 0, 1)), "other than real numbers"),
        ("outline", part(Polyline("EDGE", [0, np.nan], [0, 1])), "not a finite number"),
        ("outline", part(Polyline("EDGE", [0, 1j], [0, 1])), "other than real numbers"),
        ("outline", part(Polyline("EDGE", [0, 1, 2], [0, 1])), "two arrays of one length"),
        ("outline", part(Polyline("EDGE", [0], [0])), "fewer than two points"),
        ("outline", Outline("Part", (HOLE,), {"bore_mm": np.nan}), "'bore_mm' is nan"),
        ("outline", Outline("Part", (HOLE,), warnings="thin"), "`warnings` is str"),
        ("curves", None, "its result is None"),
        ("curves", {}, "no points"),
        ("curves", {"t_s": [0, 1], "s_mm": [0]}, "'t_s' has 2 values, 's_mm' has 1"),
        ("curves", {"s_mm": np.eye(2)}, "shape (2, 2)"),
        ("curves", {"t_s": [0, 1], "s_mm": None}, "'s_mm' holds something other"),
        ("charts", Chart("c", "x", "y", (RAMP,)), "its result is Chart, not a list"),
        ("charts", [Chart("c", "x", "y", (None,))], "None, not Line"),
        ("charts", [Chart("c", "x", "y", (RAMP,), span=("cut", 0))], "(name, from, to)"),
        ("charts", [Chart("c", "x", "y", (), frames=((RAMP,), ()))], "frames of 'c' differ"),
    ],
)
def test_nonsense_is_refused_in_words(hook, drawn, words):
    with pytest.raises(CannotDraw) as refusal:
        checked_drawing(hook, drawn)
    assert words in str(refusal.value)


def test_what_can_be_drawn_passes_unchanged():
    table = pd.DataFrame({"step": [1, 2], "phase": ["rise", "dwell"], "s_mm": [0.5, np.nan]})
    pd.testing.assert_frame_equal(pd.DataFrame(checked_drawing("curves", table)), table)
    outline = Outline("Part", [HOLE], {"teeth": np.int64(7)}, ("thin",))
    assert checked_drawing("outline", outline) == Outline("Part", (HOLE,), {"teeth": 7}, ("thin",))
    [chart] = checked_drawing("charts", [Chart("c", "x", "y", [Line("gap", [0, 1], [None, 2])])])
    np.testing.assert_array_equal(chart.lines[0].y, [np.nan, 2])


def test_an_own_models_nonsense_is_bad_input_and_writes_nothing(cli, own_study, folder):
    model = """
        from objectives.drawing import Circle, Outline
        def evaluate(x): return {"f": x}
        evaluate.outline = lambda x: Outline("Disc", (Circle("CUT", 0, 0, x),))
    """
    own_study(model, "")
    cli("evaluate", "model.py:evaluate", "--set", "x=-1", "--out", "a.dxf").refuses("radius -1")
    assert not (folder / "a.dxf").exists()
