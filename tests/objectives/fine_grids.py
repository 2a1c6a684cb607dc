"""Extremes by brute force, from the plain definitions. Nothing here is shared with the models."""

import numpy as np


def _least(function, grid, values, rounds, rivals=4):
    """The least of `function`, from ever finer grids around the lowest dips of its `values`."""
    low, high = grid[0], grid[-1]
    walled = np.pad(values, 1, constant_values=np.inf)
    dips = np.flatnonzero((values <= walled[:-2]) & (values <= walled[2:]))
    centres = grid[dips[np.argsort(values[dips])[:rivals]]]
    spacing = grid[1] - grid[0]
    for _ in range(rounds):
        spacing /= 10
        grid = np.clip(centres[:, None] + spacing * np.arange(-10, 11), low, high)
        values = function(grid.ravel()).reshape(grid.shape)
        centres = grid[np.arange(len(grid)), values.argmin(axis=1)]
    return float(values.min())


def _range(function, low, high, samples, rounds):
    grid = np.linspace(low, high, samples)
    values = function(grid)
    largest = -_least(lambda x: -function(x), grid, -values, rounds)
    return _least(function, grid, values, rounds), largest


def disc_knife_on_grid(design: dict) -> dict:
    """The extremes over the cut of a buildable disc knife. `design` holds every input."""
    carrier, knife = design["carrier_radius_mm"] / 1000, design["knife_radius_mm"] / 1000
    middle, half = design["block_offset_mm"] / 1000, design["block_thickness_mm"] / 2000
    arc = np.arcsin(np.clip(np.array([middle - half, middle + half]) / (carrier + knife), -1, 1))
    omega = 2 * np.pi * design["carrier_speed_rpm"] / 60
    edge = omega * (carrier + knife) + omega * design["gear_ratio"] * knife
    block, ground = design["block_speed_m_s"], design["sharpening_angle_deg"]
    sign = {"counter": 1, "passing": -1}[design["direction"]]

    def velocity(phi):  # normal + i tangential
        return 1j * edge + block * np.exp(1j * sign * phi)

    def angle(phi):
        return np.degrees(np.arctan(np.tan(np.radians(ground)) * np.cos(np.angle(velocity(phi)))))

    angle_min, angle_max = _range(angle, *arc, 2001, 6)
    slip_min, slip_max = _range(lambda phi: velocity(phi).imag / velocity(phi).real, *arc, 2001, 6)
    return {
        "cutting_angle_max_deg": angle_max,
        "cutting_angle_min_deg": angle_min,
        "slip_min": slip_min,
        "slip_max": slip_max,
        "transformation_min": (ground - angle_max) / ground,
        "cutting_speed_max_m_s": _range(lambda phi: np.abs(velocity(phi)), *arc, 2001, 6)[1],
    }


def toroidal_step_on_grid(design: dict, theta: np.ndarray) -> np.ndarray:
    """The step in mm at these disc angles: the least distance to the neighbouring cut."""
    r, k, i = design["disc_radius_mm"], design["radius_ratio"], design["gear_ratio"]
    alpha, delay = np.radians(design["tilt_deg"]), 2 * np.pi / design["picks"] / i

    def distance(theta, s):
        phi, other = delay + s, theta + i * s
        x = np.cos(other) * np.cos(phi - alpha) + k * np.cos(phi)
        y = np.cos(other) * np.sin(phi - alpha) + k * np.sin(phi)
        x0, y0 = np.cos(theta) * np.cos(alpha) + k, -np.cos(theta) * np.sin(alpha)
        return r * np.sqrt((x - x0) ** 2 + (y - y0) ** 2 + (np.sin(other) - np.sin(theta)) ** 2)

    shifts = np.linspace(-delay, delay, 65 + 32 * int(delay))
    values = distance(theta[:, None], shifts)
    walled = np.pad(values, [(0, 0), (1, 1)], constant_values=np.inf)
    row, column = np.nonzero((values <= walled[:, :-2]) & (values <= walled[:, 2:]))
    low, high = shifts[np.maximum(column - 1, 0)], shifts[np.minimum(column + 1, len(shifts) - 1)]
    # A large gear ratio makes the dip narrow: the bracket must shrink by as much again.
    for _ in range(24 + 2 * max(int(np.log2(i)), 0)):
        inner = low + (high - low) * np.array([[0.45], [0.55]])
        left, right = distance(theta[row], inner)
        low, high = np.where(left < right, [low, inner[1]], [inner[0], high])
    steps = values.min(axis=1)
    np.minimum.at(steps, row, distance(theta[row], (low + high) / 2))
    return steps


def toroidal_head_on_grid(design: dict) -> dict:
    """The extremes of the step over a whole turn. `design` holds every input."""
    least, largest = _range(lambda x: toroidal_step_on_grid(design, x), 0, 2 * np.pi, 721, 4)
    return {
        "step_max_mm": largest,
        "step_min_mm": least,
        "nonuniformity": largest / least if least else np.inf,
    }
