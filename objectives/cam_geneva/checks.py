"""The conditions for building a design, in the order in which they are reported, and cautions."""

from __future__ import annotations

from objectives.model import Caution, Margin

PIN_SHARE = 0.5  # the pin at C over roller D: as thick as a track roller's stud
SLOT_SHARE = 0.9  # the widest slot, of the width at which neighbouring slots would meet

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

CAUTIONS = (
    Caution(
        "roller_a_size_ratio",
        above=1,
        text="The body of roller A strikes the cross during the return. Use a smaller roller, "
        "or keep roller_a_clearance_mm above 0.",
    ),
    Caution(
        "roller_d_size_ratio",
        above=1,
        text="Roller D covers the pin at C, if that is half as thick. Put them on opposite faces "
        f"of the link, or keep link_cd_mm above {1 + PIN_SHARE:g} times roller_radius_mm.",
    ),
)
