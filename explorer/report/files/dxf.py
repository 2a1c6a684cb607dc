"""A model's outline as a DXF drawing in millimetres."""

from __future__ import annotations

import io
from itertools import cycle
from pathlib import Path

import numpy as np
from ezdxf import units, zoom
from ezdxf.filemanagement import new
from ezdxf.layouts.layout import Modelspace
from numpy.typing import NDArray

from explorer.files import write_output
from objectives.drawing import Circle, Outline, Polyline

TEXT_LAYER = "DIMENSIONS"
LAYER_COLOURS = (1, 5, 3, 7, 6, 30, 4)  # AutoCAD's numbers; no yellow, which white paper hides
LINE_PITCH = 1.7  # text heights


def write_dxf(outline: Outline, path: Path) -> None:
    """Write the shapes on their layers, with the title and the dimensions as text beside them."""
    document = new("R2010", units=units.MM)
    space = document.modelspace()
    layers = dict.fromkeys([*(shape.layer for shape in outline.shapes), TEXT_LAYER])
    for layer, colour in zip(layers, cycle(LAYER_COLOURS)):
        if layer not in document.layers:
            document.layers.add(layer, color=7 if layer == TEXT_LAYER else colour)

    points = np.concatenate([_add_shape(space, shape) for shape in outline.shapes])
    if not np.isfinite(points).all():
        raise ValueError(f"The outline '{outline.title}' has a point that is not a finite number.")
    (left, bottom), (right, top) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
    lines = [outline.title, *(f"{name} = {value}" for name, value in outline.dimensions.items())]
    height = max(top - bottom, right - left) / (LINE_PITCH * max(len(lines), 36))
    for number, line in enumerate(lines):
        place = (right + 3 * height, top - height * (1 + LINE_PITCH * number))
        space.add_text(line, height=height, dxfattribs={"layer": TEXT_LAYER, "insert": place})
    # Without this, CAD programs open on an empty corner of the sheet.
    zoom.window(space, (left, bottom), (right + height * (3 + max(map(len, lines))), top))

    text = io.StringIO()
    document.write(text)
    write_output(path, document.encode(text.getvalue()))


def _add_shape(space: Modelspace, shape: Polyline | Circle) -> NDArray[np.float64]:
    """Draw the shape, and return points that span it."""
    if isinstance(shape, Circle):
        space.add_circle((shape.x_mm, shape.y_mm), shape.radius_mm, {"layer": shape.layer})
        return np.array([shape.x_mm, shape.y_mm]) + shape.radius_mm * np.array([[-1.0], [1.0]])
    points = np.column_stack([shape.x_mm, shape.y_mm]).astype(np.float64)
    polyline = space.add_lwpolyline([], close=shape.closed, dxfattribs={"layer": shape.layer})
    # All at once, with no widths or bulges: ezdxf copies its array for each point added singly.
    polyline.lwpoints.set(np.pad(points, ((0, 0), (0, 3))))
    return points
