"""What every built-in model promises to the search, the store and the report."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from objectives import MODELS, CannotDraw, Circle
from tests.objectives.designs import batch_of, buildable, rows_of, varied_batch

DESIGNS = 400


@pytest.fixture(scope="module", params=MODELS)
def model(request):
    return MODELS[request.param]


@pytest.fixture(scope="module")
def batch(model):
    """Read-only, so that a model which writes to its inputs fails every test."""
    columns = varied_batch(model, DESIGNS, seed=1)
    for column in columns.values():
        column.flags.writeable = False
    return columns


@pytest.fixture(scope="module")
def outputs(model, batch):
    return model.compute(**batch)


def part(columns, which):
    return {name: column[which] for name, column in columns.items()}


def assert_identical(actual, expected):
    for name, column in expected.items():
        np.testing.assert_array_equal(actual[name], column, err_msg=name)


def test_the_table_lists_the_models_by_name():
    names = ["disc-knife", "knife-drive", "toroidal-head", "cam-geneva", "ratchet-impact"]
    assert list(MODELS) == [model.name for model in MODELS.values()] == names


def test_the_declaration_is_complete(model):
    names = [item.name for item in (*model.inputs, *model.outputs)]
    assert len(set(names)) == len(names)
    assert all(item.description for item in (*model.inputs, *model.outputs))
    assert all([model.title, model.source, model.assumptions, model.margins])
    checked = {item.name for item in (*model.margins, *model.cautions)}
    assert checked <= {output.name for output in model.outputs}


def test_the_defaults_are_admitted_and_buildable(model):
    for item in model.inputs:
        assert item.default in item.choices if item.choices else item.admits(np.array(item.default))
    assert buildable(model, model.compute(**batch_of(model)))


def test_exactly_the_declared_outputs_come_back(model, outputs):
    assert set(outputs) == {output.name for output in model.outputs}
    for output in model.outputs:
        assert outputs[output.name].shape == (DESIGNS,)
        assert output.text or outputs[output.name].dtype == np.float64


def test_an_empty_batch_gives_empty_columns(model, batch):
    assert {column.shape for column in model.compute(**part(batch, slice(0))).values()} == {(0,)}


def test_margins_are_always_finite(model, outputs):
    for margin in model.margins:
        assert np.isfinite(outputs[margin.name]).all(), margin.name


def test_a_buildable_design_has_every_output_and_none_is_ever_infinite(model, outputs):
    built = buildable(model, outputs)
    assert 0 < built.sum() < DESIGNS
    for output in model.outputs:
        column = outputs[output.name]
        if output.text:
            assert all(column[built]), output.name
        else:
            assert not np.isnan(column[built]).any(), output.name
            assert not np.isinf(column).any(), output.name


def test_results_do_not_depend_on_the_batch(model, batch, outputs):
    order = np.random.default_rng(2).permutation(DESIGNS)
    groups = np.split(order, [*range(1, 30), 32, 35, 42, 59, 190])
    for which in [*groups, slice(None, None, -7)]:
        assert_identical(model.compute(**part(batch, which)), part(outputs, which))


def test_threads_do_not_disturb_each_other(model, batch, outputs):
    parts = [slice(start, start + 50) for start in range(0, 200, 50)]
    with ThreadPoolExecutor(4) as pool:
        results = pool.map(lambda which: model.compute(**part(batch, which)), parts)
    for which, result in zip(parts, results, strict=True):
        assert_identical(result, part(outputs, which))


def test_outputs_are_not_views_of_inputs(batch, outputs):
    for name, column in outputs.items():
        assert not any(np.shares_memory(column, given) for given in batch.values()), name


def test_a_large_batch_needs_little_more_memory_than_its_table(model):
    count = min(20_000, 3 * model.batch_size)
    large = part(batch_of(model), np.zeros(count, dtype=int))
    tracemalloc.start()
    try:
        model.compute(**large)
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak_bytes < 30e6 + 1000 * count


def check_charts(charts):
    assert charts
    for chart in charts:
        assert all([chart.title, chart.x_label, chart.y_label, chart.lines])
        for line in (*chart.lines, *(line for frame in chart.frames for line in frame)):
            assert np.shape(line.x) == np.shape(line.y) == (len(line.x),)
            assert len(line.x) <= 1000
            assert np.isfinite(line.y).any()
            assert not np.isinf([line.x, line.y]).any()


def check_curves(table):
    assert len({len(column) for column in table.values()}) == 1
    assert all(len(column) > 1 for column in table.values())


def check_outline(outline):
    assert all([outline.title, outline.shapes, outline.dimensions])
    for shape in outline.shapes:
        assert np.isfinite([shape.x_mm, shape.y_mm]).all()
        assert not isinstance(shape, Circle) or shape.radius_mm > 0


def test_hooks_draw_the_default_design(model):
    check_charts(model.charts(**model.defaults))
    check_curves(model.curves(**model.defaults))
    if model.outline:
        check_outline(model.outline(**model.defaults))


def test_hooks_draw_any_design_or_say_why_not(model, batch, outputs):
    built = buildable(model, outputs)
    for design in rows_of(part(batch, np.flatnonzero(built)[:4])):
        check_charts(model.charts(**design))
        check_curves(model.curves(**design))
    for design in rows_of(part(batch, np.flatnonzero(~built)[:4])):
        for hook, check in [(model.charts, check_charts), (model.curves, check_curves)]:
            try:
                check(hook(**design))
            except CannotDraw as refusal:
                assert str(refusal)  # noqa: PT017 (drawing is as good an answer)
        if model.outline:
            with pytest.raises(CannotDraw, match=r"\w+"):
                model.outline(**design)
