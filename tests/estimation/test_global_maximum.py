"""gl.fit against SciPy from many starts. benchmarks/global_maximum.py does the whole HMD."""

import numpy as np
import pandas as pd
import pytest

import gompertzlab as gl
from blind_search import best_deviance
from gompertzlab.estimation.fitter.models import model_named
from gompertzlab.estimation.fitter.search import maximise
from gompertzlab.estimation.layout import lay_out
from random_starts import gaps

MODELS = ["gompertz-makeham", "gamma-gompertz", "gamma-gompertz-makeham"]
FULL = MODELS[-1]


def assert_no_higher_peak(data, keys, model, ages, starts):
    table = gl.fit(data, model, ages).table.set_index(keys)
    assert set(table["status"]) <= {"ok", "at-bound"}
    for key, schedule in data[data["age"].between(*ages)].groupby(keys):
        ours = table["deviance"].loc[key if len(key) > 1 else key[0]]
        assert ours < best_deviance(schedule, model, starts) + 1e-4, key


@pytest.mark.parametrize("model", MODELS)
def test_cohorts_of_sixty(model):
    data = gl.simulate(gl.Law(0.02, 0.11, 0.01, 0.2, origin=65), 60, 12, seed=1)
    assert_no_higher_peak(data, ["sample"], model, (65, 109), starts=8)


@pytest.mark.parametrize("model", MODELS)
def test_the_sample(model):
    data = gl.sample_data().query("year % 10 == 0")
    assert_no_higher_peak(data, ["sex", "year"], model, (65, 97), starts=3)


def test_tiny_and_large_populations(hmd):
    data = gl.read(hmd, populations=["ISL", "LUX", "NZL_MA", "RUS", "JPN"])
    data = data.query("year % 12 == 0 and sex != 'total'")
    assert_no_higher_peak(data, ["population", "sex", "year"], FULL, (65, 109), starts=6)


@pytest.mark.parametrize(
    "population, sex, year, first_age",
    [
        ("ISL", "female", 1861, 65),
        ("ISL", "female", 1863, 65),
        ("ISL", "male", 1859, 65),
        ("NZL_MA", "female", 1984, 65),
        ("ESP", "female", 1914, 65),
        ("ITA", "female", 1875, 65),
        ("FRATNP", "male", 1856, 80),
        ("RUS", "male", 1960, 80),
    ],
)
def test_schedules_with_two_peaks(hmd, population, sex, year, first_age):
    data = gl.read(hmd, populations=[population], years=year).query("sex == @sex")
    assert_no_higher_peak(data, ["year"], FULL, (first_age, 109), starts=30)


@pytest.mark.parametrize(
    "model, population, sex, year, first_age, b",
    [
        ("beta-gompertz", "ISL", "female", 1867, 80, 0.277),
        ("beta-gompertz-makeham", "ISL", "male", 1839, 80, 0.363),
        ("beta-gompertz-makeham", "NZL_MA", "male", 1993, 80, 0.648),
        ("inverse-gaussian-gompertz", "GBR_NP", "male", 1984, 88, 0.135),
        ("inverse-gaussian-gompertz-makeham", "NZL_MA", "female", 1990, 80, 0.431),
        ("truncated-normal-gompertz", "ISL", "female", 1857, 80, 0.081),
        ("truncated-normal-gompertz-makeham", "FIN", "male", 1922, 80, 0.225),
        ("truncated-normal-gompertz-makeham", "NZL_MA", "female", 1970, 80, 0.135),
        ("weibull-gompertz-makeham", "NZL_MA", "male", 1967, 80, 0.065),
    ],
)
def test_the_highest_of_several_tops_of_a_ridge(hmd, model, population, sex, year, first_age, b):
    """The values of b are the best from 400 random starts."""
    data = gl.read(hmd, populations=[population], years=year).query("sex == @sex")
    fits = gl.fit(data, model, (first_age, 109))
    assert fits.table["b"][0] == pytest.approx(b, abs=1e-3)
    assert gaps(fits, starts=50)["gap"].item() == pytest.approx(0, abs=1e-4)


def test_every_schedule_of_the_hmd_converges_and_no_smaller_model_beats_it(hmd):
    with pytest.warns(gl.DataWarning):  # Belgium in the First World War
        data = gl.read(hmd).query("sex != 'total'")
        *smaller, full = (gl.fit(data, model, (65, 109)).table for model in MODELS)
    assert set(full["status"]) == {"ok", "at-bound", "no-data"}
    assert set(full.query("status == 'no-data'")["population"]) == {"BEL"}
    assert (full["status"] == "ok").mean() > 0.99
    for table in smaller:
        assert (full["deviance"] - table["deviance"]).max() < 1e-6


def test_the_steepest_law_is_found_beyond_a_gentler_peak(hmd):
    data = gl.read(hmd, populations=["NZL_MA"], years=1967).query("sex == 'female'")
    row = gl.fit(data, FULL, (80, 109)).table.iloc[0]
    steepest = [np.exp(-44.06), 100 / 29.5, 0.0984, 22.33]  # from 400 random starts
    assert row["deviance"] <= gl.deviance_function(data, FULL, (80, 109))(steepest)
    assert row["status"] == "at-bound"


def test_a_heap_at_the_first_age_is_not_passed_over(hmd):
    data = gl.read(hmd, populations=["ITA"], years=1884).query("sex == 'female'")
    assert gl.fit(data, "beta-gompertz-makeham", (80, 109)).table["status"][0] == "not-increasing"


@pytest.mark.parametrize("law", [(3.5, 1, 0.2, 0.999), (1e-6, 1, 0.19, 0.85), (1e-4, 1, 0.1, 0.9)])
def test_a_jump_that_narrow_bounds_only_just_allow_is_found(law):
    law, ages = gl.Law(*law, "beta"), np.arange(30)
    data = pd.DataFrame({"age": ages, "exposure": 1e4 * np.exp(-0.25 * ages)})
    data["deaths"] = data["exposure"] * law.hazard(ages + 0.5)
    peak = maximise(model_named("beta-gompertz-makeham"), lay_out(data, None).schedules)
    assert peak.deviance[0] < 1e-6
