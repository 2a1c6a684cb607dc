"""A planetary rock-cutting head: how evenly the cuts of its picks are spaced."""

from objectives.model import Caution, Input, Model, Output
from objectives.toroidal_head.drawings import charts, curves, outline
from objectives.toroidal_head.outputs import CUTS_MEET, compute

MODEL = Model(
    name="toroidal-head",
    title="Cutting step of a planetary rock-cutting head",
    source="After D. Dovgal",
    compute=compute,
    inputs=(
        Input("disc_radius_mm", "Disc axis to pick tip", default=300.0, at_least=0.1, at_most=1e5),
        Input(
            "radius_ratio",
            "Carrier radius over disc radius",
            default=1.5,
            at_least=0.01,
            at_most=100,
        ),
        Input(
            "gear_ratio", "Disc turns in one carrier turn", default=5.0, at_least=0.1, at_most=1e6
        ),
        Input(
            "tilt_deg",
            "Angle from the carrier's arm to the disc's plane",
            default=0.0,
            at_least=0,
            at_most=90,
        ),
        Input(
            "picks",
            "Picks on a disc, evenly spaced",
            default=12,
            at_least=2,
            at_most=1000,
            whole=True,
        ),
        Input(
            "step_target_mm",
            "Outer step wanted; sets only the outputs named for_target",
            default=40.0,
            at_least=1e-3,
            at_most=1e6,
        ),
    ),
    outputs=(
        Output("step_max_mm", "Largest distance between neighbouring cuts over a turn"),
        Output("step_min_mm", "Least distance between neighbouring cuts over a turn"),
        Output("nonuniformity", "Largest step over least"),
        Output("step_outer_mm", "The paper's step at the outermost point"),
        Output("step_inner_mm", "The paper's step at the innermost point"),
        Output("nonuniformity_published", "Outer step over inner; misleads on a tilted disc"),
        Output("setting_angle_deg", "Angle between neighbouring picks"),
        Output(
            "setting_angle_for_target_deg", "Setting angle at which the outer step meets the target"
        ),
        Output(
            "picks_for_target",
            "Fewest picks for that angle; step_max_mm can still exceed the target",
        ),
        Output("head_diameter_mm", "Diameter that the picks sweep"),
        Output("step_margin", "Least step over largest, less the 0.001 at which cuts meet"),
    ),
    margins=(CUTS_MEET,),
    cautions=(
        Caution(
            "nonuniformity",
            50.0,
            "Neighbouring cuts almost meet: picks of real width will run in each other's grooves.",
        ),
    ),
    assumptions=(
        "Picks are points, evenly spaced on one disc; there are no forces and no rock.",
        "The feed is small beside the step, and is left out.",
        "A step is measured to the next pick's cut, not to cuts of other discs or later turns.",
    ),
    batch_size=4096,
    charts=charts,
    curves=curves,
    outline=outline,
)
