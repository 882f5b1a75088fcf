"""Rates and life tables: check the columns against each other, and weight the ages for a fit."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...remedies import remedy
from .account import Account
from .ages import is_last_of, place, schedule_of
from .options import Options
from .parse import Table
from .person_years import last_digit, years_as_printed
from .words import RATES

_RADIX = 100_000
_MOST_RATE = 2  # a typical rate above this is not one per person
_AGREEMENT = 0.05  # the share by which two columns of one table may differ at most ages
_Chances = dict[str, pd.Series]  # of dying in each row, by the role of the column that gives them


def check_per_person(table: Table, rate: pd.Series, options: Options, account: Account) -> None:
    """Question rates under which no one would have lived to the ages that they are given for."""
    if options.per:
        return
    rows = table.rows
    schedule = schedule_of(rows, table.keys)
    is_summed = ~is_last_of(schedule) & (rows["age"] < 90) & np.isfinite(rows["width"])
    # The cumulative hazard to 90, which among people is about 2; 16 leaves one in ten million.
    cumulative = (rate * rows["width"]).where(is_summed).groupby(schedule).sum().median()
    either = (
        f"if they are per 1,000, use {remedy(per=1000)} (or per 100,000, {remedy(per=100000)}); "
        f"if they are per person, {remedy(per=1)}"
    )
    if rate.median() > _MOST_RATE:
        raise ValueError(f"{table.label}: most rates exceed {_MOST_RATE}; {either}")
    if cumulative > 16 and "exposure" not in table.names or cumulative > 100:
        trouble = "at these rates no one would live to the last ages"
        raise ValueError(f"{table.label}: {trouble}; {either}")
    if cumulative > 7 and (rate[rows["age"] < 80] > 1).any():
        account.warn(table.label, f"these rates are too high for people; {either}")


def stationary_counts(table: Table, options: Options, account: Account) -> pd.DataFrame:
    """Deaths and exposures that have the table's rates, as weights. The rows are in order.

    A life table's deaths are its dx, from which `life_table` gets its chances back.
    """
    schedule = schedule_of(table.rows, table.keys)
    is_last = is_last_of(schedule)
    chances = _chances(table.rows, is_last)
    role = _source_of_rates(table, chances, options, account)
    table = _with_complete_expectancy(table, chances[role], is_last, account)
    width, rate = _widths_and_rates(table, chances, role, is_last, account)
    if role == "rate":
        check_per_person(table, rate, options, account)
    elif list(chances) == ["qx"] and not options.per:
        _check_adult_qx(table, chances["qx"], account)
    _check_expectancy(table, rate, width, is_last, account)

    qx = -np.expm1(-rate * width)
    if is_life_table := bool({"lx", "qx", "px"} & set(table.names)):
        qx, rate = _as_printed(table, chances, role, width, rate, qx)
    if options.weights == "equal":
        account.note("ages", "", "weighted equally, as there are no exposures")
        exposure = 1000 / rate.where(rate > 0)
        exposure = exposure.where(rate != 0, exposure.groupby(schedule).transform("max"))
    else:
        how = "weighted by the population that the rates imply, so the oldest count little"
        account.note("ages", "", how)
        span = width.where(np.isfinite(width), 0)
        px = (1 - qx).where((span > 0) & (qx < 1), 1)
        lx = _RADIX * px.groupby(schedule).cumprod().shift().mask(np.roll(is_last, 1), 1)
        exposure = lx * (qx / rate).where(rate != 0, span)
        if options.weights is None:
            _check_weights(table, rate, exposure, schedule, account)
    basis = "life table" if is_life_table else "rates"
    return table.rows.assign(basis=basis, width=width, deaths=exposure * rate, exposure=exposure)


def _widths_and_rates(
    table: Table, chances: _Chances, role: str, is_last: np.ndarray, account: Account
) -> tuple[pd.Series, pd.Series]:
    """With the open groups found, and the rates from the column in this `role`."""
    rows, qx = table.rows, chances[role]
    is_open = is_last & (_all_die(rows, chances) | np.isinf(rows["width"]))
    # A last row that says how long its people live closes the table, whatever its label.
    ex, _ = _expectancy(rows, ("Tx",))
    if (closes := is_last & ~is_open & (ex > 0)).any():
        account.note("ages", "", "the last is read as an open group, with its life expectancy")
    width = rows["width"].mask(is_open | closes, np.inf)
    if role != "rate" and (odd := (qx < 0) | (qx > 1)).any():
        scale = f"; if it is per 1,000, use {remedy(per=1000)}" if role == "qx" else ""
        raise ValueError(f"{place(rows, odd)}: the chance of dying is not in [0, 1]{scale}")
    rate = rows["rate"] if role == "rate" else -np.log1p(-qx.where(qx < 1)) / width
    rate = rate.mask(is_open, _open_rate(table, is_open, chances, account))
    return width, rate.mask(closes, 1 / ex)


def _as_printed(
    table: Table, chances: _Chances, role: str, width: pd.Series, rate: pd.Series, qx: pd.Series
) -> tuple[pd.Series, pd.Series]:
    """The chance of dying and the rate that give back a life table's own columns.

    The `qx` that is given follows from the `rate`, under a constant hazard.
    """
    rows, is_closed = table.rows, np.isfinite(width)
    if role == "lx":  # no one is left: a closed group, in which the last die
        qx = qx.mask(is_closed & (chances["lx"] == 1), 1)
    elif role == "rate" and (other := next((r for r in RATES[1:] if r in chances), None)):
        own = chances[other]
        qx = own.where(is_closed & (own < 1) & (abs(own - qx) < 0.18 * qx), qx)
    central = qx / years_as_printed(rows, table.keys, qx, width, 1 / rate.mask(is_closed))
    if role != "rate":
        return qx, central.where(is_closed, rate)
    if not {"Lx", "Tx", "ex"} & set(rows):
        return qx, rate
    error = last_digit(rows["rate"]) / 2  # which in a wide group adds up to a share of a year
    return qx, rate.mask(is_closed & (width > 1) & (abs(central - rate) <= error), central)


def _with_complete_expectancy(
    table: Table, qx: pd.Series, is_last: np.ndarray, account: Account
) -> Table:
    """Actuaries print the curtate expectation, which leaves out the year of death."""
    rows = table.rows
    if "ex" not in rows:
        return table
    # The part of a year that those who die in it have lived: about a half, or here nothing.
    ax = (rows["ex"] - (1 - qx) * (1 + rows["ex"].shift(-1).mask(is_last))) / qx
    ax = ax[(rows["width"] == 1) & (qx > max(0.05, 2 * last_digit(rows["ex"])))]
    if ax.count() < 3 or not abs(ax.median()) < 0.2:
        return table
    account.note("column", repr(table.names["ex"]), "curtate, so half a year is added")
    return replace(table, rows=rows.assign(ex=rows["ex"] + 0.5))


def _check_adult_qx(table: Table, qx: pd.Series, account: Account) -> None:
    """Below old age, chances in per cent or per 1,000 can all be under 1."""
    age = table.rows["age"]
    if age.min() >= 15 and age.max() < 80 and (qx / table.rows["width"]).median() > 0.15:
        account.warn(
            table.label,
            f"these chances of dying are too high for people; if they are per cent, use "
            f"{remedy(per=100)}; per 1,000, {remedy(per=1000)}; and per person, {remedy(per=1)}",
        )


def _chances(rows: pd.DataFrame, is_last: np.ndarray) -> _Chances:
    """The chance of dying in each row, by every column that gives one."""
    chances = {}
    if "rate" in rows:
        chances["rate"] = -np.expm1(-rows["rate"] * rows["width"])
    if "qx" in rows:
        chances["qx"] = rows["qx"]
    if "px" in rows:
        chances["px"] = 1 - rows["px"]
    if "lx" in rows:
        alive = rows["lx"].where(rows["lx"] > 0)
        chances["lx"] = 1 - rows["lx"].shift(-1).mask(is_last) / alive
        if "dx" in rows:
            chances["dx"] = rows["dx"] / alive
    return chances


def _difference(rows: pd.DataFrame, chances: _Chances, one: str, other: str) -> pd.Series:
    """By how much two chances differ beyond their rounding, as a share; NaN where none shows."""
    rounding = sum(
        last_digit(rows[role]) * (1 / rows["lx"] if role in ("lx", "dx") else rows["width"])
        for role in (one, other)
    )
    larger = np.maximum(chances[one], chances[other])
    smaller = np.minimum(chances[one], chances[other])
    is_telling = (larger > 2 * rounding) & np.isfinite(rows["width"]) & (larger != 1)
    is_telling |= (larger == 1).mean() > 0.3  # so many certain deaths are not the table's end
    is_telling &= smaller < 0.6  # above that, the ways of getting one from another differ too much
    return ((larger - smaller - rounding).clip(lower=0) / larger).where(is_telling)


def _source_of_rates(table: Table, chances: _Chances, options: Options, account: Account) -> str:
    """The role to take the rates from: the user's, or the first that another confirms."""
    rows, names = table.rows, table.names
    roles = [role for role in RATES if role in chances]
    if given := [role for role in roles if role in table.given]:
        account.note("column", repr(names[given[0]]), "the source of the death rates")
        return given[0]
    pairs = [(a, b) for a in roles for b in chances if a != b]
    differences = {pair: _difference(rows, chances, *pair) for pair in pairs}
    agree = {pair: not differences[pair].median() > _AGREEMENT for pair in pairs}
    confirmed = [a for a in roles if any(agree[a, b] for b in chances if b != a)]
    possible = [role for role in roles if _is_possible(rows, role, chances[role])]
    trusted = [role for role in confirmed if role in possible] or possible or roles[:1]
    if len(trusted) > 1 and trusted[0] not in confirmed:
        one, other = trusted[:2]
        differs = differences[one, other] > _AGREEMENT
        raise ValueError(
            f"{place(rows, differs)}: {names[one]!r} and {names[other]!r} do not agree, here or at "
            f"most ages: they give a chance of dying of {chances[one][differs].iloc[0]:.4g} and "
            f"{chances[other][differs].iloc[0]:.4g}. Choose with "
            f"{options.naming(**{one: names[one]})} or {options.naming(**{other: names[other]})}"
        )
    role = trusted[0]
    account.note("column", repr(names[role]), "the source of the death rates")
    for other in (other for other in chances if other != role):
        wrong = differences[role, other] > 0.1
        instead = options.naming(**{other: names[other]})
        choose = f"; for the other, use {instead}" if other in RATES else ""
        # Whole numbers are rounded so coarsely that, as rates, they would agree with anything.
        if not agree[role, other] or (other == "rate" and other not in possible):
            account.overrule(repr(names[other]), other, "left out: it is not of this life table")
            if not _is_commutation(rows, other):
                trouble = f"{names[other]!r} does not agree with {names[role]!r}"
                account.warn(table.label, f"{trouble}, which is used{choose}")
        elif wrong.any():
            account.warn(
                place(rows, wrong),
                f"{names[other]!r} and {names[role]!r} differ by over 10% in {wrong.sum()} row(s), "
                f"and {names[role]!r} is used{choose}",
            )
    return role


def _is_commutation(rows: pd.DataFrame, role: str) -> bool:
    """Mx, the discounted deaths from an age on, only falls, where a death rate rises."""
    older = rows["age"].diff() > 0
    return role == "rate" and bool(older.sum() > 5 and (rows[role].diff()[older] <= 0).all())


def _is_possible(rows: pd.DataFrame, role: str, chance: pd.Series) -> bool:
    if role == "rate":
        return not (rows[role].median() > _MOST_RATE or _is_commutation(rows, role))
    return not ((chance < 0) | (chance > 1)).mean() > 0.1


def _all_die(rows: pd.DataFrame, chances: _Chances) -> pd.Series:
    """Where everyone dies in a group, it is open, however it is labelled."""
    ends = pd.Series(False, rows.index)
    for role in ("qx", "px"):
        ends |= chances.get(role, 0) == 1
    if "qx" not in rows and "px" not in rows:
        if "Lx" in rows and "Tx" in rows:
            ends |= (rows["Lx"] == rows["Tx"]) & (rows["Lx"] > 0)
        ends |= chances.get("dx", 0) == 1
    return ends


def _expectancy(rows: pd.DataFrame, sums: tuple[str, ...]) -> tuple[pd.Series, str]:
    """Life expectancy by the last of these columns of years lived, or else ex; and which."""
    years, source = pd.Series(np.nan, rows.index), ""
    for name in sums:
        if name in rows and "lx" in rows:  # unless rounding has left too few to divide
            enough = rows["lx"] >= 100 * last_digit(rows["lx"])
            years, source = (rows[name] / rows["lx"]).where(enough), name
    if "ex" in rows:
        years, source = years.fillna(rows["ex"]), source or "ex"
    return years, source


def _open_rate(table: Table, is_open: pd.Series, chances: _Chances, account: Account) -> pd.Series:
    """In an open group the rate is 1 / ex, by whichever column gives that; NaN by none."""
    rows = table.rows
    years, source = _expectancy(rows, ("Tx", "Lx"))
    implied = 1 / years.where(years > 0)
    if "rate" in rows and _is_possible(rows, "rate", chances["rate"]):
        differs = is_open & ((rows["rate"] * years - 1).abs() > 0.02 + 0.05 / years)
        if "rate" in table.given or not differs.any():
            return rows["rate"].fillna(implied)
        account.warn(
            place(rows, differs),
            f"the open group's rate is not 1 / ex; it is taken from {table.names[source]!r}, which "
            f"keeps the table's life expectancy. For the rate as printed, use "
            f"{remedy(columns={'rate': table.names['rate']})}",
        )
        return implied.where(differs, rows["rate"])
    if source and is_open.any():
        account.note("column", repr(table.names[source]), "the source of the open group's rate")
    return implied


def _check_expectancy(
    table: Table, rate: pd.Series, width: pd.Series, is_last: np.ndarray, account: Account
) -> None:
    """Each ex must follow from the next, and the rate between them."""
    if "ex" not in table.rows:
        return
    ex, width = table.rows["ex"], width.where(np.isfinite(width))
    surviving = np.exp(-rate * width)
    implied = width * (1 + surviving) / 2 + surviving * ex.shift(-1).mask(is_last)
    # The curtate expectation is half a year less, and rounding and early deaths add to that.
    wrong = ((ex - implied).abs() > 0.03 * ex + 0.3 + 0.1 * width) & (surviving > 0.5)
    if wrong.any():
        message = f"{table.names['ex']!r} does not follow from the rates in {wrong.sum()} row(s)"
        account.warn(place(table.rows, wrong), message)


def _check_weights(
    table: Table, rate: pd.Series, exposure: pd.Series, schedule: np.ndarray, account: Account
) -> None:
    """Warn where the slope of the log rates depends much on the weights."""
    age, width = table.rows["age"], table.rows["width"]
    # Childhood, and the extreme ages that a full table goes on to, are seldom fitted.
    fitted = age.between(50, 100) if age.min() < 50 and age.max() >= 80 else age >= 0
    kept = (fitted & (rate > 0) & np.isfinite(width)).to_numpy()
    x, y, schedule = age[kept], np.log(rate[kept]), schedule[kept]

    def slope(weight: pd.Series) -> float:
        """By weighted least squares, and the median of all schedules."""
        sums = pd.DataFrame({"w": weight, "x": weight * x}).groupby(schedule).transform("sum")
        dx = x - sums["x"] / sums["w"]
        sums = pd.DataFrame({"xy": weight * dx * y, "xx": weight * dx**2}).groupby(schedule).sum()
        return (sums["xy"] / sums["xx"]).median()

    weighted, equal = slope((rate * exposure)[kept]), slope(1 + 0 * y)
    if weighted > 0 and abs(weighted - equal) > 0.2 * weighted:
        account.warn(
            table.label,
            "without exposures, ages are weighted by the population that the rates imply, in which "
            f"the last ages barely count: the log rates rise by {weighted:.3g} an age so, and by "
            f"{equal:.3g} with equal weights. For those, use {remedy(weights='equal')}",
        )
