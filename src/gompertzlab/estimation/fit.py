"""Fit a law to every schedule of a tidy table."""

import reprlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api.types import is_list_like
from scipy.special import kl_div

from ..mathematics import textbook
from ..mathematics.arrays import Array, delta_method
from ..mathematics.law import PARAMETERS, Law
from .fitter.likelihood import expected_deaths, from_working, saturated, to_working
from .fitter.models import Bounds, Model, model_named
from .fitter.search import maximise
from .groups.pools import Names, listed, totals
from .groups.sharing import Sharing, share
from .layout import Ages, Layout, lay_out
from .misfit import warn_of_misfit
from .status import KEEP_ESTIMATES, diagnose, precheck_status, result_columns
from .summary import summary

_BLOCK = 4000  # schedules searched at a time, so that time stays linear and memory small


@dataclass(frozen=True, eq=False)
class Fits:
    """The fits of one model, as `fit` returns them. They print as a short summary.

    Attributes
    ----------
    table : DataFrame
        One row a schedule: its keys, the estimates, their standard errors, and `status`.
    law : Law
        One law whose parameters are arrays, in the order of the table's rows.
    covariance : ndarray
        Of (a, b, c, gamma), with shape (schedules, 4, 4).
    scale : ndarray
        By how much each schedule's variances are inflated for overdispersion.
    sharing : Sharing or None
        Which parameters are `shared`, and `across` which keys.
    spec : Model
        The model with its bounds; `model` is its name.
    layout : Layout
        The data as arrays, kept for residuals and intervals.

    Examples
    --------
    >>> data = gl.sample_data().query("year == 2010 and sex != 'total'")
    >>> fits = gl.fit(data, "gompertz", ages=(65, 97))
    >>> fits.law.life_expectancy(65).round(1)
    array([19.6, 16.9])
    """

    spec: Model
    table: pd.DataFrame
    law: Law
    covariance: Array
    layout: Layout
    scale: Array
    sharing: Sharing | None = None

    @property
    def model(self) -> str:
        """The name of the model, such as "gompertz"."""
        return self.spec.name

    @property
    def label(self) -> str:
        """The model, and what its schedules share."""
        return f"{self.model}, {self.sharing}" if self.sharing else self.model

    def select(self, **keys: Any) -> "Fits":
        """The fits of the schedules that have these keys.

        Parameters
        ----------
        **keys
            For any key column, a value or a list of values. One that no schedule has is an error.

        Examples
        --------
        >>> fits = gl.fit(gl.sample_data(), "gompertz", ages=(65, 97))
        >>> fits.select(sex="female", year=[1980, 2010]).table["year"].tolist()
        [1980, 2010]
        """
        chosen = np.ones(len(self.table), bool)
        for name, wanted in keys.items():
            if name not in self.layout.labels:
                raise ValueError(f"there is no key {name!r}, only {list(self.layout.labels)}")
            values, wanted = self.table[name], list(wanted) if is_list_like(wanted) else [wanted]
            if absent := pd.Index(wanted).difference(values[chosen], sort=False).tolist():
                known = reprlib.repr(values[chosen].unique().tolist())
                raise ValueError(f"no schedule has {name}={absent[0]!r}; there are {known}")
            chosen &= values.isin(wanted).to_numpy()
        if not chosen.any():
            raise ValueError(f"{keys} selects no schedule")
        return self.take(np.flatnonzero(chosen))

    def take(self, rows: ArrayLike) -> "Fits":
        """The fits in some rows of the table.

        Parameters
        ----------
        rows : int or array of int
            Positions in `table`, from 0.

        Examples
        --------
        >>> fits = gl.fit(gl.sample_data(), "gompertz", ages=(65, 97))
        >>> fits.take([0, -1]).table["year"].tolist()
        [1974, 2012]
        """
        at = np.ravel(rows)
        table = self.table.iloc[at].reset_index(drop=True)
        law, layout = self.law[at], self.layout[at]
        sharing = self.sharing and replace(self.sharing, rows=self.sharing.rows[at])
        return Fits(self.spec, table, law, self.covariance[at], layout, self.scale[at], sharing)

    def _summary(self, as_html: bool) -> str:
        title = f"{self.label}," if self.sharing else self.label
        return summary(title, self.spec, self.table, self.layout, as_html)

    def __repr__(self) -> str:
        return self._summary(as_html=False)

    def _repr_html_(self) -> str:
        return self._summary(as_html=True)


def fit(
    data: pd.DataFrame,
    model: str,
    ages: Ages = None,
    hazard_at: str = "midpoint",
    overdispersed: bool = False,
    bounds: Bounds = None,
    shared: Names = None,
    across: Names = None,
) -> Fits:
    """Fit `model` to each schedule by maximum likelihood, with deaths ~ Poisson(exposure * rate).

    Parameters
    ----------
    data : DataFrame
        The tidy table: age, deaths, exposure and perhaps width. Any other column is a key, and the
        rows with the same keys are one schedule.
    model : str
        "gompertz", "gompertz-makeham", "<frailty>-gompertz", "<frailty>-gompertz-makeham",
        "makeham", "beard", "makeham-beard", "kannisto", or "constant" for one hazard `a` at all
        ages. Case and spaces do not matter. `Law` lists the frailties.
    ages : (first, last), optional
        The rows whose age lies between them, both ends included. By default all.
    hazard_at : {"midpoint", "start"}
        "midpoint" gives a single year of age the hazard at x + 0.5, and a wider or open group the
        model's central death rate. "start" gives every row the hazard at x.
    overdispersed : bool
        Multiply variances by the schedule's `dispersion`, where that exceeds 1.
    bounds : dict, optional
        Upper limits, such as `{"b": 1, "gamma": 1}`, which is the default for every frailty but
        the gamma. That has gamma <= 100 and b <= 100 / (span of ages).
    shared : str or list of str, optional
        Any of "a", "b", "c" and "gamma", to estimate once for each pool of schedules. The manual's
        page Comparing groups says what the columns then mean.
    across : str or list of str, optional
        The key or keys in which the schedules of a pool differ.

    Returns
    -------
    Fits
        Its `table` has a row for every schedule. `a` and `gamma` hold at `origin`, the first age
        fitted. Rates and life tables, which `read` marks in the key `basis`, get estimates and
        nothing more. `status` is "ok" for a converged maximum, on c = 0 or gamma = 0 too. Any other
        says why the estimates or their errors are NaN; the manual's page Interface lists them.

    Warns
    -----
    FitWarning
        If the law plainly misses the data, as any does from birth.

    Examples
    --------
    >>> data = gl.sample_data().query("year == 2010 and sex != 'total'")
    >>> fits = gl.fit(data, "gompertz", ages=(65, 97))
    >>> fits.table[["sex", "a", "b", "b_se", "status"]].round(4)
          sex       a       b    b_se status
    0  female  0.0091  0.1113  0.0008     ok
    1    male  0.0143  0.1049  0.0009     ok
    """
    layout, spec = lay_out(data, ages, hazard_at, ragged=True), model_named(model, bounds)
    return fit_layout(layout, spec, overdispersed, warn=True, shared=shared, across=across)


def fit_layout(
    layout: Layout,
    spec: Model,
    overdispersed: bool = False,
    *,
    warn: bool = False,
    shared: Names = None,
    across: Names = None,
) -> Fits:
    """`fit`, for data that are already laid out."""
    schedules, size = layout.schedules, len(layout.schedules)
    status = precheck_status(schedules, spec)
    tried = np.flatnonzero(status == "ok")

    # Find the maxima, and judge them.
    theta, variances = np.full((size, 4), np.nan), np.full((size, 4, 4), np.nan)
    deviance, pearson = np.full((2, size), np.nan)
    n_parameters, sharing = np.full(size, float(len(spec.free))), None
    found: Iterable[tuple]
    if listed(shared) or listed(across):
        layout, sharing, optima, _ = share(layout, spec, shared, across)
        schedules = layout.schedules
        found = [(tried, optima, sharing.schedules, sharing.pool_of_b)] if tried.size else []
        n_parameters[tried] = sharing.n_parameters
    else:
        blocks = (tried[first : first + _BLOCK] for first in range(0, len(tried), _BLOCK))
        parts = ((rows, schedules[rows]) for rows in blocks)
        found = ((rows, maximise(spec, part), part, None) for rows, part in parts)
    for rows, optima, part, pool in found:
        status[rows], variances[rows], pearson[rows] = diagnose(spec, optima, part, pool)
        theta[rows], deviance[rows] = optima.theta, np.maximum(optima.deviance, 0)
    failed = np.array([each not in KEEP_ESTIMATES for each in status])
    theta[failed] = deviance[failed] = variances[status != "ok"] = np.nan
    if warn:
        warn_of_misfit(layout, spec.name, deviance)

    # The dispersion, and the variances that allow for it.
    n_ages = schedules.n_ages
    freedom = n_ages - n_parameters
    if sharing and tried.size:  # one dispersion for a pool, as for one regression
        for values in (pearson, freedom):
            values[tried] = totals(values[tried], sharing.pool)[sharing.pool]
    dispersion = pearson / np.where(freedom > 1e-6, freedom, np.nan)  # 0 but for rounding is 0
    no_sample = ~layout.is_sample  # their deaths are only weights, and no evidence
    deviance[no_sample] = dispersion[no_sample] = variances[no_sample] = np.nan
    scale = np.fmax(dispersion, 1) if overdispersed else np.ones(size)
    dispersion[failed] = np.nan  # their scale stays, for what can be said of a flat hazard
    variances *= scale[:, None, None]

    law = from_working(spec, theta, schedules.centre, schedules.origin)
    errors = [*np.sqrt(np.einsum("npp->pn", variances)), _mode_se(law, variances)]
    estimates = {name: getattr(law, name) for name in (*PARAMETERS, "M")}
    table = layout.by_schedule(
        **result_columns(estimates, errors, saturated(schedules), deviance, n_parameters, status),
        dispersion=dispersion,
        origin=schedules.origin,
        n_ages=n_ages,
        **{name: textbook.parameter(name, law) for name in spec.textbook},
        **{f"{name}_se": textbook.standard_error(name, law, variances) for name in spec.textbook},
    )
    return Fits(spec, table, law, variances, layout, scale, sharing)


def residuals(fits: Fits) -> pd.DataFrame:
    """Deviance residuals, whose squares add up to the deviance.

    Parameters
    ----------
    fits : Fits
        The result of `fit`, on real deaths and exposures.

    Returns
    -------
    DataFrame
        A row for each cell that was fitted: the keys, age, width, deaths, exposure, the `fitted`
        deaths and the `residual`. The last two are NaN for a schedule without estimates.

    Examples
    --------
    >>> women = gl.sample_data().query("sex == 'female' and year == 2010")
    >>> fits = gl.fit(women, "gompertz", ages=(65, 97))
    >>> gl.residuals(fits)[["age", "deaths", "fitted", "residual"]].head(2).round(1)
        age  deaths  fitted  residual
    0  65.0   402.0   351.3       2.6
    1  66.0   393.0   367.2       1.3
    """
    layout, schedules = fits.layout, fits.layout.schedules
    fitted, residual = deviance_residuals(fits)
    return layout.by_schedule(
        np.arange(len(schedules)).repeat(schedules.n_ages),
        **{name: layout.flat(name) for name in ("age", "width")},
        **{name: schedules.flat(name) for name in ("deaths", "exposure")},
        fitted=fitted,
        residual=residual,
    )


def deviance_residuals(fits: Fits) -> tuple[Array, Array]:
    """The fitted deaths and the residuals, in the order of `Schedules.flat`."""
    fits.layout.need_samples("residuals")
    schedules = fits.layout.schedules
    fitted = expected_deaths(fits.spec, to_working(fits.law, schedules.centre), schedules)
    deaths = schedules.flat("deaths")
    return fitted, np.sign(deaths - fitted) * np.sqrt(2 * np.maximum(kl_div(deaths, fitted), 0))


def _mode_se(law: Law, variances: Array) -> Array:
    """The delta method for M = origin + ln(b/a)/b."""
    b = np.where(law.b > 0, law.b, np.nan)
    gradient = np.column_stack([-1 / (law.a * b), (1 - np.log(b / law.a)) / b**2])
    return delta_method(gradient, variances[:, :2, :2])
