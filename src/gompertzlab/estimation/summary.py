"""How fits print: a line on the whole, and the estimates of a few schedules."""

import html

import pandas as pd

from .fitter.models import Model
from .layout import Layout

_SHOWN = 6  # schedules


def summary(title: str, spec: Model, table: pd.DataFrame, layout: Layout, as_html: bool) -> str:
    ages = layout.flat("age")
    span = f" at ages {ages.min():g} to {ages.max():g}" if ages.size else ""
    counts = ", ".join(f"{n:,} {status}" for status, n in table["status"].value_counts().items())
    few = table if len(table) <= _SHOWN else table.iloc[[*range(3), *range(-3, 0)]]
    rows = few[list(layout.labels)].astype(str)
    for name in spec.reported:
        pairs = zip(few[name], few[f"{name}_se"], strict=True)
        rows[name] = [_estimate(*pair) for pair in pairs]
    if (table["status"] != "ok").any():
        rows["status"] = few["status"]
    note = "Standard errors in brackets. " if few["a_se"].notna().any() else ""
    note += "The first and last three; see .table." if len(few) < len(table) else "More in .table."
    heading = f"Fits of {title}{span}: {counts}"
    if not as_html:
        return f"{heading}\n{rows.to_string(index=False)}\n{note}"
    body = f"<p>{html.escape(heading)}</p>{rows.to_html(index=False, border=0)}<p>{note}</p>"
    # The class tells Jupyter not to read dollar signs in labels as mathematics.
    return f'<div class="mathjax_ignore tex2jax_ignore">{body}</div>'


def _estimate(value: float, error: float) -> str:
    if pd.isna(value):
        return "-"
    return f"{value:.4g}" if pd.isna(error) else f"{value:.4g} ({error:.2g})"
