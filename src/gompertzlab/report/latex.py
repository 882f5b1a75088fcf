"""A table as LaTeX that pdflatex compiles, whatever the labels say."""

from collections.abc import Iterable

import pandas as pd
from pylatexenc.latexencode import unicode_to_latex

_ROWS_A_PAGE = 36

_FLOAT = r"""\begin{{table}}
\centering
{caption}
\resizebox{{\ifdim\width>\linewidth\linewidth\else\width\fi}}{{!}}{{%
\begin{{tabular}}{{{columns}}}
\toprule
{head}
\midrule
{body}
\bottomrule
\end{{tabular}}}}
\end{{table}}
"""


def _escaped(text: object) -> str:
    """A character that LaTeX has no name for is shown by its Unicode number."""
    latex = unicode_to_latex(
        " ".join(str(text).replace("\u2212", "-").split()),
        unknown_char_policy="unihex",
        unknown_char_warning=False,
        replacement_latex_protection="braces",
    )
    return f"{{{latex}}}" if latex.startswith(("[", "*")) else latex  # or \\ takes it as an option


def _row(cells: Iterable[object]) -> str:
    return " & ".join(map(_escaped, cells)) + r" \\"


def to_latex(text: pd.DataFrame, caption: str) -> str:
    """Cells that are already rounded, as a float for each page, scaled down if too wide."""
    head = _row([*(name or "" for name in text.index.names), *text.columns])
    rows = list(map(_row, text.reset_index(allow_duplicates=True).itertuples(index=False)))
    floats = [
        _FLOAT.format(
            caption=r"(continued)\par" if first else rf"\caption{{{_escaped(caption)}}}",
            columns="l" * text.index.nlevels + "r" * text.shape[1],
            head=head,
            body="\n".join(rows[first : first + _ROWS_A_PAGE]),
        )
        for first in range(0, len(rows) or 1, _ROWS_A_PAGE)
    ]
    return "% Needs \\usepackage{booktabs,graphicx}.\n" + "\\clearpage\n".join(floats)
