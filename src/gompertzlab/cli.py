"""The `gompertzlab` command."""

from __future__ import annotations

import argparse
import ast
import getpass
import io
import json
import os
import re
import shlex
import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from . import __version__
from .errors import DataWarning, NotebookError
from .paths import FIGURES, HTML, OWN_HMD, RECORDED, WORKSPACE
from .process import tune
from .remedies import interface

# Each command imports what it needs, so that --help waits for none of pandas, Numba and Jupyter.
if TYPE_CHECKING:
    import pandas as pd

    from .data.read import Reading
    from .estimation.fit import Fits
    from .estimation.fitter.schedules import Ages

_READING_OPTIONS = (
    *("keys", "decimal", "encoding", "sheet", "measure", "per", "weights", "death", "rounded"),
    "width",
)
_TEXT_PARAMETERS = ("decimal", "encoding", "sheet")  # 2020.10 and "Table 2, males" are names
_SHOWN = 8  # rows that `read` prints


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see --help)\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="gompertzlab", description="Gompertz-family mortality.")
    parser.add_argument("--version", action="version", version=f"gompertzlab {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    add = commands.add_parser("reproduce", help="run the notebooks").add_argument
    add("notebooks", nargs="*", metavar="NOTEBOOK", help="name or number; all by default")
    add(
        "--data",
        action="append",
        default=[],
        metavar="PATH",
        help="the HMD, 'sample', or your file; twice for a pair",
    )
    add("--out", metavar="DIR", help="folder for the results; by default one under figures/")
    add("-p", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"), help="a parameter")
    add("--parameters", default="", metavar="'NAME=VALUE ...'", help="several parameters at once")
    add(
        "--formats", default="", metavar="pdf,tex", help="also save figures as PDF, tables as LaTeX"
    )
    add("--if-outdated", action="store_true", help="skip notebooks whose results are current")
    add("--part-of-all", action="store_true", help="accept parameters of the other notebooks too")
    add("--summary", action="store_true", help="run nothing, and say what such a run has made")

    add = commands.add_parser("clean", help="remove what runs wrote, and nothing else").add_argument
    add("folders", nargs="+", metavar="DIR", help="a folder of results, or a book")

    add = commands.add_parser("html", help="make the book of a run's results").add_argument
    add("--results", metavar="DIR", help="the run's folder; by default the committed HMD results")
    add("--out", metavar="DIR", help="where to put the pages; build/html by default")

    add = commands.add_parser("student", help="copy the notebooks without solutions").add_argument
    add("--out", metavar="DIR", help="where to put the copies; student/ by default")

    reader = commands.add_parser("read", help="show what is taken for what in a file")
    _add_reading_options(reader, "print the tidy table, as CSV")

    fitter = commands.add_parser("fit", help="fit a model to each schedule of a file")
    add = fitter.add_argument
    add("--model", default="gompertz", help="such as gamma-gompertz-makeham; gompertz by default")
    add("--ages", type=_span, metavar="A-B", help="such as 65-109 or 80+; all by default")
    add("--overdispersed", action="store_true", help="scale standard errors by the dispersion")
    add("--shared", type=_names, action="extend", metavar="P,Q", help="of a, b, c and gamma")
    add("--across", type=_names, action="extend", metavar="A,B", help="the keys that share them")
    _add_reading_options(fitter, "print every column, as CSV; a test of sharing goes to stderr")

    tabler = commands.add_parser("life-table", help="make a life table of each schedule of a file")
    add = tabler.add_argument
    add("--ages", type=_span, metavar="A-B", help="such as 65+; all by default")
    add("--min-deaths", type=float, metavar="N", help="in the pooled oldest ages; up to 10")
    add("--summary", action="store_true", help="one row a schedule: e, median, mode and status")
    add("--inequality", action="store_true", help="add life disparity, entropy and Gini")
    add = tabler.add_argument_group("to close the table with a law").add_argument
    add("--close", metavar="MODEL", help="such as kannisto; or hmd for the HMD's rule")
    add("--fit-ages", type=_span, metavar="A-B", help="by default the last ten years and beyond")
    add("--close-from", type=float, metavar="AGE", help="by default the open group's age")
    add("--extend-to", type=float, metavar="AGE", help="the new open group's age; 110 by default")
    add("--growth", type=float, metavar="R", help="of the open group; estimated by default")
    _add_reading_options(tabler, "print all digits, as CSV")

    add = commands.add_parser(
        "download", help="fetch the HMD files that the notebooks need"
    ).add_argument
    add("--out", metavar="DIR", default=OWN_HMD, help="where to put them; data/hmd by default")
    add("--population", action="append", metavar="P", help="only this one; may be repeated")
    add("--site", help="the HMD's address")
    add("--timeout", type=float, default=60, help="seconds to wait for an answer")
    return parser


def _add_reading_options(parser: argparse.ArgumentParser, csv_help: str) -> None:
    add = parser.add_argument
    add(
        "paths", nargs="+", metavar="PATH", help="a table, a pair of files, or an HMD zip or folder"
    )
    add("--csv", action="store_true", help=csv_help)
    add("--population", action="append", metavar="P", help="such as SWE; may be repeated")
    add("--sex", metavar="S", help="female, male or total")
    add("--years", type=_span, metavar="A-B", help="such as 2010, 2000-2010 or 1950+")
    add("--cohort", action="store_true", help="read the HMD's cohort files")
    add("--keys", type=parse_value, metavar="A,B", help="pool all but these columns; or 'none'")
    add = parser.add_argument_group("for a file that does not speak for itself").add_argument
    add("--column", action="append", default=[], metavar="ROLE=NAME", help="such as age=Alder")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the file's decimal mark")
    add("--encoding", help="the file's code page")
    add("--sheet", help="one sheet of a workbook, or one table of several")
    add("--measure", help="what a matrix holds: qx, rate or lx")
    add("--per", type=float, metavar="N", help="rates are per this many people")
    add("--weights", help="of the ages of rates: population or equal")
    add("--death", type=parse_value, metavar="VALUE", help="the status that means death")
    add("--rounded", help="of times: up, down, down-at-exit, nearest, no; ages: midpoints")
    add("--width", type=float, help="of the classes into which lifespans are counted")


def _span(text: str) -> tuple[float, float | None]:
    match = re.fullmatch(r"(\d+(?:\.\d+)?)(?:(\+)|-(\d+(?:\.\d+)?))?", text)
    if not match:
        raise argparse.ArgumentTypeError(f"write a range such as 65-109 or 80+, not {text!r}")
    first, last = parse_value(match[1]), parse_value(match[3] or match[1])
    return first, None if match[2] else last


def _ages(span: tuple[float, float | None] | None) -> Ages:
    return span and (span[0], float("inf") if span[1] is None else span[1])


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def parse_value(text: str) -> Any:
    """A Python literal if it is one, else text; commas make a list, as in SWE,DNK or 50,90."""
    try:
        return json.loads(json.dumps(ast.literal_eval(text)))  # papermill has no tuples
    except (ValueError, SyntaxError, TypeError):
        return [part.strip() for part in text.split(",")] if "," in text[1:] else text


def parse_parameter(name: str, text: str) -> Any:
    """`parse_value`, but a parameter that can only be text stays as it was typed."""
    value = parse_value(text.capitalize() if name == "bare_figures" else text)  # true is True
    return text if name in _TEXT_PARAMETERS and not isinstance(value, str | None) else value


def _settings(text: str) -> list[tuple[str, str]]:
    try:
        return _pairs(shlex.split(text))
    except ValueError as error:
        example = """'sheet="Table 2, males" ages=60,95'"""
        raise ValueError(f"{error}; quote a value with spaces or quotes, as in {example}") from None


def _pairs(settings: list[str]) -> list[tuple[str, str]]:
    if bad := [setting for setting in settings if "=" not in setting]:
        raise ValueError(f"write NAME=VALUE, not {bad[0]!r}")
    return [setting.partition("=")[::2] for setting in settings]


def _reproduce(options: argparse.Namespace) -> None:
    from .data.source import open_source
    from .pipeline.reproduce import check_parameters, find_notebooks, reproduce
    from .pipeline.summary import summarise

    pairs = options.p + _settings(options.parameters)
    if options.formats:
        pairs.append(("extra_formats", ",".join(options.formats.replace(",", " ").split())))
    parameters = {name: parse_parameter(name, value) for name, value in pairs}
    source = open_source([path for path in options.data if path])
    is_own = source.paths and not source.is_hmd
    is_report = is_own and not options.part_of_all  # the papers run on it when they are named
    notebooks = find_notebooks(options.notebooks or (["06"] if is_report else []))
    check_parameters(parameters, find_notebooks([]) if options.part_of_all else notebooks)
    out = Path(options.out).expanduser() if options.out else None
    if not options.summary:
        is_alone = len(notebooks) == 1 and not options.part_of_all
        reproduce(notebooks, source, out, parameters, options.if_outdated, sections=is_alone)
    if options.summary or not options.part_of_all:
        print("", *map(_printable, summarise(notebooks, source, out, parameters)), sep="\n")


def _clean(options: argparse.Namespace) -> None:
    from .pipeline.folders import remove_book, remove_results

    for folder in (Path(name).expanduser() for name in options.folders):
        if folder.resolve() == RECORDED:
            raise ValueError(f"{folder} holds the committed results")
        remove_book(folder)
        if left := remove_results(folder):
            others = f" and {len(left) - 1} other files" if len(left) > 1 else ""
            _say(f"kept {left[0]}{others}, which no run wrote")


def _html(options: argparse.Namespace) -> None:
    from .pipeline.reproduce import COMMITTED
    from .publish.site import build_site

    default = COMMITTED if COMMITTED.exists() else FIGURES / "sample"
    results = Path(options.results).expanduser() if options.results else default
    index = build_site(results, Path(options.out).expanduser() if options.out else HTML)
    print(f"the results in {results} are at {index.resolve().as_uri()}")


def _student(options: argparse.Namespace) -> None:
    from .pipeline.reproduce import find_notebooks
    from .publish.student import write_copies

    out = Path(options.out).expanduser() if options.out else WORKSPACE / "student"
    for copy in write_copies(find_notebooks([]), out):
        _say(f"kept {copy}, which has been worked in; move it away to get a new copy")
    print(f"the students' notebooks are in {out}")


def _reading(options: argparse.Namespace, all_sexes: bool = False) -> Reading:
    from .data.read import explain

    reading = explain(
        *options.paths,
        populations=options.population,
        years=options.years,
        timeframe="cohort" if options.cohort else "period",
        columns=dict(_pairs(options.column)),
        **{name: getattr(options, name) for name in _READING_OPTIONS},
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


def _read(options: argparse.Namespace) -> None:
    reading = _reading(options)
    if options.csv:
        _print_csv(reading.data)
        return
    for part, meaning in reading.account.itertuples(index=False):
        print(_printable(f"{part}: {meaning}"))
    for what, table in (("schedule", reading.schedules), ("row", reading.data)):
        cut = f"; the first {_SHOWN}" if len(table) > _SHOWN else ""
        print(f"\n{len(table):,} {what}{'s' if len(table) > 1 else ''}{cut}:")
        _print_table(table.head(_SHOWN), "{:.8g}")


def _fit(options: argparse.Namespace) -> None:
    from .estimation.fit import fit

    data = _reading(options).data
    if bool(options.shared) != bool(options.across):
        raise ValueError("--shared and --across go together, as in --shared b --across sex")
    if "sex" in (options.across or []) and "sex" in data:
        is_total = data["sex"] == "total"
        if is_total.any() and data["sex"][~is_total].nunique() > 1:
            _say("left out the total of the sexes, which would count everyone twice")
            data = data[~is_total]
    settings = {name: getattr(options, name) for name in ("overdispersed", "shared", "across")}
    settings = {name: value for name, value in settings.items() if value}
    fits = fit(data, options.model, _ages(options.ages), **settings)
    if options.csv:
        _print_csv(fits.table)
    else:
        _print_fits(fits)
    if not options.shared:
        return
    from .estimation.groups.sharing import sharing_test

    sys.stdout.flush()
    with redirect_stdout(sys.stderr if options.csv else sys.stdout):  # CSV holds one table
        if not fits.layout.is_sample.all():
            print("\nRates and life tables are not a sample, so there is no test of sharing.")
            return
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # given above
            test = sharing_test(data, options.model, ages=_ages(options.ages), **settings)
        print(f"\nTest of {_printable(fits.label)}, against separate fits:")
        _print_table(test, "{:.4g}")
        if options.overdispersed:
            print("p_value allows for the dispersion; without --overdispersed it is p_poisson.")
        else:
            print("p_value ignores the dispersion; with --overdispersed it is p_overdispersed.")
        if fits.sharing and fits.sharing.depends_on_origin:
            print("a is the hazard at the origin, so the result depends on the first of --ages.")


def _print_fits(fits: Fits) -> None:
    columns = [
        *fits.layout.keys,
        "origin",
        *(n for p in fits.spec.reported for n in (p, f"{p}_se")),
        "deviance",
        "status",
    ]
    _print_table(fits.table[columns], "{:.5g}")


def _life_table(options: argparse.Namespace) -> None:
    from .descriptive.life_tables import life_table, longevity
    from .estimation.fitter.models import canonical_name

    names = ("min_deaths", "close", "close_from", "extend_to", "growth", "inequality")
    settings = {name: getattr(options, name) for name in names}
    settings |= {"ages": _ages(options.ages), "fit_ages": _ages(options.fit_ages)}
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
        _say("a law can close a table that stops short, as with --close kannisto")


def _print_csv(table: pd.DataFrame) -> None:
    """In UTF-8 whatever the locale, like the files that the notebooks save."""
    from .report.spreadsheet import to_csv

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    sys.stdout.write(to_csv(table))


def _print_table(table: pd.DataFrame, numbers: str) -> None:
    shown = table.map(lambda v: _printable(v) if isinstance(v, str) else v)
    shown = shown.rename(columns=_printable)
    print(shown.to_string(index=False, float_format=numbers.format, na_rep="-"))


def _login() -> tuple[str, str]:
    email, password = os.environ.get("HMD_USERNAME"), os.environ.get("HMD_PASSWORD")
    if not (email and password) and not sys.stdin.isatty():
        raise ValueError("set HMD_USERNAME and HMD_PASSWORD, or run this at a terminal")
    return email or input("HMD e-mail address: "), password or getpass.getpass("HMD password: ")


def _download(options: argparse.Namespace) -> None:
    from .data.hmd.download import SITE, DownloadError, download

    folder, site = Path(options.out).expanduser(), SITE if options.site is None else options.site
    try:
        for file in download(folder, _login, options.population, site, options.timeout):
            print(f"fetched {file.name}", flush=True)
    except DownloadError as error:
        raise OSError(error) from None
    print(f"the files are in {folder}")


def _printable(text: object) -> str:
    """One line, without the control codes that a label could use to drive the terminal."""
    return "".join(character if character.isprintable() else " " for character in str(text))


def _say(message: object) -> None:
    print(f"gompertzlab: {_printable(message)}", file=sys.stderr)


def _restart_in_utf8() -> None:
    """An ASCII locale garbles other letters in our arguments, and a kernel cannot take those."""
    is_garbled = sys.getfilesystemencoding() == "ascii" and not "".join(sys.argv).isascii()
    if is_garbled and os.environ.get("PYTHONUTF8") != "1":
        command = [sys.executable, *sys.orig_argv[1:]]
        os.execve(sys.executable, command, os.environ | {"PYTHONUTF8": "1"})


def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is None:
        _restart_in_utf8()
        tune()
    if isinstance(sys.stdout, io.TextIOWrapper):  # for labels and paths that the locale lacks
        sys.stdout.reconfigure(errors="backslashreplace")
    options = _parser().parse_args(arguments)
    # jsonschema would spend a second on this optional grammar, which no notebook's schema uses.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as after Ctrl-C
    try:
        form = "parameters" if options.command == "reproduce" else "flags"
        with warnings.catch_warnings(), interface(form):
            warnings.showwarning = lambda message, *_: _say(f"warning: {message}")
            commands = {"reproduce": _reproduce, "html": _html, "download": _download}
            commands |= {"clean": _clean}
            commands |= {"read": _read, "fit": _fit, "life-table": _life_table, "student": _student}
            commands[options.command](options)
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, OSError, EOFError, NotebookError) as error:
        _say(error)
        return 1
    except MemoryError:
        _say("there is not enough memory for this: select fewer populations, years or ages")
        return 1
    except KeyboardInterrupt:
        _say("interrupted")
        return 130
    return 0
