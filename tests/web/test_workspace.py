"""Editing and saving a study, as the form does."""

import tomllib
from pathlib import Path

import pytest

from explorer.api import workspace
from explorer.errors import InputError
from explorer.study.builtin import builtin_studies

STUDY = """# A hull
model = "hull.py:evaluate"
objectives = { cost = "min" }

[Variables]
beam_m = { Min = 3, max = 9 }    # the slipway's width
keel_t = { min = 1, max = 5, step = 1.0, when = "keel" }
steel = { values = ["S235", "1.4301", "a, b"] }

# Two load cases
[cases.full]
cargo_t = 60   # at most
"""


def edited(*edits, text=STUDY):
    return workspace.edit_study(text, [(keys.split("."), typed) for keys, typed in edits])["text"]


def test_an_edit_changes_nothing_but_its_value():
    assert edited(("variables.beam_m.min", "3,5")) == STUDY.replace("Min = 3,", "Min = 3.5,")
    assert 'Min = "3,000",' in edited(("variables.beam_m.min", "3,000"))  # ambiguous, so refused
    assert edited(("fixed.absent", None), ("variables.beam_m.step", None)) == STUDY


def test_a_new_key_joins_its_table_and_a_moved_one_keeps_its_comment():
    text = edited(
        ("variables.beam_m", None),
        ("fixed.beam_m", "4"),
        ("variables.wood.values", "oak, 12"),
        ("objectives.draft_m", "max"),
        ("constraints.draft_m.max", "2"),
        ("seed", "7"),
    )
    expected = tomllib.loads(STUDY) | {"fixed": {"beam_m": 4}, "seed": 7}
    del expected["Variables"]["beam_m"]
    expected["Variables"]["wood"] = {"values": ["oak", 12]}
    expected["objectives"]["draft_m"] = "max"
    assert tomllib.loads(text) == expected | {"constraints": {"draft_m": {"max": 2}}}
    assert "beam_m = 4    # the slipway's width" in text
    assert "# Two load cases\n[cases.full]" in text


@pytest.mark.parametrize(
    "text", [STUDY, *(p.read_text("utf-8") for p in builtin_studies().values())]
)
def test_what_the_form_shows_reads_back_the_same(text):
    values = workspace.edit_study(text, [])["values"]
    edits = [
        (["variables", name, key], typed)
        for name, table in values["variables"].items()
        for key, typed in table.items()
    ]
    edits += [(["fixed", name], typed) for name, typed in values.get("fixed", {}).items()]
    assert repr(tomllib.loads(workspace.edit_study(text, edits)["text"])) == repr(
        tomllib.loads(text)
    )


def test_saving_overwrites_neither_a_change_from_elsewhere_nor_a_sound_study(folder):
    assert [workspace.new_study("disc-knife") for _ in "ab"] == [
        "disc-knife.toml",
        "disc-knife-2.toml",
    ]
    file = Path("disc-knife.toml")
    file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))
    opened = workspace.read_study(file.name)
    text = edited(("seed", "5"), text=opened["text"])
    with pytest.raises(InputError, match=r"^disc-knife\.toml: seed"):
        workspace.save_study(file.name, edited(("seed", "-1"), text=text), opened["version"])
    version = workspace.save_study(file.name, text, opened["version"])
    assert file.read_bytes() == text.replace("\n", "\r\n").encode()

    file.write_text(opened["text"] + "# from an editor\n", encoding="utf-8")
    with pytest.raises(InputError, match="changed elsewhere"):
        workspace.save_study(file.name, text, version)
    assert file.read_text(encoding="utf-8").endswith("# from an editor\n")
    assert sorted(path.name for path in folder.iterdir()) == ["disc-knife-2.toml", file.name]
