"""The commands that run the notebooks, and publish or remove their results."""

from argparse import Namespace
from pathlib import Path

from ..paths import FIGURES, HTML, RECORDED, WORKSPACE
from .arguments import parse_parameter, parse_settings
from .output import printable, say


def reproduce(options: Namespace) -> None:
    from ..data.source import open_source
    from ..pipeline.reproduce import check_parameters, find_notebooks, reproduce
    from ..pipeline.summary import summarise

    pairs = options.p + parse_settings(options.parameters)
    if options.formats:
        pairs.append(("extra_formats", ",".join(options.formats.replace(",", " ").split())))
    parameters = {name: parse_parameter(name, value) for name, value in pairs}
    source = open_source([path for path in options.data if path])
    # A user's own file gets the report on it; the papers run on it only when they are named.
    is_report = source.paths and not source.is_hmd and not options.part_of_all
    notebooks = find_notebooks(options.notebooks or (["06"] if is_report else []))
    check_parameters(parameters, find_notebooks([]) if options.part_of_all else notebooks)
    plan = notebooks, source, options.out, parameters
    if not options.summary:
        is_alone = len(notebooks) == 1 and not options.part_of_all
        reproduce(*plan, options.if_outdated, sections=is_alone)
    if options.summary or not options.part_of_all:
        print("", *map(printable, summarise(*plan)), sep="\n")


def clean(options: Namespace) -> None:
    from ..pipeline.folders import remove_book, remove_results

    for folder in (Path(name).expanduser() for name in options.folders):
        if folder.resolve() == RECORDED:
            raise ValueError(f"{folder} holds the committed results")
        remove_book(folder)
        if left := remove_results(folder):
            others = f" and {len(left) - 1} other files" if len(left) > 1 else ""
            say(f"kept {left[0]}{others}, which no run wrote")


def html(options: Namespace) -> None:
    from ..pipeline.reproduce import COMMITTED
    from ..publish.site import build_site

    results = options.results or (COMMITTED if COMMITTED.exists() else FIGURES / "sample")
    index = build_site(results, options.out or HTML)
    print(f"the results in {results} are at {index.resolve().as_uri()}")


def student(options: Namespace) -> None:
    from ..pipeline.reproduce import find_notebooks
    from ..publish.student import write_copies

    out = options.out or WORKSPACE / "student"
    for copy in write_copies(find_notebooks([]), out):
        say(f"kept {copy}, which has been worked in; move it away to get a new copy")
    print(f"the students' notebooks are in {out}")
