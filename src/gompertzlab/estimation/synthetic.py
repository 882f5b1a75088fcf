"""Data with a known truth, and what a model makes of them."""

import numpy as np
import pandas as pd

from ..mathematics.arrays import Array
from ..mathematics.law import Law
from ..mathematics.simulation import drawn_counts, expected_counts
from .fit import fit
from .fitter.schedules import Ages


def _tidy(law: Law, deaths: Array, exposure: Array, age_class: Array) -> pd.DataFrame:
    age = law.origin + age_class
    return pd.DataFrame({"age": age, "width": 1.0, "deaths": deaths, "exposure": exposure})


def simulate(
    law: Law, n: int, samples: int = 1, seed: int | np.random.Generator | None = None
) -> pd.DataFrame:
    """Deaths and exact person-years by single age in `samples` cohorts of n lifespans each.

    The key column `sample` numbers the cohorts. Only one cohort's lifespans are held at a time.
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
    """The deaths and person-years by single age that a cohort of n has on average."""
    deaths, exposure = expected_counts(law, n)
    return _tidy(law, deaths, exposure, np.arange(len(deaths), dtype=float))


def limiting_law(truth: Law, model: str, ages: Ages = None, hazard_at: str = "midpoint") -> Law:
    """The law to which fits of `model` tend as a cohort that follows `truth` grows without limit.

    It is the fit to the expected counts, so it gives the bias of a wrong model with no simulation.
    `truth` may be an array of laws; the result has its shape.
    """
    cohorts = {i: expected(truth[at]) for i, at in enumerate(np.ndindex(truth.shape))}
    fits = fit(pd.concat(cohorts, names=["truth"]).reset_index(level=0), model, ages, hazard_at)
    if len(failed := fits.table.query("status != 'ok'")):
        at, status = np.unravel_index(failed.index[0], truth.shape), failed["status"].iloc[0]
        raise ValueError(f"{model} has no limit under {truth[at]}: the fit is {status}")
    return fits.law[np.arange(len(cohorts)).reshape(truth.shape)]
