"""A Geneva drive whose driver is steered by a fixed cam, so that the cross follows a chosen law."""

from objectives.cam_geneva.drawings import charts, curves, outline
from objectives.cam_geneva.outputs import compute
from objectives.cam_geneva.quantities import CAUTIONS, INPUTS, MARGINS, OUTPUTS
from objectives.model import Model

MODEL = Model(
    name="cam-geneva",
    title="Geneva drive whose driver is steered by a fixed cam",
    source="After V. Pasika, who shapes the index. The rest, with loads and errors, is ours.",
    assumptions=(
        "The crank turns anticlockwise at a steady speed.",
        "Parts are rigid, with no play, friction or weight. The link is balanced about C.",
        "Roller D and the groove are of steel. Wear and fatigue are not computed.",
        "Errors are the worst case, to first order, with the cam cut for the nominal design.",
        "In the return, the angle between crank and link follows a quintic plus its shape.",
        "The margins to the rim and the hub are of the centre of roller A.",
        "A lock, which is not modelled, holds the cross during the return.",
    ),
    compute=compute,
    inputs=INPUTS,
    outputs=OUTPUTS,
    margins=MARGINS,
    cautions=CAUTIONS,
    tolerance_note=(
        "Each sample gets a cam synthesized anew for its own dimensions. The spread shows how "
        "sensitive the design is; it is not the error of a cam that has already been cut. "
        "That is cross_error_deg."
    ),
    batch_size=2048,
    charts=charts,
    curves=curves,
    outline=outline,
)
