"""The evidence for the deceleration notebook's causes, and checks of its test of the breaks."""

import ast

import nbformat
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gompertzlab as gl
from gompertzlab.data.populations import short_name
from gompertzlab.report.scorecard import Scorecard
from helpers import ROOT, ask_r

LAST_YEARS = {"FRATNP": 2012, "JPN": 2012, "SWE": 2011, "RUS": 2010, "UKR": 2009, "USA": 2010}
PRINTED = Scorecard("05-deceleration", True).printed("table-1").astype(float)


@pytest.fixture(scope="module")
def notebook():
    """The notebook's functions for the test of the breaks."""
    cells = nbformat.read(ROOT / "notebooks" / "05-deceleration.ipynb", 4).cells
    code = ast.parse("\n".join(cell.source for cell in cells if cell.cell_type == "code"))
    code.body = [
        node for node in code.body if getattr(node, "name", "") in ("bends", "against_chance")
    ]
    names = {"np": np, "stats": stats, "seed": 1, "placements": 99, "min_peaks": 15}
    exec(compile(code, "notebook", "exec"), names)
    return names


def papers_years(data):
    known = data[data["sex"] != "total"].dropna()
    return known[known["year"].between(1970, known["population"].map(LAST_YEARS))]


@pytest.fixture(scope="module")
def counts(hmd):
    return papers_years(gl.read(hmd, populations=list(LAST_YEARS), years=(1970, 2012)))


def measures(data):
    """Longevity and x*, with eq. 10 at a floored c as `route`."""
    fits, life = gl.fit(data, "gamma-gompertz-makeham", (65, 109)), gl.longevity(data)
    a, b, gamma, c = fits.law.a, fits.law.b, fits.law.gamma, np.maximum(fits.law.c, 1e-6)
    k = (b + c * gamma) * c
    route = 65 + np.log((k + np.sqrt(k * (k + 4 * b * (b - a * gamma)) / gamma)) / (2 * a * b)) / b
    table = life.rename(columns={"e": "e0", "median": "Md", "mode": "M"})
    return table.assign(ours=fits.law.deceleration_age(), route=route)


def gaps(data, sex, pairs):
    """How far one series' correlations, by the route, are from the printed ones."""
    table = measures(data[data["sex"] == sex]).rename(columns={"route": "x*"})
    printed = PRINTED.loc[f"{short_name(table['population'][0])}, {sex}"]
    return np.array([abs(table[p].corr(table[q]) - printed[f"{p} and {q}"]) for p, q in pairs])


def with_widths(data):
    return data.assign(width=np.where(data["age"] == 110, np.inf, 1.0))


def test_an_older_release_closes_the_gap_for_american_women(counts, vintages):
    old = papers_years(pd.read_csv(vintages / "hmd-2015.csv.gz")).query("population == 'USA'")
    pairs = [("e0", "x*"), ("Md", "x*"), ("M", "x*")]
    assert gaps(with_widths(old), "female", pairs).max() < 0.015
    assert gaps(counts.query("population == 'USA'"), "female", pairs).min() > 0.02


def test_an_older_release_closes_the_gap_for_the_mode_of_french_men(counts, vintages):
    france = counts.query("population == 'FRATNP'")
    old = france.merge(pd.read_csv(vintages / "rates-2017.csv.gz")).dropna()
    old["deaths"] = old.pop("rate") * old["exposure"]
    pairs = [("e0", "M"), ("Md", "M")]
    assert gaps(old, "male", pairs).max() < 0.005
    assert gaps(france, "male", pairs).min() > 0.02


def test_the_route_adds_only_ages_below_those_fitted(counts):
    added = measures(counts).query("ours.isna()")["route"]
    assert len(added) == 35
    assert added.max() < 65


@pytest.mark.parametrize("x_star", ["ours", "route"])
def test_women_decelerate_later_in_three_countries(counts, x_star):
    typical = measures(counts).groupby(["population", "sex"])[x_star].median().unstack()
    assert list(typical.query("female > male").index) == ["JPN", "SWE", "USA"]


def test_chance_decides_which_measure_is_nearest_for_japanese_men(counts):
    def lead(data):
        table = measures(data)
        return ((table["e0"] - table["ours"]).abs() - (table["Md"] - table["ours"]).abs()).mean()

    men, rng = counts.query("population == 'JPN' and sex == 'male'"), np.random.default_rng(0)
    spread = np.std([lead(men.assign(deaths=rng.poisson(men["deaths"]))) for _ in range(40)])
    assert abs(lead(men)) < 0.05 < spread < 0.2


def test_the_french_womens_break_of_1875_is_nearly_a_tie(hmd):
    women = gl.read(hmd, populations="FRATNP", years=(1816, 1900), timeframe="cohort")
    women, year = women.query("sex == 'female'"), np.arange(1816, 1901)
    series = [
        gl.longevity(women.rename(columns={"cohort": key}))["e"] for key in ("cohort", "year")
    ]
    lines = [gl.segmented(year, e0, 3, min_breaks=3) for e0 in series]
    assert_allclose(lines[0].breaks["at"], [1824, 1840, 1867], atol=0.5, rtol=0)
    assert_allclose(lines[1].breaks["at"], [1871, 1875, 1883], atol=0.6, rtol=0)
    for e0 in series:
        hinges = (np.maximum(year[:, None] - line.breaks["at"].to_numpy(), 0) for line in lines)
        first, second = (np.linalg.lstsq(np.c_[year**0, year, h], e0)[1] for h in hinges)
        assert first == pytest.approx(second, rel=0.01)


def test_bends_agree_with_r(notebook):
    year = np.arange(1970.0, 2011)
    value = 0.2 * np.maximum(year - 1980.5, 0) + np.random.default_rng(1).normal(0, 0.5, 41)
    slopes, significant, share = notebook["bends"](year, value, np.array([[1980.5, 2000]]))
    models = "m <- lm(y ~ x + pmax(x - 1980.5, 0) + pmax(x - 2000, 0), d); s <- lm(y ~ x, d)"
    wanted = "c(cumsum(coef(m)[-1]), 1 - deviance(m) / deviance(s), coef(summary(m))[3:4, 4])"
    theirs = ask_r("stats", f"{{{models}; {wanted}}}", pd.DataFrame({"x": year, "y": value}))
    assert_allclose([*slopes[0], *share], theirs[:4], rtol=1e-5)
    assert list(significant[0]) == [p < 0.05 for p in theirs[4:]] == [True, False]


def test_the_breaks_beat_chance_only_where_there_is_a_link(notebook):
    rng, year = np.random.default_rng(5), np.arange(1970, 2011)
    walks = [pd.DataFrame({"year": year, "e0": rng.normal(size=41).cumsum()}) for _ in range(40)]
    pool = [(rows, gl.segmented(rows["year"], rows["e0"])) for rows in walks]

    def passes(link):
        lines, values = {}, []
        for i, chosen in enumerate(rng.choice(len(pool), 8, replace=False)):
            rows, line = pool[chosen]
            lines[i] = rows.set_axis(rows.index + 41 * i), line
            values.append(link * rows["e0"] + rng.normal(size=41).cumsum())
        share = notebook["against_chance"](lines, pd.concat(values, ignore_index=True))[1]
        return np.mean(share >= share[0]) <= 0.05

    assert np.mean([passes(0) for _ in range(100)]) <= 0.1
    assert np.mean([passes(2) for _ in range(20)]) >= 0.8
