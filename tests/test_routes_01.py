"""Paper 1: its routes by other means, and the evidence for the causes that its notes state."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize

import gompertzlab as gl
from gompertzlab.report.scorecard import Scorecard
from gompertzlab.reproduce import COMMITTED
from helpers import ask_r, older_release

NAME = "01-misspecification"
CARD = Scorecard(NAME, True)
TABLE_1 = CARD.printed("table-1").astype(float)
MODELS = {"GM": "gompertz-makeham", "ΓGM": "gamma-gompertz-makeham"}
ROWS = pd.read_csv(COMMITTED / NAME / "scorecard.csv", index_col=["exhibit", "quantity"])


def schedule(data, row):
    _, year, age, sex = row.split(", ")
    return data[(data.year == int(year)) & (data.sex == sex) & (data.age >= int(age))], int(age)


@pytest.fixture(scope="module")
def sweden_2013(vintages):
    return older_release(vintages, "hmd-2013", "SWE")


def test_the_scored_differences_are_those_of_the_printed_columns():
    assert_allclose(TABLE_1["GM less LT"], TABLE_1.GM - TABLE_1.LT, atol=1e-9)
    assert_allclose(TABLE_1["ΓGM less GM"], TABLE_1.ΓGM - TABLE_1.GM, atol=1e-9)


def test_a_counted_level_has_a_tolerance_below_the_contrast_in_its_row():
    levels = CARD.published().query("rule == 'revision' and column in ['LT', 'G', 'ΓG']")
    assert len(levels) == 45
    for exhibit, row, column in levels[["exhibit", "row", "column"]].to_numpy():
        printed = (
            CARD.printed(exhibit).filter(["LT", "G", "ΓG", "GM", "ΓGM"]).astype(float).loc[row]
        )
        assert ROWS.tolerance[exhibit, f"{row}: {column}"] < printed.max() - printed.min()


@pytest.mark.parametrize("row", TABLE_1.index)
def test_the_release_of_2013_gives_table_1_but_for_one_row(sweden_2013, row):
    counts, age = schedule(sweden_2013, row)
    assert gl.longevity(counts, min_deaths=1).e[0] == pytest.approx(TABLE_1.LT[row], abs=0.015)
    for name, model in MODELS.items():
        law = gl.fit(counts, model, (age, 109), "start").law[0]
        gap = abs(law.survival(np.arange(age, 131)).sum() - TABLE_1[name][row])
        assert gap > 0.3 if row == "Sweden, 1900, 30, female" else gap < 0.01


def test_deoptim_scatters_to_both_sides_of_the_printed_gaps_between_the_models(sweden_2013):
    runs = """{
      set.seed(1); x <- d$age - min(d$age); D <- d$deaths; E <- d$exposure
      s <- function(p, x) p[1] / p[2] * expm1(p[2] * x)
      loss <- function(p) {
        mu <- p[1] * exp(p[2] * x) / (1 + p[4] * s(p, x)) + p[3]
        value <- sum(E * mu - D * log(mu)); if (is.finite(value)) value else 1e100
      }
      e <- c()  # of up to 100 runs; once both sides are seen, more could change nothing
      while (length(e) < 100 && !(any(e < d$printed[1]) && any(e > d$printed[1]))) {
        p <- DEoptim::DEoptim(loss, rep(1e-10, 4), rep(1, 4), list(trace = FALSE))$optim$bestmem
        e <- c(e, sum((1 + p[4] * s(p, 0:100))^(-1 / p[4]) * exp(-p[3] * 0:100)))
      }
      e
    }"""
    rows = CARD.published().query("note == 'random-search'")
    assert len(rows) == 3
    for row in rows["row"]:
        counts, age = schedule(sweden_2013.query("exposure > 0 and age < 110"), row)
        makeham = gl.fit(counts, MODELS["GM"], hazard_at="start").law[0]
        printed = makeham.survival(np.arange(age, 131)).sum() + TABLE_1["ΓGM less GM"][row]
        found = ask_r("DEoptim", runs, counts.assign(printed=printed))
        assert found.min() < printed < found.max()


def test_rates_scaled_to_the_printed_life_table_give_the_printed_models(hmd):
    men = gl.open_source(hmd).read("FRATNP", 1999)
    men = men.query("sex == 'male' and age >= 80 and exposure > 0")
    printed = CARD.printed("table-3").astype(float)
    band = (men.age.clip(upper=105).astype(int) - 80) // 5

    def starters(logs):
        return men.assign(exposure=men.exposure / np.exp(logs[band]) + men.deaths / 2)

    def life_table(logs):
        alive = np.cumprod([1, *(1 - men.deaths / starters(logs).exposure).iloc[:-1]])
        return (alive[::-1].cumsum()[::-1] / alive - 0.5)[:30:5]

    logs = optimize.fsolve(lambda logs: life_table(logs) - printed.LT.dropna(), np.zeros(6))
    cells = CARD.published().query("note == 'database' and column != 'LT'")
    assert len(cells) == 6
    for age, column in cells[["row", "column"]].to_numpy():
        model = {"G": "gompertz", "ΓG": "gamma-gompertz"}[column]
        law = gl.fit(starters(logs), model, (80, 109), "start").law[0]
        gap = law.life_expectancy(int(age)) - printed[column][age]
        assert abs(gap) < ROWS.tolerance["table-3", f"{age}: {column}"]


def test_r_gives_the_route_of_table_2(hmd):
    women = gl.open_source(hmd).read("FRATNP", 1999).query("sex == 'female' and 80 <= age <= 109")
    fit = "coef(glm(deaths ~ I(age - 80), quasipoisson, d, offset = log(exposure + deaths / 2)))"
    log_a, b = ask_r("stats", fit, women)
    e, _ = integrate.quad(lambda t: np.exp(-np.exp(log_a + 20 * b) / b * np.expm1(b * t)), 0, 40)
    assert float(ROWS.by_route["table-2", "100: G"]) == pytest.approx(e, rel=1e-4)


def test_cal_is_life_expectancy_if_mortality_is_steady():
    cal = pd.read_csv(COMMITTED / NAME / "extra-cal.csv", index_col=0).loc["0% a year"]
    truth = gl.Law(2e-5, 0.09, 0.001)
    error = gl.limiting_law(truth, "gompertz").life_expectancy(0) / truth.life_expectancy(0) - 1
    assert cal["G for GM"] == pytest.approx(100 * error, abs=0.005)
