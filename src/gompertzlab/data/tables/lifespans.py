"""Count lifespans into classes, so that a fit to the classes is the fit to the individuals."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import exprel

from ...remedies import remedy
from .account import Account
from .ages import place, schedule_of
from .interval_censoring import Lives, exposure_in
from .options import Options
from .parse import Table
from .words import FAMILIAR_KEYS, GROUPS, bare_name

_MOST_CLASSES = 100_000
_FINEST_GRID = 2000  # steps in the longest life; on a finer grid, times are as good as exact
_TENTH = 0.11  # with room for rounding error; steps up to this may be mere decimals
_FEW_FAULTS = 0.02  # the share of rows that may be left out, with a warning
# By how much classes may move the Gompertz slope: those of the usual width, then narrower ones.
_SLOPE_ERRORS = (0.008, 0.004, 0.004, 0.004)
_TOO_LATE = "the entry comes after the end of the lifespan"


class _Counts(NamedTuple):
    """Deaths and exposure, in classes of one `width` from `start` on."""

    deaths: np.ndarray
    exposure: np.ndarray
    width: float
    start: float


def tabulate(table: Table, options: Options, account: Account) -> pd.DataFrame:
    """The tidy table of the lifespans in `table`."""
    rows, keys = _usable_rows(table, account), table.keys
    step, times = _grid(rows, options)
    if step:
        rows = _on_grid(replace(table, rows=rows), step, times, options, account)
    else:
        if options.rounded not in (None, "no"):
            account.warn(table.label, "the times lie on no coarse grid, and are taken as exact")
        account.note("times", "", "exact")
        rows = _without(rows, rows["_entry"] > rows["_exit"], _TOO_LATE, account)
    width = options.width or _width_for(rows["_exit"].max())
    if width <= rows["_exit"].max() / _MOST_CLASSES:
        raise ValueError(f"width must give at most {_MOST_CLASSES} age classes, not {width}")

    # Classes end on the grid, which need not pass through 0: days 1, 4, 7 and so on.
    start = 0.0
    if step and 0.02 < (offset := rows["_exit"][rows["_died"] > 0].min() % step) / step < 0.98:
        start = offset - step
    schedule = schedule_of(rows, keys)
    parts = [np.flatnonzero(schedule == number) for number in range(schedule.max() + 1)]
    groups = [_lives(rows, part, step) for part in parts]
    if step == 1 and options.rounded in (None, "up") and len(days := _weekdays(rows)) < 7:
        groups = [_spread_over_days(lives, days) for lives in groups]
        account.warn(
            table.label,
            f"deaths were recorded on only {len(days)} days of each 7, and are spread over the "
            f"days since the last count; to take the times as exact, use {remedy(rounded='no')}",
        )
    if not options.width:
        width = _fine_enough(groups, width, step, start)
    if step and not np.isclose(width, whole := step * np.ceil(round(width / step, 6))):
        if options.width:
            message = f"deaths were seen only every {step:g}, so the classes are {whole:g} wide"
            account.warn(table.label, message)
        width = whole
    account.note("lifespans", "", f"counted in classes of {width:g}, in the file's unit of time")

    classes = [_classes(lives, width, step, start) for lives in groups]
    members = np.repeat([part[0] for part in parts], list(map(len, classes)))
    _check_keys(table, np.array([lives.died.sum() for lives in groups]), options, account)
    tidy = pd.concat(classes, ignore_index=True)
    if isinstance(options.width, int) and not (tidy["age"] % 1).any():
        tidy = tidy.astype({"age": np.int64})
    return rows[keys].take(members).reset_index(drop=True).join(tidy)


def _usable_rows(table: Table, account: Account) -> pd.DataFrame:
    """The rows that lack no value, and in which someone died or was lost."""
    rows = table.rows
    rows = _without(rows, rows["_exit"].isna(), "the time is missing", account, most=0.5)
    lacking = rows["_entry"] + rows["_alive" if "_alive" in rows else "_died"]
    rows = _without(rows, lacking.isna(), "a value is missing", account)
    if "_alive" in rows:
        rows = _from_survivors(rows, table.keys)
    if not (is_filled := rows["_died"] + rows["_lost"] > 0).all():  # the test spares a copy
        rows = rows[is_filled]
    if not rows["_exit"].max() > 0:
        raise ValueError(f"{table.label}: every lifespan is 0, or there are none")
    return rows


def _without(
    rows: pd.DataFrame, bad: pd.Series, trouble: str, account: Account, most: float = _FEW_FAULTS
) -> pd.DataFrame:
    """Without the odd faulty row. Many of them are a sign that the file is misread."""
    if not bad.any():
        return rows
    where = place(rows, bad)
    if bad.mean() > most:
        raise ValueError(f"{where}: {trouble}, in {bad.sum()} row(s)")
    account.warn(where, f"left out {bad.sum()} row(s) where {trouble}")
    return rows[~bad]


def _from_survivors(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Deaths and losses, from the number alive at each time: before its deaths, or after them."""
    rows = rows.sort_values([*keys, "_exit"])
    alive = rows["_alive"].groupby(schedule_of(rows, keys))
    gone_since = (alive.shift(1) - rows["_alive"]).to_numpy()
    gone_next = (rows["_alive"] - alive.shift(-1, fill_value=0)).to_numpy()
    is_last = alive.cumcount(ascending=False).to_numpy() == 0
    died, lost = rows["_died"].to_numpy(), np.nan_to_num(rows["_lost"])
    if not np.isnan(died).any() and (gone_next >= died + lost).all():
        return rows.assign(_lost=gone_next - died)
    died = np.where(np.isnan(died), np.nan_to_num(gone_since - lost), died)
    lost = np.where(np.isnan(gone_since), lost, gone_since - died)
    if (odd := (died < 0) | (lost < 0)).any():
        trouble = "the number alive does not fall by the deaths and losses"
        raise ValueError(f"{place(rows, odd)}: {trouble}")
    return rows.assign(_died=died, _lost=lost + rows["_alive"] * is_last)


def _grid(rows: pd.DataFrame, options: Options) -> tuple[float, np.ndarray]:
    """The step at which deaths were recorded, 0 if they count as exact; and their times."""
    times = rows["_exit"].to_numpy()[rows["_died"].to_numpy() > 0]
    if len(pd.unique(times[: 10 * _FINEST_GRID])) <= _FINEST_GRID:  # else the first ones settle it
        times = np.sort(pd.unique(times))
    if options.rounded == "no" or not 0 < len(times) <= _FINEST_GRID:
        return 0.0, times
    step, longest = _common_step(times, rows["_died"].sum()), rows["_exit"].max()
    are_decimals = not options.rounded and step < min(_TENTH, longest / 200)
    return 0.0 if are_decimals or step < longest / _FINEST_GRID else step, times


def _common_step(times: np.ndarray, deaths: float) -> float:
    """The step of the grid on which these distinct times lie; 0 if they lie on none."""
    if not (times % 1).any():
        common = float(np.gcd.reduce(np.diff(times).astype(np.int64))) if len(times) > 1 else 1.0
        return common if (deaths - 1) * np.log(common) > np.log(1000) else 1.0  # not by chance
    gaps = np.diff(times)
    # Gaps of a tenth or less may come from rounding alone, and so need more ties to be a grid.
    is_coarse = len(times) > 5 and gaps.min() > _TENTH and deaths > len(times)
    if len(times) < 3 or (deaths < 2 * len(times) and not is_coarse):
        return 0.0
    steps = np.round(gaps / np.median(gaps[gaps < 1.5 * gaps.min()]))
    step = gaps.sum() / steps.sum()
    return float(step) if np.allclose(gaps / step, steps, atol=0.1, rtol=0) else 0.0


def _on_grid(
    table: Table, step: float, times: np.ndarray, options: Options, account: Account
) -> pd.DataFrame:
    """The rows with each death at the end of its step. `times` are those of deaths, in order."""
    rows = table.rows
    rounded = options.rounded or ("nearest" if (step, times[0] % 1) == (1, 0.5) else "up")
    rounded = {"down-at-exit": "down", "midpoints": "nearest"}.get(rounded, rounded)
    shift = {"up": 0, "nearest": step / 2, "down": step}[rounded]
    is_late = (rows["_entry"] > rows["_exit"]) & (rows["_entry"] >= rows["_exit"] + shift)
    rows = _without(rows, is_late, _TOO_LATE, account)
    at_entry = (rows["_died"] > 0) & (rows["_exit"] <= rows["_entry"])
    is_age = re.search(r"\bage\b|age_|exitage", table.names.get("time", ""), re.I)
    is_human = is_age and step == 1 and 80 <= times[-1] <= 122
    if not options.rounded and rounded == "up" and (at_entry.any() or is_human):
        last = times[-1]
        exception = ", and one at the time of entry as just after it" if at_entry.any() else ""
        account.warn(
            table.label,
            f"a death at {last:g} is read as between {last - step:g} and {last:g}{exception}; if "
            f"times are rounded down, as ages at last birthday are, use {remedy(rounded='down')}",
        )
    side = {"up": "before", "down": "after", "nearest": "around"}[rounded]
    account.note("times", "", f"in steps of {step:g}: a death lies in the step {side} its time")

    rows = _alike_summed(rows, table.keys)
    deaths = rows[rows["_died"] > 0].assign(_lost=0.0)
    losses = rows[rows["_lost"] > 0].assign(_died=0.0)
    end = times[0] + step * np.round((deaths["_exit"] - times[0]) / step) + shift
    end = end.where(end > deaths["_entry"], end + step)
    # A loss lies midway in what is left of its step, unless it was seen at the step's end.
    earliest = np.maximum(losses["_exit"] + shift - step * (rounded != "up"), losses["_entry"])
    last_seen = (earliest + losses["_exit"] + shift) / 2
    rows = pd.concat([deaths.assign(_exit=end), losses.assign(_exit=last_seen)])
    if options.rounded == "down" and _are_rounded(rows["_entry"], step, times[0]):
        account.warn(
            table.label,
            f"the entries seem to be rounded down too, and are moved on by {step / 2:g}; if they "
            f"are exact, use {remedy(rounded='down-at-exit')}",
        )
        return rows.assign(_entry=rows["_entry"] + step / 2 * (rows["_entry"] > 0))
    if rows["_entry"].any():
        account.note("entries", "", "exact")
    return rows


def _are_rounded(entry: pd.Series, step: float, origin: float) -> bool:
    """Exact entries are off the grid, or are thresholds such as 100 and 105."""
    steps = (np.unique(entry[entry > 0]) - origin) / step
    is_on_grid = np.allclose(steps, steps.round(), atol=0.1, rtol=0)
    return bool(is_on_grid and (len(steps) > 4 or (np.diff(steps.round()) == 1).any()))


def _alike_summed(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """On a grid, many lives have the same entry and exit."""
    alike = schedule_of(rows, [*keys, "_entry", "_exit"])
    member = np.zeros(alike.max() + 1, np.int64)
    member[alike] = np.arange(len(rows))
    sums = {name: np.bincount(alike, rows[name]) for name in ("_died", "_lost")}
    return rows.take(member).assign(**sums)


def _lives(rows: pd.DataFrame, at: np.ndarray, step: float) -> Lives:
    names = ("_entry", "_exit", "_died", "_lost")
    entry, end, died, lost = (rows[name].to_numpy(float)[at] for name in names)
    last_seen = np.where(died > 0, np.maximum(end - step, entry), end) if step else end
    return Lives(entry, last_seen, end, died, lost)


def _weekdays(rows: pd.DataFrame) -> np.ndarray:
    """The days of the week on which deaths were counted: all, unless chance cannot explain it."""
    is_death = rows["_died"] > 0
    times = rows["_exit"][is_death].unique()
    days = np.unique(times % 7)
    is_regular = len(times) >= 3 * len(days) and not (times % 1).any()
    is_telling = rows["_died"].sum() * np.log(7 / max(len(days), 1)) > 14  # one in a million
    return days if is_regular and is_telling and len(days) > 1 else np.arange(7)


def _spread_over_days(lives: Lives, days: np.ndarray) -> Lives:
    """Each death shared among the days since the last count, as the EM algorithm expects it."""
    since = ((lives.exit[:, None] - days - 1) % 7 + 1).min(axis=1)
    since = np.where(lives.died > 0, np.minimum(since, np.ceil(lives.exit - lives.entry)), 1)
    row, back = np.nonzero(np.arange(7) < since[:, None])
    entry, end, is_death = lives.entry[row], lives.exit[row] - back, lives.died[row] > 0
    last_seen = np.where(is_death, np.maximum(end - 1, entry), end)
    chance = np.ones(len(row))
    for _ in range(10):
        died = lives.died[row] * chance / np.bincount(row, chance)[row]
        spread = Lives(entry, last_seen, end, died, lives.lost[row])
        level, b = _gompertz(_counts(spread, width=1, start=0))
        since_count = since[row] - back - 1
        before = np.exp(level + b * (end - 1)) * since_count * exprel(-b * since_count)
        chance = np.exp(-before) * -np.expm1(-np.exp(level + b * (end - 0.5))) + 1e-300
    return spread


def _width_for(longest: float) -> float:
    """One unit of time if that gives a sensible number of classes, else a round width that does."""
    return 1.0 if 20 <= longest <= 200 else _round_width(longest / 150)


def _round_width(least: float) -> float:
    power = 10 ** np.floor(np.log10(least))
    return float(next(step * power for step in (1, 2, 5, 10) if step * power >= least))


def _fine_enough(groups: list[Lives], width: float, step: float, start: float) -> float:
    """The width, or a narrower one if the place of deaths within classes matters to the slope."""
    if step >= width or len(groups) > 100:
        return width
    groups = [lives for lives in groups if lives.died.sum() >= 10]
    fine = step or width / 100
    counted = [_counts(lives, fine, start) for lives in groups]
    # A list of deaths at the oldest ages alone will be fitted from the first of them.
    for deaths, exposure, *_ in counted:
        if (first := np.argmax(deaths > 0) * fine) > 0.75 * len(deaths) * fine:
            exposure[: round(first // width * width / fine)] = 0
    exact = np.array([_gompertz(counts)[1] for counts in counted])
    # Of a slope near 0, no share is small enough; a hundredth of its standard error is.
    spreads = [np.cov(np.arange(len(d)), aweights=d, ddof=0) * d.sum() for d, *_ in counted]
    negligible = 0.01 / (fine * np.sqrt(np.add(spreads, 1)))
    for share in _SLOPE_ERRORS:
        allowed = np.maximum(share * np.abs(exact), negligible)
        merged = int(np.ceil(round(width / fine, 6)))
        slopes = [_gompertz(_merged(counts, merged))[1] for counts in counted]
        if merged == 1 or (np.abs(exact - slopes) <= allowed).all():
            break
        width = max(_round_width(width / 3), fine)
    return width


def _merged(counts: _Counts, classes: int) -> _Counts:
    first = np.arange(0, len(counts.deaths), classes)
    deaths, exposure = np.add.reduceat([counts.deaths, counts.exposure], first, axis=1)
    return _Counts(deaths, exposure, classes * counts.width, counts.start)


def _class_of(time: np.ndarray, width: float, start: float) -> np.ndarray:
    """A boundary belongs to the class that it ends."""
    return np.maximum(np.ceil((time - start) / width - 1e-9) - 1, 0).astype(int)


def _counts(lives: Lives, width: float, start: float) -> _Counts:
    """With each death at the middle of the time in which it can lie."""
    end, count = lives.midpoint, lives.died + lives.lost
    # One who dies on entering at a boundary does so in the class that it begins.
    last = _class_of(np.maximum(end, lives.entry + width * 1e-8), width, start)
    size = last.max() + 2  # one empty class ends it

    def lived_until(time: np.ndarray, last: np.ndarray) -> np.ndarray:
        passing = count.sum() - np.cumsum(np.bincount(last, count, size))
        return passing + np.bincount(last, count * ((time - start) / width - last), size)

    exposure = lived_until(end, last)
    if start or lives.entry.any():
        exposure -= lived_until(lives.entry, _class_of(lives.entry, width, start))
    exposure = np.maximum(exposure, 0).round(9) * width
    return _Counts(np.bincount(last, lives.died, size), exposure, width, start)


def _gompertz(counts: _Counts) -> tuple[float, float]:
    """The log hazard at 0 and its slope, by maximum likelihood at the classes' midpoints."""
    deaths, exposure, width, start = counts
    at = (exposure > 0).nonzero()[0]
    if not deaths.any() or not len(at):
        return 0.0, 0.0
    middle = (np.maximum(start + width * at, 0) + start + width * (at + 1)) / 2
    mean = (deaths[at] * middle).sum() / deaths.sum()
    offset, limit = middle - mean, 50 / (width * len(deaths))

    def score(b: float) -> float:
        return float((exposure[at] * np.exp(b * offset) * offset).sum())

    b = brentq(score, -limit, limit) if score(-limit) < 0 < score(limit) else 0.0
    return np.log(deaths.sum() / (exposure[at] * np.exp(b * offset)).sum()) - b * mean, b


def _classes(lives: Lives, width: float, step: float, start: float) -> pd.DataFrame:
    """One schedule of the tidy table, from the first age at which anyone was observed."""
    deaths, exposure, *_ = _counts(lives, width, start)
    if step:
        steps = round(width / step)
        edges = np.maximum(start + step * np.arange(steps * len(deaths) + 1), 0)
        by_step = np.bincount(_class_of(lives.midpoint, step, start), lives.died, len(edges) - 1)
        exposure = exposure_in(lives, edges, by_step, steps == 1).reshape(-1, steps).sum(axis=1)
    edges = np.maximum(start + width * np.arange(len(deaths) + 1), 0)
    widths = np.where(edges[:-1] > 0, width, edges[1:] if start else width)
    columns = {"age": edges[:-1], "width": widths, "deaths": deaths, "exposure": exposure}
    return pd.DataFrame(columns, dtype=float)[np.cumsum(deaths + exposure) > 0]


def _check_keys(table: Table, deaths: np.ndarray, options: Options, account: Account) -> None:
    known = {*FAMILIAR_KEYS.values(), *GROUPS, "last_year", "sheet", "block"}
    covariates = [key for key in table.keys if bare_name(key) not in known and key not in known]
    are_small = len(deaths) > 10 and np.median(deaths) < 30
    if options.keys is None and len(deaths) > 1 and (covariates or are_small):
        usual = [key for key in table.keys if key not in covariates][:1] or table.keys[:1]
        has_event = {"event", "censored"} & set(table.names)
        flags = [key for key in covariates if not has_event and table.rows[key].nunique() == 2]
        account.warn(
            table.label,
            f"the column(s) {', '.join(map(repr, table.keys))} are read as keys, and split the "
            f"lifespans into {len(deaths)} schedules with a median of {np.median(deaths):g} "
            f"deaths; pool them with {remedy(keys=[])}, or choose, as in {remedy(keys=usual)}"
            + (f". If it says who died, use {options.naming(event=flags[0])}" if flags else ""),
        )
