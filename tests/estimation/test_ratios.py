"""Hazard ratios, and the age at which hazards cross."""

import re
import warnings

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gompertzlab as gl
from gompertzlab.errors import noted
from helpers import ask_r

DANES = gl.sample_data().query("sex != 'total' and year >= 2010 and 60 <= age <= 89")
RATIOS = {"sex": {"f": 1, "m": 1.6}, "region": {"east": 1, "north": 0.8, "west": 1.3}}


def exact(law):
    """Deaths without noise, in groups whose `a` is multiplied by RATIOS."""
    cells = pd.MultiIndex.from_product([*map(list, RATIOS.values()), range(60, 100)])
    cells = cells.to_frame(index=False, name=[*RATIOS, "age"]).assign(exposure=1e4)
    a = law.a * cells.sex.map(RATIOS["sex"]) * cells.region.map(RATIOS["region"])
    laws = gl.Law(a, law.b, law.c, law.gamma, law.frailty, 60)
    return cells.assign(deaths=cells.exposure * laws.hazard(cells.age + 0.5))


@pytest.mark.filterwarnings("ignore:the data reject one b")
@pytest.mark.parametrize("family", ["poisson", "quasipoisson"])
def test_ratios_are_those_of_a_poisson_regression(family):
    data = DANES.query("not (sex == 'male' and age < 65) and not (year == 2011 and age > 80)")
    found = gl.hazard_ratios(
        data, ["sex", "year"], reference={"year": 2011}, overdispersed=family != "poisson"
    )
    assert found.level.tolist() == ["male", 2010, 2012]
    assert found.reference.tolist() == ["female", 2011, 2011]
    script = f"""{{m <- glm(deaths ~ sex + relevel(factor(year), "2011") + I(age - 59.5), {family},
        d, offset = log(exposure), epsilon = 1e-12)
        c(coef(summary(m))[, 1:2], exp(confint.default(m)[2:4, ]), deviance(m),
          AIC(update(m, family = poisson)))}}"""
    fit = found.iloc[0]
    ours = [np.log(fit.a), *found.log_ratio, fit.b, fit.a_se / fit.a, *found.se, fit.b_se]
    ours += [*found.lower, *found.upper, fit.deviance, fit.aic]
    np.testing.assert_allclose(ours, ask_r("stats", script, data), rtol=1e-5)


@pytest.mark.parametrize(
    "model, law",
    [
        ("makeham", gl.Law(0.01, 0.1, 0.003)),
        ("beard", gl.Law(0.01, 0.1, gamma=0.3)),
        ("kannisto", gl.Law(0.01, 0.1, gamma=0.1)),
        ("gamma-gompertz-makeham", gl.Law(0.01, 0.12, 0.003, 0.2)),
        ("inverse-gaussian-gompertz", gl.Law(0.01, 0.12, 0, 0.3, "inverse-gaussian")),
    ],
)
def test_the_ratio_is_the_individuals_also_where_a_group_is_seen_late(model, law):
    data = exact(law).query("region != 'west' or age >= 75")
    found = gl.hazard_ratios(data, list(RATIOS), model)
    assert (found.status == "ok").all()
    np.testing.assert_allclose(found.ratio, [1.6, 0.8, 1.3], rtol=1e-4)
    truth = [law.a, law.b, law.c, law.gamma]
    np.testing.assert_allclose(found[["a", "b", "c", "gamma"]], [truth] * 3, rtol=1e-3)


def test_errors_match_the_scatter_under_frailty():
    cells = exact(gl.Law(0.01, 0.11, gamma=0.2)).query("region == 'east'")
    data = pd.concat([cells.assign(run=run) for run in range(60)])
    data["deaths"] = np.random.default_rng(1).poisson(data.deaths)
    found = gl.hazard_ratios(data, "sex", "gamma-gompertz")
    assert found.run.tolist() == list(range(60))
    z = (found.log_ratio - np.log(1.6)) / found.se
    assert abs(z.mean()) < 3 / np.sqrt(60) and abs(z.std() - 1) < 3 / np.sqrt(120)
    joint = gl.fit(data, "gamma-gompertz", shared=["b", "gamma"], across="sex").table
    a = joint.pivot(index="run", columns="sex", values="a")
    np.testing.assert_allclose(found.ratio, a.m / a.f, rtol=1e-5)
    np.testing.assert_allclose(found.b_se, joint.query("sex == 'f'").b_se, rtol=1e-4)


def test_lifespans_give_the_individual_level_fit(field):
    with noted():  # that its other columns are not used
        data = gl.read(field / "oldmort.rda", keys=["sex", "region"])
    found = gl.hazard_ratios(data, ["sex", "region"], reference={"sex": "male", "region": "town"})
    assert found.level.tolist() == ["female", "industry", "rural"]
    # Counting by single years of age moves the estimates by a small part of their errors.
    np.testing.assert_allclose(found.log_ratio, [-0.190, 0.207, 0.047], atol=0.002)
    np.testing.assert_allclose(found.se, [0.046, 0.085, 0.083], atol=0.001)
    assert found.b[0] == pytest.approx(0.0950, abs=3e-4)


PLAIN = exact(gl.Law(0.01, 0.1))
WEST, MEN = PLAIN.region == "west", PLAIN.sex == "m"


def test_the_factor_whose_slopes_differ_is_named_with_raos_test():
    data = PLAIN.assign(deaths=(PLAIN.deaths * np.exp(0.003 * WEST * (PLAIN.age - 80))).round())
    with noted(kind=gl.FitWarning) as found:
        gl.hazard_ratios(data, list(RATIOS))
    (message,) = found
    assert "one b for all levels of region" in message
    script = """{m <- glm(deaths ~ sex * region + age, poisson, d, offset = log(exposure))
        anova(m, update(m, . ~ . + region:age), test = "Rao")[2, 6]}"""
    assert re.search(r"p = (.*)\)", message)[1] == f"{ask_r('stats', script, data)[0]:.1g}"


def test_one_slope_is_seldom_rejected_when_it_is_true_however_small_the_groups():
    runs = 80
    cells = pd.MultiIndex.from_product([range(runs), range(10), range(60, 100, 2)])
    data = cells.to_frame(index=False, name=["run", "vial", "age"]).assign(exposure=4.0)
    law = gl.Law(0.01 + 0.002 * data.vial, 0.1, origin=60)
    data["deaths"] = np.random.default_rng(0).poisson(4 * law.hazard(data.age + 0.5))
    with noted(kind=gl.FitWarning) as found:
        gl.hazard_ratios(data, "vial")
    assert sum("reject one b" in message for message in found) <= stats.binom.ppf(0.99, runs, 0.01)


def test_groups_of_one_row_are_no_stray_key():
    ages = pd.DataFrame({"clinic": list("pqrst"), "age": [60, 65, 70, 75, 80]})
    single = PLAIN.query("sex == 'f' and region == 'east'").merge(ages, on="age")
    data = pd.concat([single, single.assign(sex="m", age=single.age[::-1].to_numpy())])
    with warnings.catch_warnings(action="error"):
        assert len(gl.hazard_ratios(data, ["sex", "clinic"])) == 5
    with pytest.warns(gl.DataWarning, match="'row' splits"), pytest.raises(ValueError):
        gl.hazard_ratios(data.assign(row=range(10)), ["sex", "clinic"])


@pytest.mark.parametrize(
    "data, options, message",
    [
        (PLAIN.assign(deaths=PLAIN.deaths * ~WEST), {}, "region='west', with no deaths"),
        (PLAIN[~WEST | (PLAIN.age > 90)], {"ages": (60, 80)}, "region='west', with no exposure"),
        (PLAIN[WEST == MEN], {}, "sex='m', region='west' are confounded"),
        (
            PLAIN[MEN | ~WEST].assign(deaths=PLAIN.deaths * (WEST == MEN)),
            {},
            "sex='m', region='west' are 0 or infinite",
        ),
        (PLAIN[MEN], {}, "sex has only the level 'm'"),
        (PLAIN.assign(region=PLAIN.region.mask(WEST)), {}, "some rows have no region"),
        (PLAIN, {"reference": {"region": "south"}}, "region='south' is not among"),
        (PLAIN, {"reference": "east"}, "reference must map"),
        (PLAIN, {"ages": (70, 70)}, "more than one age"),
        (PLAIN, {"level": 95}, "between 0 and 1"),
        (PLAIN.rename(columns={"sex": "gender"}), {}, "no key 'sex'"),
    ],
)
def test_what_cannot_be_estimated_is_named(data, options, message):
    with pytest.raises(ValueError, match=message):
        gl.hazard_ratios(data, list(RATIOS), **options)


def test_ratios_need_a_factor():
    with pytest.raises(ValueError, match="name the factors to compare; the data have .*'sex'"):
        gl.hazard_ratios(gl.sample_data(), [], ages=(65, 97))


def test_categories_set_the_order_and_an_unused_one_is_named():
    region = pd.Categorical(PLAIN.region, ["south", "west", "east", "north"])
    with pytest.warns(gl.DataWarning, match="'south'.* no rows"):
        found = gl.hazard_ratios(PLAIN.assign(region=region), ["region", "sex"])
    assert found.reference.tolist() == ["west", "west", "f"]
    np.testing.assert_allclose(found.ratio, [1 / 1.3, 0.8 / 1.3, 1.6])


def test_a_group_without_deaths_counts_if_its_levels_have_some():
    data = PLAIN.assign(deaths=PLAIN.deaths.round() * ~(WEST & MEN))
    with pytest.warns(gl.FitWarning):
        found = gl.hazard_ratios(data, list(RATIOS))
    script = "coef(glm(deaths ~ sex + region + age, poisson, d, offset = log(exposure)))[2:4]"
    np.testing.assert_allclose(found.log_ratio, ask_r("stats", script, data), rtol=1e-5)


def test_rates_and_failed_fits_get_no_errors():
    found = gl.hazard_ratios(PLAIN.assign(basis="rates"), list(RATIOS))
    np.testing.assert_allclose(found.ratio, [1.6, 0.8, 1.3])
    assert found[["se", "lower", "p_value", "aic"]].isna().all(axis=None)
    falling = gl.hazard_ratios(PLAIN.assign(deaths=200.0 - PLAIN.age), list(RATIOS))
    assert (falling.status == "not-increasing").all() and falling.ratio.isna().all()


def test_gompertz_hazards_cross_where_the_formula_says():
    b = np.array([[0.08, 0.09], [0.1, 0.12]])
    found = gl.crossover_age(gl.Law(0.01, 0.1, origin=60), gl.Law(0.02, b, origin=60))
    np.testing.assert_allclose(found, [60 + np.log(2) / (0.1 - b[0]), [np.nan] * 2])


def test_each_of_two_crossings_can_be_found():
    one, other = gl.Law(0.01, 0.1, origin=50), gl.Law(0.005, 0.14, gamma=0.1, origin=50)

    def gap(t):
        selection = 1 + 0.005 * 0.1 / 0.14 * mpmath.expm1(0.14 * t)
        return 0.01 * mpmath.exp(0.1 * t) - 0.005 * mpmath.exp(0.14 * t) / selection

    found = [gl.crossover_age(one, other), gl.crossover_age(other, one, ages=(80, 120))]
    roots = [50 + float(mpmath.findroot(gap, ends, "anderson")) for ends in ((10, 30), (30, 60))]
    np.testing.assert_allclose(found, roots, rtol=1e-10)


@pytest.mark.parametrize("frailty", ["gamma", "inverse-gaussian", "lognormal", "beta", "weibull"])
def test_hazards_that_converge_do_not_cross(frailty):
    low, high = (gl.Law(a, 0.1, 0.001, 0.2, frailty) for a in (2e-5, 4e-5))
    assert np.isnan(gl.crossover_age(low, low))
    assert np.isnan(gl.crossover_age(low, high, ages=(0, 105)))
    if frailty == "gamma":
        assert np.isnan(gl.crossover_age(low, high))


def test_fits_cross_row_by_row():
    fits = gl.fit(DANES, "gompertz")
    women, men = fits.select(sex="female"), fits.select(sex="male")
    by_hand = 60 + np.log(men.law.a / women.law.a) / (women.law.b - men.law.b)
    by_hand[(by_hand < 60) | (by_hand > 300)] = np.nan
    np.testing.assert_allclose(gl.crossover_age(women, men, ages=(60, 300)), by_hand)
    for arguments, message in [
        ((women, fits), "cannot be paired"),
        ((women, DANES), "not a DataFrame"),
        ((women, men, (0, 50)), "before a law's origin"),
        ((women, men, 80), "ages must be"),
        ((gl.Law([1, 2], 1), gl.Law([1, 2, 3], 1)), "shapes .* cannot be paired"),
    ]:
        with pytest.raises(ValueError, match=message):
            gl.crossover_age(*arguments)


def test_fits_are_paired_by_their_keys():
    fits = gl.fit(DANES, "gompertz")
    women, men = fits.select(sex="female"), fits.select(sex="male")
    expected = gl.crossover_age(women.law, men.law, ages=(60, 1000))
    assert len(set(expected[np.isfinite(expected)])) == 3
    found = gl.crossover_age(women.take([1, 2, 0]), men.take([2, 1, 0]), ages=(60, 1000))
    np.testing.assert_allclose(found, expected[[1, 2, 0]])
    assert gl.crossover_age(women.take(0), men).shape == (3,)
    with pytest.raises(ValueError, match="1 schedule.* of the first have no partner.*year=2010"):
        gl.crossover_age(women.select(year=[2010, 2011]), men.select(year=[2011, 2012]))
    with pytest.raises(ValueError, match="of the second have no partner, such as year=2012"):
        gl.crossover_age(women.select(year=[2010, 2011]), men)


def counties(count):
    rng = np.random.default_rng(1)
    keys = {"sex": ["f", "m"], "county": range(count), "job": list("abc"), "age": [60, 70, 80]}
    data = pd.MultiIndex.from_product(keys.values()).to_frame(index=False, name=list(keys))
    data["exposure"] = rng.uniform(500, 5000, len(data))
    level = rng.normal(0, 0.3, count)[data.county] + 0.4 * (data.sex == "m") + 0.1 * data.age - 10
    return data.assign(deaths=rng.poisson(data.exposure * np.exp(level)))


def test_a_factor_of_many_levels_among_others_gives_rs_regression():
    data = counties(40).query("(county + (job == 'b')) % 7 != 3 or sex == 'f'")
    found = gl.hazard_ratios(data, ["sex", "county", "job"], reference={"county": 17, "job": "b"})
    script = """coef(summary(glm(deaths ~ sex + relevel(factor(county), "17")
        + relevel(factor(job), "b") + I(age - 59.5), poisson, d, offset = log(exposure),
        epsilon = 1e-12)))[, 1:2]"""
    fit = found.iloc[0]
    ours = [np.log(fit.a), *found.log_ratio, fit.b, fit.a_se / fit.a, *found.se, fit.b_se]
    np.testing.assert_allclose(ours, ask_r("stats", script, data), rtol=1e-5, atol=1e-7)


def test_regions_made_of_counties_are_confounded_with_them_in_a_short_message():
    data = counties(300).eval("region = county // 100")
    with pytest.raises(
        ValueError, match="region=1, region=2, county=100, .* and 190 more are conf"
    ):
        gl.hazard_ratios(data, ["region", "county", "sex", "job"])
