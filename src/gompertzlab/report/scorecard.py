"""Compare our numbers with the papers', by tolerances that follow from stated rules.

data/published/<notebook>.csv lists what a paper prints, one number or claim a row, with the rule
for its tolerance; <notebook>.toml holds the notes to which those rows refer.
"""

import math
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
from IPython.display import display

from ..paths import PUBLISHED
from .exhibits import show

COLUMNS = ["paper", "exhibit", "quantity", "published", "ours", "tolerance", "verdict", "note"]
VERDICTS = ["reproduced", "differs", "not-run"]

# Every number may be off by half a unit of its last printed digit. These rules allow a further
# slack, which the notebook computes without reference to the gap; "rounding" and "claim" do not.
_RULES_WITH_SLACK = ("monte-carlo", "revision", "inputs", "share", "correlation")

Cells: TypeAlias = pd.DataFrame | Mapping[str, Any]


def half_unit(printed: str) -> float:
    """Half a unit of the last digit: 0.0005 for '0.127', 5e-08 for '8.68e-05'."""
    return 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)


@dataclass(frozen=True)
class Scorecard:
    """One notebook's rows. Without `has_hmd`, rows that need the HMD are `not-run`."""

    notebook: str
    has_hmd: bool
    folder: Path = PUBLISHED
    _scored: dict[tuple[str, str, str], tuple[Any, float | None]] = field(
        default_factory=dict, init=False, repr=False
    )

    def published(self) -> pd.DataFrame:
        return pd.read_csv(self.folder / f"{self.notebook}.csv", dtype=str, keep_default_na=False)

    def printed(self, exhibit: str) -> pd.DataFrame:
        """An exhibit's numbers as the paper prints them: text, in rows and columns."""
        cells = self.published().query("exhibit == @exhibit")
        if cells.empty:
            raise ValueError(f"{self.notebook}.csv has no exhibit {exhibit!r}")
        wide = cells.pivot(index="row", columns="column", values="published")
        wide = wide.loc[cells["row"].unique(), cells["column"].unique()]
        return wide.rename_axis(index=None, columns=None)

    def score(self, exhibit: str, ours: Cells, slack: Cells | None = None) -> None:
        """Enter our values: a table labelled like `printed(exhibit)`, or a dict by row.

        Cells that the paper does not print, such as the sample's Danish ones, have no row.
        """
        self.printed(exhibit)
        slacks = {} if slack is None else _cells(slack)
        for cell, value in _cells(ours).items():
            self._scored[exhibit, *cell] = value, slacks.get(cell)

    def table(self) -> pd.DataFrame:
        """Every published row with its computed verdict."""
        notes = tomllib.loads((self.folder / f"{self.notebook}.toml").read_text("utf-8"))
        rows = []
        for row in self.published().to_dict("records"):
            quantity = ": ".join(filter(None, (row["row"], row["column"])))
            entry = self._scored.get((row["exhibit"], row["row"], row["column"]))
            if row["needs"] == "hmd" and not self.has_hmd:
                outcome = "", "", "not-run", "Needs the HMD."
            elif entry is None:
                outcome = "", "", "not-run", "This run's parameters leave it out."
            else:
                note = " ".join(notes[row["note"]].split()) if row["note"] else ""
                outcome = *_judge(quantity, row["published"], row["rule"], *entry), note
            rows.append(
                (int(self.notebook[:2]), row["exhibit"], quantity, row["published"], *outcome)
            )
        return pd.DataFrame(rows, columns=COLUMNS)

    def report(self, out: str | Path | None = None) -> None:
        """Show the counts and each difference under its note; save all rows in `out`."""
        table = self.table()
        show(count_verdicts(table, "exhibit"))
        for note, rows in differences(table):
            display({"text/markdown": f"**Differs.** {note}", "text/plain": note}, raw=True)
            show(rows.set_index(["exhibit", "quantity"]))
        if out:
            Path(out).mkdir(parents=True, exist_ok=True)
            table.to_csv(Path(out) / "scorecard.csv", index=False, lineterminator="\n")


def count_verdicts(rows: pd.DataFrame, by: str) -> pd.DataFrame:
    """The number of rows with each verdict, for each value of the column `by` and in all."""
    counts = pd.crosstab(rows[by].to_numpy(), rows["verdict"].to_numpy())
    counts = counts.reindex(index=rows[by].unique(), columns=VERDICTS, fill_value=0)
    return pd.concat([counts, counts.sum().to_frame("all").T]).rename_axis(index=None, columns=None)


def differences(rows: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """Each note, with the rows that differ for that reason, in the columns that are shown."""
    causes = rows[rows["verdict"] == "differs"].groupby("note", sort=False)
    return list(causes[["exhibit", "quantity", "published", "ours", "tolerance"]])


def _cells(values: Cells) -> dict[tuple[str, str], Any]:
    if isinstance(values, pd.DataFrame):
        return {
            (", ".join(map(str, row)) if isinstance(row, tuple) else str(row), str(column)): value
            for column in values
            for row, value in values[column].items()
        }
    return {(row, ""): value for row, value in values.items()}


def _judge(
    quantity: str, published: str, rule: str, ours: Any, slack: float | None
) -> tuple[str, str, str]:
    """Ours, the tolerance and the verdict, as text."""
    if rule not in ("rounding", "claim", *_RULES_WITH_SLACK):
        raise ValueError(f"{quantity}: unknown rule {rule!r}")
    if (slack is not None) != (rule in _RULES_WITH_SLACK):
        raise ValueError(
            f"{quantity}: the rule {rule!r} {'needs a' if slack is None else 'takes no'} slack"
        )
    if rule == "claim":
        if ours not in (True, False):
            raise ValueError(f"{quantity}: a claim is true or false, not {ours!r}")
        found = str(bool(ours)).lower()
        return found, "", "reproduced" if found == published else "differs"
    tolerance = half_unit(published) + (slack or 0)
    if not math.isfinite(ours + tolerance):
        raise ValueError(f"{quantity}: cannot score {ours} with a tolerance of {tolerance}")
    agrees = abs(ours - float(published)) <= tolerance * (1 + 1e-9)
    return f"{ours:z.5g}", f"{tolerance:.3g}", "reproduced" if agrees else "differs"
