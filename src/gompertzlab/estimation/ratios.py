"""Hazard ratios: one law for all groups, at a level that several factors multiply."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.linalg import null_space
from scipy.optimize import linprog
from scipy.special import gammaln, ndtr, ndtri, xlogy

from ..errors import DataWarning
from ..mathematics.arrays import Array
from ..mathematics.law import PARAMETERS
from .fitter.likelihood import Evaluation, covariance, law_at
from .fitter.models import Bounds, Model, model_named
from .fitter.optimiser import Peaks, evaluate_rows, limits
from .fitter.schedules import Ages, Layout, Schedules, lay_out
from .fitter.search import maximise
from .joint import climb_shared
from .misfit import warn_of_misfit
from .pools import Names, listed, place, pools_of
from .verdicts import KEEP_ESTIMATES, judge

_MAX_STEPS = 100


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

    data       the tidy table, as `read` makes it of counts or of lifespans
    factors    the key or keys to compare; any other key separates the fits
    reference  such as {"region": "town"}; by default each factor's first level in sorted order
    level      of the interval, which is log_ratio plus and minus a multiple of its `se`

    The other arguments are those of `fit`. The groups have one b, c and gamma, and the ratio
    multiplies `a`. So with frailty it compares individuals of equal frailty, and with Makeham's
    term it leaves that term alone.

    There is a row for each level but the reference: the other keys, factor, level, reference,
    log_ratio, se, ratio, lower, upper and p_value. Each row goes on with its fit: a (of the
    reference group), b, c, gamma and their errors, loglik, deviance, aic, status, dispersion and
    origin. Levels that are empty, or that the data cannot tell apart, are named in a ValueError.
    """
    layout, spec = lay_out(data, ages, hazard_at), model_named(model, bounds)
    names, reference = listed(factors), {} if reference is None else reference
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
        if unused := [each for each in declared if each not in layout.labels[name]]:
            message = f"the levels {unused} of {name} have no rows, and get no ratio"
            warnings.warn(message, DataWarning, stacklevel=2)
    others = replace(layout, labels={k: v for k, v in layout.labels.items() if k not in names})
    parts = []
    for number in range(pool.max() + 1):
        rows = np.flatnonzero(pool == number)
        where = f" where {place(others.keys, rows[0])}" if others.labels else ""
        terms, design = _design(layout[rows], names, reference, where)
        used = layout.cells.exposure[rows].any(axis=1)
        rows, design = rows[used], design[used]
        log_ratio, se, rest = _estimate(spec, layout[rows], design, overdispersed)
        reach = ndtri(0.5 + level / 2) * se
        with np.errstate(over="ignore"):
            ratio, lower, upper = np.exp([log_ratio, log_ratio - reach, log_ratio + reach])
        ratios = {"log_ratio": log_ratio, "se": se, "ratio": ratio, "lower": lower, "upper": upper}
        ratios["p_value"] = 2 * ndtr(-np.abs(log_ratio / se))
        parts.append(others.by_schedule(rows[:1].repeat(len(se)), **terms, **ratios, **rest))
    return pd.concat(parts, ignore_index=True)


def _design(layout: Layout, factors: tuple, reference: Mapping, where: str) -> tuple[dict, Array]:
    """The levels that get a ratio, and a column for each after one for the intercept."""
    deaths, exposure = layout.cells.deaths.sum(axis=1), layout.cells.exposure.sum(axis=1)
    terms, columns = [], [np.ones(len(deaths))]
    for factor in factors:
        codes, found = pd.factorize(layout.keys[factor], sort=True)
        levels = found.tolist()
        if (codes < 0).any():
            raise ValueError(f"some rows have no {factor}{where}; label them or leave them out")
        base = reference.get(factor, levels[0])
        if base not in levels:
            raise ValueError(f"the reference {factor}={base!r} is not among {levels}{where}")
        if len(levels) < 2:
            raise ValueError(f"{factor} has only the level {base!r}{where}: nothing to compare")
        for what, counts in (("exposure", exposure), ("deaths", deaths)):
            if empty := found[np.bincount(codes, counts) == 0].tolist():
                raise ValueError(
                    f"there is no ratio for {', '.join(f'{factor}={each!r}' for each in empty)}, "
                    f"with no {what} at these ages{where}; merge it with another level, or "
                    "leave it out"
                )
        for code, each in enumerate(levels):
            if each != base:
                terms.append((factor, each, base))
                columns.append(codes == code)
    design = np.column_stack(columns)

    def named(directions: Array) -> str:
        involved = np.flatnonzero(np.abs(directions[1:]).max(axis=1) > 1e-8)
        return ", ".join(f"{terms[i][0]}={terms[i][1]!r}" for i in involved)

    if (loose := null_space(design.T @ (design * (exposure > 0)[:, None]), 1e-10)).size:
        raise ValueError(
            f"the levels {named(loose)} are confounded{where}: the data cannot tell their effects "
            "apart; leave a factor out, or merge levels"
        )
    if (loose := null_space(design.T @ (design * (deaths > 0)[:, None]), 1e-10)).size:
        # Can the groups without deaths be lowered for ever, while the others stay as they are?
        change = design[(exposure > 0) & (deaths == 0)] @ loose
        way = linprog(change.sum(axis=0), change, np.zeros(len(change)), bounds=(-1, 1))
        if way.fun < -1e-8:
            raise ValueError(
                f"the ratios of {named(loose @ way.x[:, None])} are 0 or infinite{where}, as only "
                "groups without deaths tell them apart; leave a factor out, or merge levels"
            )
    labels = zip(("factor", "level", "reference"), zip(*terms, strict=True), strict=True)
    return {name: pd.Series(values, dtype=object) for name, values in labels}, design


def _estimate(
    model: Model, layout: Layout, design: Array, overdispersed: bool
) -> tuple[Array, Array, dict]:
    """The log ratios, their errors, and the columns on the whole fit."""
    cells, size = _on_one_clock(layout.cells), design.shape[1]
    coefficients, theta, converged = _maximise(model, cells, design)
    deviances, _, information = _evaluate(model, cells, design, theta)
    variances = covariance(information[None])[0]

    # The reference group's law, and the status that it would have as a fit of its own.
    own = [0, *range(size, len(variances))]
    blocks = covariance(variances[np.ix_(own, own)][None]).repeat(len(cells), axis=0)
    peaks = Peaks(theta, deviances, np.full(len(cells), converged), blocks)
    verdicts, _, pearson = judge(model, peaks, cells, np.zeros(len(cells), int))
    # A group that is seen at one age only cannot rise, and need not.
    status = str(next((v for v in verdicts if v != "not-increasing"), "not-increasing"))
    base = theta.copy()
    base[:, 0] = coefficients[0]
    errors = np.diag(judge(model, peaks._replace(theta=base), cells)[1][0])
    law = law_at(model, base[:1], cells.centre[:1])[0]

    kept = 1.0 if status in KEEP_ESTIMATES else np.nan
    counted = kept if layout.is_sample.all() else np.nan  # rates are no evidence
    freedom = np.count_nonzero(cells.exposure) - len(variances)
    dispersion = counted * pearson.sum() / (freedom if freedom > 0 else np.nan)
    scale = counted * (np.fmax(dispersion, 1) if overdispersed else 1)
    scale *= 1 if status == "ok" else np.nan
    deviance = counted * max(deviances.sum(), 0)
    saturated = xlogy(cells.deaths, cells.deaths) - cells.deaths - gammaln(cells.deaths + 1)
    loglik = saturated.sum() - deviance / 2
    columns = {
        **{name: kept * getattr(law, name) for name in PARAMETERS},
        **{f"{name}_se": np.sqrt(scale * v) for name, v in zip(PARAMETERS, errors, strict=True)},
        "loglik": loglik,
        "deviance": deviance,
        "aic": 2 * len(variances) - 2 * loglik,
        "status": status,
        "dispersion": dispersion,
        "origin": cells.origin[0],
    }
    se = np.sqrt(scale * np.diag(variances)[1:size])
    warn_of_misfit(layout, model.name, kept * deviances)
    return kept * coefficients[1:], se, columns


def _on_one_clock(cells: Schedules) -> Schedules:
    """Count time from the earliest origin, so that all levels and frailties hold at one age."""
    origin = cells.origin.min()
    t = np.where(cells.exposure > 0, cells.t + (cells.origin - origin)[:, None], 0)
    if np.ptp(t[cells.exposure > 0]) == 0:
        raise ValueError(f"a law needs more than one age, and the data have only {origin:g}")
    centre = (cells.deaths * t).sum() / cells.deaths.sum()
    ones = np.ones(len(cells))
    return replace(cells, t=t, origin=origin * ones, centre=centre * ones, span=t.max() * ones)


def _evaluate(model: Model, cells: Schedules, design: Array, theta: Array) -> Evaluation:
    """Each schedule's deviance; the score and information of the coefficients, then b, c, gamma."""
    deviance, score, information = evaluate_rows(model, theta, cells, np.arange(len(cells)))
    with np.errstate(all="ignore"):  # at a wild trial step, which will be refused
        mixed = design.T @ information[:, 0, 1:]
        levels = design.T @ (design * information[:, 0, :1])
        whole = np.block([[levels, mixed], [mixed.T, information[:, 1:, 1:].sum(axis=0)]])
        return Evaluation(deviance, np.append(design.T @ score[:, 0], score[:, 1:].sum(0)), whole)


def _maximise(model: Model, cells: Schedules, design: Array) -> tuple[Array, Array, bool]:
    """The coefficients, each schedule's theta, and whether the search converged.

    As for shared parameters, the coefficients are fitted anew for each b, c and gamma.
    """
    shared, size, deaths = model.free[1:], design.shape[1], cells.deaths.sum()

    def objective(values: Array, runs: NDArray) -> Evaluation:
        found = []
        for value in values:
            deviance, score, information = _levels(model, cells, design, value, first)[2]
            with np.errstate(all="ignore"):
                follow = information[size:, :size] @ covariance(information[None, :size, :size])[0]
                bend = information[size:, size:] - follow @ information[:size, size:]
                found.append((deviance.sum(), score[size:] - follow @ score[:size], bend))
        return Evaluation(*map(np.array, zip(*found, strict=True)))

    # Start from the law of all groups together, and for fear of a second peak from others too.
    used = cells.exposure > 0
    order = np.argsort(cells.t[used], kind="stable")
    arrays = {n: getattr(cells, n)[used][None, order] for n in ("deaths", "exposure", "t", "group")}
    whole = replace(cells[:1], **arrays)
    plain = maximise(model_named("gompertz"), whole).theta[0]
    first = np.append(plain[0], np.zeros(size - 1))
    starts = [plain]
    if len(shared) > 1:
        floor = np.exp(plain[0] - plain[1] * whole.centre[0]) / 2
        starts += [maximise(model, whole).theta[0]]
        starts += [np.array([0, 1.3 * plain[1], floor, 0.2]), np.array([0, 2 * plain[1], floor, 1])]
    box = limits(model, cells[[0] * len(starts)])
    peaks = climb_shared(objective, shared, np.array(starts), box, np.full(len(starts), deaths))
    beaten = peaks.deviance > peaks.deviance.min() + 1e-10 * deaths
    best = np.lexsort((~peaks.converged, beaten))[0]
    coefficients, theta, _, settled = _levels(model, cells, design, peaks.theta[best], first)
    return coefficients, theta, bool(peaks.converged[best] and settled)


def _levels(
    model: Model, cells: Schedules, design: Array, values: Array, start: Array
) -> tuple[Array, Array, Evaluation, bool]:
    """The best coefficients for the b, c and gamma in `values`, by scoring with halved steps."""
    size, tolerance = len(start), 1e-14 * cells.deaths.sum()

    def at(coefficients: Array) -> tuple[Array, Array, Evaluation]:
        theta = np.column_stack([design @ coefficients, np.tile(values[1:], (len(cells), 1))])
        return coefficients, theta, _evaluate(model, cells, design, theta)

    here, length = at(start), 1.0
    for _ in range(_MAX_STEPS):
        deviance, score, information = here[2]
        with np.errstate(all="ignore"):
            step = covariance(information[None, :size, :size])[0] @ score[:size]
            promised = step @ score[:size]
        if not promised > tolerance:
            return *here, bool(np.isfinite(promised))
        trial = at(here[0] + length * step / max(np.abs(step).max() / 3, 1))
        if trial[2].deviance.sum() < deviance.sum() + 10 * tolerance:  # allow for rounding
            here, length = trial, min(2 * length, 1)
        else:
            length /= 4
    return *here, False
