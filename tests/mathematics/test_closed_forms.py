import doctest
import inspect
import re
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gompertzlab as gl
from gompertzlab import closed_forms

GOMPERTZ = gl.Law(2e-5, 0.1, origin=10)
MAKEHAM = replace(GOMPERTZ, c=7e-4)
FULL = replace(MAKEHAM, gamma=0.2)


@pytest.mark.parametrize(
    "formula, law",
    [
        (closed_forms.hypergeometric, FULL),
        (closed_forms.hypergeometric, replace(FULL, c=1e-16)),
        (closed_forms.hypergeometric, replace(GOMPERTZ, gamma=0.001)),
        (closed_forms.hypergeometric, MAKEHAM),
        (closed_forms.incomplete_gamma, MAKEHAM),
        (closed_forms.incomplete_gamma, replace(MAKEHAM, c=0.1)),
        (closed_forms.incomplete_gamma, GOMPERTZ),
        (closed_forms.exponential_integral, GOMPERTZ),
    ],
)
def test_exact_formulas_equal_the_integral(formula, law):
    x = np.array([10, 75, 120, 160])
    assert_allclose(formula(law, x), law.life_expectancy(x), rtol=1e-12)


@pytest.mark.parametrize(
    "formula, law, order",
    [
        (closed_forms.two_term_approximation, FULL, 2),
        (closed_forms.two_term_approximation, MAKEHAM, 2),
        (closed_forms.one_term_approximation, FULL, 1),
        (closed_forms.one_term_approximation, GOMPERTZ, 1),
        (closed_forms.makeham_approximation, GOMPERTZ, 1),
        (closed_forms.series_approximation, GOMPERTZ, 2),
        (lambda law, x: closed_forms.series_approximation(law, x, terms=3), GOMPERTZ, 3),
        (closed_forms.gompertz_approximation, GOMPERTZ, 1),
    ],
)
def test_errors_shrink_with_the_power_of_z_that_is_left_out(formula, law, order):
    x = np.array([30, 40])  # z grows by a factor of e
    error = formula(law, x) - law.life_expectancy(x)
    assert np.log(error[1] / error[0]) == pytest.approx(order, abs=0.25)


def test_the_quadratic_term_of_eq_14_removes_the_error_in_c():
    plain, better = (closed_forms.series_approximation(MAKEHAM, 10, 2, q) for q in (False, True))
    exact = MAKEHAM.life_expectancy(10)
    assert abs(better - exact) < abs(plain - exact) / 100


def test_eq_10_diverges_without_makehams_term():
    values = closed_forms.two_term_approximation(replace(FULL, c=[1e-12, 0]), 10)
    assert values[0] < -1000 and values[1] == -np.inf


def test_the_printed_elasticities_are_those_of_eq_13():
    for name, ours in closed_forms.makeham_elasticities(MAKEHAM).items():
        nudged = replace(MAKEHAM, **{name: getattr(MAKEHAM, name) * np.exp([-1e-5, 1e-5])})
        slope = np.diff(np.log(closed_forms.makeham_approximation(nudged, 10))) / 2e-5
        assert_allclose(ours, slope, rtol=1e-7)


@pytest.mark.parametrize(
    "formula, law, message",
    [
        (closed_forms.incomplete_gamma, FULL, "gamma = 0"),
        (closed_forms.gompertz_approximation, MAKEHAM, "c = 0"),
        (closed_forms.makeham_approximation, replace(MAKEHAM, c=0.1), "c < b"),
        (closed_forms.one_term_approximation, replace(FULL, a=1), "rising hazard"),
        (closed_forms.hypergeometric, replace(FULL, frailty="beta"), "for gamma frailty"),
        (closed_forms.hypergeometric, replace(FULL, origin=65), "before the law's origin"),
    ],
)
def test_a_formula_refuses_what_it_does_not_cover(formula, law, message):
    with pytest.raises(ValueError, match=message):
        formula(law, 30)


@pytest.mark.parametrize("owner", [closed_forms, gl.Law])
def test_every_function_and_method_has_an_example(owner):
    module = inspect.getmodule(owner)
    found = doctest.DocTestFinder().find(owner, module=module)
    shown = set(re.findall(r"\.(\w+)", "".join(e.source for test in found for e in test.examples)))
    members = inspect.getmembers(owner, inspect.isroutine)
    public = {
        name for name, item in members if name[0] != "_" and item.__module__ == module.__name__
    }
    assert len(public) > 8 and public <= shown
