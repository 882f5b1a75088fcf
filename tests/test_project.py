"""The project's own files agree with each other."""

import ast
import graphlib
import re
import tomllib

import nbformat
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from gompertzlab.paths import PACKAGE
from gompertzlab.report.runs import read_scorecard
from gompertzlab.report.scorecard import count_outcomes
from helpers import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *ROOT.glob("data/*/README.md")]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda path: str(path.relative_to(ROOT)))
MAY_IMPORT = {"mathematics": [], "estimation": ["mathematics"], "data": [], "report": []}
MAY_IMPORT["descriptive"] = ["mathematics", "estimation"]
MAY_IMPORT["plots"] = ["mathematics", "estimation", "descriptive", "report"]


def test_constraints_pin_every_requirement_by_name_and_version_only():
    lines = [line for line in (ROOT / "constraints.txt").read_text().splitlines() if line[0] != "#"]
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+", line) for line in lines)
    pins = {canonicalize_name(line.split("==")[0]): line.split("==")[1] for line in lines}
    for text in sum(PROJECT["optional-dependencies"].values(), PROJECT["dependencies"]):
        requirement = Requirement(text)
        assert pins[canonicalize_name(requirement.name)] in requirement.specifier


def test_the_conda_environment_installs_what_make_does():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert f"python{PROJECT['requires-python']}" in conda
    project = ".[lab,test]"
    assert pip["pip"] == ["--constraint constraints.txt", f"--editable {project}"]
    assert f"--editable '{project}'" in (ROOT / "Makefile").read_text()


def test_the_citation_is_of_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert (citation["version"], citation["license"]) == (PROJECT["version"], PROJECT["license"])


@pytest.mark.parametrize("part", MAY_IMPORT)
def test_imports_run_one_way(part):
    imported = {
        node.module.split(".")[0]
        for file in (PACKAGE / part).rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom)
        and (node.level == len(file.relative_to(PACKAGE).parts) or "gompertzlab" in node.module)
    }
    assert imported <= {*MAY_IMPORT[part], "paths", "errors"}


@pytest.mark.parametrize(
    "module, name",
    [
        ("estimation.schedules", "lay_out"),
        ("estimation.optimiser", "climb"),
        ("estimation.empirical", "life_table"),
        ("estimation.segmented", "segmented"),
        ("data.download", "download"),
        ("data.hmd_text", "parse"),
        ("data.hmd", "read_hmd"),
    ],
)
def test_a_module_that_has_moved_keeps_its_first_name(module, name):
    names = {}
    exec(f"import gompertzlab.{module}; from gompertzlab.{module} import {name}", names)
    assert eval(f"gompertzlab.{module}.{name}", names) is names[name]


def test_no_modules_import_each_other_in_a_circle():
    def imported(file):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                place = file.parents[node.level - 1].joinpath(*(node.module or "").split("."))
                for module in (place, *(place / alias.name for alias in node.names)):
                    yield from {module.with_suffix(".py"), module / "__init__.py"} & files - {file}

    files = set(PACKAGE.rglob("*.py"))
    graph = {file: set(imported(file)) for file in files}
    assert PACKAGE / "mathematics" / "law.py" in graph[PACKAGE / "estimation" / "fit.py"]
    graphlib.TopologicalSorter(graph).prepare()  # raises CycleError


def anchors(path):
    """Those of a page's headings, as code hosts make them; of a notebook's, as Jupyter does."""
    if path.suffix == ".ipynb":
        prose = [c.source for c in nbformat.read(path, 4).cells if c.cell_type == "markdown"]
        return [h.replace(" ", "-") for h in re.findall("^#+ (.*)", "\n".join(prose), re.M)]
    headings = re.findall("^#+ (.*)", path.read_text("utf-8"), re.M)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@each_page
def test_examples_run_and_links_lead_somewhere(page):
    text, names = page.read_text("utf-8"), {}
    for example in re.findall(r"```python\n(.*?)```", text, re.S):
        exec(example, names)
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors(target)), (file, anchor)


def test_the_readme_counts_are_the_scorecards():
    counts = count_outcomes(read_scorecard(ROOT / "figures" / "hmd"), "paper")
    readme = (ROOT / "README.md").read_text("utf-8")
    for row in [counts.columns, *counts.to_numpy()]:
        assert f"| {' | '.join(map(str, row))} |" in readme
