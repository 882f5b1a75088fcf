"""The commands that read a file, fit it or make its life tables."""

import io
import sys
import warnings
from argparse import Namespace
from contextlib import redirect_stdout
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..data.read import Reading, explain
from ..errors import DataWarning
from ..report.spreadsheet import to_csv
from ..report.words import plural
from .arguments import parse_pairs
from .output import printable, say

if TYPE_CHECKING:  # `read` need not wait for the fitter
    from ..estimation.fit import Fits

_SHOWN = 8  # rows that `read` prints


def _values(options: Namespace, *names: str) -> dict[str, Any]:
    """The flags that are passed on as arguments of the same name."""
    return {name: getattr(options, name) for name in names}


def _reading(options: Namespace, all_sexes: bool = False) -> Reading:
    reading = explain(
        *options.paths,
        populations=options.population,
        years=options.years,
        timeframe="cohort" if options.cohort else "period",
        columns=dict(parse_pairs(options.column)),
        **_values(options, "keys", "decimal", "encoding", "sheet", "measure", "per", "weights"),
        **_values(options, "death", "rounded", "width"),
    )
    if not options.sex:
        return reading
    data = reading.data
    sexes = data["sex"].astype(str).str.lower() if "sex" in data else None
    if sexes is None or options.sex.lower() not in set(sexes):
        present = "no column of sex" if sexes is None else ", ".join(sexes.unique())
        raise ValueError(f"there is no sex {options.sex!r}: the data have {present}")
    return reading if all_sexes else replace(reading, data=_of_sex(data, options.sex))


def _of_sex(table: pd.DataFrame, sex: str | None) -> pd.DataFrame:
    return table[table["sex"].astype(str).str.lower() == sex.lower()] if sex else table


def read(options: Namespace) -> None:
    reading = _reading(options)
    if options.csv:
        _print_csv(reading.data)
        return
    for part, meaning in reading.account.itertuples(index=False):
        print(printable(f"{part}: {meaning}"))
    for what, table in (("schedule", reading.schedules), ("row", reading.data)):
        cut = f"; the first {_SHOWN}" if len(table) > _SHOWN else ""
        print(f"\n{plural(len(table), what)}{cut}:")
        _print_table(table.head(_SHOWN), "{:.8g}")


def fit(options: Namespace) -> None:
    from ..estimation.fit import fit

    data = _reading(options).data
    if bool(options.shared) != bool(options.across):
        raise ValueError("--shared and --across go together, as in --shared b --across sex")
    if "sex" in (options.across or []) and "sex" in data:
        is_total = data["sex"] == "total"
        if is_total.any() and data["sex"][~is_total].nunique() > 1:
            say("left out the total of the sexes, which would count everyone twice")
            data = data[~is_total]
    settings = _values(options, "model", "ages", "overdispersed", "shared", "across")
    fits = fit(data, **settings)
    if options.csv:
        _print_csv(fits.table)
    else:
        estimates = (name for p in fits.spec.reported for name in (p, f"{p}_se"))
        columns = [*fits.layout.keys, "origin", *estimates, "deviance", "status"]
        _print_table(fits.table[columns], "{:.5g}")
    if options.shared:
        sys.stdout.flush()
        with redirect_stdout(sys.stderr if options.csv else sys.stdout):  # CSV holds one table
            _print_sharing_test(data, fits, settings)


def _print_sharing_test(data: pd.DataFrame, fits: "Fits", settings: dict[str, Any]) -> None:
    from ..estimation.groups.sharing import sharing_test

    if not fits.layout.is_sample.all():
        print("\nRates and life tables are not a sample, so there is no test of sharing.")
        return
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # the fit gave them
        test = sharing_test(data, **settings)
    print(f"\nTest of {printable(fits.label)}, against separate fits:")
    _print_table(test, "{:.4g}")
    if settings["overdispersed"]:
        print("p_value allows for the dispersion; without --overdispersed it is p_poisson.")
    else:
        print("p_value ignores the dispersion; with --overdispersed it is p_overdispersed.")
    if fits.sharing and fits.sharing.depends_on_origin:
        print("a is the hazard at the origin, so the result depends on the first of --ages.")


def life_table(options: Namespace) -> None:
    from ..descriptive.life_tables import life_table, longevity
    from ..estimation.fitter.models import canonical_name

    settings = _values(options, "ages", "min_deaths", "inequality")
    settings |= _values(options, "close", "fit_ages", "close_from", "extend_to", "growth")
    # The HMD's rule looks at both sexes, whichever is asked for.
    both = bool(options.close) and canonical_name(options.close, ("hmd",)) == "hmd"
    data = _reading(options, all_sexes=both).data
    table = _of_sex((longevity if options.summary else life_table)(data, **settings), options.sex)
    if table.empty:
        raise ValueError("no schedule has a life table; --summary gives the status of each")
    if options.csv:
        _print_csv(table)
    else:
        _print_table(table, "{:.5g}")
    if options.summary and not options.close and (table["status"] == "incomplete").any():
        say("a law can close a table that stops short, as with --close kannisto")


def _print_csv(table: pd.DataFrame) -> None:
    """In UTF-8 whatever the locale, like the files that the notebooks save."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    sys.stdout.write(to_csv(table))


def _print_table(table: pd.DataFrame, numbers: str) -> None:
    shown = table.map(lambda v: printable(v) if isinstance(v, str) else v)
    shown = shown.rename(columns=printable)
    print(shown.to_string(index=False, float_format=numbers.format, na_rep="-"))
