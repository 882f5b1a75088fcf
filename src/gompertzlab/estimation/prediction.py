"""What fitted laws say at chosen ages."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..mathematics.arrays import Array
from .fit import Fits
from .intervals import checked_ages, each_at, interval, status_at
from .progress import Advance, progress
from .quantities import AT_AN_AGE


def predict(
    fits: Fits | Iterable[Fits], ages: ArrayLike, intervals: bool = False, level: float = 0.95
) -> pd.DataFrame:
    """The hazard, survival, LAR and life expectancy of fitted laws at chosen ages.

    Parameters
    ----------
    fits : Fits or list of Fits
        The result of `fit`. A list adds the column `model`.
    ages : float or array
        Exact ages, from the first age fitted on. Survival counts from that age.
    intervals : bool
        Add the limits of profile-likelihood intervals, such as `hazard_lower` and `hazard_upper`.
        After three seconds, a terminal or a live notebook shows a progress bar.
    level : float
        The confidence level of those intervals.

    Returns
    -------
    DataFrame
        A row for each schedule and age: keys, age, hazard, survival, lar, life_expectancy, status.
        `status` is the fit's own, and says why a row is NaN. It is "before-origin" where a schedule
        starts later than others, and that of `intervals` where only a limit is missing.

    Examples
    --------
    >>> women = gl.sample_data().query("sex == 'female' and year == 2010")
    >>> fits = gl.fit(women, "gompertz", ages=(65, 97))
    >>> gl.predict(fits, [65, 90])[["age", "hazard", "life_expectancy"]].round(2)
        age  hazard  life_expectancy
    0  65.0    0.01            19.58
    1  90.0    0.15             4.42
    """
    models, at = several(fits), checked_ages(ages)
    limits = 2 * len(AT_AN_AGE) * at.size * sum(len(one.table) for one in models)
    with progress(limits) as advance:
        tables = [_predict(one, at, intervals, level, advance) for one in models]
    if isinstance(fits, Fits):
        return tables[0]
    for one, table in zip(models, tables, strict=True):
        if "model" in table:
            raise ValueError("the key column 'model' has the name of a result; rename it")
        table.insert(len(one.layout.labels), "model", one.label)
    return pd.concat(tables, ignore_index=True)


def _predict(
    fits: Fits, at: Array, intervals: bool, level: float, advance: Advance
) -> pd.DataFrame:
    rows, age = each_at(fits, at)
    status, usable_age = status_at(fits, rows, age)
    law, columns = fits.law[rows], {}
    for name in AT_AN_AGE:
        columns[name] = getattr(law, name)(usable_age)
        if intervals:
            found = interval(fits, name, rows, age, level, advance)
            columns |= {f"{name}_{end}": found[end] for end in ("lower", "upper")}
            status = np.where(status == "ok", found["status"], status)
    return fits.layout.by_schedule(rows, age=age, **columns, status=status)


def several(fits: Fits | Iterable[Fits]) -> list[Fits]:
    """One `Fits` or many, as a list."""
    models = list(fits) if isinstance(fits, Iterable) else [fits]
    if not models or not all(isinstance(one, Fits) for one in models):
        given = f"this {type(fits).__name__}" if models else "an empty one"
        raise ValueError(f"give the result of gl.fit, or a list of such results, not {given}")
    return models
