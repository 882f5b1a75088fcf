"""Turn a folder of results into web pages that need no server, script or network."""

import json
import re
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
from latex2mathml.converter import convert as to_mathml
from markupsafe import Markup
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from nbformat import NotebookNode
from pygments.formatters import HtmlFormatter

from .runs import RECORD, read_scorecard
from .scorecard import count_outcomes, differences
from .stored import stored_cells

_COPIED = (".png", ".pdf", ".csv", ".tex", ".json")


@dataclass(frozen=True)
class Page:
    """An executed notebook, the files that it made, and the record of its run."""

    name: str
    cells: list[NotebookNode]
    files: list[Path]
    record: dict[str, Any]

    @property
    def title(self) -> str:
        found = re.match(r"# (.*)", self.cells[0].source)
        return found[1] if found else self.name

    @property
    def question(self) -> str:
        """The paragraph under the title."""
        return "".join(self.cells[0].source.split("\n\n")[1:2])

    @property
    def sections(self) -> list[str]:
        prose = (cell.source for cell in self.cells if cell.cell_type == "markdown")
        return re.findall("^## (.*)", "\n".join(prose), re.M)

    @property
    def exhibits(self) -> list[NotebookNode]:
        outputs = (output for cell in self.cells for output in cell.get("outputs", []))
        return [output for output in outputs if "exhibit" in output.get("metadata", {})]

    def files_of(self, exhibit: str) -> list[Path]:
        """The exhibit's own file, and its copy as PDF or LaTeX if there is one."""
        names = exhibit, exhibit.replace(".png", ".pdf").replace(".csv", ".tex")
        return [file for file in self.files if file.name in names]


def _mathml(latex: str, display: str) -> str:
    # The converter leaves no space around a function's name, and too much around a slash.
    spaced = r'<mo lspace="0.15em" rspace="0.15em">\1</mo>'
    mathml = re.sub(r"<mi>(ln|exp)</mi>", spaced, to_mathml(latex, display=display))
    return re.sub(r"<mo>(/|&#x0002F;)</mo>", "<mi>/</mi>", mathml)


class _Renderer(IPythonRenderer):
    """Jupyter's Markdown, with formulas as MathML, which browsers draw by themselves."""

    def block_math(self, body: str) -> str:
        return f'<span class="formula">{_mathml(body, "block")}</span>'

    def inline_math(self, body: str) -> str:
        return _mathml(body, "inline")

    def link(self, text: str, url: str, title: str | None = None) -> str:
        return super().link(text, re.sub(r"^([\w-]+)\.ipynb", r"\1.html", url), title)


def _markdown(text: str) -> Markup:
    renderer = _Renderer(escape=False)
    return Markup(MarkdownWithMath(renderer=renderer).render(text))


def _page(folder: Path) -> Page:
    if not (folder / RECORD).exists():
        raise ValueError(f"{folder} has no {RECORD}: run that notebook again")
    files = sorted(file for file in folder.iterdir() if file.suffix in _COPIED)
    return Page(
        folder.name, stored_cells(folder), files, json.loads((folder / RECORD).read_bytes())
    )


def build_site(results: Path, out: Path) -> Path:
    """Write the index and a page for each notebook into `out`, and return the index."""
    pages = [_page(folder) for folder in sorted(results.glob("[0-9][0-9]-*")) if folder.is_dir()]
    if not pages:
        raise ValueError(f"{results} has no results: run the notebooks first, as with make all")
    if out.resolve().is_relative_to(results.resolve()):
        raise ValueError(f"write the pages outside {results}, whose content is that of a run")

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["markdown"] = _markdown
    templates.filters["python"] = lambda code: Markup(_Renderer().block_code(code, "python"))
    templates.globals.update(pages=pages, count_outcomes=count_outcomes, differences=differences)

    def write(file: str, template: str, **values: Any) -> None:
        (out / file).write_text(templates.get_template(template).render(values), "utf-8")

    for page in pages:
        (out / page.name).mkdir(parents=True, exist_ok=True)
        for file in page.files:
            shutil.copyfile(file, out / page.name / file.name)
        write(f"{page.name}.html", "notebook.html", page=page)
    scorecard = read_scorecard(results)
    if scorecard is not None:
        scorecard.to_csv(out / "scorecard.csv", index=False, lineterminator="\n")
    write("style.css", "style.css", code=Markup(HtmlFormatter().get_style_defs(".highlight")))
    write("index.html", "index.html", scorecard=scorecard)
    return out / "index.html"
