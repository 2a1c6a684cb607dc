"""The physics: published mechanism models in NumPy alone, and the classes to declare your own."""

import sys

from objectives import (
    cam_geneva,
    disc_knife,
    force_pulse,
    knife_drive,
    ratchet_impact,
    toroidal_head,
)
from objectives.drawing import CannotDraw, Chart, Circle, Line, Outline, Polyline
from objectives.model import Caution, Input, Margin, Model, Output

# Users' programs import the physics of `fit-force` under this name too.
sys.modules[f"{knife_drive.__name__}.force_pulse"] = force_pulse

_PUBLISHED = (disc_knife, knife_drive, toroidal_head, cam_geneva, ratchet_impact)
MODELS: dict[str, Model] = {module.MODEL.name: module.MODEL for module in _PUBLISHED}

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
