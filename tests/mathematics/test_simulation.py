import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import integrate

import gompertzlab as gl

LAW = gl.Law(2e-4, 0.09, 0.001, 0.2, origin=30)


def test_person_years_are_exact():
    ages = LAW.sample(200, np.random.default_rng(3))
    table = gl.simulate(LAW, 200, seed=3)
    start = table["age"].to_numpy()[:, None]
    assert_allclose(table["exposure"], np.clip(ages - start, 0, 1).sum(axis=1))
    assert_allclose(table["deaths"], (np.floor(ages) == start).sum(axis=1))


def test_a_seed_fixes_the_cohorts_and_they_differ_from_each_other():
    table = gl.simulate(LAW, 100, 3, seed=1)
    assert_frame_equal(table, gl.simulate(LAW, 100, 3, seed=1))
    assert table.groupby("sample")["exposure"].sum().nunique() == 3


def test_expected_counts_are_integrals_of_the_law():
    table = gl.expected(LAW, 1000).set_index("age")
    assert_allclose(table["deaths"].sum(), 1000)
    for age in (30, 80, 130):
        theirs = [1000 * integrate.quad(f, age, age + 1)[0] for f in (LAW.density, LAW.survival)]
        assert_allclose(table.loc[age, ["deaths", "exposure"]], theirs, rtol=1e-10)


@pytest.mark.parametrize("make", [gl.simulate, gl.expected])
@pytest.mark.parametrize(
    "law, n, message",
    [(gl.Law([1, 2], 1), 5, "one law"), (LAW, 0, "positive"), (gl.Law(1e-9, 1e-6), 5, "unit")],
)
def test_bad_input_is_named(make, law, n, message):
    with pytest.raises(ValueError, match=message):
        make(law, n)


def test_there_must_be_a_sample():
    with pytest.raises(ValueError, match="samples must be at least 1, not 0"):
        gl.simulate(LAW, 5, samples=0)
