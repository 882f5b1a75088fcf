"""R's optimisers as we imitate them, against R; and the quick objective that they are given."""

import mpmath
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gompertzlab as gl
from gompertzlab.mathematics.frailty import FRAILTIES
from gompertzlab.papers.objective import (
    INVALID,
    lognormal_mean,
    poisson_objective,
    truncated_normal_mean,
)
from gompertzlab.papers.r_optimisers import deoptim, optim
from helpers import ask_r

BOX, START = [(1e-8, 1)] * 3, [0.01, 0.1, 0.01]
OLD = gl.sample_data().query("sex == 'male' and age >= 80")
YEARS = OLD["year"].nunique()
# The survivors' mean frailty, in Python and in R.
MEANS = {
    "gamma": (lambda s, v: 1 / (1 + v * s), "1 / (1 + v * s)"),
    "inverse-gaussian": (lambda s, v: (1 + 2 * v * s) ** -0.5, "(1 + 2 * v * s)^-0.5"),
}


def in_r(package, mean, call):
    """For each year, the numbers that `call` makes of the objective `f`."""
    expression = f"""sapply(split(d, d$year), function(one) {{
        f <- function(p) {{
            x <- one$age - 80; s <- p[1] / p[2] * expm1(p[2] * x); v <- p[3]
            mu <- p[1] * exp(p[2] * x) * ({mean})
            sum(one$exposure * mu - one$deaths * log(mu))
        }}
        set.seed(one$year[1]); {call}
    }})"""
    return ask_r(package, expression, OLD).reshape(YEARS, -1)


def valley(points, rows):
    return (100 * (points[..., 1:] - points[..., :-1] ** 2) ** 2 + (1 - points[..., :-1]) ** 2).sum(
        -1
    )


@pytest.mark.parametrize("start", [START, [0.1, 0.1, 0.7]], ids=["near", "far"])
@pytest.mark.parametrize("name", MEANS)
def test_optim_stops_where_rs_does(name, start):
    mean, formula = MEANS[name]
    call = f"optim(c{tuple(start)}, f, method = 'L-BFGS-B', lower = 1e-8, upper = 1)"
    theirs = in_r("stats", formula, f"o <- {call}; c(o$par, o$value, 7 * o$counts[1])")
    ours = optim(poisson_objective(OLD, mean, hazard_at="start"), [start] * YEARS, BOX)
    gaps = np.abs(ours.x - theirs[:, :3]).max(axis=1)
    # A last line search can end in rounding error, and with it the count of evaluations.
    assert np.quantile(gaps, 0.9) < 1e-7 and gaps.max() < 1e-3
    assert_allclose(ours.value, theirs[:, 3], rtol=1e-8)
    assert (ours.evaluations == theirs[:, 4]).mean() > 0.6


@pytest.mark.parametrize("size, upper", [(2, 2), (2, 0.8), (4, 2), (4, 0.7)])
def test_optim_follows_r_through_rosenbrocks_valley(size, upper):
    starts = np.random.default_rng(1).uniform(-2, upper, (20, size))
    f = f"function(p) sum(100 * (p[-1] - p[-{size}]^2)^2 + (1 - p[-{size}])^2)"
    call = f"optim(s, {f}, method = 'L-BFGS-B', lower = -2, upper = {upper})$par"
    theirs = ask_r("stats", f"apply(d, 1, function(s) {call})", pd.DataFrame(starts))
    ours = optim(valley, starts, [(-2, upper)] * size)
    assert_allclose(ours.x, theirs.reshape(starts.shape), atol=1e-5)


def test_deoptim_converges_at_the_pace_of_rs():
    """After 30 generations neither has arrived, so the distance left tells the strategy."""
    mean, formula = MEANS["gamma"]
    control = "list(NP = 100, itermax = 30, trace = FALSE)"
    call = f"DEoptim::DEoptim(f, rep(1e-8, 3), rep(1, 3), {control})$optim$bestval"
    theirs = in_r("DEoptim", formula, f"replicate(4, {call})")
    objective, rng = poisson_objective(OLD, mean, hazard_at="start"), np.random.default_rng(1)
    ours = np.column_stack([deoptim(objective, YEARS, BOX, rng, 100, 30).value for _ in range(4)])
    best = deoptim(objective, YEARS, BOX, rng).value[:, None]
    left = [np.log(values - best).ravel() for values in (ours, theirs)]
    assert stats.ks_2samp(*left).pvalue > 0.01
    sooner = np.log(deoptim(objective, YEARS, BOX, rng, 100, 20).value - best[:, 0])
    assert stats.ks_2samp(sooner, left[1]).pvalue < 0.01  # so the test can tell


def test_both_reach_a_minimum_on_the_edge_and_count_their_evaluations():
    centres, taken = np.array([[0.3, 0.6], [0.5, 1.5]]), np.zeros(2, int)

    def bowl(points, rows):
        taken[rows] += points.shape[1]
        return ((points - centres[rows, None]) ** 2).sum(axis=-1)

    box, rng = [(0, 1)] * 2, np.random.default_rng(1)
    for run in (lambda: optim(bowl, [[0.9, 0.1]] * 2, box), lambda: deoptim(bowl, 2, box, rng)):
        taken[:] = 0
        found = run()
        assert_allclose(found.x, centres.clip(0, 1), atol=1e-5)
        assert_array_equal(found.evaluations, taken)


def test_deoptim_loses_nothing_by_stopping_where_it_has_settled():
    exact, taken = poisson_objective(OLD, MEANS["gamma"][0], hazard_at="start"), np.zeros(10, int)

    def objective(points, rows):
        taken[rows] += points.shape[1]
        return exact(points, rows)

    whole = deoptim(exact, 10, BOX, np.random.default_rng(1))
    short = deoptim(objective, 10, BOX, np.random.default_rng(1), settled_within=1e-6)
    assert (whole.value <= short.value).all() and (short.value - whole.value).max() < 5e-7
    assert_allclose(exact(short.x[:, None], np.arange(10))[:, 0], short.value, rtol=1e-13)
    assert_array_equal(short.evaluations, taken)
    assert taken.min() < taken.max() and taken.sum() < 0.9 * whole.evaluations.sum()


def test_bad_bounds_and_values_are_refused():
    for bounds in ([(0, np.inf)] * 2, [(1, 0)] * 2, [0, 1]):
        with pytest.raises(ValueError, match="bounds"):
            optim(valley, [0.5, 0.5], bounds)
    with pytest.raises(ValueError, match="finite"):
        optim(lambda points, rows: np.nan * points[..., 0], [0.5], [(0, 1)])


@pytest.mark.parametrize("hazard_at", ["midpoint", "start"])
def test_the_objective_is_minus_the_poisson_likelihood(hazard_at):
    points = np.random.default_rng(1).uniform(0.05, 0.3, (YEARS, 40, 3))
    rows = np.arange(YEARS)[::-1]
    ours = poisson_objective(OLD, lognormal_mean, (80, 97), hazard_at)(points, rows)
    for row in (0, 20, YEARS - 1):
        one = OLD[(OLD["year"] == OLD["year"].min() + rows[row]) & (OLD["age"] <= 97)]
        a, b, gamma = points[row, -1]
        law = gl.Law(a, b, 0, gamma, "lognormal", origin=80)
        hazard = law.hazard(one["age"].to_numpy() + 0.5 * (hazard_at == "midpoint"))
        exact = (one["exposure"] * hazard - one["deaths"] * np.log(hazard)).sum()
        assert_allclose(ours[row, -1], exact, rtol=1e-6)


def test_the_objective_marks_an_invalid_hazard_and_refuses_groups():
    objective = poisson_objective(OLD, lambda s, v: 1 - v * s, hazard_at="start")
    valid, invalid = objective(np.array([[[0.1, 0.1, 0.01], [0.1, 0.1, 0.9]]]), np.array([0]))[0]
    assert valid < invalid == INVALID
    with pytest.raises(ValueError, match="single ages"):
        poisson_objective(OLD, lognormal_mean)


def test_the_truncated_normals_mean_keeps_its_digits_on_and_beyond_its_table():
    v, u = 0.005, np.r_[np.linspace(-14, 12, 150), 299.99, 300, 300.01, 1e4, 1e9]
    with mpmath.workdps(60):
        exact = [float(v**0.5 * (mpmath.npdf(x) / mpmath.ncdf(-x) - x)) for x in u]
    assert_allclose(truncated_normal_mean(u / v**0.5 + 1 / v, v), exact, rtol=1e-7)
    assert np.isnan(truncated_normal_mean(np.nan, v))


def test_the_lognormals_table_is_close_to_the_quadrature():
    rng = np.random.default_rng(1)
    s, gamma = (
        np.exp(rng.uniform(-20, np.log(1e4), (500, 4))),
        np.exp(rng.uniform(-22, 1, (500, 1))),
    )
    exact = FRAILTIES["lognormal"].survivors(s, gamma).mean
    assert_allclose(lognormal_mean(s, gamma), exact, rtol=1e-6)
    assert_allclose(lognormal_mean(np.array([[0.0], [5]]), np.array([[0.5], [0]])), 1, rtol=1e-6)
    beyond = lognormal_mean(np.array([[1e18], [1], [np.nan]]), np.array([[0.5], [3], [0.5]]))
    assert np.isnan(beyond).all()
    with pytest.raises(ValueError, match="last axis"):
        lognormal_mean(np.ones(2), np.array([0.1, 0.2]))


def test_a_deviance_function_takes_one_schedule_and_its_models_parameters():
    year = gl.sample_data().query("year == 2010")
    with pytest.raises(ValueError, match="one schedule, not 3"):
        gl.deviance_function(year, "gompertz")
    with pytest.raises(ValueError, match="gompertz has 2 parameters"):
        gl.deviance_function(year.query("sex == 'male'"), "gompertz")([0.01, 0.1, 0])
