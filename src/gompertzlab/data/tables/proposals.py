"""What to advise when roles are lacking: only settings with which the table has read well."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice, permutations
from typing import Any

import numpy as np
import pandas as pd

from ...errors import noted
from ...remedies import remedy
from ...tidy import COLUMNS
from . import words
from .cells import Block, are_row_numbers, are_shares
from .columns import Column, best, with_role
from .header import rise_like_ages
from .options import Options
from .pairs import measure_in_title
from .roles import assign_roles
from .unread import conversion_advice
from .words import EXPOSURES, FAMILIAR_KEYS, MEASURES, REMARKS, WEIGHTS

_MOST_TRIALS, _MOST_PROPOSALS, _MOST_ROWS = 40, 4, 5000
_TIME = re.compile(
    r"\b[aâ]ge(?!n)|time|day|week|month|year|yr|life|surv|\bdur|alter|dauer|zeit|\btage\b|edad|temps"
)
_NO_TIME = re.compile(r"birth|date|trunc|\bper\b|ly\b|pension|salary|premium|income|amount|\bsum\b")
_NO_MEASURE = {*REMARKS, *FAMILIAR_KEYS, "index", "no", "nr"}
_IN_WORDS = {
    "deaths": "the deaths",
    "exposure": "the exposures",
    "at_risk": "those alive at each age",
    "qx": "chances of dying",
    "rate": "death rates",
    "lx": "survivors",
    "count": "a whole cohort, counted by the age at which each life ended",
    "time": "the lifespans",
    "age": "the ages",
}

Roles = dict[str, str]  # by role, the name of a column
Reader = Callable[[Block, Options], pd.DataFrame]


@dataclass(frozen=True)
class Proposal:
    """If the `condition` holds, the user should give these `roles`, or these other `settings`."""

    condition: str
    roles: Roles = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)


def advice(block: Block, options: Options, read: Reader | None) -> str:
    """The end of a refusal. Without a way to `read` the block alone, nothing is proposed."""
    block = replace(block, cells=block.cells.iloc[:_MOST_ROWS])
    has_lifespans, columns = assign_roles(block, options)
    # Under no known name, numbers that rise may only count the individuals.
    no_ages = [c for c in columns if c.role == "age" and not (_is_named_axis(c) or _are_ages(c))]
    texts = [column.text for column in columns]
    columns = [
        c if c.text and texts.count(c.text) == 1 else replace(c, text=c.ordinal)
        for c in with_role(columns, no_ages, None)
    ]
    age = best(columns, "age")
    is_by_age = age and _is_named_axis(age) and age.is_even_grid
    if not is_by_age and (conversion := conversion_advice(block)):
        return conversion
    if read and (found := _that_work(block, columns, has_lifespans, options, read)):
        return "But " + "; ".join(f"if {condition}, use {use}" for condition, use in found.items())
    return (
        f"Its columns are {[c.text[:40] for c in columns[:30]]}. Give them their roles with "
        f"{remedy(columns={'ROLE': 'NAME'})}: "
        "age, deaths and exposure (or at_risk); age and one of rate, qx and lx; or, for lifespans, "
        "time and perhaps entry, event and count"
    )


def _that_work(
    block: Block, columns: list[Column], has_lifespans: bool, options: Options, read: Reader
) -> dict[str, str]:
    """For each condition, the first setting with which the block reads well."""
    found: dict[str, str] = {}
    for proposal in islice(_proposals(block, columns, has_lifespans, options), _MOST_TRIALS):
        condition, roles = proposal.condition, proposal.roles
        # Any falling numbers would pass for survivors, and any at all for a cohort's deaths.
        is_last_resort = "lx" in roles or ("count" in roles and not has_lifespans)
        if len(found) == _MOST_PROPOSALS or (found and is_last_resort):
            break
        if condition not in found and _reads_well(block, options, proposal, read):
            found[condition] = options.naming(**roles) if roles else remedy(**proposal.settings)
    return found


def _reads_well(block: Block, options: Options, proposal: Proposal, read: Reader) -> bool:
    options = replace(options, columns={**options.columns, **proposal.roles}, **proposal.settings)
    if "time" in proposal.roles:  # who died, and in which groups, are further questions
        columns = {**options.columns, "event": "", "censored": ""}
        options = replace(options, columns=columns, keys=[], death=None)
    try:
        with noted():
            data = read(block, options)
    except ValueError:
        return False
    if "time" in proposal.roles:
        return True
    data = data[np.isfinite(data["width"]) & (data["exposure"] > 0)].dropna()
    if "basis" not in data or data.empty:  # real counts may be few, and so are judged together
        return _is_plausible(data)
    schedules = data.groupby([key for key in data if key not in COLUMNS], observed=True)
    return all(_is_plausible(rows) for _, rows in islice(schedules, 10))


def _is_plausible(data: pd.DataFrame) -> bool:
    """Whether death rates rise towards the end, on the scale of the ages that they are for."""
    sums = data.groupby("age")[["deaths", "exposure"]].sum()
    if len(sums) < 3:
        return False
    rates = sums["deaths"] / sums["exposure"]
    if "basis" in data and rates.iloc[-1] < rates.iloc[1:].max() / 2:  # as deaths do, and no rates
        return False
    # The death rates of the middle third of the ages, and of the oldest third.
    _, middle, old = (np.divide(*part.sum(axis=0)) for part in np.array_split(sums.to_numpy(), 3))
    last = (data["age"] + data["width"]).max()
    # Ages that end between 60 and 130 may be years, at which few would live as long again.
    least = np.clip(np.exp(0.12 * (last - 88)), 0.02, 1.5) if last < 130 else 0.02
    is_to_scale = least < old * last < 150 and middle * np.ptp(sums.index) < 30
    return bool(old > 1.15 * middle and is_to_scale)


def _proposals(
    block: Block, columns: list[Column], has_lifespans: bool, options: Options
) -> Iterator[Proposal]:
    """All that the columns allow, the likeliest first."""
    free = [c for c in columns if c.role in (None, "value", "unused", "deaths") and _varies(c, 3)]
    free = [column for column in free if column.bare_name not in _NO_MEASURE]
    rising = (column for column in free if column.role != "deaths" and _are_ages(column))
    axis = best(columns, "age") or best(columns, "time")
    axis = axis or min(rising, key=lambda c: (not _is_time(c), c.labels[0] == "1"), default=None)
    has_exposure = any(column.role in EXPOSURES for column in columns)
    is_by_age = axis and _is_named_axis(axis) and axis.is_even_grid
    if axis:
        ages = {} if _is_named_axis(axis) else {"age": axis.text}
        numbers = {c.text: c.numbers for c in free if c != axis}
        numbers = {n: x for n, x in numbers.items() if (x > 0).any() and not are_row_numbers(x)}
        lacks_measure = (
            any(c.role == "value" and not WEIGHTS.search(c.text) for c in columns)
            and not (ages or options.measure)
            and measure_in_title(block) not in ("deaths", *EXPOSURES)
        )
        if ages and any(column.role in MEASURES for column in columns):
            yield _proposal(ages)
        if lacks_measure:
            yield Proposal("they are all survivors", settings={"measure": "lx"})
        if not has_lifespans:
            yield from (_proposal(roles, **ages) for roles in _measures(columns, numbers))
        for per in (1000, 100_000) if lacks_measure else ():
            settings = {"measure": "rate", "per": per}
            yield Proposal(f"they are death rates per {per:,}", settings=settings)
        if is_by_age and not has_exposure:
            yield from _cohorts(columns, axis, numbers)
    if not is_by_age and not has_exposure:
        yield from _lifespans(columns)


def _proposal(assumed: Roles, **others: str) -> Proposal:
    """The condition names the `assumed` roles, and the `others` go with them."""
    parts = (f"{name!r} has {_IN_WORDS[role]}" for role, name in assumed.items())
    return Proposal(" and ".join(parts), others | assumed)


def _measures(columns: list[Column], numbers: dict[str, np.ndarray]) -> Iterator[Roles]:
    """Shares are chances or rates; anything else may be deaths, those at risk, or survivors."""
    counts = {name: x for name, x in numbers.items() if not are_shares(x)}
    for role in ("qx", "rate"):
        yield from ({role: name} for name in numbers if name not in counts)
    deaths = best(columns, "deaths")
    if exposure := next((c for c in columns if c.role in EXPOSURES), None):
        yield from [{"exposure": exposure.text}] if deaths else ({"deaths": x} for x in counts)
        return
    counts |= {deaths.text: deaths.numbers} if deaths else {}
    pairs = [(deaths.text, name) for name in counts] if deaths else permutations(counts, 2)
    # Deaths are mostly whole numbers, and far fewer than those at risk.
    for few, many in sorted(pairs, key=lambda pair: (counts[pair[0]] % 1 > 0).any()):
        if np.nansum(counts[few]) < np.nansum(counts[many]) * 0.7:
            # A cohort falls by its deaths and by any who are lost.
            lost = -np.diff(counts[many]) - counts[few][:-1]
            roles = ["at_risk"] if np.mean(lost >= 0) > 0.9 else []
            for role in roles if np.mean(lost == 0) > 0.9 else ["exposure", *roles]:
                yield {role: many} if deaths else {"deaths": few, role: many}
    yield from ({"lx": name} for name in counts if not deaths)


def _cohorts(
    columns: list[Column], axis: Column, numbers: dict[str, np.ndarray]
) -> Iterator[Proposal]:
    """Counts without an exposure may be those of one cohort, followed to its end."""
    counts = {c.text: c.numbers for c in columns if c.role in ("deaths", "value")} or numbers
    is_calendar = any(c.period or c.bare_name == "year" for c in columns)
    for name, values in counts.items():
        if axis.role == "time" and np.mean(np.diff(values) <= 0) > 0.9:
            yield _proposal({"at_risk": name}, time=axis.text)
        if axis.role == "time" or not (is_calendar or are_shares(values) or len(counts) > 1):
            yield _proposal({"count": name}, time=axis.text)


def _lifespans(columns: list[Column]) -> Iterator[Proposal]:
    """Any positive numbers would do for lifespans, so their name must speak of time."""
    entries = [c.text for c in columns if words.lifespan_name(c.text).role == "entry"]
    times = [c for c in columns if _is_time(c) and c.role not in MEASURES]
    names = [c.text for c in times if _varies(c, 5) and not _are_ages(c)]
    has_flags = any(set(column.labels) == {"0", "1"} for column in columns)
    has_event = any(words.lifespan_name(c.text).role in ("event", "censored") for c in columns)
    event = {"event": ""} if has_flags and not has_event else {}
    for time in (name for name in names if name not in entries):
        for entry in entries[:1] or ["", *names]:
            if entry != time:
                roles = {"time": time, "entry": entry} if entry else {"time": time}
                yield _proposal({"time": time}, **roles, **event)


def _varies(column: Column, least: int) -> bool:
    """Whether it is neither a flag nor a column of calendar years."""
    return len(column.labels) >= least and not all(map(words.is_period, column.labels))


def _are_ages(column: Column) -> bool:
    return not (column.numbers > 130).any() and rise_like_ages(column.labels[:8], column.text)


def _is_named_axis(column: Column) -> bool:
    """Whether its name alone makes it the column of ages or times."""
    text = column.text
    return words.table_name(text).role == "age" or words.lifespan_name(text).role == "time"


def _is_time(column: Column) -> bool:
    name = " ".join(words.words_of(column.text))
    return bool(_TIME.search(name) and not _NO_TIME.search(name))
