"""Paper 3's three ways to maximise a likelihood, on its four models as it writes them.

An optimiser's path depends on how a model is written. So each is a formula for the survivors' mean
frailty, of the cumulative baseline hazard s and the paper's own frailty parameter v = sigma^2.
"""

import warnings
from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed  # type: ignore[import-untyped]

from ..errors import FitWarning
from ..estimation.fit import fit
from ..mathematics.arrays import Array
from . import r_optimisers
from .objective import MeanFrailty, lognormal_mean, poisson_objective, truncated_normal_mean
from .r_optimisers import Minima, Objective

BOX, START = [(1e-8, 1)] * 3, (0.01, 0.1, 0.01)  # of a, b and v
SPREADS = (0.01, 0.03, 0.05, 0.07, 0.1, 0.2, 0.3, 0.4, 0.5, 0.7)  # goptim's starts of v
_SETTLED = 1e-6  # DEoptim's remaining generations would lower an AIC by less than this

MEANS: dict[str, MeanFrailty] = {
    "gamma": lambda s, v: 1 / (1 + v * s),
    "truncated-normal": truncated_normal_mean,
    "inverse-gaussian": lambda s, v: 1 / np.sqrt(1 + 2 * v * s),
    # The paper's lognormal has E ln Z = 0, and so the mean exp(v / 2).
    "lognormal": lambda s, v: np.exp(v / 2) * lognormal_mean(s * np.exp(v / 2), np.expm1(v)),
}


def _optim(objective: Objective, gompertz: Array, rng: np.random.Generator) -> Minima:
    return r_optimisers.optim(objective, [START] * len(gompertz), BOX)


def _goptim(objective: Objective, gompertz: Array, rng: np.random.Generator) -> Minima:
    starts, n = [(a, b, v) for a, b in gompertz for v in SPREADS], len(SPREADS)
    x, value, cost = r_optimisers.optim(lambda at, i: objective(at, i // n), starts, BOX)
    best = value.reshape(-1, n).argmin(axis=1) + n * np.arange(len(gompertz))
    return Minima(x[best], value[best], cost.reshape(-1, n).sum(axis=1))


def _deoptim(objective: Objective, gompertz: Array, rng: np.random.Generator) -> Minima:
    return r_optimisers.deoptim(objective, len(gompertz), BOX, rng, settled_within=_SETTLED)


METHODS = {"optim": _optim, "goptim": _goptim, "DEoptim": _deoptim}


def race(
    counts: pd.DataFrame,
    methods: Sequence[str] = tuple(METHODS),
    means: Mapping[str, MeanFrailty] = MEANS,
    seed: int = 0,
    jobs: int = 1,
) -> pd.DataFrame:
    """Fit each model to each schedule by each method, with the hazard at the start of each age.

    The rows are the models and schedules. The columns are a, b, v, aic and evaluations, each by
    method. The AIC lacks a constant that is the same for all fits to one schedule.
    """
    with warnings.catch_warnings(action="ignore", category=FitWarning):  # this fit is only a start
        plain = fit(counts, "gompertz", hazard_at="start")
    schedules = pd.MultiIndex.from_frame(plain.layout.keys)
    gompertz = plain.table[["a", "b"]].fillna({"a": START[0], "b": START[1]}).to_numpy()
    objectives = {
        name: poisson_objective(counts, mean, hazard_at="start") for name, mean in means.items()
    }
    tasks = {
        (method, name): delayed(METHODS[method])(
            objectives[name], gompertz, np.random.default_rng([seed, number])
        )
        for method, (number, name) in product(methods, enumerate(means))
    }
    found = [
        pd.DataFrame(x, schedules, ["a", "b", "v"]).assign(aic=2 * value, evaluations=cost)
        for x, value, cost in Parallel(jobs)(tasks.values())
    ]
    table = pd.concat(found, keys=list(tasks), names=["method", "model"])
    return table.unstack("method").sort_index().sort_index(axis=1)
