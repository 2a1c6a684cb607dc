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
    "index_stretch": 0.0,
    "return_shape_1": 0.0,
    "return_shape_2": 0.0,
    "crank_speed_rpm": 120.0,
    "cross_inertia_kg_m2": 0.05,
    "link_inertia_kg_m2": 0.001,
    "load_torque_nm": 10.0,
    "roller_width_mm": 12.0,
    "position_tolerance_mm": 0.02,
}
POLYNOMIALS = {
    "poly345": Polynomial([0, 0, 0, 10, -15, 6]),
    "poly4567": Polynomial([0, 0, 0, 0, 35, -84, 70, -20]),
}

# The value and two derivatives of 1, u, ..., u⁵, at u = 0 and at u = 1.
POWERS_AT_ENDS = [
    [Polynomial.basis(degree).deriv(order)(end) for degree in range(6)]
    for end in (0, 1)
    for order in range(3)
]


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
    entry, leave = pi / z - gamma, pi - pi / z + gamma
    slide_arc = 2 * gamma * (1 - design["index_stretch"])
    index_arc = leave - entry - slide_arc
    u = np.linspace(0, 1, samples_per_phase)

    leading = design["crank_side"] == "leading"
    index_start = entry + slide_arc * leading
    phi_index = index_start + index_arc * u
    phi_slide = (entry if leading else entry + index_arc) + slide_arc * u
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
    found["index_angle_deg"] = np.degrees(index_arc)
    if found["closure_margin"] <= 0:
        return found

    root = np.sqrt(arm**2 - h**2)
    psi = beta + pi + np.arcsin(h / arm)
    dpsi, ddpsi = dbeta + dh / root, ddbeta + ddh / root + h * dh**2 / root**3
    to_driver = arm * np.exp(1j * psi)
    along_slot = ((pin + to_driver - centre) * unturn).real
    found["slot_depth_mm"] = (rim - max(along_slot.min(), 0)) * unit_mm
    return_arc = entry + 2 * pi - leave
    if return_arc <= 0:
        return found

    ends = [
        (psi[end] - phi[end], (dpsi[end] - 1) * return_arc, ddpsi[end] * return_arc**2)
        for end in (-1, 0)
    ]
    quintic = Polynomial(np.linalg.solve(POWERS_AT_ENDS, np.ravel(ends)))
    w1, w2 = design["return_shape_1"], design["return_shape_2"]
    fold = quintic + 64 * Polynomial([0, 1, -1]) ** 3 * Polynomial([w1 - w2, 2 * w2])
    phi_return = leave + return_arc * u
    pin = np.append(pin, crank * np.exp(1j * phi_return))
    to_driver = np.append(to_driver, arm * np.exp(1j * (phi_return + fold(u))))
    from_cross = (pin + to_driver)[-len(u) :] - centre
    gap = np.abs(from_cross) - rim
    widest_slot_mm = 0.9 * max(along_slot.min(), 0) * np.sin(pi / z) * unit_mm
    roller_a_mm = min(design["roller_radius_mm"], widest_slot_mm)
    found["roller_a_clearance_mm"] = largest_roller(from_cross[1:-1], z) * unit_mm - roller_a_mm
    dpsi = np.append(dpsi, 1 + fold.deriv(1)(u) / return_arc)
    ddpsi = np.append(ddpsi, fold.deriv(2)(u) / return_arc**2)
    in_index = np.append(in_index, np.zeros(len(u), dtype=bool))
    found["link_acceleration_max"] = np.abs(ddpsi).max()
    if not abs(1 - k_c) - 1e-12 <= k_b <= 1 + k_c + 1e-12:
        return found

    delta = np.arccos(np.clip((1 + k_c**2 - k_b**2) / (2 * k_c), -1, 1))
    delta *= 1 if design["follower_side"] == "left" else -1
    to_roller = to_driver * (k_c * np.exp(1j * delta))
    velocity = 1j * pin + 1j * dpsi * to_roller
    acceleration = -pin + (1j * ddpsi - dpsi**2) * to_roller
    relative = velocity / to_roller
    pressure_deg = np.degrees(np.arctan2(np.abs(relative.imag), np.abs(relative.real)))
    side = np.sign((to_roller * pin.conj()).imag)
    for phase, part in (("index", in_index), ("idle", ~in_index)):
        dead_point = np.ptp(side[part]) > 0
        found[f"pressure_angle_{phase}_deg"] = 90.0 if dead_point else pressure_deg[part].max()
    found["pressure_angle_max_deg"] = 90.0 if np.ptp(side) else pressure_deg.max()
    curvature = (velocity.conj() * acceleration).imag / np.abs(velocity) ** 3
    found["curvature_radius_min_mm"] = unit_mm / np.abs(curvature).max()
    found["cam_radius_max_mm"] = np.abs(pin + to_roller).max() * unit_mm
    found["groove"] = (pin + to_roller) * unit_mm, 1j * velocity / np.abs(velocity)
    if along_slot.min() > 0 and np.ptp(side) == 0:
        metre = unit_mm / 1000
        rates = np.pad([dbeta, ddbeta], ((0, 0), (0, len(u))))
        found |= loads_and_errors(
            design,
            in_index,
            across_slot=np.pad(1j / unturn, (0, len(u))),
            slot_radius=np.pad(along_slot, (0, len(u)), constant_values=np.inf) * metre,
            arms=(to_driver * metre, to_roller * metre),
            normal=found["groove"][1],
            curvature=curvature / metre,
            rates=(*rates, dpsi, ddpsi),
        )
    found["buildable"] = bool(
        along_slot.min() > 0
        and along_slot.max() <= rim + 1e-8
        and gap.min() >= -1e-8
        and np.ptp(side) == 0
        and found["curvature_radius_min_mm"] > design["roller_radius_mm"]
    )
    return found


def largest_roller(from_cross, slots):
    """The largest that touches neither a land nor a corner of the two nearest slots."""
    rim = 1 / np.tan(pi / slots)
    mirrored = np.abs(from_cross.real) + 1j * from_cross.imag
    in_slot = mirrored * np.exp(-1j * (pi / slots - pi / 2))
    on_land = (np.abs(in_slot) ** 2 - rim**2) / (2 * np.abs(in_slot))
    on_corner = np.abs(in_slot - rim) ** 2 / (2 * np.abs(in_slot.imag) + 1e-14)
    over_land = np.abs(np.angle(in_slot)) > np.arctan2(on_land, rim)
    return np.where(over_land, on_land, on_corner).min()


def dot(p, q):
    return (np.conj(p) * q).real


def loads_and_errors(design, in_index, across_slot, slot_radius, arms, normal, curvature, rates):
    """In SI units. In the return there is no slot: its normal is zero and its radius infinite."""
    dbeta, ddbeta, dpsi, ddpsi = rates
    omega, radius = design["crank_speed_rpm"] * pi / 30, design["roller_radius_mm"] / 1000
    torque = design["cross_inertia_kg_m2"] * omega**2 * ddbeta - design["load_torque_nm"]
    torque, link_torque = torque * in_index, design["link_inertia_kg_m2"] * omega**2 * ddpsi
    q = dot(across_slot, 1j * arms[0]) / dot(normal, 1j * arms[1])
    force = q * torque / slot_radius + link_torque / dot(normal, 1j * arms[1])
    miss_mm = design["position_tolerance_mm"] * (1 + abs(across_slot - q * normal) + 2 * abs(q))
    found = {
        "slot_force_max_n": np.abs(torque / slot_radius).max(),
        "groove_force_max_n": np.abs(force).max(),
        "crank_torque_max_nm": np.abs(torque * dbeta + link_torque * dpsi).max(),
        "cross_error_deg": np.degrees(miss_mm / 1000 / slot_radius).max(),
        "entry_error_mm": miss_mm[0],
    }
    if np.abs(curvature).max() * radius < 1:
        line = pi * design["roller_width_mm"] / 1000 * radius
        squared = np.abs(force) * 210e9 / 1.82 / (line * (1 + np.sign(force) * curvature * radius))
        found["groove_stress_max_mpa"] = np.sqrt(squared.max()) / 1e6
    return found
