import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from explorer.study.definition import Variable
from explorer.study.space import Space

EVENLY = (np.arange(6000)[:, None] + 0.5) / 6000


def values_of(variable, unit=EVENLY):
    space = Space([variable])
    return space.columns(space.coordinates(unit))[variable.name]


def test_steps_are_the_decimals_that_a_person_writes_and_get_equal_shares():
    values, counts = np.unique(values_of(Variable("x", -0.2, 0.3, step=0.1)), return_counts=True)
    assert list(map(repr, values.tolist())) == ["-0.2", "-0.1", "0.0", "0.1", "0.2", "0.3"]
    assert set(counts) == {1000}


def test_whole_numbers_are_integers():
    values = values_of(Variable("x", 3, 9, step=2, whole=True))
    assert values.dtype == np.int64
    assert set(values) == {3, 5, 7, 9}


def test_a_log_range_gives_each_decade_the_same_share():
    values = values_of(Variable("x", 1e-3, 1e3, log=True))
    assert np.histogram(np.log10(values), 6, (-3, 3))[0].tolist() == [1000] * 6


def test_listed_values():
    assert set(values_of(Variable("x", values=("steel", "brass")))) == {"steel", "brass"}


@given(st.floats(-1e9, 1e9), st.floats(-4, 9), st.integers(0, 99))
def test_designs_stay_in_range_reach_both_ends_and_come_back_unchanged(low, decades, seed):
    high = low + 10**decades
    space = Space([Variable("x", low, high)])
    unit = np.append([-0.1, 1.1], np.random.default_rng(seed).random(50))[:, None]
    designs = space.coordinates(unit)
    assert designs[:2, 0].tolist() == [low, high]
    assert ((designs >= low) & (designs <= high)).all()
    assert space.unit(designs) == pytest.approx(unit.clip(0, 1), abs=2e-3)
    assert np.array_equal(space.coordinates_of(space.columns(designs)), designs)
