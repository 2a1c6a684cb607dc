"""The inputs and outputs by name, the conditions for building a design, and cautions."""

from objectives.laws import LAWS
from objectives.model import Caution, Input, Margin, Output, ranged

INPUTS = (
    Input("slots", "Slots in the cross", default=4, at_least=3, at_most=100, whole=True),
    ranged("k_a", "Link side AC over crank OC", 0.5, (0.001, 1000)),
    ranged("k_b", "Link side AD over AC", 1.0, (0, 1000)),
    ranged("k_c", "Link side CD over AC", 0.5, (0.001, 1000)),
    ranged(
        "k_v",
        "OA over OC + AC as A crosses the rim; only values below 1 assemble",
        0.944,
        (0.001, 2),
    ),
    Input(
        "crank_side",
        "Whether the crank is behind or ahead of roller A during the index",
        default="trailing",
        choices=("trailing", "leading"),
    ),
    Input(
        "follower_side",
        "Side of the line from C to A on which roller D lies",
        default="left",
        choices=("left", "right"),
    ),
    Input(
        "motion_law",
        "Law that the cross follows",
        default="cycloidal",
        choices=tuple(law.name for law in LAWS),
    ),
    Input(
        "centre_distance_mm",
        "From crank axis O to cross axis B",
        default=200.0,
        above=0,
        at_most=1e6,
    ),
    Input("roller_radius_mm", "Radius of rollers D and A", default=8.0, above=0, at_most=1e6),
    ranged(
        "index_stretch", "Share of the slide's crank angle that is given to the index", 0.0, (0, 1)
    ),
    ranged(
        "return_shape_1",
        "Extra swing of the link in the middle of the return, in radians",
        0.0,
        (-20, 20),
    ),
    ranged(
        "return_shape_2",
        "Extra swing one way early in the return and the other way late",
        0.0,
        (-100, 100),
    ),
    ranged("crank_speed_rpm", "Speed of the crank", 120.0, (0, 1e6)),
    ranged("cross_inertia_kg_m2", "Of the cross and all that it turns", 0.05, (0, 1e9)),
    ranged("link_inertia_kg_m2", "Of the link, about C", 0.001, (0, 1e9)),
    ranged("load_torque_nm", "Resists the cross while it turns", 10.0, (0, 1e9)),
    ranged(
        "roller_width_mm",
        "Length of the line on which roller D touches the groove",
        12.0,
        (0.001, 1e6),
    ),
    ranged(
        "position_tolerance_mm",
        "How far the holes at C, A and D and the groove may each be off",
        0.02,
        (0, 1e6),
    ),
)
DEFAULTS = {item.name: item.default for item in INPUTS}

OUTPUTS = (
    Output("pressure_angle_index_deg", "Largest pressure angle while the cross turns"),
    Output("pressure_angle_idle_deg", "Largest pressure angle in the slide and the return"),
    Output("pressure_angle_max_deg", "Largest pressure angle in the whole turn"),
    Output("index_angle_deg", "Crank angle in which the cross turns; it dwells for the rest"),
    Output("curvature_radius_min_mm", "Tightest bend of the pitch curve"),
    Output("cam_radius_max_mm", "Largest radius of the pitch curve"),
    Output("link_acceleration_max", "Link's largest angular acceleration over crank speed squared"),
    Output(
        "cross_acceleration_max", "Cross's largest angular acceleration over crank speed squared"
    ),
    Output("slot_force_max_n", "Largest force between roller A and the slot"),
    Output("groove_force_max_n", "Largest force between roller D and the groove"),
    Output("groove_stress_max_mpa", "Largest Hertz stress under roller D, steel on steel"),
    Output("crank_torque_max_nm", "Largest torque on the crank, driving or braking"),
    Output("cross_error_deg", "Most that the position tolerance can put the cross off"),
    Output("entry_error_mm", "Most by which roller A can miss the slot as it enters"),
    Output(
        "roller_a_clearance_mm", "How far roller A could grow and clear the cross in the return"
    ),
    Output("roller_a_size_ratio", "Roller A over the largest that clears the cross in the return"),
    Output("roller_d_size_ratio", "Roller D over the largest that clears the pin at C"),
    Output("slot_depth_mm", "How far the centre of roller A goes inside the rim"),
    Output("zone", "upper, or left if OC > OA, right if AC > OA, lower if both", text=True),
    Output("crank_length_mm", "Crank OC"),
    Output("link_ac_mm", "From crank pin C to slot roller A"),
    Output("link_ad_mm", "From slot roller A to groove roller D"),
    Output("link_cd_mm", "From crank pin C to groove roller D"),
    Output("cross_radius_mm", "Radius of the rim, where A enters the slot"),
    Output("crank_triangle_margin", "How far k_v is from making triangle AOC flat"),
    Output("link_triangle_margin", "How far k_b is from making triangle ACD flat"),
    Output("closure_margin", "Least share of AC to spare in reaching the slot during the index"),
    Output("return_margin_deg", "Crank angle left for the return"),
    Output("hub_margin_mm", "Least distance along the slot from the cross's axis to A"),
    Output(
        "engagement_margin", "Least depth of A inside the rim in the index, scaled to 1 at the rim"
    ),
    Output(
        "clearance_margin", "Least gap of A outside the rim in the return, scaled to 1 at the rim"
    ),
    Output("pressure_margin_deg", "How far the pressure angle stays below 90 degrees"),
    Output("undercut_margin_mm", "Tightest bend of the pitch curve less the roller's radius"),
)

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
