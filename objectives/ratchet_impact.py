"""A flat piston face strikes the rounded tip of a ratchet tooth: Hertz's elastic impact."""

import math
from typing import Any

import numpy as np

from objectives.drawing import Chart, Line
from objectives.hooks import results_of
from objectives.model import Caution, Columns, Floats, Input, Margin, Model, Output, ranged

# Duration × speed / approach = 2 ∫ dξ / √(1 − ξ^2.5) from 0 to 1, about 2.943275.
DURATION_FACTOR = 0.8 * math.sqrt(math.pi) * math.gamma(0.4) / math.gamma(0.9)
# Under a sphere, yield starts below the surface when the peak pressure is this many times σ_y.
FIRST_YIELD_FACTOR = 1.6
COMPRESSION_STEPS = 150


def compute(
    *,
    impact_speed_m_s: Floats,
    piston_mass_kg: Floats,
    wheel_mass_kg: Floats,
    tip_radius_mm: Floats,
    tooth_size_mm: Floats,
    tooth_height_mm: Floats,
    load_angle_deg: Floats,
    elastic_modulus_gpa: Floats,
    poisson_ratio: Floats,
    helix_factor: Floats,
    stress_concentration: Floats,
    yield_strength_mpa: Floats,
) -> Columns:
    """Force and stresses at the instant of closest approach. Works in N, mm and MPa."""
    mass_kg = piston_mass_kg * wheel_mass_kg / (piston_mass_kg + wheel_mass_kg)
    energy_n_mm = 1000 * mass_kg * impact_speed_m_s**2 / 2
    modulus_mpa = 1000 * elastic_modulus_gpa / (2 * (1 - poisson_ratio**2))
    stiffness = 4 / 3 * modulus_mpa * np.sqrt(tip_radius_mm)  # β in F = β x^1.5
    approach_mm = (2.5 * energy_n_mm / stiffness) ** 0.4
    force_n = stiffness * approach_mm * np.sqrt(approach_mm)
    patch_radius_mm = np.sqrt(tip_radius_mm * approach_mm)
    contact_mpa = 3 * force_n / (2 * np.pi * patch_radius_mm**2)
    line_mpa = np.sqrt(force_n * modulus_mpa / (np.pi * tooth_size_mm * tip_radius_mm))

    load_angle = np.radians(load_angle_deg)
    nominal_mpa = helix_factor * stress_concentration * force_n / tooth_size_mm**2
    bending_mpa = nominal_mpa * 6 * tooth_height_mm / tooth_size_mm * np.cos(load_angle)
    thrust_mpa = nominal_mpa * np.sin(load_angle)
    patch_ratio = 2 * patch_radius_mm / tooth_size_mm
    return {
        "impact_force_n": force_n,
        "approach_mm": approach_mm,
        "impact_time_ms": DURATION_FACTOR * approach_mm / impact_speed_m_s,
        "contact_stress_mpa": contact_mpa,
        "contact_stress_line_mpa": line_mpa,
        "root_stress_mpa": bending_mpa - thrust_mpa,
        "patch_ratio": patch_ratio,
        "yield_ratio": contact_mpa / (FIRST_YIELD_FACTOR * yield_strength_mpa),
        "root_yield_ratio": (bending_mpa + thrust_mpa) / yield_strength_mpa,
        "patch_margin": 1 - patch_ratio,
    }


def curves(**design: Any) -> Columns:
    """The impact from first touch to parting. The rebound mirrors the compression."""
    peak = results_of(compute, design)
    # Energy gives dt = dξ / √(1 − ξ^2.5) in units of approach / speed. With ξ = sin η the
    # integrand stays finite at the turning point, and the midpoint rule serves.
    eta, step = np.linspace(0, np.pi / 2, COMPRESSION_STEPS + 1, retstep=True)
    middle = eta[1:] - step / 2
    elapsed = np.append(0, np.cumsum(np.cos(middle) / np.sqrt(1 - np.sin(middle) ** 2.5)))
    elapsed /= 2 * elapsed[-1]
    share = np.sin(np.concatenate([eta, eta[-2::-1]]))
    return {
        "time_ms": peak["impact_time_ms"] * np.concatenate([elapsed, 1 - elapsed[-2::-1]]),
        "approach_mm": peak["approach_mm"] * share,
        "force_n": peak["impact_force_n"] * share**1.5,
        "contact_stress_mpa": peak["contact_stress_mpa"] * np.sqrt(share),
    }


def charts(**design: Any) -> tuple[Chart, ...]:
    impact = curves(**design)
    time_ms = impact["time_ms"]
    limit_mpa = FIRST_YIELD_FACTOR * design["yield_strength_mpa"]
    force = Line("Impact force", time_ms, impact["force_n"])
    stress = Line("Contact stress", time_ms, impact["contact_stress_mpa"])
    limit = Line("First yield", time_ms[[0, -1]], np.full(2, limit_mpa), dashed=True)
    return (
        Chart("Impact force over time", "Time (ms)", "Force (N)", (force,)),
        Chart("Contact stress over time", "Time (ms)", "Stress (MPa)", (stress, limit)),
    )


MODEL = Model(
    name="ratchet-impact",
    title="Piston striking a ratchet tooth",
    source="After a paper on the cutter-setting ratchet of a slotting device; Hertz's theory",
    compute=compute,
    inputs=(
        ranged("impact_speed_m_s", "Speed of the piston at first touch", 0.5, (1e-6, 1e3)),
        ranged("piston_mass_kg", "Mass of the piston", 1.0, (1e-6, 1e12)),
        ranged("wheel_mass_kg", "Inertia of the wheel, as a mass at the tooth", 1.0, (1e-6, 1e12)),
        ranged("tip_radius_mm", "Radius of the tooth's rounded tip", 50.0, (1e-3, 1e6)),
        ranged("tooth_size_mm", "Side of the square root section", 14.0, (0.01, 1e4)),
        ranged("tooth_height_mm", "Root to the point of contact", 8.0, (0.01, 1e4)),
        ranged("load_angle_deg", "Tilt of the force towards the root", 15.0, (0, 90)),
        ranged("elastic_modulus_gpa", "Young's modulus of both parts", 210.0, (1e-3, 1e4)),
        ranged("poisson_ratio", "Poisson's ratio of both parts", 0.3, (0, 0.5)),
        Input(
            "helix_factor",
            "Factor on root stress for an inclined tooth",
            default=1.0,
            above=0,
            at_most=10,
        ),
        ranged("stress_concentration", "Notch factor at the root", 1.5, (1, 100)),
        ranged("yield_strength_mpa", "Yield strength of the material", 1600.0, (0.1, 1e5)),
    ),
    outputs=(
        Output("impact_force_n", "Peak force"),
        Output("approach_mm", "Largest elastic approach of the two parts"),
        Output("impact_time_ms", "Time from first touch to parting"),
        Output("contact_stress_mpa", "Peak pressure under the rounded tip"),
        Output("contact_stress_line_mpa", "The paper's figure, for contact along a line"),
        Output("root_stress_mpa", "Root stress on the struck side; tension is positive"),
        Output("patch_ratio", "Diameter of the contact patch over the tooth size"),
        Output("yield_ratio", "Contact stress over that at first yield, 1.6 × yield strength"),
        Output("root_yield_ratio", "Root stress on the compressed side over the yield strength"),
        Output("patch_margin", "Share of the tooth's width that the contact patch leaves free"),
    ),
    margins=(Margin("patch_margin", "the contact patch is wider than the tooth"),),
    cautions=(
        Caution(
            "yield_ratio",
            1.0,
            "The steel dents under the tip: the elastic force and stresses are upper bounds.",
        ),
        Caution(
            "root_yield_ratio",
            1.0,
            "The root yields on its compressed side, where bending and thrust add.",
        ),
    ),
    assumptions=(
        "One elastic, frictionless impact of a sphere on a flat, both of one material.",
        "The contact patch is small beside the tooth and the tip radius.",
        "Only the contact deforms, and the impact is slow beside stress waves in the parts.",
        "The root is a short cantilever under the peak force; fatigue is not checked.",
    ),
    batch_size=65_536,
    charts=charts,
    curves=curves,
)
