"""Turn a folder of results into a book: web pages that need no server or network."""

import io
import json
import shutil
import tempfile
import warnings
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.util.docutils import docutils_namespace, patch_docutils

from .book.pages import Page, read_pages
from .book.sources import write_downloads, write_sources
from .runs import read_scorecard

__all__ = ["Page", "build_site"]

_WRITTEN = ".book.json"  # the files of the last build, which alone the next may replace or remove


def build_site(results: Path, out: Path) -> Path:
    """Write the book of the run in `results` into `out`, and return its front page."""
    pages, scorecard = read_pages(results), read_scorecard(results)
    if out.resolve().is_relative_to(results.resolve()):
        raise ValueError(f"write the pages outside {results}, whose content is that of a run")
    if out.is_file():
        raise ValueError(f"{out} is a file: name a folder for the pages")
    # Built aside, so that a failure leaves the earlier book whole.
    with tempfile.TemporaryDirectory() as aside:
        source, built = Path(aside, "source"), Path(aside, "html")
        write_sources(pages, scorecard, source)
        write_downloads(pages, scorecard, built)
        _run_sphinx(source, built)
        _deliver(built, out)
    return out / "index.html"


def _run_sphinx(source: Path, built: Path) -> None:
    settings, complaints = Path(__file__).parent / "book", io.StringIO()
    with patch_docutils(settings), docutils_namespace():
        Sphinx(
            source, settings, built, built.parent / "trees", "html", None, None, complaints
        ).build()
    if complaints.getvalue():
        warnings.warn(complaints.getvalue().replace(f"{source}/", "").strip(), stacklevel=3)


def _files(folder: Path) -> set[str]:
    return {file.relative_to(folder).as_posix() for file in folder.rglob("*") if file.is_file()}


def _deliver(built: Path, out: Path) -> None:
    new, present, record = _files(built), _files(out), out / _WRITTEN
    if record.exists():
        ours = present & set(json.loads(record.read_bytes()))
    else:  # version 0.1 kept no list, but its pages can be told by their heading
        index = (out / "index.html").read_bytes() if "index.html" in present else b""
        ours = present & new if b"<h1>Gompertz-family mortality, reproduced" in index else set()
    for name in sorted(new & present - ours):
        if (out / name).read_bytes() != (built / name).read_bytes():
            raise ValueError(f"{out / name} is not the book's: move it, or name another folder")
        new.remove(name)
    for name in ours - new:
        (out / name).unlink()
    out.mkdir(parents=True, exist_ok=True)
    record.write_text(json.dumps(sorted(new), indent=0))
    for name in new:
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(built / name, out / name)
