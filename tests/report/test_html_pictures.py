"""A sweep's picture, as the words that its SVG shows."""

import re
from pathlib import Path

STUDY = """
[variables]
gap = { min = 0.01, max = 10, log = true }
[formulas]
leak = "gap ^ 2"
[objectives]
leak = "min"
"""


def test_a_log_axis_shows_plain_numbers(cli):
    Path("seal.toml").write_text(STUDY)
    assert cli("sweep", "seal.toml", "--over", "gap", "--out", "gap.svg").status == 0
    words = re.findall(r"<text[^>]*>([^<]*)", Path("gap.svg").read_text(encoding="utf-8"))
    assert words[:5] == ["0.01", "0.1", "1", "10", "gap"]
    assert {"0.0001", "100"} <= set(words[5:])
