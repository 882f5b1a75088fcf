"""For the notebook on life expectancies: its parameters, and the searches of its appendix."""

from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any

import mpmath as mp
import numpy as np
import pandas as pd
from scipy import optimize, special

from ..data.holdings import Holdings
from ..data.populations import short_name
from ..mathematics.arrays import Array
from ..mathematics.closed_forms import Number
from ..mathematics.law import Law
from ..report import check
from ..report.words import span

PAPER_YEARS = {"SWE": 2010, "DEUTNP": 2009, "JPN": 2009, "USA": 2007}
SEXES = {"total": "both sexes", "female": "women", "male": "men"}
# Round guesses at a, b and c for adults, in every combination.
GUESSES = list(product([1e-5, 1e-4, 1e-3], [0.08, 0.1, 0.12, 0.14], [1e-4, 5e-4, 1e-3]))


def choose_schedules(held: Holdings, schedules: Any = None) -> list[tuple[str, int]]:
    """The populations and years in `schedules`, or else one year of each population.

    That is the last year asked for, or the paper's (2010 for a population that it lacks), or the
    last in the data. A lone population gets up to three earlier years too, ten years apart.
    """
    if schedules not in (None, []):
        pairs = [schedules] if check.is_code_and_year(schedules) else schedules
        are_pairs = (
            isinstance(pairs, list | tuple) and pairs and all(map(check.is_code_and_year, pairs))
        )
        check.that(are_pairs, 'pairs such as [["SWE", 2010], ["USA", 2007]]', schedules=schedules)
        for code, year in pairs:
            held.require(code, year, name="schedules")
        return list(dict.fromkeys((str(code), int(year)) for code, year in pairs))
    chosen = []
    for code in held.several(PAPER_YEARS):
        years, usual = held.years_of(code, held.years), PAPER_YEARS.get(code, 2010)
        chosen.append((code, usual if usual in years and not held.years else years[-1]))
    if len(chosen) > 1:
        return chosen
    code, last = chosen[0]
    return [(code, year) for year in range(last - 30, last + 1, 10) if year in years]


def read_schedules(held: Holdings, schedules: Any = None, sex: str = "total") -> pd.DataFrame:
    """The chosen schedules' counts, each under a name such as "Sweden 2010".

    Where the data have only one sex, it is their "total", and the name says which it is.
    """
    check.that(sex in list(SEXES), "total, female or male", sex=sex)
    parts = []
    for code, year in choose_schedules(held, schedules):
        rows, name, own = held.counts(code, year, total=True), f"{short_name(code)} {year}", sex
        sexes = list(rows["sex"].unique())
        if sex == "total" and sex not in sexes:
            own, name = sexes[0], f"{name}, {SEXES[sexes[0]]}"
        check.that(own in sexes, f"one that {name} has ({', '.join(sexes)})", sex=sex)
        parts.append(rows[rows["sex"] == own].assign(schedule=name))
    return pd.concat(parts, ignore_index=True).drop(columns=["population", "year"])


def check_ages(ages: Any, counts: pd.DataFrame) -> None:
    """They are a first and a last, which may be infinite, and the data have some of them."""
    is_open = isinstance(ages, list | tuple) and len(ages) == 2 and ages[1] == np.inf
    if is_open:
        check.not_negative(ages=ages[0])
    else:
        check.span(ages=ages)
    among = f"among the data's, {span(counts['age'])}"
    check.that(counts["age"].between(*ages).any(), among, ages=ages)


def check_societies(modern: Any, hunter_gatherer: Any, frailty_shape: Any, interval: Any) -> None:
    """The parameters of Tables 4 and 5 are such that the paper's expansions exist."""
    for name, abc in {"modern": modern, "hunter_gatherer": hunter_gatherer}.items():
        check.that(isinstance(abc, list | tuple) and len(abc) == 3, "[a, b, c]", **{name: abc})
        for value in abc:
            check.not_negative(**{name: value})
        check.that(abc[0] > 0 and abc[2] < abc[1], "[a, b, c] with a > 0 and c < b", **{name: abc})
    a, b, _ = modern
    check.positive(frailty_shape=frailty_shape)
    check.that(frailty_shape > a / b, "above the modern a/b", frailty_shape=frailty_shape)
    ends = check.numbers(makeham_interval=interval)
    check.that(len(ends) == 2, "two different numbers", makeham_interval=interval)
    last_node = np.mean(ends) + np.ptp(ends) * np.sqrt(3) / 4  # of three Chebyshev nodes
    check.that(last_node < b, "below the modern b", makeham_interval=interval)


def best_at(gamma: float, fitted: Law, rows: pd.DataFrame) -> tuple[Law, float]:
    """The most likely law with this gamma, and its deviance, searching from a `fitted` law.

    The deviance is a sum of squared residuals, so this is least squares, and shares no search
    with `gl.fit`.
    """
    age, width, deaths, exposure = rows[["age", "width", "deaths", "exposure"]].to_numpy().T
    is_open = np.isinf(width)

    def from_working(theta: Array) -> Law:
        return Law(np.exp(theta[0]), theta[1], theta[2], gamma, origin=fitted.origin)

    def residuals(theta: Array) -> Array:
        law = from_working(theta)
        rate = law.hazard(age + 0.5)
        if is_open.any():
            rate[is_open] = 1 / law.life_expectancy(age[is_open])
        size = np.sqrt(2 * np.maximum(special.kl_div(deaths, exposure * rate), 0))
        return np.asarray(np.sign(deaths - exposure * rate) * size)

    start = np.array([np.log(fitted.a), fitted.b, fitted.c + 1e-5])
    limits = [start[0] - 50, fitted.b / 100, 0], [start[0] + 50, 2 * fitted.b, np.inf]
    with np.errstate(all="ignore"):  # a trial step may overflow, and is then shortened
        found = optimize.least_squares(residuals, start, bounds=limits, x_scale="jac")
    return from_working(found.x), 2 * float(found.cost)


def nelder_mead(rows: pd.DataFrame, fitted: Law, gammas: Sequence[float]) -> pd.DataFrame:
    """Where the simplex method ends from each of GUESSES, for each starting gamma.

    It gets the plain Poisson likelihood, without bounds or scaling, and the first simplex and the
    stopping rule of R's `optim`. SciPy contracts a simplex by another rule than R, so single runs
    differ. `excess` is the deviance at the end, less that of the `fitted` law.
    """
    age, deaths, exposure = rows[["age", "deaths", "exposure"]].to_numpy().T
    t = age + 0.5 - fitted.origin

    def objective(theta: Sequence[float] | Array) -> float:
        a, b, gamma, c = theta
        growth = np.exp(b * t)
        rate = a * growth / (1 + gamma * a / b * (growth - 1)) + c
        value = exposure @ rate - deaths @ np.log(rate)
        return float(value) if np.isfinite(value) else 1e35  # as R replaces it

    runs, lowest = [], objective([fitted.a, fitted.b, fitted.gamma, fitted.c])
    for gamma, (a, b, c) in product(gammas, GUESSES):
        start = np.array([a, b, gamma, c])
        simplex = np.vstack([start, start + 0.1 * start.max() * np.eye(4)])
        tolerance = np.sqrt(np.finfo(float).eps) * abs(objective(start))
        options = {"initial_simplex": simplex, "fatol": tolerance, "xatol": np.inf, "maxfev": 500}
        with np.errstate(all="ignore"):  # it tries negative hazards
            end = optimize.minimize(objective, start, method="Nelder-Mead", options=options)
        runs.append((gamma, end.x[2], 2 * (end.fun - lowest), end.success))
    return pd.DataFrame(runs, columns=["start", "gamma", "excess", "success"])


def eq_13(a: Number, b: Number, c: Number) -> Number:
    """Eq. 13 for any c but 0 and b, even one that no law has."""
    return 1 / c - (a / b * mp.exp(mp.euler - 1)) ** (c / b) / (c * (1 - c / b))


def eq_10(a: Number, b: Number, c: Number, k: Number, lam: Number) -> Number:
    """Eq. 10 at birth, likewise, with the frailty's shape and rate kept apart."""
    w = 1 - b * lam / a
    series = (1 - w) ** -k * (b * k / c + 1) * (1 + k / (1 - c / b) / (1 - w))
    rest = (-w) ** (-k - c / b) * mp.gamma(k + 1 + c / b) * mp.gamma(-c / b) / mp.gamma(k)
    return (b * lam / a) ** k / (b * k + c) * (series + rest)


def elasticity(formula: Callable[..., Number], point: Mapping[str, float], name: str) -> float:
    """The formula's elasticity in a, b, c, k, λ or k*, by numerical differentiation."""
    raised = {"λ": ["lam"], "k*": ["k", "lam"]}.get(name, [name])

    def moved(h: Number) -> Number:
        return formula(**{p: value * mp.exp(h * (p in raised)) for p, value in point.items()})

    with mp.workdps(50):
        return float(mp.diff(moved, 0) / moved(mp.mpf(0)))
