"""Four-bars a second: a declared mechanism against pylinkage with numba, on one core"""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable, Sequence
from math import tau
from pathlib import Path

import numba  # noqa: F401  (without it, pylinkage runs as plain Python and says nothing)
import numpy as np
from pylinkage.actuators import Crank
from pylinkage.components import Ground
from pylinkage.dyads import RRRDyad
from pylinkage.simulation import Linkage

from benchmarks.measuring import print_table
from explorer.models.loading import load_model
from objectives.model import Floats

DESIGNS = 2048
GROUND_MM = 100.0
LEAST_TRANSMISSION_DEG = 15
ANGLE_TOLERANCE_DEG, TOLERANCE = 0.02, 1e-3  # what the manual promises of an extreme
STEPS = [round(90 * 2 ** (k / 4)) for k in range(24)]
REFERENCE_STEPS = 4000  # their error is a hundredth of what is allowed
FOUR_BAR = f"""
speed = 60
inputs = {{ crank = 30, coupler = 90, rocker = 70 }}

[points]
O = {{ fixed = [0, 0] }}
Q = {{ fixed = [{GROUND_MM}, 0] }}
A = {{ crank = "O", length = "crank" }}
B = {{ pin = ["A", "Q"], lengths = ["coupler", "rocker"], side = "left" }}

[outputs]
swing = "span(angle(Q, B))"
transmission = "lowest(transmission(B))"
acceleration = "highest(hypot(rate(rate(x(B))), rate(rate(y(B)))))"
"""


def crank_rockers(seed: int) -> Floats:
    """[length, design] of crank, coupler and rocker, for linkages that a designer might weigh."""
    crank, coupler, rocker = lengths = np.random.default_rng(seed).uniform(
        [[10], [40], [40]], [[60], [160], [160]], (3, 8 * DESIGNS)
    )
    diagonals = GROUND_MM + np.array([-crank, crank])
    cosines = (coupler**2 + rocker**2 - diagonals**2) / (2 * coupler * rocker)
    usable = np.abs(cosines).max(axis=0) < np.cos(np.radians(LEAST_TRANSMISSION_DEG))
    return lengths[:, usable][:, :DESIGNS]


def with_pylinkage(lengths: Floats, steps: int) -> Floats:
    """Its quickest way that we found: compile once, and write each design into the solver."""
    origin, pivot = Ground(0.0, 0.0), Ground(GROUND_MM, 0.0)
    driver = Crank(anchor=origin, radius=30.0, angular_velocity=tau / steps)
    joint = RRRDyad(driver.output, pivot, distance1=90.0, distance2=70.0)
    linkage = Linkage([origin, pivot, driver, joint])
    linkage.set_input_velocity(driver, omega=tau)
    linkage.compile()
    constraints = linkage._solver_data.constraints  # radius, step, and the two distances
    extremes = np.empty((5, lengths.shape[1]))
    for design, (crank, coupler, rocker) in enumerate(lengths.T.tolist()):
        constraints[0], constraints[-2], constraints[-1] = crank, coupler, rocker
        driver.x, driver.y, joint.x, joint.y = crank, 0.0, GROUND_MM, rocker
        positions, _, accelerations = linkage.step_fast_with_kinematics(steps)
        a_x, b_x, (ax, ay) = positions[:, 2, 0], positions[:, 3, 0], accelerations[:, 3].T
        extremes[:, design] = a_x.min(), a_x.max(), b_x.min(), b_x.max(), (ax * ax + ay * ay).max()
    # The angles follow from the extremes of x, since the rocker stays above the ground line.
    crank, coupler, rocker = lengths
    leftmost, rightmost = np.arccos((extremes[2:4] - GROUND_MM) / rocker)
    diagonals_squared = crank**2 + GROUND_MM**2 - 2 * GROUND_MM * extremes[:2]
    cosines = (coupler**2 + rocker**2 - diagonals_squared) / (2 * coupler * rocker)
    angles = np.degrees([leftmost - rightmost, np.arccos(np.abs(cosines).max(axis=0))])
    return np.vstack([angles, np.sqrt(extremes[4])])


def error_of(results: Floats, reference: Floats) -> float:
    """The largest error, as a share of what is allowed."""
    angles = np.abs(results[:2] - reference[:2]).max() / ANGLE_TOLERANCE_DEG
    return max(angles, np.abs(results[2] / reference[2] - 1).max() / TOLERANCE)


def designs_per_second(work: Callable[[], object]) -> float:
    seconds = []
    for _ in range(5):
        start = time.process_time()
        work()
        seconds.append(time.process_time() - start)
    return DESIGNS / min(seconds)


def measure(seeds: Sequence[int]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "four-bar.mechanism.toml")
        path.write_text(FOUR_BAR, encoding="utf-8")
        model = load_model(path)

    def ours(lengths: Floats) -> Floats:
        outputs = model.evaluate(dict(zip(("crank", "coupler", "rocker"), lengths, strict=True)))
        return np.array([outputs.outputs[n] for n in ("swing", "transmission", "acceleration")])

    def row(seed: int) -> list[object]:
        lengths = crank_rockers(seed)
        reference = with_pylinkage(lengths, REFERENCE_STEPS)
        steps = next(n for n in STEPS if error_of(with_pylinkage(lengths, n), reference) <= 1)
        results = ours(lengths), with_pylinkage(lengths, steps)
        errors = [f"{error_of(result, reference):.2g}" for result in results]
        our_rate = designs_per_second(lambda: ours(lengths))
        its_rate = designs_per_second(lambda: with_pylinkage(lengths, steps))
        rates = [f"{our_rate:,.0f}", f"{its_rate:,.0f}", f"{our_rate / its_rate:.1f}"]
        return [seed, *rates, steps, *errors]

    print(
        f"\npylinkage gets the fewest steps that keep all {DESIGNS:,} designs within "
        f"{ANGLE_TOLERANCE_DEG}° and {TOLERANCE:.1%}. Errors are shares of that."
    )
    headings = ["seed", "ours", "pylinkage", "ratio", "its steps", "our error", "its error"]
    print_table(headings, map(row, seeds[:3]))
