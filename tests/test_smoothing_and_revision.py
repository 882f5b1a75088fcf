import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gompertzlab as gl
from helpers import ask_r


def test_the_spline_is_mgcvs():
    rng = np.random.default_rng(1)
    x = rng.gamma(3, size=400).round(1)  # skewed, and with ties
    y = np.sin(x) + rng.normal(0, 0.4, x.size)
    theirs = ask_r(
        "mgcv", "fitted(mgcv::gam(y ~ s(x, bs = 'cr'), data = d))", pd.DataFrame({"x": x, "y": y})
    )
    assert_allclose(gl.regression_spline(x, y)(x), theirs, atol=1e-4)


def test_the_spline_leaves_a_line_straight():
    x = np.linspace(0, 1, 30)
    assert_allclose(gl.regression_spline(x, 1 + 2 * x)(x), 1 + 2 * x, atol=1e-6)


@pytest.mark.parametrize("x, message", [([1, 2, 3], "distinct"), ([1, np.nan, 3], "missing")])
def test_the_spline_names_bad_input(x, message):
    with pytest.raises(ValueError, match=message):
        gl.regression_spline(x, [1, 2, 3])


def test_a_revision_of_two_percent_moves_gompertz_estimates_as_theory_says():
    def estimate(data):
        return gl.fit(data, "gompertz", (50, 90)).table[["a", "b"]]

    data = gl.expected(gl.Law(2e-5, 0.1))
    slack = gl.revision_slack(estimate, data, (50, 90))
    assert_allclose(slack["b"], 0.04 / 40, rtol=0.02)
    assert_allclose(slack["a"] / estimate(data)["a"], 0.02, rtol=0.05)
