import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import gompertzlab as gl
from helpers import ask_r

X = np.arange(1950.0, 2011)
TRUTH = 70 + 0.1 * (X - 1950) + 0.25 * np.maximum(X - 1968.4, 0) - 0.2 * np.maximum(X - 1993.5, 0)
NOISE = np.random.default_rng(1).normal(0, 0.12, X.size)


@pytest.fixture(scope="module")
def line():
    return gl.segmented(X, TRUTH + NOISE)


def test_known_breaks_are_found_and_counted(line):
    assert_allclose(line.breaks["at"], [1968.4, 1993.5], atol=1)
    assert_allclose(line.breaks[["before", "after"]], [[0.1, 0.35], [0.35, 0.15]], atol=0.02)
    assert_allclose(line(X), TRUTH, atol=0.15)


def test_breaks_and_intervals_are_those_of_rs_segmented(line):
    model = "segmented::segmented(lm(y ~ x, d), ~x, psi = c(1970, 1990))"
    table = pd.DataFrame({"x": X, "y": TRUTH + NOISE})
    theirs = ask_r("segmented", f"{{set.seed(1); t(confint({model}))}}", table)
    assert_allclose(
        line.breaks[["at", "lower", "upper"]].to_numpy().ravel(), theirs, atol=0.02, rtol=0
    )


def test_swedish_cohort_breaks_are_rs(hmd):
    data = gl.read(hmd, populations="SWE", years=(1800, 1900), timeframe="cohort")
    table = gl.longevity(data.query("sex == 'female'"))
    model = "segmented::segmented(lm(e ~ cohort, d), ~cohort, psi = c(1810, 1825, 1870))"
    theirs = ask_r("segmented", f"{{set.seed(1); {model}$psi[, 2]}}", table)
    assert_allclose(
        gl.segmented(table["cohort"], table["e"]).breaks["at"], theirs, atol=0.1, rtol=0
    )


def test_the_seed_fixes_the_result_and_numpys_own_generator_is_left_alone():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    assert_frame_equal(*(gl.segmented(X, TRUTH + NOISE, 1).breaks for _ in range(2)))
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002


@pytest.mark.parametrize("noise", [NOISE, 0])
def test_a_straight_line_has_no_break(noise):
    assert gl.segmented(X, 0.2 * X + noise, 1).breaks.empty


@pytest.mark.parametrize("y, message", [([1, np.nan, 2], "missing"), ([1, 2], "equally long")])
def test_bad_input_is_named(y, message):
    with pytest.raises(ValueError, match=message):
        gl.segmented([1, 2, 3], y)
