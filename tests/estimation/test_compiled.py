"""The fitter's fast paths against the general code, mpmath, LAPACK and pandas."""

import os
import pickle
import subprocess
import sys

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import gompertzlab as gl
from gompertzlab.estimation.fitter import compiled
from gompertzlab.estimation.fitter.likelihood import (
    Evaluation,
    covariance,
    evaluate,
    for_compiled,
    rates,
    to_working,
)
from gompertzlab.estimation.fitter.models import MODELS
from gompertzlab.estimation.fitter.optimiser import maximise_from
from gompertzlab.estimation.layout import lay_out
from gompertzlab.mathematics.frailty import FRAILTIES

FULL = MODELS["gamma-gompertz-makeham"]
# Uneven ages, a year without deaths, and a longer schedule that makes this one padded.
UNEVEN = pd.DataFrame(
    {
        "group": [0] * 6 + [1] * 8,
        "age": [60, 61, 62, 70, 85, 86, *range(60, 68)],
        "deaths": [3, 0, 5.5, 9, 40, 31, *range(8)],
        "exposure": [400, 380, 390, 300, 200, 150, *[100] * 8],
    }
)


GROUPED = UNEVEN.iloc[:6].assign(width=[1, 1, 8, 15, 1, np.inf])
WITH_FRAILTY = [f"{name}-gompertz-makeham" for name in FRAILTIES]


def compiled_point(model, theta, schedules):
    point = np.zeros(1, compiled.POINT)
    point["theta"] = theta
    family, arrays, work = for_compiled(model, schedules)
    work[:] = np.nan
    compiled._evaluate(point[0], True, 0, family, arrays, work)
    return point


@pytest.mark.parametrize("name", [*WITH_FRAILTY, "kannisto"])
@pytest.mark.parametrize("theta", [(-2.5, 0.11, 0.004, 0.3), (-1, 0.4, 0.01, 0.8)])
def test_score_and_curvature_are_the_slopes_of_the_deviance(name, theta):
    model, schedules = MODELS[name], lay_out(GROUPED, None).schedules
    point, steps = compiled_point(model, theta, schedules), 1e-6 * np.eye(4)[model.free]
    up, down = (evaluate(model, theta + sign * steps, schedules) for sign in (1, -1))
    assert_allclose(point["score"][0, model.free], (down.deviance - up.deviance) / 4e-6, rtol=1e-6)
    curvature = point["curvature"][0][np.ix_(model.free, model.free)]
    assert_allclose(curvature, (down.score - up.score) / 2e-6, rtol=1e-5)


@pytest.mark.parametrize("name", FRAILTIES)
def test_rates_are_those_of_the_law(name):
    # The law has other quadratures, both of the frailty and of the years lived, and no table.
    most = 100 if name in ("gamma", "inverse-gaussian") else 0.99
    ranges = np.log([[1e-6, 0.02, 1e-5, 1e-3], [0.05, 0.15, 0.02, most]])
    a, b, c, gamma = np.exp(np.random.default_rng(1).uniform(*ranges, (10, 4))).T
    law, schedules = gl.Law(a, b, c, gamma, name), lay_out(GROUPED, None).schedules
    found, _ = rates(
        MODELS[f"{name}-gompertz-makeham"], to_working(law, schedules.centre), schedules
    )
    rtol = 1e-8 if most == 100 else 1e-5
    for rate, t, width in zip(found.T, schedules.t[0], schedules.group[0], strict=True):
        if not width:
            expected = law.hazard(t)
        elif np.isinf(width):
            expected = 1 / law.life_expectancy(t)
        else:
            x, weights = np.polynomial.legendre.leggauss(40)
            years = width / 2 * weights @ law.survival(t + width / 2 * (1 + x[:, None]))
            expected = (law.survival(t) - law.survival(t + width)) / years
        assert_allclose(rate, expected, rtol=rtol)


@pytest.mark.parametrize(
    "law",
    [(1e-60, 0.1, 0, 0), (1e-9, 3, 0, 100), (5, 1e-4, 0, 100), (2, 0.5, 3, 0), (1e-5, 1e-4, 0, 0)],
)
def test_an_open_group_at_the_edges_of_the_bounds(law):
    law, schedules = gl.Law(*law), lay_out(GROUPED, None).schedules
    found, _ = rates(FULL, to_working(law, schedules.centre), schedules)
    assert_allclose(found[0, -1], 1 / law.life_expectancy(26), rtol=1e-7)


@pytest.mark.parametrize("theta", [(-2.5, 0.11, 0.004, 0.3), (-2, 0.08, 0, 0), (1, 0.9, 0.01, 7)])
def test_the_compiled_likelihood_and_its_derivatives(theta):
    schedules = lay_out(UNEVEN, None).schedules
    point = compiled_point(FULL, theta, schedules)
    general = evaluate(FULL, point["theta"], schedules[:1])
    for name, expected in general._asdict().items():
        assert_allclose(point[name], expected, rtol=1e-11)

    def loglik(level, b, c, gamma):
        a, total = mp.exp(level - b * schedules.centre[0]), 0
        for age, deaths, exposure in UNEVEN.iloc[:6, 1:].to_numpy().tolist():
            growth = mp.exp(b * (age - 59.5))
            rate = a * growth / (1 + gamma * a / b * (growth - 1)) + c
            total += deaths * mp.log(rate) - exposure * rate
        return total

    unit = np.eye(4, dtype=int)
    with mp.workdps(40):
        hessian = [[float(mp.diff(loglik, theta, (p + q).tolist())) for q in unit] for p in unit]
    assert_allclose(point["curvature"][0], -np.array(hessian), rtol=1e-8)


@pytest.mark.parametrize("name", MODELS)
def test_both_ways_of_stepping_reach_the_same_maxima(name):
    model, schedules = MODELS[name], lay_out(gl.sample_data(), (65, 97)).schedules
    start, rows = np.tile([-3, 0.1, 0, 0], (len(schedules), 1)), np.arange(len(schedules))
    fast = maximise_from(model, start, schedules, rows)
    general = maximise_from(model, start, schedules, rows, penalty=lambda *_: Evaluation(0, 0, 0))
    assert fast.converged.all() and general.converged.all()
    assert_allclose(fast.deviance, general.deviance, rtol=1e-9)
    assert_allclose(fast.theta, general.theta, rtol=1e-4, atol=1e-6)


def test_covariance_is_the_inverse_or_nan():
    slopes = np.random.default_rng(1).normal(size=(50, 4, 9)) * [[1e-6], [1], [1e3], [1e8]]
    information = slopes @ slopes.transpose(0, 2, 1)
    assert_allclose(covariance(information), np.linalg.inv(information), rtol=1e-8)

    bad = [[[1, 1], [1, 1]], [[1, 2], [2, 1]], [[0, 0], [0, 1]], [[1, np.nan], [np.nan, 1]]]
    assert np.isnan(covariance(np.array(bad, float))).all()


def test_the_loops_also_run_as_plain_python():
    script = (
        "import gompertzlab as gl; data = gl.sample_data().query('year == 2010');"
        "print(gl.fit(data, 'gamma-gompertz-makeham', (65, 97)).table.deviance.round(5).tolist())"
    )
    printed = {
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"NUMBA_DISABLE_JIT": off}
        )
        for off in "01"
    }
    assert len(printed) == 1


@pytest.mark.parametrize(
    "labels",
    [
        pd.Series(["b", None, "a"], dtype="str"),
        pd.Series(["b", "c", "a"], dtype=object),
        pd.Series(["b", 2, 1], dtype=object),
        pd.Series(pd.Categorical(["low", None, "high"], ["unused", "low", "high"])),
        pd.Series([2, None, 1], dtype="Int64"),
        pd.Series([0.5, np.nan, -1]),
        pd.Series(pd.to_datetime(["2001", None, "2000"], utc=True)),
        pd.Series(pd.to_datetime(["2001", None, "2000"])),
        pd.Series(pd.cut([5, 1, 3], 3)),
    ],
    ids=lambda labels: str(labels.dtype),
)
def test_schedules_are_grouped_and_sorted_as_pandas_would(labels):
    others = pd.DataFrame({7: [True, False]}).merge(pd.DataFrame({"age": range(5)}), "cross")
    data = labels.to_frame("key").merge(others, "cross").sample(frac=1, random_state=1)
    data = data.assign(deaths=np.arange(len(data), dtype=float), exposure=pd.array([9] * len(data)))
    groups = data.groupby(["key", 7], dropna=False, observed=True)
    first = groups.ngroup().drop_duplicates().sort_values().index
    layout = lay_out(data, None)
    assert_frame_equal(layout.keys, data.loc[first, ["key", 7]].reset_index(drop=True))
    assert_allclose(layout.schedules.deaths.sum(axis=1), groups.deaths.sum())


def test_fitting_in_blocks_changes_nothing(monkeypatch):
    data = gl.sample_data()
    data.loc[data["year"] == 1980, "deaths"] = 0
    whole = gl.fit(data, FULL.name, (65, 97)).table
    monkeypatch.setattr("gompertzlab.estimation.fit._BLOCK", 7)
    assert_frame_equal(gl.fit(data, FULL.name, (65, 97)).table, whole, rtol=1e-9)


def test_the_names_of_the_first_release_still_work():
    from gompertzlab.estimation.likelihood import theta_of
    from gompertzlab.estimation.optimiser import climb

    assert (theta_of, climb) == (to_working, maximise_from)
    data = gl.sample_data().query("year == 2010 and sex != 'total'")
    fits = gl.fit(data, "gompertz", (65, 97), shared="b", across="sex")
    expected = gl.intervals(fits, "b")
    for part in (fits.layout, fits.sharing):  # as that release pickled them
        vars(part)["cells"] = vars(part).pop("schedules")
    loaded = pickle.loads(pickle.dumps(fits))
    assert loaded.layout.cells is loaded.layout.schedules
    assert_frame_equal(gl.intervals(loaded, "b"), expected)
