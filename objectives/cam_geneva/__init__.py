"""A Geneva drive whose driver is steered by a fixed cam, so that the cross follows a chosen law."""

from __future__ import annotations

from objectives.cam_geneva.cad import curves, outline
from objectives.cam_geneva.charts import charts
from objectives.cam_geneva.checks import MARGINS
from objectives.cam_geneva.laws import LAWS
from objectives.cam_geneva.outputs import compute
from objectives.model import Input, Model, Output

INPUTS = (
    Input("slots", "Slots in the cross", default=4, at_least=3, at_most=100, whole=True),
    Input("k_a", "Link side AC over crank OC", default=0.5, at_least=0.001, at_most=1000),
    Input("k_b", "Link side AD over AC", default=1.0, at_least=0, at_most=1000),
    Input("k_c", "Link side CD over AC", default=0.5, at_least=0.001, at_most=1000),
    Input(
        "k_v",
        "OA over OC + AC as A crosses the rim; only values below 1 assemble",
        default=0.944,
        at_least=0.001,
        at_most=2,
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
    Input(
        "roller_radius_mm", "Radius of roller D, in the groove", default=8.0, above=0, at_most=1e6
    ),
)

OUTPUTS = (
    Output("pressure_angle_index_deg", "Largest pressure angle while the cross turns"),
    Output("pressure_angle_idle_deg", "Largest pressure angle in the slide and the return"),
    Output("curvature_radius_min_mm", "Tightest bend of the pitch curve"),
    Output("cam_radius_max_mm", "Largest radius of the pitch curve"),
    Output("link_acceleration_max", "Link's largest angular acceleration over crank speed squared"),
    Output(
        "cross_acceleration_max", "Cross's largest angular acceleration over crank speed squared"
    ),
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

MODEL = Model(
    name="cam-geneva",
    title="Geneva drive whose driver is steered by a fixed cam",
    source="After V. Pasika, who shapes the index; the slide and the return are ours.",
    assumptions=(
        "The crank turns anticlockwise at a steady speed.",
        "Parts are rigid and have no play. Forces, friction and wear are not computed.",
        "In the return, the angle between crank and link follows a quintic.",
        "Checks against the rim and the hub are of the centre of roller A.",
        "A lock, which is not modelled, holds the cross during the return.",
    ),
    compute=compute,
    inputs=INPUTS,
    outputs=OUTPUTS,
    margins=MARGINS,
    tolerance_note=(
        "Each sample gets a cam synthesized anew for its own dimensions. The spread shows how "
        "sensitive the design is; it is not the error of a cam that has already been cut."
    ),
    batch_size=2048,
    charts=charts,
    curves=curves,
    outline=outline,
)
