"""Data with a known truth, and what a model makes of them."""

import numpy as np
import pandas as pd

from ..mathematics.arrays import Array
from ..mathematics.law import Law
from ..mathematics.simulation import drawn_counts, expected_counts
from .fit import fit
from .layout import Ages


def _tidy(law: Law, deaths: Array, exposure: Array, age_class: Array) -> pd.DataFrame:
    age = law.origin + age_class
    return pd.DataFrame({"age": age, "width": 1.0, "deaths": deaths, "exposure": exposure})


def simulate(
    law: Law, n: int, samples: int = 1, seed: int | np.random.Generator | None = None
) -> pd.DataFrame:
    """Draw cohorts from a law, and count their deaths and exact person-years by single age.

    Parameters
    ----------
    law : Law
        A single law. The cohorts start at its origin.
    n : int
        The number of lifespans in a cohort. Only one cohort's are held at a time.
    samples : int
        The number of cohorts.
    seed : int, Generator or None
        Of the random numbers.

    Returns
    -------
    DataFrame
        A tidy table, whose key `sample` numbers the cohorts.

    Examples
    --------
    >>> cohorts = gl.simulate(gl.Law(a=0.01, b=0.1), n=10_000, samples=2, seed=1)
    >>> gl.fit(cohorts, "gompertz").table["b"].round(2).tolist()
    [0.1, 0.1]
    """
    if samples < 1:
        raise ValueError(f"samples must be at least 1, not {samples}")
    rng = np.random.default_rng(seed)
    deaths, exposure = zip(*(drawn_counts(law, n, rng) for _ in range(samples)), strict=True)
    classes = [len(counts) for counts in deaths]
    age_class = np.concatenate([np.arange(count, dtype=float) for count in classes])
    table = _tidy(law, np.concatenate(deaths), np.concatenate(exposure), age_class)
    table.insert(0, "sample", np.arange(samples).repeat(classes))
    return table


def expected(law: Law, n: float = 1.0) -> pd.DataFrame:
    """A tidy table of the deaths and person-years by single age that a cohort has on average.

    Parameters
    ----------
    law : Law
        A single law. The cohort starts at its origin.
    n : float
        The size of the cohort.

    Examples
    --------
    >>> gl.expected(gl.Law(a=0.01, b=0.1, origin=65), n=1000).head(2).round(1)
        age  width  deaths  exposure
    0  65.0    1.0    10.5     994.8
    1  66.0    1.0    11.4     983.9
    """
    deaths, exposure = expected_counts(law, n)
    return _tidy(law, deaths, exposure, np.arange(len(deaths), dtype=float))


def limiting_law(truth: Law, model: str, ages: Ages = None, hazard_at: str = "midpoint") -> Law:
    """The law to which fits of `model` tend as a cohort that follows `truth` grows without limit.

    It is the fit to the expected counts, so it gives the bias of a wrong model with no simulation.

    Parameters
    ----------
    truth : Law
        One law, or an array of laws, whose shape the result has.
    model, ages, hazard_at
        As for `fit`.

    Examples
    --------
    To ignore frailty is to underestimate b:

    >>> truth = gl.Law(a=0.01, b=0.1, gamma=0.2)
    >>> print(round(gl.limiting_law(truth, "gompertz").b, 3))
    0.082
    """
    cohorts = {i: expected(truth[at]) for i, at in enumerate(np.ndindex(truth.shape))}
    fits = fit(pd.concat(cohorts, names=["truth"]).reset_index(level=0), model, ages, hazard_at)
    if len(failed := fits.table.query("status != 'ok'")):
        at, status = np.unravel_index(failed.index[0], truth.shape), failed["status"].iloc[0]
        raise ValueError(f"{model} has no limit under {truth[at]}: the fit is {status}")
    return fits.law[np.arange(len(cohorts)).reshape(truth.shape)]
