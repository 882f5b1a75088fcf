"""The commands that read a file, fit it or make its life tables, and the download of the HMD."""

from __future__ import annotations

import getpass
import os
import sys
import warnings
from argparse import Namespace
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import DataWarning
from .arguments import parse_pairs
from .output import print_csv, print_table, printable, say

if TYPE_CHECKING:
    import pandas as pd

    from ..data.read import Reading
    from ..estimation.fit import Fits

_SHOWN = 8  # rows that `read` prints


def _values(options: Namespace, *names: str) -> dict[str, Any]:
    """The flags that are passed on as arguments of the same name."""
    return {name: getattr(options, name) for name in names}


def _reading(options: Namespace, all_sexes: bool = False) -> Reading:
    from ..data.read import explain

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
        print_csv(reading.data)
        return
    for part, meaning in reading.account.itertuples(index=False):
        print(printable(f"{part}: {meaning}"))
    for what, table in (("schedule", reading.schedules), ("row", reading.data)):
        cut = f"; the first {_SHOWN}" if len(table) > _SHOWN else ""
        print(f"\n{len(table):,} {what}{'s' if len(table) > 1 else ''}{cut}:")
        print_table(table.head(_SHOWN), "{:.8g}")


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
        print_csv(fits.table)
    else:
        estimates = (name for p in fits.spec.reported for name in (p, f"{p}_se"))
        columns = [*fits.layout.keys, "origin", *estimates, "deviance", "status"]
        print_table(fits.table[columns], "{:.5g}")
    if options.shared:
        sys.stdout.flush()
        with redirect_stdout(sys.stderr if options.csv else sys.stdout):  # CSV holds one table
            _print_sharing_test(data, fits, settings)


def _print_sharing_test(data: pd.DataFrame, fits: Fits, settings: dict[str, Any]) -> None:
    from ..estimation.groups.sharing import sharing_test

    if not fits.layout.is_sample.all():
        print("\nRates and life tables are not a sample, so there is no test of sharing.")
        return
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # the fit gave them
        test = sharing_test(data, **settings)
    print(f"\nTest of {printable(fits.label)}, against separate fits:")
    print_table(test, "{:.4g}")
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
        print_csv(table)
    else:
        print_table(table, "{:.5g}")
    if options.summary and not options.close and (table["status"] == "incomplete").any():
        say("a law can close a table that stops short, as with --close kannisto")


def _login() -> tuple[str, str]:
    email, password = os.environ.get("HMD_USERNAME"), os.environ.get("HMD_PASSWORD")
    if not (email and password) and not sys.stdin.isatty():
        raise ValueError("set HMD_USERNAME and HMD_PASSWORD, or run this at a terminal")
    return email or input("HMD e-mail address: "), password or getpass.getpass("HMD password: ")


def download(options: Namespace) -> None:
    from ..data.hmd.download import SITE, DownloadError, download

    folder, site = Path(options.out).expanduser(), SITE if options.site is None else options.site
    try:
        for file in download(folder, _login, options.population, site, options.timeout):
            print(f"fetched {file.name}", flush=True)
    except DownloadError as error:
        raise OSError(error) from None
    print(f"the files are in {folder}")
