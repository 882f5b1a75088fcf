"""The likelihood of pools of schedules that have some parameters in common.

Once those are fixed, the schedules are independent again, and the fitter maximises each by itself.
What is left is a likelihood in at most four parameters, which takes the same kind of steps.
So no matrix is larger than 4 by 4, and the time is linear in the number of schedules.

`shared` lists positions in theta, and `pool` numbers each schedule's pool from 0, without gaps.
The schedules of a pool that shares b must have one `span`, which sets the limits of b.
Those of one that shares a must have one `origin` and a `centre` of 0, so that their level is ln a.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...mathematics.arrays import Array
from ..fitter.cells import Schedules
from ..fitter.likelihood import ROUNDING, SINGULAR, Evaluation, evaluate_rows
from ..fitter.models import Model, model_named
from ..fitter.optimiser import Optima, limits, maximise_from, maximise_shared
from ..fitter.search import maximise
from .pools import members, totals

_SMALL = 10  # schedules in a pool, one of which may then draw the others to its own local maximum


@np.errstate(all="ignore")  # at a wild trial step, which will be refused
def schur_complement(
    model: Model, shared: list[int], at: Evaluation, theta: Array | None = None
) -> Evaluation:
    """The score and information in the shared parameters, when the others follow them.

    The rest of the entries are 0. Given `theta`, a c or gamma that is at 0 stays there.
    """
    score, information = at.score.copy(), at.information.copy()
    is_shared = np.isin(model.free, shared)
    for p in np.flatnonzero(~is_shared):
        pivot = information[:, p, p]
        follows = pivot > SINGULAR * at.information[:, p, p]
        if theta is not None and model.free[p] > 1:
            follows &= theta[:, model.free[p]] > 0
        factor = np.where(follows[:, None], information[:, p] / pivot[:, None], 0)
        score -= factor * score[:, p, None]
        information -= factor[:, :, None] * information[:, None, p]
    return Evaluation(at.deviance, score * is_shared, information * np.outer(is_shared, is_shared))


def profiled(
    model: Model,
    shared: list[int],
    start: Array,
    values: Array,
    schedules: Schedules,
    rows: NDArray | None = None,
) -> tuple[Optima, Evaluation]:
    """The best fit to schedule rows[i] that has the shared parameters of the theta values[i]."""
    start = np.where(np.isin(range(4), shared), values, start)
    optima = maximise_from(model, start, schedules, rows, fixed=shared)
    at = evaluate_rows(model, optima.theta, schedules, rows)
    return optima, schur_complement(model, shared, at, optima.theta)


def joint_and_separate(
    model: Model, shared: list[int], schedules: Schedules, pool: NDArray
) -> tuple[Optima, Optima]:
    """The joint fit and the separate ones, each of which is a start for the other."""
    apart = own_centres(shared, schedules)
    shift = np.outer(apart.centre - schedules.centre, [1, 0, 0, 0])  # of the level, per unit of b
    separate = maximise(model, apart)
    start = separate.theta - shift * separate.theta[:, 1:2]
    joint = _maximise_jointly(model, shared, schedules, pool, start)
    margin = ROUNDING * schedules.total("deaths")
    if (rows := np.flatnonzero(joint.deviance < separate.deviance - margin)).size:
        start = joint.theta + shift * joint.theta[:, 1:2]
        better = maximise_from(model, start[rows], apart, rows)
        for whole, part in zip(separate, better, strict=True):
            whole[rows] = part
    return joint, separate


def own_centres(shared: list[int], schedules: Schedules) -> Schedules:
    """The schedules for separate fits, whose search needs the centres that a shared a gives up."""
    if 0 not in shared:
        return schedules
    lived = schedules.with_flat("deaths", schedules.flat("deaths") * schedules.flat("t"))
    return replace(schedules, centre=lived.total("deaths") / schedules.total("deaths"))


def _maximise_jointly(
    model: Model, shared: list[int], schedules: Schedules, pool: NDArray, separate: Array
) -> Optima:
    """Each schedule's part of its pool's highest maximum, given the theta of its `separate` fit.

    The information is the schedule's own plus what the rest of its pool knows of the shared
    parameters. Its inverse is the schedule's block of the joint covariance.
    """
    pools, columns = np.arange(pool.max() + 1), np.flatnonzero(np.isin(model.free, shared))
    deaths = totals(schedules.total("deaths"), pool)

    def maximised(base: Array, start: Array, wanted: NDArray = pools) -> tuple[Array, NDArray]:
        """Fit each `wanted` pool from its `start`, and its schedules' own parameters from `base`.

        Gives each schedule's theta and whether it converged; NaN outside the wanted pools.
        """

        def objective(values: Array, runs: NDArray) -> Evaluation:
            rows, place = members(pool, wanted[runs])
            parts = profiled(model, shared, base[rows], values[place], schedules, rows)[1]
            with np.errstate(invalid="ignore"):
                deviance, score, information = (totals(part, place) for part in parts)
            return Evaluation(deviance, score[:, columns], information[:, columns][:, :, columns])

        rows, place = members(pool, wanted)
        box = limits(model, schedules[rows[np.searchsorted(place, np.arange(len(wanted)))]])
        outer = maximise_shared(objective, shared, start, box, deaths[wanted])
        inner = profiled(model, shared, base[rows], outer.theta[place], schedules, rows)[0]
        theta, converged = np.full((len(schedules), 4), np.nan), np.zeros(len(schedules), bool)
        theta[rows] = inner.theta
        converged[rows] = outer.converged[place] & inner.converged
        return theta, converged

    def median(theta: Array) -> Array:
        return pd.DataFrame(theta).groupby(pool).median().to_numpy()

    best = separate
    if not model.is_concave:
        plain = maximise(model_named("gompertz"), schedules).theta
        found = [maximised(base, median(base))[0] for base in (separate, plain)]
        if (small := np.flatnonzero(np.bincount(pool) <= _SMALL)).size:
            slopes = pd.Series(separate[:, 1]).groupby(pool)
            for extreme in (slopes.idxmin(), slopes.idxmax()):
                theta, _ = maximised(separate, separate[extreme.to_numpy()[small]], small)
                found.append(np.where(np.isnan(theta), found[0], theta))
        # A schedule may have two maxima in its own parameters, so each pool's best values are
        # tried from every start.
        deviances = [evaluate_rows(model, t, schedules, gradient=False).deviance for t in found]
        best = _lowest(found, [totals(deviance, pool)[pool] for deviance in deviances])
        tried = [profiled(model, shared, t, best, schedules)[0] for t in (*found, plain)]
        best = _lowest([each.theta for each in tried], [each.deviance for each in tried])
    theta, converged = maximised(best, median(best))

    at = evaluate_rows(model, theta, schedules)
    known = schur_complement(model, shared, at).information
    return Optima(theta, at.deviance, converged, at.information + totals(known, pool)[pool] - known)


def _lowest(thetas: list[Array], deviances: list[Array]) -> Array:
    """For each schedule, the theta with the lowest deviance."""
    choice = np.nan_to_num(deviances, nan=np.inf, posinf=np.inf).argmin(axis=0)
    return np.array(thetas)[choice, np.arange(len(choice))]
