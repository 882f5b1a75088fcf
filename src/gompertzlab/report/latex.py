"""A table as LaTeX that pdflatex compiles, whatever the labels say."""

import re
from collections.abc import Iterable

import pandas as pd
from pylatexenc.latexencode import RULE_REGEX, UnicodeToLatexConversionRule, UnicodeToLatexEncoder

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

_DIGITS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹₀₁₂₃₄₅₆₇₈₉", "-01234567890123456789")
_NUMBERS = [
    (re.compile("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+"), lambda found: f"$^{{{found[0].translate(_DIGITS)}}}$"),
    (re.compile("[₀-₉]+"), lambda found: f"$_{{{found[0].translate(_DIGITS)}}}$"),
    (re.compile("×"), lambda _: r"$\times$"),
    (re.compile("\u2212"), lambda _: "$-$"),
]
_ENCODER = UnicodeToLatexEncoder(
    conversion_rules=[UnicodeToLatexConversionRule(RULE_REGEX, _NUMBERS), "defaults"],
    unknown_char_policy="unihex",
    unknown_char_warning=False,
    replacement_latex_protection="braces",
)


def _escaped(text: object) -> str:
    """A character that LaTeX has no name for is shown by its Unicode number."""
    latex = _ENCODER.unicode_to_latex(" ".join(str(text).split()))
    return f"{{{latex}}}" if latex.startswith(("[", "*")) else latex  # or \\ takes it as an option


def _row(cells: Iterable[object]) -> str:
    return " & ".join(map(_escaped, cells)) + r" \\"


def to_latex(text: pd.DataFrame, caption: str, label: str) -> str:
    """Cells that are already rounded, as a float for each page, scaled down if too wide."""
    head = _row([*(name or "" for name in text.index.names), *text.columns])
    rows = list(map(_row, text.reset_index(allow_duplicates=True).itertuples(index=False)))
    top = rf"\caption{{{_escaped(caption)}}}"
    top += rf"\label{{{re.sub('[^A-Za-z0-9:]+', '-', label)}}}"
    floats = [
        _FLOAT.format(
            caption=r"(continued)\par" if first else top,
            columns="l" * text.index.nlevels + "r" * text.shape[1],
            head=head,
            body="\n".join(rows[first : first + _ROWS_A_PAGE]),
        )
        for first in range(0, len(rows) or 1, _ROWS_A_PAGE)
    ]
    return "% Needs \\usepackage{booktabs,graphicx}.\n" + "\\clearpage\n".join(floats)
