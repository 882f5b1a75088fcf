"""Which model do the data need? Akaike weights, and likelihood-ratio tests at the boundary."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ..mathematics.arrays import Array
from ..mathematics.law import PARAMETERS
from .bootstrap import bootstrap, check_replicates, statistic_of
from .fit import fit_layout
from .fitter.cells import Schedules
from .fitter.likelihood import to_working
from .fitter.models import Bounds, canonical_name, model_named
from .fitter.search import maximise
from .layout import Ages, lay_out

FAMILY = ("gompertz", "gompertz-makeham", "gamma-gompertz", "gamma-gompertz-makeham")


def compare(
    data: pd.DataFrame,
    models: Sequence[str] = FAMILY,
    ages: Ages = None,
    hazard_at: str = "midpoint",
    overdispersed: bool = False,
    bounds: Bounds = None,
) -> pd.DataFrame:
    """Fit each model to each schedule, and weigh the models by AIC.

    Parameters
    ----------
    data : DataFrame
        The tidy table, with real deaths and exposures.
    models : list of str
        Two or more names, as for `fit`.
    ages, hazard_at, bounds
        As for `fit`.
    overdispersed : bool
        Take delta_aic and weight from deviances divided by the closest model's dispersion.

    Returns
    -------
    DataFrame
        The keys, then model, a, b, c, gamma, deviance, aic, status, delta_aic and weight. A model
        without estimates has NaN, and the others share the weight.

    Examples
    --------
    >>> women = gl.sample_data().query("sex == 'female' and year == 2010")
    >>> found = gl.compare(women, ["gompertz", "makeham"], ages=(65, 97))
    >>> found[["model", "delta_aic", "weight"]].round(1)
          model  delta_aic  weight
    0  gompertz        0.0     0.7
    1   makeham        1.3     0.3
    """
    if isinstance(models, str) or len(set(map(canonical_name, models))) < max(len(models), 2):
        raise ValueError(f"give two or more different models to compare, not {models!r}")
    layout = lay_out(data, ages, hazard_at, ragged=True)
    layout.need_samples("comparisons")
    fits = [fit_layout(layout, model_named(model, bounds), overdispersed) for model in models]
    columns = {
        name: np.column_stack([each.table[name] for each in fits])
        for name in (*PARAMETERS, "deviance", "aic", "status")
    }
    deviance = columns["deviance"]
    closest = np.nan_to_num(deviance, nan=np.inf).argmin(axis=1)[:, None]
    scale = np.take_along_axis(np.column_stack([each.scale for each in fits]), closest, axis=1)
    score = deviance / scale + [2 * len(each.spec.free) for each in fits]
    delta = score - np.fmin.reduce(score, axis=1, keepdims=True)
    weight = np.exp(-delta / 2)
    weight /= np.maximum(np.nansum(weight, axis=1, keepdims=True), 1)
    columns |= {"delta_aic": delta, "weight": weight}
    return layout.by_schedule(
        np.arange(len(scale)).repeat(len(models)),
        model=np.tile([each.model for each in fits], len(scale)),
        **{name: values.ravel() for name, values in columns.items()},
    )


def likelihood_ratio_test(
    data: pd.DataFrame,
    null: str,
    alternative: str,
    ages: Ages = None,
    hazard_at: str = "midpoint",
    overdispersed: bool = False,
    method: str = "auto",
    replicates: int = 999,
    seed: int | np.random.Generator | None = 0,
) -> pd.DataFrame:
    """Test, for each schedule, whether the parameters that `null` lacks are 0, or gamma is b.

    Zero is the edge of their range, so the statistic is not a plain chi-square.

    Parameters
    ----------
    data : DataFrame
        The tidy table, with real deaths and exposures.
    null, alternative : str
        Two models, named as for `fit`. The first must be a special case of the second.
    ages, hazard_at
        As for `fit`.
    overdispersed : bool
        Divide the statistic by the alternative's dispersion, where that exceeds 1.
    method : {"auto", "mixture", "bootstrap", "chi-square"}
        "mixture": half of the time the statistic is 0, and otherwise chi-square with one degree of
        freedom. This holds for one parameter, if no other is at or near 0. "bootstrap": both
        models are refitted to Poisson deaths drawn from the fitted null model. "chi-square": for
        Kannisto's law against Beard's, as gamma = b is no edge.

        "auto" takes the bootstrap if the alternative has both c and gamma, or if it is not
        Gompertz's and the null is "constant", and otherwise the one that suits the null.
    replicates : int
        The number of sets of deaths that the bootstrap draws.
    seed : int, Generator or None
        Of the bootstrap's random numbers.

    Returns
    -------
    DataFrame
        The keys, then statistic, p_value, method and status. They are NaN where a model has no
        estimates, except that a constant hazard is tested against any best fit, rising or not.
        If the hazard falls, the best Gompertz b is 0, so the statistic is 0 and the p-value 1.

    Examples
    --------
    >>> data = gl.sample_data().query("year == 2010 and sex != 'total'")
    >>> found = gl.likelihood_ratio_test(data, "gompertz", "gamma-gompertz", ages=(80, 98))
    >>> found[["sex", "statistic", "p_value", "method"]].round(2)
          sex  statistic  p_value   method
    0  female       6.32     0.01  mixture
    1    male       1.25     0.13  mixture
    """
    small, large = model_named(null), model_named(alternative)
    if not small.is_within(large):
        raise ValueError(f"{null} is not a special case of {alternative}; use gl.compare instead")
    formula = "chi-square" if small.tied else "mixture"
    if method == "auto":
        is_plain = large.name == "gompertz" if small.constant else len(large.free) < 4
        method = formula if is_plain else "bootstrap"
    if method not in (formula, "bootstrap"):
        raise ValueError(f"method must be 'auto', {formula!r} or 'bootstrap', not {method!r}")
    if method == formula and len(large.free) - len(small.free) > 1:
        raise ValueError(f"the {formula} is for one parameter; for two, use the bootstrap")
    check_replicates(replicates)

    layout = lay_out(data, ages, hazard_at, ragged=True)
    layout.need_samples("tests")
    without, with_ = fit_layout(layout, small), fit_layout(layout, large, overdispersed)
    deviance, status = (with_.table[name].to_numpy(copy=True) for name in ("deviance", "status"))
    # Half of all true plateaus have no rising fit, and to leave them out would double the size.
    flat = np.flatnonzero(np.isin(status, ["not-increasing", "not-identified"]))
    if small.constant and flat.size:
        deviance[flat], status[flat] = maximise(large, layout.schedules[flat]).deviance, "ok"
    gain = without.table["deviance"].to_numpy() - deviance
    schedules, alone = layout.schedules, np.arange(len(gain))
    statistic = statistic_of(gain, schedules, alone) / with_.scale
    if method == "mixture":
        p_value = np.where(statistic == 0, 1, chdtrc(1, statistic) / 2)
    elif method == "chi-square":
        p_value = chdtrc(1, statistic)
    else:

        def refit(drawn: Schedules, _: object) -> Array:
            return maximise(small, drawn).deviance - maximise(large, drawn).deviance

        theta, observed = to_working(without.law, schedules.centre), statistic[:, None]
        p_value = bootstrap(small, theta, schedules, alone, refit, observed, replicates, seed)[:, 0]
    status = without.table["status"].where(without.table["status"] != "ok", status)
    return layout.by_schedule(statistic=statistic, p_value=p_value, method=method, status=status)
