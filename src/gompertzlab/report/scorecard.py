"""Compare our numbers with the papers', by tolerances that follow from stated rules.

data/published/<notebook>.csv lists what a paper prints, one number or claim a row, with the rule
for its tolerance; <notebook>.toml holds the notes to which those rows refer, each with its cause.
"""

import math
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ..paths import PUBLISHED

COLUMNS = ["paper", "exhibit", "quantity", "published", "ours", "tolerance", "verdict", "note"]
COLUMNS += ["by_route", "cause"]
VERDICTS = ["reproduced", "differs", "not-run"]

# What a reader is told of a row: by its cause if it has one, else by its verdict.
OUTCOMES = {
    "reproduced": "reproduced directly",
    "convention": "reproduced by the authors' route",
    "optimiser": "reproduced by the authors' route",
    "misprint": "misprinted or not borne out",
    "claim-fails": "misprinted or not borne out",
    "data": "changed with the data",
    "sampling": "changed with the data",
    "unknown": "unknown",
    "differs": "differing, with no cause recorded",  # in results of version 1
    "not-run": "not run",
}
CAUSES = [name for name in OUTCOMES if name not in VERDICTS]
ROUTE_CAUSES = ("convention", "optimiser")

# Every number may be off by half a unit of its last printed digit. These rules allow a further
# slack, which the notebook computes without reference to the gap; "rounding" and "claim" do not.
_RULES_WITH_SLACK = ("monte-carlo", "revision", "inputs", "share", "correlation")
NOT_COUNTED = "not-counted"  # the rule of a number that no tolerance can test

Cells: TypeAlias = pd.DataFrame | Mapping[str, Any]
Key: TypeAlias = tuple[str, str, str]  # exhibit, row, column


def half_unit(printed: str) -> float:
    """Half a unit of the last digit: 0.0005 for '0.127', 5e-08 for '8.68e-05'."""
    return 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)


@dataclass(frozen=True)
class Scorecard:
    """One notebook's rows. Without `has_hmd`, rows that need the HMD are `not-run`."""

    notebook: str
    has_hmd: bool
    folder: Path = PUBLISHED
    _scored: dict[Key, tuple[Any, float | None]] = field(
        default_factory=dict, init=False, repr=False
    )
    _routes: dict[Key, Any] = field(default_factory=dict, init=False, repr=False)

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

    def route(self, exhibit: str, values: Cells) -> None:
        """Enter the values by the authors' route, labelled as for `score`."""
        self.printed(exhibit)
        self._routes.update({(exhibit, *cell): value for cell, value in _cells(values).items()})

    def notes(self) -> dict[str, tuple[str, str]]:
        """Each note's cause and text, by its name. A note that states no cause has `unknown`."""
        entries = tomllib.loads((self.folder / f"{self.notebook}.toml").read_text("utf-8"))
        notes = {}
        for name, entry in entries.items():
            entry = {"note": entry} if isinstance(entry, str) else entry
            cause = entry.get("cause", "unknown")
            if cause not in CAUSES or "note" not in entry:
                raise ValueError(f"{self.notebook}.toml: {name} needs a note and one of {CAUSES}")
            notes[name] = cause, " ".join(entry["note"].split())
        return notes

    def table(self) -> pd.DataFrame:
        """Every counted row with its computed verdict and, if it differs, its cause."""
        notes = {"": ("unknown", "")} | self.notes()
        counted = self.published().query("rule != @NOT_COUNTED").to_dict("records")
        rows = [self._row(row, *notes[row["note"]]) for row in counted]
        return pd.DataFrame([dict.fromkeys(COLUMNS, "") | row for row in rows], columns=COLUMNS)

    def _row(self, row: dict[str, str], cause: str, note: str) -> dict[str, Any]:
        key, quantity = (row["exhibit"], row["row"], row["column"]), _quantity(row)
        known = row | {"paper": int(self.notebook[:2]), "quantity": quantity}
        if row["needs"] == "hmd" and not self.has_hmd:
            return known | {"verdict": "not-run", "note": "Needs the HMD."}
        if key not in self._scored:
            return known | {"verdict": "not-run", "note": "This run's parameters leave it out."}
        value, slack = self._scored[key]
        rule = quantity, row["published"], row["rule"]
        ours, tolerance, verdict = _judge(*rule, value, slack)
        by_route, route_verdict = "", "not-run"
        if key in self._routes:
            by_route, _, route_verdict = _judge(*rule, self._routes[key], slack)
        if verdict == "differs" and cause in ROUTE_CAUSES and route_verdict != "reproduced":
            cause, note = "unknown", "In this run, no computed route gives the printed value."
        return known | {
            "ours": ours,
            "tolerance": tolerance,
            "verdict": verdict,
            "note": note,
            "by_route": by_route,
            "cause": cause if verdict == "differs" else "",
        }

    def report(self, out: str | Path | None = None) -> None:
        """Show the counts and each difference under its note; save all counted rows in `out`."""
        from .exhibits import show  # the command reads scorecards too, and needs no Matplotlib

        table = self.table()
        show(count_outcomes(table, "exhibit"))
        for note, rows in differences(table):
            _say(f"Differs: {rows.pop('cause').iloc[0]}.", note)
            show(rows.set_index(["exhibit", "quantity"]))
        for name, rows in self.published().query("rule == @NOT_COUNTED").groupby("note"):
            _say("Not counted.", self.notes()[name][1])
            rows = rows.assign(quantity=[_quantity(row) for row in rows.to_dict("records")])
            show(rows.set_index(["exhibit", "quantity"])[["published"]])
        if out:
            Path(out).mkdir(parents=True, exist_ok=True)
            table.to_csv(Path(out) / "scorecard.csv", index=False, lineterminator="\n")


def _quantity(row: dict[str, str]) -> str:
    return ": ".join(filter(None, (row["row"], row["column"])))


def _say(lead: str, note: str) -> None:
    from IPython.display import display

    escaped = note.replace("*", r"\*")
    display({"text/markdown": f"**{lead}** {escaped}", "text/plain": f"{lead} {note}"}, raw=True)


def count_verdicts(rows: pd.DataFrame, by: str) -> pd.DataFrame:
    """The number of rows with each verdict, for each value of the column `by` and in all."""
    return _count(rows[by], rows["verdict"], VERDICTS)


def count_outcomes(rows: pd.DataFrame, by: str) -> pd.DataFrame:
    """The same by outcome, leaving out those that no row has."""
    outcomes = rows["cause"].where(rows["cause"] != "", rows["verdict"]).map(OUTCOMES)
    counts = _count(rows[by], outcomes, list(dict.fromkeys(OUTCOMES.values())))
    return counts.loc[:, counts.any()]


def _count(groups: pd.Series, kinds: pd.Series, order: list[str]) -> pd.DataFrame:
    counts = pd.crosstab(groups.to_numpy(), kinds.to_numpy())
    counts = counts.reindex(index=groups.unique(), columns=order, fill_value=0)
    return pd.concat([counts, counts.sum().to_frame("all").T]).rename_axis(index=None, columns=None)


def differences(rows: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """Each note, with the rows that differ for that reason, in the columns that are shown."""
    shown = ["exhibit", "quantity", "published", "ours", "by_route", "tolerance", "cause"]
    differing = rows[rows["verdict"] == "differs"].reindex(columns=[*shown, "note"], fill_value="")
    return [
        (note, part[shown].drop(columns=[] if part["by_route"].ne("").any() else "by_route"))
        for note, part in differing.groupby("note", sort=False)
    ]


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
