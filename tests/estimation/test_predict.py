"""Predictions and their intervals against formulas written out here, and how fits print."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import gompertzlab as gl

AGES = (60, 95)


@pytest.fixture(scope="module")
def fits():
    return gl.fit(gl.sample_data(), "gamma-gompertz-makeham", AGES)


def hazard(t, a, b, c, gamma):
    return a * np.exp(b * t) / (1 + gamma * a / b * np.expm1(b * t)) + c


def survival(t, a, b, c, gamma):
    return np.exp(-c * t) * (1 + gamma * a / b * np.expm1(b * t)) ** (-1 / gamma)


def lar(t, *law):
    return np.log(hazard(t + 1e-4, *law) / hazard(t - 1e-4, *law)) / 2e-4


def life_expectancy(t, *law):
    return integrate.quad(survival, t, 100, law)[0] / survival(t, *law)


FORMULAS = [hazard, survival, lar, life_expectancy]


def test_a_row_for_each_schedule_and_age_holds_the_laws_values(fits):
    table = gl.predict(fits, [60, 72.5, 100])
    names = [formula.__name__ for formula in FORMULAS]
    assert list(table) == ["population", "sex", "year", "age", *names, "status"]
    assert len(table) == 3 * len(fits.table)
    for row in table.merge(fits.table).query("gamma > 0.01").iloc[::17].itertuples():
        expected = [f(row.age - 60, row.a, row.b, row.c, row.gamma) for f in FORMULAS]
        assert_allclose([getattr(row, name) for name in names], expected, rtol=1e-6)


@pytest.mark.parametrize("formula", FORMULAS)
def test_limits_are_the_extremes_over_the_laws_that_the_data_allow(fits, formula):
    one = fits.select(sex="female", year=1980)
    cells = gl.sample_data().query("sex == 'female' and year == 1980 and 60 <= age <= 95")
    t, deaths, exposure = cells.age.to_numpy() - 59.5, cells.deaths, cells.exposure
    best, spread = one.table.loc[0, ["a", "b", "c", "gamma"]].to_numpy(float), one.covariance[0]

    def law(z):
        return best + np.linalg.cholesky(spread) @ z

    def loglik(z):
        return (deaths * np.log(hazard(t, *law(z))) - exposure * hazard(t, *law(z))).sum()

    def room(z):
        return stats.chi2.ppf(0.9, 1) - 2 * (loglik(np.zeros(4)) - loglik(z))

    row = gl.predict(one, 90, intervals=True, level=0.9).iloc[0]
    value = row[formula.__name__]
    for sign, end in [(1, "lower"), (-1, "upper")]:
        found = optimize.minimize(
            lambda z, sign=sign: 100 * sign * formula(30, *law(z)) / value,
            np.full(4, 0.1),
            constraints={"type": "ineq", "fun": room},
            options={"eps": 1e-4},
        )
        limit = row[f"{formula.__name__}_{end}"]
        assert_allclose(limit - value, formula(30, *law(found.x)) - value, rtol=5e-3)


def test_survival_at_the_origin_is_certain(fits):
    row = gl.predict(fits.take([0]), 60, intervals=True).iloc[0]
    assert (row.survival_lower, row.survival_upper, row.status) == (1, 1, "ok")


def test_a_schedule_that_starts_later_has_no_values_before_that():
    data = gl.sample_data().query("year == 2000 and (sex == 'female' or age >= 70)")
    table = gl.predict(gl.fit(data, "gompertz", AGES), [65, 75], intervals=True)
    assert list(table.status) == ["ok", "ok", *["before-origin", "ok"] * 2]
    assert (table.isna().sum(axis=1) == 12 * (table.status != "ok")).all()


def test_several_models_are_named_and_a_failed_fit_says_why():
    data = gl.sample_data().query("year == 2000 and sex != 'total'")
    data = data.assign(deaths=data.deaths * (data.sex == "male"))
    models = [gl.fit(data, model, AGES) for model in ("gompertz", "gamma-gompertz")]
    table = gl.predict(models, 80, intervals=True)
    assert list(table.model) == ["gompertz"] * 2 + ["gamma-gompertz"] * 2
    assert list(table.status) == ["no-deaths", "ok"] * 2
    assert list(table.hazard_upper.isna()) == list(table.hazard.isna()) == [True, False] * 2
    assert "1 no-deaths" in repr(models[0]) and "status" in repr(models[0])


@pytest.mark.parametrize(
    "ages, message",
    [(50, "before the law's origin"), ([], "ages"), ("old", "ages"), ([70, np.nan], "finite")],
)
def test_bad_ages_are_refused(fits, ages, message):
    with pytest.raises(ValueError, match=message):
        gl.predict(fits, ages)


def test_a_key_named_model_is_not_overwritten():
    data = gl.expected(gl.Law(0.01, 0.1), 1000).assign(model="T")
    with pytest.raises(ValueError, match="key column 'model' has the name of a result"):
        gl.predict([gl.fit(data, "gompertz")], 10)


def test_only_fits_are_taken(fits):
    for other in (fits.table, [], None):
        with pytest.raises(ValueError, match=r"result of gl\.fit"):
            gl.predict(other, 70)


def test_a_selection_is_the_fit_of_those_schedules_alone(fits):
    some = fits.select(sex="male", year=[1990, 2010])
    data = gl.sample_data().query("sex == 'male' and year in (1990, 2010)")
    alone = gl.fit(data, fits.model, AGES)
    for result in (lambda f: f.table, gl.residuals, gl.intervals):
        pd.testing.assert_frame_equal(result(some), result(alone), rtol=1e-4)


@pytest.mark.parametrize(
    "keys, message",
    [({"yr": 1}, "no key 'yr'"), ({"year": [2000, 1800]}, "year=1800"), ({"sex": []}, "no sched")],
)
def test_a_selection_that_misses_names_what_is_absent(fits, keys, message):
    with pytest.raises(ValueError, match=message):
        fits.select(**keys)


def test_fits_print_in_a_few_lines(fits):
    lines, first = repr(fits).splitlines(), fits.table.iloc[0]
    assert len(lines) == 9 and "ages 60 to 95: 117 ok" in lines[0]
    assert f"{first.b:.4g} ({first.b_se:.2g})" in lines[2]


def test_a_label_stays_text_in_a_notebook():
    data = gl.sample_data().query("year == 2000").assign(population="<b>$x$")
    page = gl.fit(data, "gompertz", AGES)._repr_html_()
    assert "&lt;b&gt;$x$" in page and "<b>" not in page


def test_cautions_name_their_schedules_and_join_runs_of_years():
    data = gl.sample_data().query("sex != 'total' and year >= 2005")
    is_empty = (data.sex == "male") & data.year.isin([2005, 2006, 2007, 2010]) | (data.year == 2012)
    first = gl.cautions(gl.fit(data.assign(deaths=data.deaths * ~is_empty), "gompertz", (60, 90)))[
        0
    ]
    assert "in 6 of 16 schedules (female, 2012; male, 2005-2007, 2010, 2012)" in first


def test_cautions_name_what_weakens_a_fit_and_are_silent_on_a_sound_one():
    law, model = gl.Law(0.01, 0.1, origin=60), "gompertz"
    sound = gl.expected(law, 1e5).query("age < 100")
    assert gl.cautions(gl.fit(sound, model)) == []
    heaped = sound.assign(deaths=sound.deaths * (1 + 0.2 * (sound.age % 5 == 0)))
    cases = {
        "few deaths": gl.fit(gl.expected(law, 150), model),
        "gamma could be 0": gl.fit(sound, "gamma-gompertz"),
        "scatter": gl.fit(heaped, model),
        "not a sample": gl.fit(sound.assign(basis="rates"), model),
        "does not rise": gl.fit(sound.assign(deaths=sound.exposure / sound.age), model),
    }
    for words, fits in cases.items():
        (caution,) = gl.cautions(fits)
        assert words in caution
