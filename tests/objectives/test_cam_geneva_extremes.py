import numpy as np
import pytest
from scipy.optimize import differential_evolution

from benchmarks.cam_geneva_grid import on_uniform_grid
from objectives.cam_geneva import MODEL
from objectives.extremes import Sample, maxima
from tests.objectives.cam_geneva_designs import (
    LAW_NAMES,
    batch,
    buildable,
    closure_margin,
    evaluate,
    raise_k_v,
    random_designs,
    random_drives,
    row,
    take,
)
from tests.objectives.cam_geneva_grid import on_grid


def assert_as_on_a_fine_grid(designs, samples=5001):
    """To a tenth of the promised 0.1 % and 0.02°."""
    outputs = MODEL.compute(**designs)
    assert len(designs["slots"])
    for index, is_buildable in enumerate(buildable(outputs)):
        design = row(designs, index)
        expected = on_grid(design, samples)
        assert expected.pop("buildable") == is_buildable, design
        if expected.get("curvature_radius_min_mm", 1) < 1:  # a cusp, too sharp for the grid
            assert outputs["curvature_radius_min_mm"][index] < 1
            del expected["curvature_radius_min_mm"]
        for name, value in expected.items():
            tolerance = {"abs": 0.002} if name.endswith("_deg") else {"rel": 1e-4}
            assert outputs[name][index] == pytest.approx(value, **tolerance), (name, design)


def some_buildable(count, seed, source=random_designs):
    designs = source(40 * count, seed)
    return take(designs, np.flatnonzero(buildable(MODEL.compute(**designs)))[:count])


@pytest.mark.parametrize("designs", [random_designs(100, seed=3), random_drives(40, seed=8)])
def test_random_designs(designs):
    # Those on the very edge of closing need the finer grid of a later test.
    on_edge = np.abs(closure_margin(designs)) <= 1e-3
    assert_as_on_a_fine_grid(take(designs, ~on_edge))


def test_random_buildable_designs():
    assert_as_on_a_fine_grid(some_buildable(80, seed=4))


def test_random_buildable_drives():
    assert_as_on_a_fine_grid(some_buildable(40, seed=9, source=random_drives))


def test_the_stress_in_a_groove_that_is_all_but_undercut():
    designs = some_buildable(6, seed=10, source=random_drives)
    tightest_mm = MODEL.compute(**designs)["curvature_radius_min_mm"]
    assert_as_on_a_fine_grid(designs | {"roller_radius_mm": 0.99 * tightest_mm}, samples=10_001)


def test_a_torque_that_swings_from_peak_to_peak_within_a_cell():
    linkage = {"k_a": 0.433643, "k_b": 0.751609, "k_c": 0.334869, "k_v": 0.981703}
    shape = {"motion_law": "poly345", "return_shape_1": 1.065, "return_shape_2": 9.98}
    assert_as_on_a_fine_grid(batch(**linkage, **shape, link_inertia_kg_m2=0.02), samples=10_001)


def test_designs_that_barely_close():
    designs = raise_k_v(some_buildable(8, seed=5), closure=np.logspace(-5, -3, 8))
    assert_as_on_a_fine_grid(designs, samples=50_001)


@pytest.mark.parametrize("law", LAW_NAMES)
def test_designs_that_an_optimizer_finds(law):
    def designs(x):
        return batch(k_a=x[0], k_b=x[1], k_c=x[2], k_v=x[3], motion_law=law)

    def cost(x):
        outputs = MODEL.compute(**designs(x))
        shortfall = sum(np.maximum(-outputs[margin.name], 0) for margin in MODEL.margins)
        return np.where(buildable(outputs), outputs["pressure_angle_index_deg"], 90 + shortfall)

    box = [(0.1, 1), (0.5, 1.5), (0.1, 1), (0.5, 0.999)]
    result = differential_evolution(
        cost, box, rng=0, maxiter=40, vectorized=True, updating="deferred", polish=False
    )
    assert result.fun < 90
    assert_as_on_a_fine_grid(designs(result.population[:6].T))


@pytest.mark.parametrize(
    "values",
    [
        (4, 0.91256, 1.38482, 0.75272, 0.91529, "leading", "right", "cycloidal"),
        (4, 0.64441, 1.44826, 0.95787, 0.88496, "trailing", "left", "cycloidal"),
        (3, 0.9999044, 0.9544996, 0.1512885, 0.9472371, "leading", "right", "poly4567"),
        (4, 0.78245, 0.97701, 0.56621, 0.58299, "trailing", "right", "modified-sine"),
        (4, 0.3190285, 1.2587394, 0.9059298, 0.8642879, "trailing", "left", "poly4567"),
        (3, 0.1367477, 1.1281184, 0.3237275, 0.9995, "trailing", "left", "modified-sine"),
    ],
    ids=["first cell", "last cell", "equal peaks", "twin bends", "twin angles", "whirling link"],
)
def test_peaks_that_a_coarse_grid_hides(values):
    design = batch(**dict(zip(MODEL.defaults, values, strict=False)))
    assert_as_on_a_fine_grid(design, samples=40_001)


@pytest.mark.parametrize("law", LAW_NAMES)
@pytest.mark.parametrize(
    "name", ["pressure_angle_index_deg", "link_acceleration_max", "closure_margin"]
)
def test_outputs_are_smooth_enough_for_small_differences(law, name):
    k_v, step = np.linspace(0.846, 0.850, 401), 1e-5
    slopes = np.diff(MODEL.compute(**batch(k_v=k_v, motion_law=law))[name]) / step
    assert np.abs(np.diff(slopes)).max() < 0.01 * np.abs(slopes).max()


def test_a_peak_a_million_times_narrower_than_the_grid_is_found():
    centres = np.array([0.0, 1e-7, 0.3141, 0.5, 0.9999])

    def sample(designs, u):
        divisor = 1 + ((u - centres[designs]) / 1e-7) ** 2
        return Sample((1 / divisor)[None], divisor)

    assert maxima(sample, 10, np.full((1, 5), -np.inf), primaries=1)[0] == pytest.approx(
        1, abs=1e-5
    )


def test_a_dead_point_reads_exactly_ninety_degrees():
    outputs = evaluate(slots=3, k_a=0.7, k_c=0.2, k_v=0.991)
    assert outputs["pressure_angle_idle_deg"] == 90
    assert outputs["pressure_margin_deg"] < 0


def test_the_benchmark_baseline_computes_the_same_extremes():
    designs = some_buildable(30, seed=6)
    expected = [on_grid(row(designs, index), 501) for index in range(len(designs["slots"]))]
    for name, values in on_uniform_grid(designs, 501).items():
        assert values == pytest.approx([outputs[name] for outputs in expected], rel=1e-8)
