"""The fitter's fast paths against the general code, mpmath, LAPACK and pandas."""

import os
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
from gompertzlab.estimation.fitter.likelihood import Evaluation, covariance, evaluate
from gompertzlab.estimation.fitter.models import MODELS
from gompertzlab.estimation.fitter.optimiser import climb
from gompertzlab.estimation.fitter.schedules import lay_out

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


@pytest.mark.parametrize("theta", [(-2.5, 0.11, 0.004, 0.3), (-2, 0.08, 0, 0), (1, 0.9, 0.01, 7)])
def test_the_compiled_likelihood_and_its_derivatives(theta):
    cells, point = lay_out(UNEVEN, None).cells, np.zeros(1, compiled.POINT)
    point["theta"] = theta
    arrays = cells.deaths, cells.exposure, cells.t, cells.centre
    compiled._evaluate_gamma(point[0], True, 0, arrays, np.full((8, 8), np.nan))
    general = evaluate(FULL, point["theta"], cells[:1])
    for name, expected in general._asdict().items():
        assert_allclose(point[name], expected, rtol=1e-11)

    def loglik(level, b, c, gamma):
        a, total = mp.exp(level - b * cells.centre[0]), 0
        for age, deaths, exposure in UNEVEN.iloc[:6, 1:].to_numpy().tolist():
            growth = mp.exp(b * (age - 59.5))
            rate = a * growth / (1 + gamma * a / b * (growth - 1)) + c
            total += deaths * mp.log(rate) - exposure * rate
        return total

    unit = np.eye(4, dtype=int)
    with mp.workdps(40):
        hessian = [[float(mp.diff(loglik, theta, (p + q).tolist())) for q in unit] for p in unit]
    assert_allclose(point["curvature"][0], -np.array(hessian), rtol=1e-8)


@pytest.mark.parametrize("name", [name for name in MODELS if MODELS[name].frailty == "gamma"])
def test_both_ways_of_climbing_reach_the_same_peaks(name):
    model, cells = MODELS[name], lay_out(gl.sample_data(), (65, 97)).cells
    start, rows = np.tile([-3, 0.1, 0, 0], (len(cells), 1)), np.arange(len(cells))
    fast = climb(model, start, cells, rows)
    general = climb(model, start, cells, rows, penalty=lambda *_: Evaluation(0, 0, 0))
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
    assert_allclose(layout.cells.deaths.sum(axis=1), groups.deaths.sum())


def test_fitting_in_blocks_changes_nothing(monkeypatch):
    data = gl.sample_data()
    data.loc[data["year"] == 1980, "deaths"] = 0
    whole = gl.fit(data, FULL.name, (65, 97)).table
    monkeypatch.setattr("gompertzlab.estimation.fit._BLOCK", 7)
    assert_frame_equal(gl.fit(data, FULL.name, (65, 97)).table, whole, rtol=1e-9)
