"""Hazard ratios: one law for all groups, at a level that several factors multiply."""

import reprlib
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import linprog
from scipy.special import chdtrc, ndtr, ndtri

from ...errors import DataWarning, FitWarning
from ...mathematics.arrays import Array
from ...mathematics.law import PARAMETERS
from ..fitter.cells import Schedules
from ..fitter.likelihood import ROUNDING, Evaluation, covariance, from_working, saturated
from ..fitter.models import Bounds, Model, model_named
from ..fitter.optimiser import Optima, evaluate_rows, limits
from ..fitter.search import maximise
from ..layout import Ages, Layout, key_values, lay_out
from ..misfit import warn_of_misfit
from ..status import KEEP_ESTIMATES, diagnose, parameter_covariance, result_columns
from .design import Design, Information, design_of
from .joint import maximise_shared, schur_complement, totals
from .pools import Names, from_origin, listed, pools_of

_MAX_STEPS = 100
_NAMED = 12  # levels in a message
_REJECTED = 0.01  # the p-value below which one slope for all groups gets a warning


def hazard_ratios(
    data: pd.DataFrame,
    factors: Names,
    model: str = "gompertz",
    ages: Ages = None,
    reference: Mapping[str, Any] | None = None,
    hazard_at: str = "midpoint",
    overdispersed: bool = False,
    bounds: Bounds = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """By how much each level of each factor multiplies the hazard, other factors being equal.

    The groups have one b, c and gamma, and the ratio multiplies `a`. So with frailty it compares
    individuals of equal frailty, and with Makeham's term it leaves that term alone. Levels that
    are empty, or that the data cannot tell apart, are named in a ValueError.

    A `FitWarning` names each factor whose levels reject one b, by a score test at the 1% level.
    Their ratio then changes with age, and the one given is an average.

    Parameters
    ----------
    data : DataFrame
        The tidy table, as `read` makes it of counts or of lifespans.
    factors : str or list of str
        The keys to compare. Any other key separates the fits.
    model, ages, hazard_at, overdispersed, bounds
        As in `fit`.
    reference : dict, optional
        Such as {"region": "town"}. By default it is each factor's first level in sorted order.
    level : float
        Of the interval, which is log_ratio plus and minus a multiple of its `se`.

    Returns
    -------
    DataFrame
        A row for each level but the reference: the other keys, factor, level, reference,
        log_ratio, se, ratio, lower, upper and p_value. Each row goes on with its fit: a (of the
        reference group), b, c, gamma and their errors, loglik, deviance, aic, status, dispersion
        and origin.

    Examples
    --------
    >>> men = gl.sample_data().query("year >= 2010 and sex == 'male'")
    >>> ratios = gl.hazard_ratios(men, "year", ages=(60, 89))
    >>> ratios[["level", "reference", "ratio", "lower", "upper"]].round(2)
      level reference  ratio  lower  upper
    0  2011      2010   0.95   0.93   0.97
    1  2012      2010   0.93   0.91   0.95
    """
    names, reference = listed(factors), {} if reference is None else reference
    layout = lay_out(data, ages, hazard_at, ragged=True, factors=names)
    spec = model_named(model, bounds)
    if spec.constant:
        raise ValueError(
            "ratios need a law with a slope, such as gompertz; to compare constant hazards, use "
            'gl.sharing_test(data, "constant", shared="a", across=...)'
        )
    if not names:
        raise ValueError(f"name the factors to compare; the data have {list(layout.labels)}")
    if not isinstance(reference, Mapping) or not set(reference) <= set(names):
        raise ValueError(
            f"reference must map any of the factors {list(names)} to a level, not {reference!r}"
        )
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level}")
    pool = pools_of(layout, names)
    for name in names:
        declared = getattr(data[name].dtype, "categories", [])
        present = set(layout.labels[name])
        if unused := [each for each in declared if each not in present]:
            message = f"the levels {unused} of {name} have no rows, and get no ratio"
            warnings.warn(message, DataWarning, stacklevel=2)
    others = replace(layout, labels={k: v for k, v in layout.labels.items() if k not in names})
    parts = []
    for number in range(pool.max() + 1):
        rows = np.flatnonzero(pool == number)
        where = f" where {key_values(others.keys, rows[0])}" if others.labels else ""
        terms, design, columns = _design(layout[rows], names, reference, where)
        used = layout.schedules.n_ages[rows] > 0
        rows, design = rows[used], replace(design, columns=design.columns[:, used])
        log_ratio, se, rest, slopes = _estimate(spec, layout[rows], design, overdispersed)
        for name in names:
            _warn_of_slopes(layout.keys[name].iloc[rows], slopes, where)
        log_ratio, se = log_ratio[columns], se[columns]
        reach = ndtri(0.5 + level / 2) * se
        with np.errstate(over="ignore"):
            ratio, lower, upper = np.exp([log_ratio, log_ratio - reach, log_ratio + reach])
        ratios = {"log_ratio": log_ratio, "se": se, "ratio": ratio, "lower": lower, "upper": upper}
        ratios["p_value"] = 2 * ndtr(-np.abs(log_ratio / se))
        parts.append(others.by_schedule(rows[:1].repeat(len(se)), **terms, **ratios, **rest))
    return pd.concat(parts, ignore_index=True)


def _design(
    layout: Layout, factors: tuple, reference: Mapping, where: str
) -> tuple[dict, Design, NDArray]:
    """The levels that get a ratio, the design, and each of those levels' column in it."""
    deaths, exposure = layout.schedules.total("deaths"), layout.schedules.total("exposure")
    terms, coded, bases = [], [], []
    for factor in factors:
        codes, found = pd.factorize(layout.keys[factor], sort=True)
        levels = found.tolist()
        if (codes < 0).any():
            raise ValueError(f"some rows have no {factor}{where}; label them or leave them out")
        base = reference.get(factor, levels[0])
        if base not in levels:
            known = reprlib.repr(levels)
            raise ValueError(f"the reference {factor}={base!r} is not among {known}{where}")
        if len(levels) < 2:
            raise ValueError(f"{factor} has only the level {base!r}{where}: nothing to compare")
        for what, counts in (("exposure", exposure), ("deaths", deaths)):
            if empty := found[np.bincount(codes, counts) == 0].tolist():
                raise ValueError(
                    f"there is no ratio for {_named([(factor, each) for each in empty])}, "
                    f"with no {what} at these ages{where}; merge it with another level, or "
                    "leave it out"
                )
        terms += [(factor, each, base) for each in levels if each != base]
        coded.append(codes)
        bases.append(levels.index(base))
    design, columns = design_of(coded, bases)

    def named(directions: Array) -> str:
        involved = np.flatnonzero(np.abs(directions[columns]).max(axis=1) > 1e-8)
        return _named([terms[i][:2] for i in involved])

    if (null := design.information(exposure > 0).null_space()).size:
        raise ValueError(
            f"the levels {named(null)} are confounded{where}: the data cannot tell their effects "
            "apart; leave a factor out, or merge levels"
        )
    if (null := design.information(deaths > 0).null_space()).size:
        # Can the groups without deaths be lowered for ever, while the others stay as they are?
        change = design.times(null)[(exposure > 0) & (deaths == 0)]
        way = linprog(change.sum(axis=0), change, np.zeros(len(change)), bounds=(-1, 1))
        if way.fun < -1e-8:
            raise ValueError(
                f"the ratios of {named(null @ way.x[:, None])} are 0 or infinite{where}, as only "
                "groups without deaths tell them apart; leave a factor out, or merge levels"
            )
    labels = zip(("factor", "level", "reference"), zip(*terms, strict=True), strict=True)
    return {name: pd.Series(values, dtype=object) for name, values in labels}, design, columns


def _named(levels: list[tuple]) -> str:
    first = ", ".join(f"{factor}={level!r}" for factor, level in levels[:_NAMED])
    return f"{first} and {len(levels) - _NAMED} more" if len(levels) > _NAMED else first


def _estimate(
    model: Model, layout: Layout, design: Design, overdispersed: bool
) -> tuple[Array, Array, dict, Array]:
    """The coefficients, their errors, the columns on the whole fit, and the groups' scores for b.

    That is a row for each group: the score of a b of its own, and the information about it.
    """
    schedules = _common_origin(layout.schedules)
    coefficients, theta, converged = _maximise(model, schedules, design)
    at = evaluate_rows(model, theta, schedules, np.arange(len(schedules)))
    deviances, (variances, block) = at.deviance, _information(design, at.information).covariance()

    # The reference group's law, and the status that it would have as a fit of its own.
    own = [0, *range(design.size - design.largest, len(block))]
    blocks = covariance(block[np.ix_(own, own)][None]).repeat(len(schedules), axis=0)
    optima = Optima(theta, deviances, np.full(len(schedules), converged), blocks)
    statuses, _, pearson = diagnose(model, optima, schedules, np.zeros(len(schedules), int))
    # A group that is seen at one age only cannot rise, and need not.
    status = str(next((v for v in statuses if v != "not-increasing"), "not-increasing"))
    base = theta[:1].copy()
    base[:, 0] = coefficients[design.largest]
    of_law = np.diag(parameter_covariance(model, base, schedules.centre[:1], blocks[:1])[0])
    law = from_working(model, base, schedules.centre[:1])[0]

    kept = 1.0 if status in KEEP_ESTIMATES else np.nan
    counted = kept if layout.is_sample.all() else np.nan  # rates are no evidence
    freedom = schedules.n_ages.sum() - len(variances)
    dispersion = counted * pearson.sum() / (freedom if freedom > 0 else np.nan)
    scale = counted * (np.fmax(dispersion, 1) if overdispersed else 1)
    scale *= 1 if status == "ok" else np.nan
    deviance = counted * max(deviances.sum(), 0)
    estimates = {name: kept * getattr(law, name) for name in PARAMETERS}
    errors, best = np.sqrt(scale * of_law), saturated(schedules).sum()
    columns = result_columns(estimates, errors, best, deviance, len(variances), status)
    columns |= {"dispersion": dispersion, "origin": schedules.origin[0]}
    se = np.sqrt(scale * variances[: design.size])
    warn_of_misfit(layout, model.name, kept * deviances)
    alone = schur_complement(model, model.free[1:], at, None)  # each group's level follows its b
    slopes = np.column_stack([alone.score[:, 1], alone.information[:, 1, 1]])
    slopes[slopes[:, 1] < 1e-9 * at.information[:, 1, 1]] = 0  # as when it is seen at one age
    return kept * coefficients, se, columns, slopes / scale


def _warn_of_slopes(factor: pd.Series, slopes: Array, where: str) -> None:
    """Rao's score test of one b for all levels. It needs no fit to a level, however small."""
    by_level = totals(slopes, pd.factorize(factor)[0])
    score, information = by_level[by_level[:, 1] > 0].T
    if len(score) < 2:
        return
    statistic = (score**2 / information).sum() - score.sum() ** 2 / information.sum()
    if (p := chdtrc(len(score) - 1, statistic)) < _REJECTED:
        size = f"= {p:.1g}" if p > 1e-99 else "< 1e-99"
        warnings.warn(
            f"the data reject one b for all levels of {factor.name}{where} (score test, p {size}), "
            "so their ratios change with age and these are averages; fit the levels separately",
            FitWarning,
            stacklevel=3,
        )


def _common_origin(schedules: Schedules) -> Schedules:
    """Count time from the earliest origin, so that all levels and frailties hold at one age."""
    origin, ones = schedules.origin.min(), np.ones(len(schedules))
    schedules = from_origin(schedules, origin * ones)
    t, deaths = schedules.flat("t"), schedules.flat("deaths")
    if np.ptp(t) == 0:
        raise ValueError(f"a law needs more than one age, and the data have only {origin:g}")
    return replace(schedules, centre=(deaths * t).sum() / deaths.sum() * ones, span=t.max() * ones)


def _information(design: Design, each: Array) -> Information:
    """That of the coefficients and then b, c and gamma, from each schedule's own."""
    levels = design.information(each[:, 0, 0])
    first, others = np.split(design.sums(each[:, 0, 1:]), [design.largest])
    dense = np.block([[levels.dense, others], [others.T, each[:, 1:, 1:].sum(axis=0)]])
    return Information(levels.diagonal, np.hstack([levels.cross, first]), dense)


def _aggregated(schedules: Schedules) -> Schedules:
    """One schedule with the deaths and exposures of all."""
    # A complex number is a pair that NumPy can sort; a width may be infinite.
    pairs = np.column_stack([schedules.flat("t"), schedules.flat("group")]).view(complex).ravel()
    ages, cell = np.unique(pairs, return_inverse=True)
    deaths, exposure = (totals(schedules.flat(n), cell)[None] for n in ("deaths", "exposure"))
    clock = schedules.origin[:1], schedules.centre[:1], schedules.span[:1]
    return Schedules(deaths, exposure, ages.real[None], ages.imag[None], *clock)


def _maximise(model: Model, schedules: Schedules, design: Design) -> tuple[Array, Array, bool]:
    """The coefficients, each schedule's theta, and whether the search converged.

    As for shared parameters, the coefficients are fitted anew for each b, c and gamma.
    """
    shared, deaths = model.free[1:], schedules.total("deaths").sum()

    def objective(values: Array, runs: NDArray) -> Evaluation:
        found = []
        for value, run in zip(values, runs, strict=True):
            coefficients, _, at, settled = _fit_coefficients(
                model, schedules, design, value, best_so_far[run]
            )
            if settled and at.deviance.sum() < lowest[run]:
                best_so_far[run], lowest[run] = coefficients, at.deviance.sum()
            with np.errstate(all="ignore"):  # at a wild trial step, which will be refused
                mixed = design.sums(at.information[:, 0, 1:])
                follow = design.information(at.information[:, 0, 0]).solve(mixed).T
                score = at.score[:, 1:].sum(axis=0) - follow @ design.sums(at.score[:, :1])[:, 0]
                curvature = at.information[:, 1:, 1:].sum(axis=0) - follow @ mixed
                found.append((at.deviance.sum(), score, curvature))
        return Evaluation(*map(np.array, zip(*found, strict=True)))

    # Start from the law of all groups together, and for fear of a local maximum from others too.
    whole = _aggregated(schedules)
    plain = maximise(model_named("gompertz"), whole).theta[0]
    starts = [plain]
    if len(shared) > 1:
        floor = np.exp(plain[0] - plain[1] * whole.centre[0]) / 2
        starts += [maximise(model, whole).theta[0]]
        starts += [np.array([0, 1.3 * plain[1], floor, 0.2]), np.array([0, 2 * plain[1], floor, 1])]
    best_so_far, lowest = np.zeros((len(starts), design.size)), np.full(len(starts), np.inf)
    best_so_far[:, design.largest] = plain[0]
    box = limits(model, whole[[0] * len(starts)])
    optima = maximise_shared(objective, shared, np.array(starts), box, np.full(len(starts), deaths))
    beaten = optima.deviance > optima.deviance.min() + ROUNDING * deaths
    best = np.lexsort((~optima.converged, beaten))[0]
    coefficients, theta, _, settled = _fit_coefficients(
        model, schedules, design, optima.theta[best], best_so_far[best]
    )
    return coefficients, theta, bool(optima.converged[best] and settled)


def _fit_coefficients(
    model: Model, schedules: Schedules, design: Design, values: Array, start: Array
) -> tuple[Array, Array, Evaluation, bool]:
    """The best coefficients for the b, c and gamma in `values`, by scoring with halved steps."""
    tolerance, everyone = 1e-14 * schedules.total("deaths").sum(), np.arange(len(schedules))

    def at(coefficients: Array) -> tuple[Array, Array, Evaluation]:
        theta = np.column_stack(
            [design.times(coefficients), np.tile(values[1:], (len(schedules), 1))]
        )
        return coefficients, theta, evaluate_rows(model, theta, schedules, everyone)

    current, length = at(start), 1.0
    for _ in range(_MAX_STEPS):
        deviance, score, information = current[2]
        with np.errstate(all="ignore"):
            score = design.sums(score[:, :1])
            step = design.information(information[:, 0, 0]).solve(score)[:, 0]
            predicted = step @ score[:, 0]
        if not tolerance < predicted < np.inf:
            return *current, bool(np.isfinite(predicted))
        trial = at(current[0] + length * step / max(np.abs(step).max() / 3, 1))
        if trial[2].deviance.sum() < deviance.sum() + 10 * tolerance:  # allow for rounding
            current, length = trial, min(2 * length, 1)
        else:
            length /= 4
    return *current, False
