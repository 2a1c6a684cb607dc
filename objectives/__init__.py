"""The physics: published mechanism models in NumPy alone, and the classes to declare your own."""

import sys

from objectives import cam_geneva, disc_knife, knife_drive, ratchet_impact, toroidal_head
from objectives.drawing import CannotDraw, Chart, Circle, Line, Outline, Polyline
from objectives.knife_drive import force_pulse
from objectives.model import Caution, Input, Margin, Model, Output

# The physics of `fit-force` can be imported under its shorter name too.
sys.modules[f"{__name__}.force_pulse"] = force_pulse

MODELS: dict[str, Model] = {
    model.name: model
    for model in (
        disc_knife.MODEL,
        knife_drive.MODEL,
        toroidal_head.MODEL,
        cam_geneva.MODEL,
        ratchet_impact.MODEL,
    )
}

__all__ = [
    "MODELS",
    "CannotDraw",
    "Caution",
    "Chart",
    "Circle",
    "Input",
    "Line",
    "Margin",
    "Model",
    "Outline",
    "Output",
    "Polyline",
]
