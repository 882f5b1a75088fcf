"""Keep the counts and rows of the replication report equal to the scorecard's.

The report is a Markdown page. We fill what stands between `<!-- scorecard all -->` or
`<!-- scorecard N -->`, for paper N, and the next `<!-- end -->`. The rest is prose.
"""

import re
from collections.abc import Iterable

import pandas as pd

from .scorecard import count_outcomes, differences

_BLOCK = re.compile(r"(<!-- scorecard (all|\d+) -->\n).*?(<!-- end -->)", re.S)


def filled(page: str, scorecard: pd.DataFrame) -> str:
    """The page with each block written anew."""

    def block(match: re.Match[str]) -> str:
        if match[2] == "all":
            return f"{match[1]}\n{_counts(scorecard, 'paper')}\n\n{match[3]}"
        rows = scorecard[scorecard["paper"] == match[2]]
        parts = [_counts(rows, "exhibit"), *(_cause(*cause) for cause in differences(rows))]
        return f"{match[1]}\n" + "\n\n".join(parts) + f"\n\n{match[3]}"

    return _BLOCK.sub(block, page)


def _counts(rows: pd.DataFrame, by: str) -> str:
    return _table(count_outcomes(rows, by).rename_axis(by).reset_index())


def _cause(note: str, rows: pd.DataFrame) -> str:
    where = ", ".join(rows["exhibit"].unique())
    cause = rows.pop("cause").iloc[0]
    count = "The row" if len(rows) == 1 else f"The {len(rows)} rows"
    return (
        f"**Differs in {where}: {cause}.** {_escaped(note) or 'There is no note yet.'}\n\n"
        f"<details><summary>{count}</summary>\n\n{_table(rows)}\n\n</details>"
    )


def _table(table: pd.DataFrame) -> str:
    def line(cells: Iterable[object]) -> str:
        return f"| {' | '.join(map(_escaped, cells))} |"

    return "\n".join(map(line, [table.columns, ["---"] * table.shape[1], *table.to_numpy()]))


def _escaped(text: object) -> str:
    return re.sub(r"([|*<])", r"\\\1", str(text))
