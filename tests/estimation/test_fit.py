import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import integrate

import gompertzlab as gl
from helpers import ask_r

FULL = "gamma-gompertz-makeham"
PARAMETERS = ["a", "b", "c", "gamma"]
TRUTHS = {
    "gompertz": gl.Law(0.003, 0.12, origin=60),
    "gompertz-makeham": gl.Law(0.003, 0.12, 0.004, origin=60),
    "gamma-gompertz": gl.Law(0.003, 0.12, gamma=0.2, origin=60),
    FULL: gl.Law(0.003, 0.12, 0.004, 0.2, origin=60),
}
AGES = np.arange(60.0, 105)


def exact(law, shift=0.5):
    """Deaths without any noise."""
    exposure = 1e4 * law.survival(AGES)
    deaths = exposure * law.hazard(AGES + shift)
    return pd.DataFrame({"age": AGES, "deaths": deaths, "exposure": exposure})


def assert_recovers(fits, truth, rtol=1e-6):
    row = fits.table.iloc[0]
    assert row["status"] == "ok"
    # No absolute tolerance: a true zero must come out as zero.
    assert_allclose(list(row[PARAMETERS]), [getattr(truth, p) for p in PARAMETERS], rtol=rtol)
    assert_allclose(row["M"], truth.M, rtol=rtol)


@pytest.fixture(scope="module")
def denmark():
    return gl.sample_data().query("sex != 'total'")


@pytest.mark.parametrize("name", TRUTHS)
def test_each_model_and_the_full_one_recover_the_truth(name):
    for model in (name, FULL):
        assert_recovers(gl.fit(exact(TRUTHS[name]), model), TRUTHS[name])


def test_the_hazard_can_be_placed_at_the_start_of_each_age():
    assert_recovers(gl.fit(exact(TRUTHS[FULL], 0), FULL, hazard_at="start"), TRUTHS[FULL])


@pytest.mark.parametrize("name", TRUTHS)
def test_wide_and_open_groups_take_the_central_death_rate(name):
    law, edges = TRUTHS[name], [60, 65, 70, 80, 83, 90, 95, 250]
    rows = [
        (x, y - x, *(1e4 * integrate.quad(f, x, y)[0] for f in (law.density, law.survival)))
        for x, y in zip(edges[:-1], edges[1:], strict=True)
    ]
    table = pd.DataFrame(rows, columns=["age", "width", "deaths", "exposure"], dtype=float)
    table.loc[table.index[-1], "width"] = np.inf
    assert_recovers(gl.fit(table, name), law)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_size_of_the_counts_does_not_move_the_estimates(denmark, scale):
    scaled = denmark.assign(deaths=denmark.deaths * scale, exposure=denmark.exposure * scale)
    one, other = (gl.fit(data, FULL, (65, 97)).table for data in (denmark, scaled))
    assert (other["status"] == "ok").all()
    assert_allclose(other[PARAMETERS], one[PARAMETERS], rtol=1e-3, atol=1e-6)


def test_the_unit_of_time_is_free():
    years = exact(TRUTHS[FULL], 0)
    days = years.assign(age=years.age * 365, exposure=years.exposure * 365, width=365)
    truth = gl.Law(0.003 / 365, 0.12 / 365, 0.004 / 365, 0.2, origin=60 * 365)
    assert_recovers(gl.fit(days, FULL, hazard_at="start"), truth)


def test_gompertz_agrees_with_rs_glm(denmark):
    rows = denmark.query("sex == 'male' and year == 2000 and 50 <= age <= 90")
    model = "glm(deaths ~ I(age - 49.5), poisson, d, offset = log(exposure), epsilon = 1e-12)"
    numbers = "coef(m), sqrt(diag(vcov(m))), logLik(m), deviance(m), AIC(m)"
    theirs = ask_r("stats", f"{{m <- {model}; c({numbers})}}", rows)
    row = gl.fit(rows, "gompertz").table.iloc[0]
    ours = np.log(row.a), row.b, row.a_se / row.a, row.b_se, row.loglik, row.deviance, row.aic
    assert_allclose(ours, theirs, rtol=1e-7)


def test_standard_errors_match_the_spread_of_simulated_estimates():
    base, samples = exact(TRUTHS[FULL]), 2000
    data = pd.concat([base] * samples, keys=range(samples), names=["sample"]).reset_index(level=0)
    data["exposure"] *= 50
    data["deaths"] = np.random.default_rng(1).poisson(50 * data["deaths"])
    table = gl.fit(data, FULL).table
    for name in [*PARAMETERS, "M"]:  # a standard deviation from 2,000 has an error of 1.6%
        assert_allclose(table[f"{name}_se"].mean(), table[name].std(), rtol=0.06)


def test_a_schedule_fits_the_same_alone_and_in_any_order(denmark):
    together = gl.fit(denmark, FULL, (65, 109)).table
    shuffled = gl.fit(denmark.sample(frac=1, random_state=0), FULL, (65, 109)).table
    assert_frame_equal(together, shuffled)
    alone = gl.fit(denmark.query("sex == 'male' and year == 2012"), FULL, (65, 109)).table
    assert_frame_equal(alone, together.tail(1).reset_index(drop=True))


def test_the_table_and_the_law_describe_the_same_fits(denmark):
    fits = gl.fit(denmark, "gompertz-makeham", (65, 90))
    assert list(fits.table.columns[:8]) == ["population", "sex", "year", *PARAMETERS, "M"]
    assert (fits.table[["origin", "n_ages", "gamma", "gamma_se"]] == [65, 26, 0, 0]).all(axis=None)
    assert_allclose(fits.law.hazard(65), fits.table.a + fits.table.c)


def test_hopeless_schedules_get_a_status_and_stop_no_other():
    good = exact(TRUTHS[FULL])
    schedules = {
        "ok": good,
        "no-data": good.assign(deaths=0.0, exposure=0.0),
        "too-few-ages": good.head(3),
        "no-deaths": good.assign(deaths=0.0),
        "not-increasing": good.assign(deaths=good.exposure * np.exp(-0.05 * good.age)),
        "at-bound": good.assign(deaths=good.exposure * np.where(good.age < 80, 0.02, 0.3)),
    }
    data = pd.concat(schedules, names=["expected"]).reset_index(level=0)
    fits = gl.fit(data, FULL)
    table = fits.table.set_index("expected")
    assert list(table["status"]) == list(table.index)
    assert_allclose(table.loc["ok", "b"], 0.12)
    has_estimates = table.index.isin(["ok", "at-bound"])
    assert list(table["b"].notna()) == list(has_estimates)
    assert list(table["b_se"].notna()) == list(table.index == "ok")
    for values in (fits.law.life_expectancy(70), fits.law.hazard(70), fits.law.median()):
        assert list(np.isfinite(values)) == list(has_estimates)


@pytest.mark.parametrize("model", TRUTHS)
@pytest.mark.parametrize("shape", ["flat", "first age", "last age"])
def test_data_without_a_slope_never_pass_as_ok(model, shape):
    deaths = {"flat": 5.0, "first age": 5.0 * (AGES == 60), "last age": 5.0 * (AGES == 104)}
    data = pd.DataFrame({"age": AGES, "deaths": deaths[shape], "exposure": 100.0})
    assert gl.fit(data, model).table["status"][0] != "ok"


def test_unusable_cells_are_left_out_with_a_warning():
    data = exact(TRUTHS[FULL]).assign(town="Odense")
    data.loc[[3, 4], "deaths"] = np.nan
    data.loc[10, "exposure"] = 0
    data.loc[20, ["deaths", "exposure"]] = 0  # carries no information, so no warning
    with pytest.warns(gl.DataWarning) as caught:
        fits = gl.fit(data, FULL)
    assert [str(warning.message) for warning in caught] == [
        "left out 2 cells with a missing value: town=Odense, age=63.0; town=Odense, age=64.0",
        "left out 1 cell with deaths but no exposure: town=Odense, age=70.0",
    ]
    assert fits.table["n_ages"][0] == len(AGES) - 4
    assert_recovers(fits, TRUTHS[FULL])


def test_zero_deaths_with_exposure_count():
    data = exact(TRUTHS["gompertz"])
    data.loc[0, "deaths"] = 0
    fits = gl.fit(data, "gompertz")
    assert fits.table["b"][0] > 0.1201
    assert_allclose((data.exposure * fits.law.hazard(AGES + 0.5)).sum(), data.deaths.sum())


def test_a_missing_key_is_a_schedule_of_its_own():
    data = pd.concat(exact(TRUTHS[FULL]).assign(town=town) for town in ("Odense", None))
    assert list(gl.fit(data, FULL).table["status"]) == ["ok", "ok"]


@pytest.mark.parametrize(
    "change, options, message",
    [
        (lambda d: d, {"model": "weibull"}, "unknown model"),
        (lambda d: d, {"ages": (90, 60)}, "first <= last"),
        (lambda d: d, {"ages": 60}, "ages must be"),
        (lambda d: d, {"ages": (0, 10)}, "the data cover 60-104"),
        (lambda d: d, {"hazard_at": "end"}, "hazard_at"),
        (lambda d: d.to_numpy(), {}, "must be a DataFrame"),
        (lambda d: d, {"bounds": {"gamma": 1000}}, "gamma can be at most 100"),
        (lambda d: pd.concat([d, d.age], axis=1), {}, "two columns of one name"),
        (lambda d: d.head(0), {}, "no rows"),
        (lambda d: d.drop(columns="exposure"), {}, "lacks the column 'exposure'"),
        (lambda d: d.assign(deaths=-d.deaths), {}, "deaths must be .* at age=60"),
        (lambda d: d.assign(exposure=np.inf), {}, "exposure must be finite"),
        (lambda d: d.assign(age=d.age.where(d.age != 70)), {}, "age must be finite"),
        (lambda d: d.assign(deaths="many"), {}, "'deaths' must hold numbers"),
        (lambda d: d.assign(width=0), {}, "width must be positive"),
        (lambda d: d.assign(width=5), {}, "overlap at age=61"),
        (lambda d: pd.concat([d, d]), {}, "repeat or overlap"),
        (lambda d: d.assign(status="married"), {}, "key column 'status'"),
    ],
)
def test_bad_input_is_named(change, options, message):
    with pytest.raises(ValueError, match=message):
        gl.fit(change(exact(TRUTHS[FULL])), **{"model": FULL} | options)


@pytest.mark.parametrize("deaths", [[0, 1], [0, 0, 0, 0, 0, 0, 2], [0] * 30 + [7]])
def test_deaths_at_the_last_age_alone_have_no_maximum(deaths):
    data = pd.DataFrame({"age": range(len(deaths)), "deaths": deaths, "exposure": 50})
    row = gl.fit(data, "gompertz").table.iloc[0]
    assert row["status"] == "at-bound" and np.isnan(row["b_se"])


@pytest.mark.parametrize("model", ["gompertz-makeham", "gamma-gompertz", "lognormal-gompertz"])
def test_a_hopeless_schedule_with_an_open_group_does_not_stop_the_others(model):
    falling = pd.DataFrame({"age": [0, 1, 2], "width": [1, 1, np.inf], "deaths": [1, 0, 0]})
    good = exact(TRUTHS[FULL]).assign(width=1.0)
    data = pd.concat([falling.assign(exposure=10, group=0), good.assign(group=1)])
    hopeless, other = gl.fit(data, model).table.itertuples()
    assert hopeless.status != "ok" and other.status == "ok"
    assert other.b == pytest.approx(gl.fit(good, model).table["b"][0], rel=1e-5)
