"""The likelihood-ratio statistic of each pool of schedules, and its parametric bootstrap.

`pool` numbers each schedule's pool from 0. In a test of two models, each schedule is its own pool.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..mathematics.arrays import Array
from .fitter.cells import Schedules
from .fitter.likelihood import ROUNDING, expected_deaths
from .fitter.models import Model
from .groups.pools import members, totals

_AT_A_TIME = 4000  # schedules, which bounds the memory


def check_replicates(replicates: int) -> None:
    if not isinstance(replicates, int | np.integer) or replicates < 1:
        raise ValueError(f"replicates must be a whole number, at least 1, not {replicates!r}")


def statistic_of(gain: Array, schedules: Schedules, pool: NDArray) -> Array:
    """Each pool's gain in deviance. Mere rounding is none, as ties at 0 must count as ties."""
    gain = totals(gain, pool)
    return np.where(gain < ROUNDING * totals(schedules.total("deaths"), pool), 0, gain)


def bootstrap(
    null: Model,
    theta: Array,
    schedules: Schedules,
    pool: NDArray,
    gain: Callable[[Schedules, NDArray], Array],
    observed: Array,
    replicates: int,
    seed: int | np.random.Generator | None,
) -> Array:
    """The p-values of the `observed` statistics, of which each pool has a row.

    Poisson deaths are drawn from the `null` model at `theta`. `gain(drawn, pool)` refits them, and
    gives each schedule's deviance under the null less that under the alternative.
    """
    rng = np.random.default_rng(seed)
    mean = schedules.with_flat("deaths", expected_deaths(null, theta, schedules))
    as_large = np.where(observed == 0, replicates, observed * 0)  # every replicate is at least 0
    tested = np.flatnonzero(observed[:, 0] > 0)
    total = tested.size * replicates
    size = max(_AT_A_TIME // np.bincount(pool).max(), 1)
    for first in range(0, total, size):
        pools = tested[np.arange(first, min(first + size, total)) // replicates]
        rows, replicate = members(pool, pools)
        drawn = mean[rows]
        drawn = drawn.with_flat("deaths", rng.poisson(drawn.flat("deaths")).astype(float))
        if (some := drawn.total("deaths") > 0).any():  # the others are no evidence
            drawn, (kept, number) = drawn[some], np.unique(replicate[some], return_inverse=True)
            statistic = statistic_of(gain(drawn, number), drawn, number)
            np.add.at(as_large, pools[kept], statistic[:, None] >= observed[pools[kept]])
    return (1 + as_large) / (1 + replicates)
