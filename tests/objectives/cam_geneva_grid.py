"""The cam-Geneva turn on a plain grid, in complex numbers, sharing no code with the model."""

import numpy as np
from numpy import pi
from numpy.polynomial import Polynomial

DEFAULTS = {
    "slots": 4,
    "k_a": 0.5,
    "k_b": 1.0,
    "k_c": 0.5,
    "k_v": 0.944,
    "crank_side": "trailing",
    "follower_side": "left",
    "motion_law": "cycloidal",
    "centre_distance_mm": 200.0,
    "roller_radius_mm": 8.0,
}
POLYNOMIALS = {
    "poly345": Polynomial([0, 0, 0, 10, -15, 6]),
    "poly4567": Polynomial([0, 0, 0, 0, 35, -84, 70, -20]),
}


def law(name, u):
    """s(u) and its first two derivatives."""
    if name in POLYNOMIALS:
        return [POLYNOMIALS[name].deriv(order)(u) for order in range(3)]
    if name == "cycloidal":
        base, slope, height, rate, phase = 0, 1, 1 / (2 * pi), 2 * pi, 0
    else:
        middle = (u > 1 / 8) & (u <= 7 / 8)
        base = np.select([u <= 1 / 8, middle], [0, 2], 4) / (4 + pi)
        slope, height = pi / (4 + pi), np.where(middle, 9 / 4, 1 / 4) / (4 + pi)
        rate, phase = np.where(middle, 4 * pi / 3, 4 * pi), np.where(middle, pi / 3, 0)
    wave = height * np.exp(1j * (rate * u + phase))
    return [base + slope * u - wave.imag, slope - rate * wave.real, rate**2 * wave.imag]


def on_grid(design, samples_per_phase):
    """The outputs that exist for `design` (missing inputs take their defaults), and "buildable"."""
    found = trace(design, samples_per_phase)
    found.pop("groove", None)
    return found


def trace(design, samples_per_phase):
    """As `on_grid`, and "groove": the pitch curve in mm with its unit normals to the left."""
    design = DEFAULTS | dict(design)
    z, k_a, k_b, k_c, k_v = (design[name] for name in ("slots", "k_a", "k_b", "k_c", "k_v"))
    unit_mm = design["centre_distance_mm"] * np.sin(pi / z)
    crank = 1 / (k_v * (1 + k_a))
    arm, centre, rim = k_a * crank, 1j / np.sin(pi / z), 1 / np.tan(pi / z)
    found = {"buildable": False}
    if not abs(crank - arm) < 1 < crank + arm:
        return found
    gamma = np.arccos((1 + crank**2 - arm**2) / (2 * crank))
    entry, leave, index_arc = pi / z - gamma, pi - pi / z + gamma, pi - 2 * pi / z
    u = np.linspace(0, 1, samples_per_phase)

    leading = design["crank_side"] == "leading"
    index_start = entry + 2 * gamma * leading
    phi_index = index_start + index_arc * u
    phi_slide = (entry if leading else entry + index_arc) + 2 * gamma * u
    phi = np.concatenate([phi_slide, phi_index] if leading else [phi_index, phi_slide])
    in_index = np.repeat([not leading, leading], len(u))
    s, ds, dds = law(design["motion_law"], np.clip((phi - index_start) / index_arc, 0, 1))
    beta = pi / z - pi / 2 - 2 * pi / z * s
    dbeta, ddbeta = -2 * pi / z * ds / index_arc, -2 * pi / z * dds / index_arc**2
    pin, unturn = crank * np.exp(1j * phi), np.exp(-1j * beta)
    h = ((pin - centre) * unturn).imag
    dh = ((1j * pin - 1j * dbeta * (pin - centre)) * unturn).imag
    ddh = (((2 * dbeta - 1) * pin - (dbeta**2 + 1j * ddbeta) * (pin - centre)) * unturn).imag
    found["closure_margin"] = 1 - np.abs(h[in_index]).max() / arm
    found["cross_acceleration_max"] = np.abs(ddbeta).max()
    if found["closure_margin"] <= 0:
        return found

    root = np.sqrt(arm**2 - h**2)
    psi = beta + pi + np.arcsin(h / arm)
    dpsi, ddpsi = dbeta + dh / root, ddbeta + ddh / root + h * dh**2 / root**3
    along_slot = ((pin + arm * np.exp(1j * psi) - centre) * unturn).real
    found["slot_depth_mm"] = (rim - max(along_slot.min(), 0)) * unit_mm
    return_arc = entry + 2 * pi - leave
    if return_arc <= 0:
        return found

    powers = [Polynomial.basis(degree) for degree in range(6)]
    rows = [[p.deriv(order)(end) for p in powers] for end in (0, 1) for order in range(3)]
    ends = [
        (psi[end] - phi[end], (dpsi[end] - 1) * return_arc, ddpsi[end] * return_arc**2)
        for end in (-1, 0)
    ]
    quintic = Polynomial(np.linalg.solve(rows, np.ravel(ends)))
    phi_return = leave + return_arc * u
    psi_return = phi_return + quintic(u)
    gap = np.abs(crank * np.exp(1j * phi_return) + arm * np.exp(1j * psi_return) - centre) - rim
    phi, psi = np.append(phi, phi_return), np.append(psi, psi_return)
    dpsi = np.append(dpsi, 1 + quintic.deriv(1)(u) / return_arc)
    ddpsi = np.append(ddpsi, quintic.deriv(2)(u) / return_arc**2)
    in_index = np.append(in_index, np.zeros(len(u), dtype=bool))
    found["link_acceleration_max"] = np.abs(ddpsi).max()
    if not abs(1 - k_c) - 1e-12 <= k_b <= 1 + k_c + 1e-12:
        return found

    delta = np.arccos(np.clip((1 + k_c**2 - k_b**2) / (2 * k_c), -1, 1))
    delta *= 1 if design["follower_side"] == "left" else -1
    pin, to_roller = crank * np.exp(1j * phi), k_c * arm * np.exp(1j * (psi + delta))
    velocity = 1j * pin + 1j * dpsi * to_roller
    acceleration = -pin + (1j * ddpsi - dpsi**2) * to_roller
    relative = velocity / to_roller
    pressure_deg = np.degrees(np.arctan2(np.abs(relative.imag), np.abs(relative.real)))
    side = np.sign(np.sin(psi + delta - phi))
    for phase, part in (("index", in_index), ("idle", ~in_index)):
        dead_point = np.ptp(side[part]) > 0
        found[f"pressure_angle_{phase}_deg"] = 90.0 if dead_point else pressure_deg[part].max()
    curvature = np.abs((velocity.conj() * acceleration).imag) / np.abs(velocity) ** 3
    found["curvature_radius_min_mm"] = unit_mm / curvature.max()
    found["cam_radius_max_mm"] = np.abs(pin + to_roller).max() * unit_mm
    found["groove"] = (pin + to_roller) * unit_mm, 1j * velocity / np.abs(velocity)
    found["buildable"] = bool(
        along_slot.min() > 0
        and along_slot.max() <= rim + 1e-8
        and gap.min() >= -1e-8
        and np.ptp(side) == 0
        and found["curvature_radius_min_mm"] > design["roller_radius_mm"]
    )
    return found
