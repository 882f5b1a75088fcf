"""Real deaths with their exposures: Lexis triangles, head counts, and what the numbers rule out."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...mathematics.life_table import nine_digits
from ...remedies import remedy
from .account import Account
from .ages import is_last_of, place, schedule_of
from .cells import RolesError
from .keys import is_chosen
from .options import Options
from .parse import Table
from .person_years import years_lived
from .words import TRIANGLES, bare_name

_COUNTS = ["deaths", "exposure", "population", "at_risk", "value"]


def summed(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """One row for each schedule and age. A sum with a missing part is missing."""
    groups = rows.groupby([*keys, "age", "width"], dropna=False, sort=False, observed=True)
    counts = groups[[name for name in _COUNTS if name in rows and name not in keys]]
    # pandas 2.2 has no skipna here.
    sums = counts.sum().where(counts.count().to_numpy() == groups.size().to_numpy()[:, None])
    places = {name: groups[name].first().to_numpy() for name in ("_file", "_line") if name in rows}
    return sums.assign(**places).reset_index()


def without_triangles(table: Table, options: Options, account: Account) -> Table:
    """With Lexis triangles summed. Of year and cohort, which give each other, one is the key."""
    rows, keys = table.rows, table.keys
    halves = [key for key in keys if bare_name(key) in TRIANGLES and rows[key].nunique() == 2]
    lag = None  # 0 in the lower triangle, and 1 in the upper
    if all(key in keys and rows[key].dtype.kind == "i" for key in ("year", "cohort")):
        lag = rows["year"] - rows["age"] - rows["cohort"]
        lag = lag if lag[np.isfinite(rows["width"].fillna(1))].isin([0, 1]).all() else None
    if lag is None and not halves:
        return table
    dropped = halves
    if lag is not None:
        by_cohort = is_chosen("cohort", options) and not is_chosen("year", options)
        if options.keys is None:
            by_cohort = rows["cohort"].nunique() < rows["year"].nunique() and not halves
        dropped = [*halves, "year" if by_cohort else "cohort"]
    keys = [key for key in keys if key not in dropped]
    table = replace(table, keys=keys)
    if not rows.duplicated([*keys, "age"]).any():
        account.note("key", repr(dropped[-1]), "left out: it follows from the age and the others")
        return table
    if not set(table.names) <= {"age", "width", *_COUNTS}:
        raise ValueError(f"{table.label} has rates by Lexis triangle, which cannot be summed")

    name = table.names.get("exposure", table.names.get("population", ""))
    if bare_name(name).startswith("pop") and "exposure" not in table.given:
        rows = _exposed_in_triangles(table, lag, name, options, account)
        names = {"age": "", "deaths": "", "exposure": name}
        table = replace(table, names=names, given=frozenset(["exposure"]))
    if options.keys is None:
        cohorts = [key.replace("year", "cohort") for key in keys] if lag is not None else keys
        other = f"; for cohorts, use {remedy(keys=cohorts)}" if cohorts != keys else ""
        account.warn(table.label, f"the rows are Lexis triangles, and are summed in pairs{other}")
    account.note("key", ", ".join(map(repr, dropped)), "left out: Lexis triangles are summed")
    return replace(table, rows=summed(rows, keys))


def _exposed_in_triangles(
    table: Table, lag: pd.Series | None, name: str, options: Options, account: Account
) -> pd.DataFrame:
    """Half of a cohort's size on 1 January is the exposure of the triangle on either side."""
    rows = table.rows.rename(columns={} if "exposure" in table.rows else {"population": "exposure"})
    doubt = (
        f"{name!r} beside Lexis triangles is a head count; if it is person-years after all, use "
        f"{options.naming(exposure=name)}"
    )
    if lag is not None and "deaths" in rows:
        # Those who outlive a lower triangle should be the people of the upper one that follows.
        left = rows["exposure"] - rows["deaths"]
        cells = [*(key for key in table.keys if key not in ("year", "cohort")), "cohort", "age"]
        sizes = rows.assign(_left=left)[lag == 0].merge(rows[lag == 1], on=cells)
        sizes = sizes.dropna(subset=["_left", "exposure_y"])
        agrees = np.isclose(sizes["_left"], sizes["exposure_y"], rtol=0.05)
        if sizes.empty or agrees.mean() > 0.8:
            account.warn(table.label, f"exposure is the mean of two 1 Januaries, as {doubt}")
            return rows.assign(exposure=rows["exposure"].where(lag == 1, left) / 2)
    raise ValueError(f"{table.label}: exposures cannot be found from its numbers, as {doubt}")


def with_exposure(table: Table, options: Options, account: Account) -> pd.DataFrame:
    """The rows, which are in order, with `deaths` and `exposure`."""
    rows, roles = table.rows, table.names
    if "population" in roles:
        rows = _from_head_counts(table, options, account)
    if "rate" in roles and "deaths" in roles:
        return rows.assign(exposure=rows["deaths"] / rows["rate"].replace(0, np.nan))
    if "rate" in roles:
        return rows.assign(deaths=(rows["rate"] * rows["exposure"]).mask(rows["exposure"] == 0, 0))
    if "at_risk" in roles or _are_survivors(table):
        return _from_at_risk(table, options, account)

    deaths, exposure = rows["deaths"].to_numpy(), rows["exposure"].to_numpy()
    if len(rows) > 2 and deaths.any() and np.array_equal(deaths, exposure):
        raise ValueError(f"{table.label}: the deaths and the exposures are identical numbers")
    span = rows["age"].max() - rows["age"].min()
    if len(rows) > 10 and np.nansum(deaths) * span > 50 * np.nansum(exposure) > 0:
        causes = "it may be in thousands, or the two may be swapped"
        account.warn(table.label, f"there are too many deaths for the exposure; {causes}")
    return rows


def _from_head_counts(table: Table, options: Options, account: Account) -> pd.DataFrame:
    """A year's exposure is the mean of the head counts at its two ends."""
    rows, name = table.rows, table.names["population"]
    as_it_is = options.naming(exposure=name) if "_extra" not in rows else remedy(measure="exposure")
    people = rows["population"]
    if "year" not in table.keys or rows["year"].dtype.kind != "i" or rows["year"].nunique() < 2:
        account.warn(
            table.label,
            "the population is a head count on one day, and is taken as the exposure for want of "
            f"the next year's. Add that year for the mean of the two, or accept it with {as_it_is}",
        )
        return rows.assign(exposure=people).drop(columns="population")
    cells = [*table.keys, "age"]
    shift = 1 if "dec" in name.lower() else -1
    other = rows[cells].merge(rows[cells].assign(year=rows["year"] + shift, people=people), "left")
    rows = rows.assign(exposure=(people + other["people"].to_numpy()) / 2)
    is_paired = rows["year"].isin(rows["year"] + shift)
    alone = rows["year"][~is_paired & rows["deaths" if "deaths" in rows else "rate"].notna()]
    years = ", ".join(map(str, sorted(set(alone))))
    lacking = f", except in {years}, which has only one" if years else ""
    account.warn(
        table.label,
        f"the population is a head count, so exposure is the mean of a year's two ends{lacking}; "
        f"to take it as it is, use {as_it_is}",
    )
    rows = rows.assign(exposure=rows["exposure"].where(is_paired, people))
    return rows[is_paired | rows["year"].isin(alone)].drop(columns="population")


def _are_survivors(table: Table) -> bool:
    """Whether the "exposure" falls by just the deaths, as the survivors of a cohort do."""
    rows = table.rows
    if "exposure" in table.given or "exposure" not in rows:
        return False
    rows = rows.iloc[:2000]
    deaths, alive = rows["deaths"].to_numpy(), rows["exposure"].to_numpy()
    telling = (~is_last_of(schedule_of(rows, table.keys)) & (deaths > 0))[:-1]
    return telling.sum() > 4 and bool((np.diff(alive) == -deaths[:-1])[telling].all())


def _from_at_risk(table: Table, options: Options, account: Account) -> pd.DataFrame:
    """Person-years, from the number alive at the start of each age."""
    role = "at_risk" if "at_risk" in table.names else "exposure"
    rows, name = table.rows, table.names[role]
    deaths, alive = rows["deaths"], rows[role]
    if (deaths > alive).any():
        raise RolesError(f"{place(rows, deaths > alive)}: more die than are in {name!r}")
    if role not in table.given:
        account.warn(
            table.label,
            f"{name!r} is read as the number alive at the start of each age, and turned into "
            f"person-years; if it is those already, use {options.naming(exposure=name)}",
        )
    # Nine digits are all that a count needs, and by them a life table knows it again.
    alive = pd.Series(nine_digits(alive.to_numpy(float)), rows.index)
    qx = (deaths / alive).clip(upper=1).mask(alive == 0, 0)
    return rows.assign(exposure=alive * years_lived(rows, table.keys, qx, rows["width"]))
