"""Choose the columns to use, and sort them into groups, such as those of men and of women."""

import re
from dataclasses import dataclass

from .cells import Block, RolesError
from .columns import Column, best
from .options import Options
from .words import EXPOSURES, LIFE_TABLE_EXTRAS, RATES, Rank

_AGES = ("age", "width")  # which all groups share
_DURATION = re.compile(r"(dur\w*|policy year|select)? ?\d\d?\+?|ult(imate)?\b.*", re.I)
_LATER = re.compile(r"[qlm]\W?x[\])]? ?\+ ?(\d+)\)?")


@dataclass(frozen=True)
class Group:
    """The columns, by role, that belong together; and what the header says of them."""

    columns: dict[str, Column]
    sex: str | None = None
    period: str | None = None
    name: str = ""


def column_groups(
    block: Block, columns: list[Column], has_lifespans: bool, options: Options
) -> list[Group]:
    """The groups, all with the same roles. A column of a role that is not needed is left out."""
    has_ages = best(columns, "age")  # which lifespans never have
    if has_ages:
        _refuse_select_table(columns, options)
    present = {column.role for column in columns}
    named = {column.role for column in columns if column.rank == Rank.NAMED}
    if has_lifespans and not {"time", "duration"} & present:
        raise RolesError(f"{block.label} has no known name for the lifespans")
    needed, optional = (_lifespan_roles if has_lifespans else _table_roles)(present, named)
    wanted = [column for column in columns if column.role in (*needed, *optional)]
    if has_lifespans or has_ages:
        groups = _by_sex_and_period(wanted, needed, options)
    else:  # the ages are across, if anywhere
        groups = [Group({str(c.role): c}, c.sex, c.period) for c in wanted]
    if not groups and not needed:
        raise RolesError(f"{block.label} has no known name for deaths, exposures or rates")
    if not groups:
        raise _unclear([column for column in wanted if column.role in needed], options)
    return groups


def _lifespan_roles(present: set, named: set) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The roles that every group must have, and those that it may. The user's come first."""
    end = "duration" if "duration" in named or "time" not in present else "time"
    others = [role for role in ("event", "censored", "entry") if role in present]
    if "event" in others and "censored" in named and "event" not in named:
        others.remove("event")
    return (end, *others), ("count", "at_risk")


def _table_roles(present: set, named: set) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The same for a table by age, where deaths and exposures are preferred to rates."""

    def first(*roles: str) -> str | None:
        return next((role for pool in (named, present) for role in roles if role in pool), None)

    exposure, rate = first(*EXPOSURES), first(*RATES)
    if exposure and "deaths" in present and (rate not in named or {"deaths", exposure} <= named):
        return ("deaths", exposure), _AGES
    # Either count turns a rate into real deaths and exposures.
    if rate == "rate" and "lx" not in present and (count := first("exposure", "deaths")):
        return ("rate", count), _AGES
    if rate:
        return (rate,), (*_AGES, *RATES, *LIFE_TABLE_EXTRAS)
    alone = first("deaths", *EXPOSURES, "value")
    return ((alone,) if alone else ()), _AGES


def _by_sex_and_period(
    columns: list[Column], needed: tuple[str, ...], options: Options
) -> list[Group]:
    """A sex or period splits the columns only if some role comes with more than one."""
    measures = [column for column in columns if column.role not in _AGES]
    roles = {column.role for column in measures}
    by_sex = len({(c.role, c.sex) for c in measures}) > len(roles)
    by_period = len({(c.role, c.period) for c in measures}) > len(roles)

    # One column of ages, or of days, serves all the groups.
    common = {role: column for role in _AGES if (column := best(columns, role))}
    times = [column for column in columns if column.role == "time"]
    if len(times) == 1 and (by_sex or by_period):
        common["time"] = times[0]
    alike: dict[tuple, list[Column]] = {}
    for c in columns:
        if c.role not in common:
            alike.setdefault((by_sex and c.sex, by_period and c.period), []).append(c)

    groups = []
    for members in alike.values():
        if not set(needed) <= {*common, *(column.role for column in members)}:
            continue
        for own, name in _matched(members, needed, options):
            sex = _only({column.sex for column in own.values()})
            period = _only({column.period for column in own.values()})
            if not by_period and not all(own[role].period for role in needed if role in own):
                period = None
            if by_sex:
                sex = sex or "total"
            elif sex == "total" or "time" in own:
                sex = None
            groups.append(Group(common | own, sex, period, name))
    return groups


def _only(labels: set[str | None]) -> str | None:
    labels = labels - {None}
    return labels.pop() if len(labels) == 1 else None


def _matched(
    columns: list[Column], needed: tuple[str, ...], options: Options
) -> list[tuple[dict[str, Column], str]]:
    """If each needed role comes n times, n sets of columns by role, each with its name.

    Columns are matched by the other words of their names, as "North", or else by their order.
    """
    surest = {str(c.role): min(o.rank for o in columns if o.role == c.role) for c in columns}
    by_role = {r: [c for c in columns if (c.role, c.rank) == (r, surest[r])] for r in surest}
    required = [by_role[role] for role in needed if role in by_role]
    if len(set(map(len, required))) > 1:
        raise _unclear(max(required, key=len), options)
    size = len(required[0]) if required else 1
    sets = []
    for number, lead in enumerate([*required, *by_role.values()][0]):
        own = {}
        for role, found in by_role.items():
            namesakes = [column for column in found if column.rest == lead.rest]
            if len(namesakes) == 1:
                own[role] = namesakes[0]
            elif size in (1, len(found)):
                own[role] = found[number]
        sets.append((own, lead.rest))
    return sets


def _unclear(columns: list[Column], options: Options) -> ValueError:
    first = columns[0]
    name = first.text if first.block.column_names.count(first.text) == 1 else first.ordinal
    return ValueError(
        f"{first.block.label}: it is not clear which of {[c.text for c in columns]} belong "
        f"together; name those to use, as in {options.naming(**{str(first.role): name})}"
    )


def _refuse_select_table(columns: list[Column], options: Options) -> None:
    """An actuary's select table has a column of rates for each time since selection."""
    if any(c.rank == Rank.NAMED and c.role in RATES for c in columns):
        return
    later = [c for c in columns if years_later(c)]
    durations = [c for c in columns if _DURATION.fullmatch(c.header[-1])]
    if later or (len(durations) > 1 and any(c.role in ("value", *RATES) for c in durations)):
        ultimate = [c for c in durations if "ult" in c.text.lower() or c.text.endswith("+")]
        choice = (later or ultimate or durations[:1])[-1]
        role = choice.role if choice.role in RATES else "qx"
        names = [c.text for c in columns if c in later + durations or c.role in RATES]
        raise ValueError(
            f"{choice.block.label} is a select table: several columns could be qx ({names[0]!r} "
            f"to {names[-1]!r}), one for each time since selection. Choose one, as in "
            f"{options.naming(**{str(role): choice.text})}"
        )


def years_later(column: Column) -> int:
    """In a select table, the column qx+2 is for two years above the row's age."""
    match = _LATER.fullmatch(column.text)
    return int(match[1]) if match else 0
