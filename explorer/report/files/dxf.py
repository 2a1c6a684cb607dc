"""A model's outline as a DXF drawing in millimetres."""

import io
import textwrap
from itertools import cycle
from pathlib import Path

import numpy as np
from ezdxf import units, zoom
from ezdxf.filemanagement import new
from ezdxf.layouts.layout import Modelspace

from explorer.files import write_output
from objectives.drawing import Circle, Outline, Polyline
from objectives.model import Floats

TEXT_LAYER, WARNING_LAYER = "DIMENSIONS", "WARNINGS"
TEXT_COLOURS = {TEXT_LAYER: 7, WARNING_LAYER: 1}  # black or white, and red
WARNING_WIDTH = 60  # characters
LAYER_COLOURS = (1, 5, 3, 7, 6, 30, 4)  # AutoCAD's numbers; no yellow, which white paper hides
LINE_PITCH = 1.7  # text heights


def write_dxf(outline: Outline, path: Path) -> None:
    """Write the shapes on their layers, with the title and the dimensions as text beside them."""
    document = new("R2010", units=units.MM)
    space = document.modelspace()
    lines = _text_lines(outline)
    layers = dict.fromkeys([*(shape.layer for shape in outline.shapes), *(on for on, _ in lines)])
    for layer, colour in zip(layers, cycle(LAYER_COLOURS)):
        if layer not in document.layers:
            document.layers.add(layer, color=TEXT_COLOURS.get(layer, colour))

    points = np.concatenate([_add_shape(space, shape) for shape in outline.shapes])
    (left, bottom), (right, top) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
    height = (max(top - bottom, right - left) or 1) / (LINE_PITCH * max(len(lines), 36))
    for number, (layer, line) in enumerate(lines):
        place = (right + 3 * height, top - height * (1 + LINE_PITCH * number))
        space.add_text(line, height=height, dxfattribs={"layer": layer, "insert": place})
    # Without this, CAD programs open on an empty corner of the sheet.
    widest = max(len(line) for _, line in lines)
    zoom.window(space, (left, bottom), (right + height * (3 + widest), top))

    text = io.StringIO()
    document.write(text)
    write_output(path, document.encode(text.getvalue()))


def _text_lines(outline: Outline) -> list[tuple[str, str]]:
    """Each with its layer."""
    warnings = [textwrap.wrap(f"Warning: {text}", WARNING_WIDTH) for text in outline.warnings]
    return [
        (TEXT_LAYER, outline.title),
        *((WARNING_LAYER, line) for lines in warnings for line in lines),
        *((TEXT_LAYER, f"{name} = {value}") for name, value in outline.dimensions.items()),
    ]


def _add_shape(space: Modelspace, shape: Polyline | Circle) -> Floats:
    """Draw the shape, and return points that span it."""
    if isinstance(shape, Circle):
        space.add_circle((shape.x_mm, shape.y_mm), shape.radius_mm, {"layer": shape.layer})
        return np.array([shape.x_mm, shape.y_mm]) + shape.radius_mm * np.array([[-1.0], [1.0]])
    points = np.column_stack([shape.x_mm, shape.y_mm]).astype(np.float64)
    polyline = space.add_lwpolyline([], close=shape.closed, dxfattribs={"layer": shape.layer})
    # All at once, with no widths or bulges: ezdxf copies its array for each point added singly.
    polyline.lwpoints.set(np.pad(points, ((0, 0), (0, 3))))
    return points
