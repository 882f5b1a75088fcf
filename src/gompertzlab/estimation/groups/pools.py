"""Which schedules are fitted together, and whether they can be."""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.types import is_list_like

from ...errors import DataWarning
from ...mathematics.arrays import Array
from ...tidy import TOTALS
from ..fitter.cells import Schedules
from ..fitter.models import Model
from ..layout import Layout

Names = str | Sequence[str] | None

_TOTALS = TOTALS - {"t"}  # which beside "c" is the treated group


def listed(names: Names) -> tuple:
    """One name, several or none, without repeats."""
    given = [] if names is None else list(names) if is_list_like(names) else [names]
    if not all(isinstance(name, Hashable) for name in given):
        raise ValueError(f"give a name or a list of names, not {names!r}")
    return tuple(dict.fromkeys(given))


def precheck_status(layout: Layout, model: Model) -> NDArray:
    """Each schedule's status before any fit: "ok" if there is something to fit."""
    n_ages = layout.schedules.n_ages
    return np.select(
        [n_ages == 0, n_ages < len(model.free), layout.schedules.total("deaths") == 0],
        ["no-data", "too-few-ages", "no-deaths"],
        "ok",
    ).astype(object)


def pools_of(layout: Layout, across: tuple) -> NDArray:
    """Number the schedules so that those which differ only in the keys `across` go together."""
    for key in across:
        if key not in layout.labels:
            raise ValueError(f"there is no key {key!r}; the data have {list(layout.labels)}")
    pool = group_numbers(layout.keys[[key for key in layout.labels if key not in across]])
    if np.intersect1d(pool[layout.is_sample], pool[~layout.is_sample]).size:
        raise ValueError("real deaths cannot be fitted together with rates or a life table")
    for key in across:
        _warn_of_total(layout, key)
    return pool


def from_origin(schedules: Schedules, origin: Array) -> Schedules:
    """The same schedules, with their time counted from an `origin` that may be earlier."""
    wait = schedules.origin - origin
    schedules = replace(
        schedules, origin=origin, centre=schedules.centre + wait, span=schedules.span + wait
    )
    return schedules.with_flat("t", schedules.flat("t") + wait.repeat(schedules.n_ages))


def group_numbers(keys: pd.DataFrame) -> NDArray:
    """Number the distinct rows from 0, in sorted order."""
    if not keys.shape[1]:
        return np.zeros(len(keys), int)
    return keys.groupby(list(keys), dropna=False, observed=True).ngroup().to_numpy()


def _warn_of_total(layout: Layout, key: str) -> None:
    """A total beside its parts, as the HMD has for sex, would count each death twice."""
    schedules = layout.schedules
    counts = pd.DataFrame({0: schedules.total("deaths"), 1: schedules.total("exposure")})
    sums = counts.groupby(layout.keys[key], observed=True).sum()
    is_half = np.isclose(2 * sums, sums.sum(), rtol=1e-5, atol=0).all(axis=1)
    is_half &= (sums[0] > 0).sum() > 2
    is_named = np.array([str(level).strip().lower() in _TOTALS for level in sums.index], bool)
    if len(sums) > 1 and (found := sums.index[is_half | is_named].tolist()):
        warnings.warn(
            f"{key}={found[0]!r} looks like the total of the other levels, so their deaths count "
            "twice and errors and p-values are too small; leave it out",
            DataWarning,
            stacklevel=4,
        )
