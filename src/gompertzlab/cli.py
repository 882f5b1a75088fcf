"""The `gompertzlab` command."""

import argparse
import ast
import json
import shlex
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .report.execute import NotebookError
from .reproduce import check_parameters, find_notebooks, reproduce


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="gompertzlab", description="Gompertz-family mortality.")
    commands = parser.add_subparsers(dest="command", required=True)
    add = commands.add_parser("reproduce", help="run the papers' notebooks").add_argument
    add("notebooks", nargs="*", metavar="NOTEBOOK", help="name or number; all by default")
    add("--data", metavar="PATH", help="HMD zip or folder, or 'sample'")
    add("--out", metavar="DIR", help="folder for the results; by default one under figures/")
    add("-p", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"), help="a parameter")
    add("--parameters", default="", metavar="'NAME=VALUE ...'", help="several parameters at once")
    add("--if-outdated", action="store_true", help="skip notebooks whose results are current")
    add("--part-of-all", action="store_true", help="accept parameters of the other notebooks too")
    return parser


def parse_value(text: str) -> Any:
    """A Python literal if it is one, else text; commas make a list, as in SWE,DNK or 50,90."""
    try:
        return json.loads(json.dumps(ast.literal_eval(text)))  # papermill has no tuples
    except (ValueError, SyntaxError, TypeError):
        return [part.strip() for part in text.split(",")] if "," in text else text


def _parameters(options: argparse.Namespace) -> dict[str, Any]:
    pairs = list(options.p)
    for setting in shlex.split(options.parameters):
        if "=" not in setting:
            raise ValueError(f"write parameters as NAME=VALUE, not {setting!r}")
        pairs.append(setting.split("=", 1))
    return {name: parse_value(value) for name, value in pairs}


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as after Ctrl-C
    try:
        notebooks, parameters = find_notebooks(options.notebooks), _parameters(options)
        check_parameters(parameters, find_notebooks([]) if options.part_of_all else notebooks)
        out = Path(options.out).expanduser() if options.out else None
        reproduce(notebooks, options.data, out, parameters, options.if_outdated)
    except (ValueError, OSError, NotebookError) as error:
        print(f"gompertzlab: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("gompertzlab: interrupted", file=sys.stderr)
        return 130
    return 0
