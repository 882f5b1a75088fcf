"""Paper 3: the notebook's formulas against mpmath, its routes against R, and its notes."""

import ast
from itertools import product

import mpmath
import nbformat
import numpy as np
import pandas as pd
import pytest
from joblib import Parallel, delayed
from numpy.testing import assert_allclose
from scipy import special

import gompertzlab as gl
from gompertzlab.estimation import imitations
from gompertzlab.estimation.objective import lognormal_mean, poisson_objective
from helpers import ROOT, ask_r

KEYS = ["population", "timeframe", "sex", "year"]
THREE = ["gamma", "inverse-gaussian", "lognormal"]
IN_R = {
    "gamma": "1 / (1 + v * s)",
    "inverse-gaussian": "1 / sqrt(1 + 2 * v * s)",
    # The trapezoidal rule in ln Z, around the mode -w of the survivors' density.
    "lognormal": """{
        w <- log1p(v * s); for (i in 1:8) w <- w - (w - v * s * exp(-w)) / (1 + w)
        y <- outer(sqrt(v / (1 + w)), seq(-8, 8, 0.8))
        weight <- exp(-(y^2 / 2 + w * (expm1(y) - y)) / v)
        exp(-w) * rowSums(weight * exp(y)) / rowSums(weight) }""",
    "truncated-normal": """{
        u <- sqrt(v) * s - 1 / sqrt(v); sqrt(v) * (dnorm(u) / (1 - pnorm(u)) - u) }""",
}


@pytest.fixture(scope="module")
def notebook():
    """The notebook's own formulas and methods, without its data."""
    wanted = {"truncated_normal", "stable_truncated_normal", "MEANS", "(BOX, START)"}
    wanted |= {"optim", "goptim", "DEoptim", "run", "race", "FOUR", "INADMISSIBLE", "IN_SIGMA"}
    names = {"np": np, "pd": pd, "gl": gl, "special": special, "imitations": imitations}
    names |= {"lognormal_mean": lognormal_mean, "poisson_objective": poisson_objective}
    names |= {"KEYS": KEYS, "product": product, "Parallel": Parallel, "delayed": delayed}
    for cell in nbformat.read(ROOT / "notebooks" / "03-admissible-frailties.ipynb", 4).cells:
        for node in ast.parse(cell.source).body if cell.cell_type == "code" else []:
            name = node.targets[0] if isinstance(node, ast.Assign) else None
            if (ast.unparse(name) if name else getattr(node, "name", "")) in wanted:
                exec(ast.unparse(node), names)
    return names


@pytest.fixture(scope="module")
def old_ages(hmd):
    source = gl.open_source(hmd)
    parts = [
        source.read(code, timeframe=timeframe)
        .query("sex != 'total' and age >= 80")
        .rename(columns={"cohort": "year"})
        .assign(population=code, timeframe=timeframe)
        for code in ("DNK", "FRATNP", "ITA", "JPN", "SWE")
        for timeframe in ("period", "cohort")
    ]
    return pd.concat(parts, ignore_index=True)[[*KEYS, "age", "deaths", "exposure"]]


def observed_to(last, rows):
    ages = rows.groupby(KEYS)["age"]
    return rows[(ages.transform("min") == 80) & (ages.transform("max") >= last)]


def aics(notebook, method, rows, means):
    rng = np.random.default_rng(1)
    aic = {n: notebook["run"](notebook[method], f, rows, rng)["aic"] for n, f in means.items()}
    return pd.DataFrame(aic)


def winners(notebook, method, rows, means):
    return aics(notebook, method, rows, means).idxmin(axis=1)


def rs_optim(name, rows, keys):
    """R's estimates and least value for each schedule, in sorted order."""
    rows = rows.assign(id=rows.groupby(keys).ngroup()).query("exposure > 0")
    expression = f"""sapply(split(d, d$id), function(one) {{
        f <- function(p) {{
            x <- one$age - 80; s <- p[1] / p[2] * expm1(p[2] * x); v <- p[3]
            mu <- p[1] * exp(p[2] * x) * ({IN_R[name]})
            value <- sum(one$exposure * mu - one$deaths * log(mu))
            if (is.finite(value)) value else 1e100
        }}
        o <- optim(c(0.01, 0.1, 0.01), f, method = 'L-BFGS-B', lower = 1e-8, upper = 1)
        c(o$par, o$value)
    }})"""
    return ask_r("stats", expression, rows).reshape(-1, 4)


def survivors_mean(density, s, breaks):
    top = max(mpmath.exp(-s * z) * density(z) for z in breaks[1:])  # quad's tolerance is absolute

    def moment(k):
        return mpmath.quad(lambda z: z**k * mpmath.exp(-s * z) * density(z) / top, breaks)

    with mpmath.workdps(30):
        return float(moment(1) / moment(0))


@pytest.mark.parametrize("v", [0.02, 0.3, 1])
@pytest.mark.parametrize("s", [0.5, 5, 100, 5000])
def test_the_papers_frailties_are_those_of_their_densities(notebook, s, v):
    breaks, at = [0, *np.geomspace(1e-5, 300, 40)], (np.array([[float(s)]]), np.array([[v]]))
    normal = survivors_mean(lambda z: mpmath.npdf(z, 1, v**0.5), s, breaks)
    assert_allclose(notebook["stable_truncated_normal"](*at), normal, rtol=1e-7)
    with np.errstate(all="ignore"):
        printed = notebook["truncated_normal"](*at)
    if v**0.5 * s - v**-0.5 > 8.3:
        assert not np.isfinite(printed)
    elif v**0.5 * s - v**-0.5 < 5:  # in between, it loses its digits
        assert_allclose(printed, normal, rtol=1e-6)
    lognormal = survivors_mean(lambda z: mpmath.npdf(mpmath.log(z), 0, v**0.5) / z, s, breaks)
    assert_allclose(notebook["MEANS"]["lognormal"](*at), lognormal, rtol=1e-6)


@pytest.mark.filterwarnings("ignore::DeprecationWarning:mpmath")  # pickling looks into every module
def test_a_race_in_two_processes_ends_as_in_one(notebook):
    rows = gl.sample_data().query("age >= 80 and year >= 2011").assign(timeframe="period")
    found = []
    for jobs in (1, 2):
        notebook.update(jobs=jobs, seed=1)
        found.append(notebook["race"]([notebook["optim"], notebook["DEoptim"]], THREE[:2], rows))
    pd.testing.assert_frame_equal(*found)


def test_rs_optim_returns_its_start_for_the_printed_truncated_normal():
    found = rs_optim("truncated-normal", gl.sample_data().query("age >= 80"), ["sex", "year"])
    assert_allclose(found[:, :3], [[0.01, 0.1, 0.01]] * len(found), atol=1e-9)


def test_rs_optim_has_our_winners_and_gives_the_gamma_two_thirds(notebook, old_ages):
    rows = observed_to(110, old_ages).query("year % 6 == 0")
    theirs = pd.DataFrame({name: rs_optim(name, rows, KEYS)[:, 3] for name in THREE}).idxmin(axis=1)
    ours = winners(notebook, "optim", rows, {name: notebook["MEANS"][name] for name in THREE})
    assert (ours.to_numpy() == theirs.to_numpy()).mean() > 0.97
    assert (theirs == "gamma").mean() == pytest.approx(2 / 3, abs=0.04)


def test_rounding_errors_give_the_printed_truncated_normal_a_false_peak(notebook, old_ages):
    rows = old_ages.query(
        "population == 'FRATNP' and timeframe == 'cohort' and sex == 'female' and year == 1854"
    )
    printed, stable = (
        poisson_objective(rows, notebook[name], hazard_at="start")
        for name in ("truncated_normal", "stable_truncated_normal")
    )
    rng, repeats = np.random.default_rng(1), np.zeros(10, int)
    false, true = (
        imitations.deoptim(lambda at, _, f=f: f(at, repeats), 10, notebook["BOX"], rng)
        for f in (printed, stable)
    )
    assert false.value.min() < true.value.min() - 0.5
    ours = gl.fit(rows, "truncated-normal-gompertz", hazard_at="start").table["deviance"][0]
    cells = rows.query("exposure > 0")
    perfect = (cells.deaths - special.xlogy(cells.deaths, cells.deaths / cells.exposure)).sum()
    assert_allclose(2 * (true.value.min() - perfect), ours, atol=0.01)


def test_ages_below_100_come_near_the_printed_range(notebook, old_ages):
    early = old_ages.query("year + (age + 1) * (timeframe == 'cohort') <= 2011")
    rows = observed_to(99, early).query("age < 100")
    schedules = rows[KEYS].drop_duplicates()["timeframe"]
    assert (len(schedules), sum(schedules == "period")) == (3120, 2 * 839)
    means = {name: notebook["MEANS"][name] for name in THREE}
    means["in sigma"] = notebook["IN_SIGMA"]["lognormal"]
    found = [aics(notebook, method, rows, means) for method in ("optim", "goptim")]
    shares = [
        100 * (aic.drop(columns=left_out).idxmin(axis=1) == "gamma").mean()
        for left_out in ("in sigma", "lognormal")
        for aic in found
    ]
    assert_allclose(shares, [71, 56, 75, 58], atol=0.7)


def test_the_release_of_2013_does_not_give_the_truncated_normal_42_percent(notebook, vintages):
    rows = pd.read_csv(vintages / "hmd-2013.csv.gz").assign(timeframe="period")
    rows = rows.query("age >= 80 and population != 'CHE' and year % 8 == 0 and exposure > 0")
    won = winners(notebook, "DEoptim", rows, notebook["MEANS"]) == "truncated-normal"
    assert won.mean() == pytest.approx(0.25, abs=0.05)
