"""Lives that are given by dates or intervals are not read: say how to convert them."""

import re

import pandas as pd

from .cells import Block, are_dates, as_label
from .words import FAMILIAR_KEYS, GROUPS, bare_name, lifespan_name

_BIRTH = re.compile(r"birth(?!s)|born|dob|geburt|naiss", re.I)
_END = re.compile(r"death(?!s)|died|dod|exit|\bend|last|censor", re.I)
_BOUNDS = (r"(left|lower|lo|low|l)(bound|age|time)?", r"(right|upper|hi|high|r|u)(bound|age|time)?")


def bounds_of(block: Block) -> list[str]:
    """The two columns that are named as the ends of an interval, if there are such."""
    found = [[x for x in block.column_names if re.fullmatch(end, bare_name(x))] for end in _BOUNDS]
    return [found[0][0], found[1][0]] if all(found) else []


def conversion_advice(block: Block) -> str | None:
    """None if the block has neither dates nor intervals."""
    columns = {block.name_of(i): block.cells[i] for i in block.header}
    births = [name for name in columns if _BIRTH.search(name)]
    ends = [name for name in columns if _END.search(name) and name not in births]
    if len(dates := [name for name, cells in columns.items() if are_dates(cells)]) > 1:
        dates.sort(key=lambda name: (name not in births, name in ends))  # birth, entry, end
        return _dates_to_years(columns, dates, births, ends)
    if births and ends and not any(re.search("age|days", name, re.I) for name in columns):
        return (
            f"It has dates, {births[0]!r} and {ends[0]!r}, and dates are not read; add a column "
            "'exit' with their difference and, for any date of entry, a column 'entry' likewise"
        )
    if not (bounds := bounds_of(block)):
        return None
    left, right = bounds
    return (
        f"If each death lies between {left!r} and {right!r}: such intervals are not read, "
        "unless they are the steps of one grid. If they are, then with the table as a DataFrame t: "
        f"end = pd.to_numeric(t[{right!r}], errors='coerce'); died = end < float('inf'); "
        f"data = gl.read(pd.DataFrame({{'time': end.where(died, t[{left!r}]), 'event': died}}), "
        "rounded='up')"
    )


def _dates_to_years(
    columns: dict[str, pd.Series], dates: list[str], births: list[str], ends: list[str]
) -> str:
    """The lines of pandas that turn the `dates`, in their order in life, into ages."""
    first, last = dates[0], dates[-1]
    labels = [as_label(cell) for name in dates for cell in columns[name].iloc[:2000]]
    order = ""
    if any(re.match(r"\d\d?[-/.]\d", label) for label in labels):
        is_american = any(re.match(r"\d\d?[-/.](1[3-9]|[23]\d)", label) for label in labels)
        order = f", dayfirst={not is_american}"
    exits = [name for name in dates[1:] if name in ends] or [last]
    others = [name for name in columns if name not in dates]
    events = [name for name in others if lifespan_name(name).role in ("event", "censored")]
    keys = [name for name in columns if bare_name(name) in {*FAMILIAR_KEYS, *GROUPS}]
    lines = [
        f"d = t[{dates}].astype('string').apply(pd.to_datetime{order})",
        f"lives = t[{keys + events}].copy()",
        f"end = d[{exits}].min(axis=1)",
    ]
    if not events and any(as_label(cell) in ("", "NA") for name in exits for cell in columns[name]):
        death = next((name for name in exits if re.search("death|died|dod", name, re.I)), last)
        lines.append(f"lives['event'] = d[{death!r}].notna()")
    lines.append("end = end.fillna(d.max().max())")
    if first not in births:  # so the time is that under study
        times = {"follow-up years": "end"}
    elif len(dates) > 2 and dates[1] not in ends:
        times = {"entry": f"d[{dates[1]!r}]", "exit": "end"}
    else:
        times = {"exit": "end"}
    lines += [f"lives[{r!r}] = ({end} - d[{first!r}]).dt.days / 365.25" for r, end in times.items()]
    return (
        f"It has dates, {dates}, and dates are not read. To turn them into years since {first!r}, "
        "with any life that has no end censored at the latest date, load the table as a DataFrame "
        f"t and run: {'; '.join(lines)}; data = gl.read(lives)"
    )
