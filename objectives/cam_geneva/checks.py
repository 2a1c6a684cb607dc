"""The conditions for building a design, in the order in which they are reported."""

from __future__ import annotations

from objectives.model import Margin

MARGINS = (
    Margin(
        "crank_triangle_margin", "crank and link cannot form triangle AOC at the rim", strict=True
    ),
    Margin("link_triangle_margin", "the link's sides cannot form triangle ACD"),
    Margin("closure_margin", "the link cannot reach the slot throughout the index", strict=True),
    Margin("return_margin_deg", "no crank angle is left for the return", strict=True),
    Margin("hub_margin_mm", "roller A runs into the centre of the cross", strict=True),
    Margin("engagement_margin", "roller A leaves the slot during the index"),
    Margin("clearance_margin", "roller A strikes the cross during the return"),
    Margin("pressure_margin_deg", "the pressure angle reaches 90 degrees", strict=True),
    Margin(
        "undercut_margin_mm",
        "the groove is undercut where it bends tighter than the roller",
        strict=True,
    ),
)
