"""Parameters that several schedules have in common: what a fit keeps of them, and their test."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import chdtrc

from ...mathematics.arrays import Array
from ...mathematics.law import PARAMETERS
from ..bootstrap import bootstrap, check_replicates, statistic_of
from ..fitter.cells import Schedules
from ..fitter.likelihood import Evaluation, evaluate_rows
from ..fitter.models import Bounds, Model, model_named
from ..fitter.optimiser import Objective, Optima
from ..fitter.profile import Quantity, profile_limit
from ..layout import Ages, Layout, key_values, lay_out
from ..progress import Advance
from ..status import diagnose, precheck_status
from .joint import joint_and_separate, own_centres, profiled, schur_complement
from .pools import Names, from_origin, listed, members, pools_of, totals

_EXACT = 12  # schedules; in a larger pool, the others' deviance is near enough to a parabola


@dataclass(frozen=True, eq=False)
class Sharing:
    """A joint fit. It keeps whole pools, so that a selection of schedules still draws on them.

    shared  the names of the parameters
    across  the keys over which they are shared
    rows    each schedule's position in the fields below; -1 if it had nothing to fit
    """

    shared: tuple[str, ...]
    across: tuple[str, ...]
    rows: NDArray
    model: Model
    schedules: Schedules
    pool: NDArray
    theta: Array

    def __setstate__(self, state: dict) -> None:  # the pickles of 0.1.0 have `cells`
        vars(self).update({"schedules" if k == "cells" else k: v for k, v in state.items()})

    def __str__(self) -> str:
        return f"{_joined(self.shared)} shared across {_joined(self.across)}"

    @property
    def positions(self) -> list[int]:
        return [PARAMETERS.index(name) for name in self.shared]

    @property
    def depends_on_origin(self) -> bool:
        """Whether the hazards are made to meet at the origin, and part after it."""
        return "a" in self.shared and "b" in set(self.model.parameters) - set(self.shared)

    @property
    def pool_of_b(self) -> NDArray | None:
        """The pools, if one schedule's b is tied to the others', as a shared a ties it too."""
        return self.pool if {"a", "b"} & set(self.shared) else None

    @property
    def n_parameters(self) -> Array:
        """Each member's own parameters, and its part of those that are shared."""
        size = np.bincount(self.pool)[self.pool]
        return len(self.model.free) - len(self.shared) * (1 - 1 / size)

    def profile_limit(
        self,
        name: str,
        rows: NDArray,
        best: Array,
        quantity: Quantity,
        side: Array,
        threshold: Array,
        advance: Advance,
    ) -> Array:
        """The fitter's `profile_limit` of the quantity `name`, on the likelihood of whole pools."""
        rows = self.rows[rows]
        cases = copies = np.arange(len(rows))
        exact = np.bincount(self.pool)[self.pool[rows]] <= _EXACT
        if self.model.parameter_named(name) in self.shared:  # one search serves a pool
            search = 2 * self.pool[rows] + (side > 0)
            _, cases, copies = np.unique(search, return_index=True, return_inverse=True)
            exact[:] = True
        advance(len(rows) - len(cases))
        return profile_limit(
            self.model,
            best[cases],
            self.schedules[rows[cases]],
            lambda theta, runs: quantity(theta, cases[runs]),
            side[cases],
            threshold[cases],
            advance,
            self._rest(rows[cases], exact[cases]),
        )[copies]

    def _rest(self, rows: NDArray, exact: NDArray[np.bool_]) -> Objective:
        """How the deviance of the rest of each row's pool rises as the shared parameters move.

        The rest are refitted where `exact`. Elsewhere their deviance is taken to be a parabola.
        """
        model, shared = self.model, self.positions
        at = evaluate_rows(model, self.theta, self.schedules)
        own = schur_complement(model, shared, at, self.theta)
        _, slope, curvature = (
            totals(part, self.pool)[self.pool[rows]] - part[rows] for part in own
        )

        def rest(theta: Array, runs: NDArray) -> Evaluation:
            step = (theta - self.theta[rows[runs]])[:, model.free]
            score = slope[runs] - np.einsum("npq,nq->np", curvature[runs], step)
            result = Evaluation(-(step * (slope[runs] + score)).sum(axis=1), score, curvature[runs])
            (refit,) = np.nonzero(exact[runs])
            others, case = members(self.pool, self.pool[rows[runs[refit]]])
            is_other = others != rows[runs[refit]][case]
            others, case = others[is_other], case[is_other]
            if others.size:
                start, values = self.theta[others], theta[refit[case]]
                found = profiled(model, shared, start, values, self.schedules, others)[1]
                found = found._replace(deviance=found.deviance - at.deviance[others])
                with np.errstate(invalid="ignore"):  # at a wild trial step
                    for whole, part in zip(result, found, strict=True):
                        whole[refit] = totals(part, case, len(refit))
            return result

        return rest


def share(
    layout: Layout, model: Model, shared: Names, across: Names
) -> tuple[Layout, Sharing, Optima, Optima]:
    """Check the request, and fit the schedules that can be fitted: jointly, and separately.

    The layout comes back with the origins and centres of the joint fit.
    """
    names, keys = _checked(layout, model, listed(shared), listed(across))
    pool = pools_of(layout, keys)
    fitted = np.flatnonzero(precheck_status(layout.schedules, model) == "ok")
    rows = np.full(len(pool), -1)
    rows[fitted] = np.arange(len(fitted))
    pool = np.unique(pool[fitted], return_inverse=True)[1]
    if "a" in names:  # it holds at the pool's first age, and the level must be ln a itself
        origin = layout.schedules.origin.copy()
        origin[fitted] = pd.Series(origin[fitted]).groupby(pool).transform("min")
        schedules = replace(from_origin(layout.schedules, origin), centre=np.zeros(len(origin)))
        layout = replace(layout, schedules=schedules)
    schedules = layout.schedules[fitted]
    if not fitted.size:
        size = len(model.free)
        none = Optima(np.zeros((0, 4)), np.zeros(0), np.zeros(0, bool), np.zeros((0, size, size)))
        return layout, Sharing(names, keys, rows, model, schedules, pool, none.theta), none, none
    if "gamma" in names and model.frailty != "gamma":
        _need_one_origin(layout[fitted], pool, model.frailty)
    if "b" in names:  # its limits follow from the span, and a pool needs one pair of them
        span = pd.Series(schedules.span).groupby(pool).transform("max").to_numpy()
        schedules = replace(schedules, span=span)
    positions = [PARAMETERS.index(name) for name in names]
    joint, separate = joint_and_separate(model, positions, schedules, pool)
    return layout, Sharing(names, keys, rows, model, schedules, pool, joint.theta), joint, separate


def sharing_test(
    data: pd.DataFrame,
    model: str,
    shared: Names,
    across: Names,
    ages: Ages = None,
    hazard_at: str = "midpoint",
    overdispersed: bool = False,
    bounds: Bounds = None,
    method: str = "chi-square",
    replicates: int = 999,
    seed: int | np.random.Generator | None = 0,
) -> pd.DataFrame:
    """Test whether some parameters are the same in several schedules, against separate fits.

    Parameters
    ----------
    data, model, ages, hazard_at, bounds
        As in `fit`.
    shared : str or list of str
        Any of "a", "b", "c" and "gamma". The test of "a" asks whether the senescent hazards meet
        at the first age fitted, and so depends on `ages`.
    across : str or list of str
        The keys in which the schedules of a pool differ.
    overdispersed : bool
        Divide the statistic by the dispersion of the separate fits, if that exceeds 1.
    method : str
        "chi-square"; or "bootstrap", which is better with few deaths or a c or gamma near 0.
    replicates, seed
        Of the bootstrap, as in `likelihood_ratio_test`. It draws from the shared fit.

    Returns
    -------
    DataFrame
        A row for each pool: the keys that are not in `across`, then schedules, left_out, statistic,
        df, p_value, delta_aic, method, status, dispersion, p_poisson and p_overdispersed. The
        manual's page Comparing groups explains them.

    Examples
    --------
    >>> danes = gl.sample_data().query("year == 2010 and sex != 'total'")
    >>> test = gl.sharing_test(danes, "gompertz", "b", "sex", ages=(80, 97))
    >>> test[["df", "dispersion", "p_poisson", "p_overdispersed"]].round(3)
       df  dispersion  p_poisson  p_overdispersed
    0   1       0.877      0.001            0.001
    """
    if method not in ("chi-square", "bootstrap"):
        raise ValueError(f"method must be 'chi-square' or 'bootstrap', not {method!r}")
    check_replicates(replicates)
    layout, spec = lay_out(data, ages, hazard_at, ragged=True), model_named(model, bounds)
    layout.need_samples("tests")
    layout, sharing, joint, separate = share(layout, spec, shared, across)
    layout = layout.without(sharing.across)
    # A pool with nothing to fit has no number in `sharing`, but gets a row.
    _, first, group = np.unique(pools_of(layout, ()), return_index=True, return_inverse=True)
    count = np.bincount(group[sharing.rows >= 0], minlength=len(first))
    df = len(sharing.shared) * np.maximum(count - 1, 0)
    dispersion = np.full(len(first), np.nan)
    statistic, p_value = np.full((2, len(first), 2), np.nan)  # without and with the dispersion
    status = np.where(count > 0, "ok", "no-data").astype(object)

    def refit(drawn: Schedules, pool: NDArray) -> Array:
        joint, separate = joint_and_separate(spec, sharing.positions, drawn, pool)
        return joint.deviance - separate.deviance

    if (tested := np.flatnonzero(count)).size:
        schedules, pool = sharing.schedules, sharing.pool
        apart, _, pearson = diagnose(spec, separate, own_centres(sharing.positions, schedules))
        for statuses in (apart, diagnose(spec, joint, schedules, sharing.pool_of_b)[0]):
            status[tested[pool[statuses != "ok"]]] = statuses[statuses != "ok"]
        freedom = totals(schedules.n_ages - len(spec.free), pool)
        dispersion[tested] = totals(pearson, pool) / np.where(freedom > 0, freedom, np.nan)
        gain = statistic_of(joint.deviance - separate.deviance, schedules, pool)
        statistic[tested] = gain = np.column_stack([gain, gain / np.fmax(dispersion[tested], 1)])
        p_value[tested] = (
            bootstrap(spec, sharing.theta, schedules, pool, refit, gain, replicates, seed)
            if method == "bootstrap"
            else chdtrc(np.maximum(df[tested, None], 1), gain)
        )
    statistic[count == 1], p_value[count == 1], status[count == 1] = np.nan, np.nan, "one-schedule"
    chosen = int(bool(overdispersed))
    return layout.by_schedule(
        first,
        schedules=count,
        left_out=np.bincount(group) - count,
        statistic=statistic[:, chosen],
        df=df,
        p_value=p_value[:, chosen],
        delta_aic=statistic[:, chosen] - 2 * df,
        method=method,
        status=status,
        dispersion=dispersion,
        p_poisson=p_value[:, 0],
        p_overdispersed=p_value[:, 1],
    )


def _joined(names: tuple) -> str:
    *most, last = map(str, names)
    return f"{', '.join(most)} and {last}" if most else last


def _checked(layout: Layout, model: Model, shared: tuple, across: tuple) -> tuple[tuple, tuple]:
    sharable = model.parameters
    if not shared:
        raise ValueError(f"`shared` must name what to share: any of {', '.join(sharable)}")
    for name in shared:
        if name == "gamma" and model.tied:
            raise ValueError(f"in {model.name}, gamma is b: share b")
        if name not in sharable:
            why = "; a and b together fix M" if name == "M" else ""
            raise ValueError(
                f"{model.name} can share {_joined(tuple(sharable))}, not {name!r}{why}"
            )
    if not across:
        keys = list(layout.labels)
        raise ValueError(f"`across` must name the keys to share over; the data have {keys}")
    return tuple(name for name in sharable if name in shared), across


def _need_one_origin(layout: Layout, pool: NDArray, frailty: str) -> None:
    origin, first = layout.schedules.origin, np.unique(pool, return_index=True)[1][pool]
    if (others := np.flatnonzero(origin != origin[first])).size:
        one, other = (
            f"{key_values(layout.keys, row)} starts at {origin[row]:g}"
            for row in (others[0], first[others[0]])
        )
        raise ValueError(
            f"the variance of {frailty} frailty changes with age, so it can be shared only "
            f"from one first age, but {one} and {other}; choose later ages"
        )
