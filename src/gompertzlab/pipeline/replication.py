"""Keep the counts of the replication report equal to the scorecard's.

The report is a Markdown page. We fill what stands between `<!-- scorecard all -->` or
`<!-- scorecard N -->`, for paper N, and the next `<!-- end -->`. The rest is prose.
The rows themselves are in the book's scorecard.
"""

import re

import pandas as pd

from ..report.scorecard import count_outcomes

_BLOCK = re.compile(r"(<!-- scorecard (all|\d+) -->\n).*?(<!-- end -->)", re.S)


def filled(page: str, scorecard: pd.DataFrame) -> str:
    """The page with each block written anew."""

    def block(match: re.Match[str]) -> str:
        by = "paper" if match[2] == "all" else "exhibit"
        rows = scorecard if by == "paper" else scorecard[scorecard["paper"] == match[2]]
        counts = count_outcomes(rows, by).rename_axis(by).reset_index()
        return f"{match[1]}\n{_table(counts)}\n\n{match[3]}"

    return _BLOCK.sub(block, page)


def _table(table: pd.DataFrame) -> str:
    rows = [table.columns, ["---"] * table.shape[1], *table.to_numpy()]
    escaped = ([re.sub(r"([|*<])", r"\\\1", str(cell)) for cell in row] for row in rows)
    return "\n".join(f"| {' | '.join(cells)} |" for cells in escaped)
