"""Turn a cam-Geneva drive as its drawing alone gives it, with none of the synthesis."""

import ezdxf
import numpy as np

from objectives import Circle, Polyline
from tests.objectives.cam_geneva_grid import law


def shapes_in(dxf_path):
    space = ezdxf.readfile(dxf_path).modelspace()
    lines = [
        Polyline(e.dxf.layer, *np.transpose(e.get_points("xy"))) for e in space.query("LWPOLYLINE")
    ]
    return lines + [
        Circle(e.dxf.layer, *e.dxf.center.vec2, e.dxf.radius) for e in space.query("CIRCLE")
    ]


def polyline(shapes, layer):
    (shape,) = [shape for shape in shapes if shape.layer == layer and isinstance(shape, Polyline)]
    return shape.x_mm + 1j * shape.y_mm


def roller_on_path(path, pin, arm_mm, last):
    """Where the circle about the pin cuts the closed path, nearest to the roller's last place."""
    gap = np.abs(path - pin) - arm_mm
    first = np.flatnonzero((gap > 0) != (np.roll(gap, -1) > 0))
    start, side = path[first] - pin, np.roll(path, -1)[first] - path[first]
    middle = -(start / side).real
    half = np.sqrt(middle**2 + (arm_mm**2 - np.abs(start) ** 2) / np.abs(side) ** 2)
    cuts = path[first] + side * (middle + np.where(gap[first] > 0, -half, half))
    return cuts[np.abs(cuts - last).argmin()]


def assert_drives_by_its_law(shapes, design):
    path = polyline(shapes, "PITCH")
    pin, driver, follower = polyline(shapes, "LINK")
    crank_axis, cross_axis = (complex(s.x_mm, s.y_mm) for s in shapes if s.layer == "CENTRES")
    assert polyline(shapes, "CRANK").tolist() == [crank_axis, pin]
    assert (crank_axis, cross_axis) == (0, 200j)

    turned_deg = np.arange(0.0, 361.0, 1.5)
    pins, rollers = pin * np.exp(1j * np.radians(turned_deg)), [follower]
    for moved_pin in pins[1:]:
        rollers.append(roller_on_path(path, moved_pin, abs(follower - pin), rollers[-1]))
    drivers = pins + (np.array(rollers) - pins) * (driver - pin) / (follower - pin)
    in_slot_frame = (drivers - cross_axis) / (driver - cross_axis)  # 1 at entry

    # The crank leaves the slot at the mirror image of its entry. The index is first or last.
    engaged_deg, step_deg = 180 - 2 * np.angle(pin, deg=True), 360 / design["slots"]
    slide_deg = (engaged_deg - (180 - step_deg)) * (1 - design["index_stretch"])
    start_deg = slide_deg if design["crank_side"] == "leading" else 0
    share = np.clip((turned_deg - start_deg) / (engaged_deg - slide_deg), 0, 1)
    expected_deg = step_deg * law(design["motion_law"], share)[0]
    engaged = turned_deg <= engaged_deg
    assert np.abs(-np.angle(in_slot_frame, deg=True) - expected_deg)[engaged].max() < 0.05
    assert np.abs(in_slot_frame[engaged]).max() < 1 + 1e-4
    assert np.abs(in_slot_frame[~engaged]).min() > 1 - 1e-4
    assert abs(drivers[-1] - driver) < 0.05
