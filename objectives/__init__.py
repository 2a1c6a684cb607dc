"""The physics: published mechanism models in NumPy alone, and the classes to declare your own."""

from objectives import cam_geneva, disc_knife, knife_drive, ratchet_impact, toroidal_head
from objectives.drawing import CannotDraw, Chart, Circle, Line, Outline, Polyline
from objectives.model import Caution, Input, Margin, Model, Output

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
