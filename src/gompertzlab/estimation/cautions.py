"""What weakens a fit, in words."""

import numpy as np
from numpy.typing import ArrayLike

from .fit import Fits
from .intervals import intervals

_REASONS = {
    "not-increasing": (
        "the best fit never rises above its first rate. Either mortality does not rise with age, "
        "or the first ages have a peak or a heap, which later `ages` would leave out"
    ),
    "at-bound": "the fit runs towards an extreme law; try a smaller model",
    "too-few-ages": "there are fewer ages than parameters",
}
_FEW_DEATHS, _OVERDISPERSED = 200, 2
_NAMED = 12  # groups in a sentence


def cautions(fits: Fits) -> list[str]:
    """A list of sentences to read before quoting these fits.

    They name the schedules that failed, that have few deaths, that scatter more than chance would,
    and whose 95% interval for c or gamma starts at 0, and they say if the data are no sample.

    Parameters
    ----------
    fits : Fits
        The result of `fit`.

    Examples
    --------
    >>> cohort = gl.expected(gl.Law(0.01, 0.1, origin=60), 150)
    >>> gl.cautions(gl.fit(cohort, "gompertz"))
    ['There are few deaths (under 200) in the only schedule, so the choice of model is weak.']
    """
    table, is_sample, found = fits.table, fits.layout.is_sample, []
    for status in table["status"][table["status"] != "ok"].value_counts().index:
        reason = _REASONS.get(str(status), "the data cannot support the model")
        where = _named(fits, table["status"] == status)
        found.append(f"The status is {status} in {where}: {reason}.")
    if not is_sample.all():
        found.append(
            "Rates and life tables are not a sample: there are no standard errors or tests."
        )
    if (few := is_sample & (fits.layout.schedules.total("deaths") < _FEW_DEATHS)).any():
        found.append(
            f"There are few deaths (under {_FEW_DEATHS}) in {_named(fits, few)}, "
            "so the choice of model is weak."
        )
    if (loose := table["dispersion"] > _OVERDISPERSED).any():
        found.append(
            f"The deaths scatter over twice as much as chance would in {_named(fits, loose)}: "
            "look for a pattern in the residuals, and try other ages."
        )
    (rows,) = (is_sample & (table["status"] == "ok").to_numpy()).nonzero()
    for name in ("c", "gamma"):
        if name not in fits.spec.parameters or not rows.size:
            continue
        at_zero = rows[intervals(fits.take(rows), name)["lower"] == 0]
        if at_zero.size:
            where = _named(fits, np.isin(table.index, at_zero))
            found.append(f"The parameter {name} could be 0, and may not be needed, in {where}.")
    return found


def _named(fits: Fits, chosen: ArrayLike) -> str:
    """'3 of 22 schedules (north, female, 2001-2002; south, male, 2007)'."""
    keys = fits.layout.keys
    some = keys[np.asarray(chosen)]
    if len(some) == len(keys):
        everything = {1: "the only schedule", 2: "both schedules"}
        return everything.get(len(keys), f"all {len(keys)} schedules")
    time = [key for key in ("year", "cohort") if key in keys and keys[key].dtype.kind == "i"][:1]
    others = [key for key in keys if key not in (*time, "last_year")]
    others = [key for key in others if keys[key].nunique(dropna=False) > 1]
    names = []
    groups = some.groupby(others, dropna=False, observed=True) if others else [((), some)]
    for labels, rows in groups:
        pairs = zip(others, labels, strict=True)
        words = [label if isinstance(label, str) else f"{key} {label}" for key, label in pairs]
        for key in time:
            years = np.unique(rows[key])
            runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
            words += [f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs]
        names.append(", ".join(words))
    if len(names) > _NAMED + 1:
        names[_NAMED:] = [f"and {len(names) - _NAMED} more groups"]
    return f"{len(some)} of {len(keys)} schedules ({'; '.join(names)})"
