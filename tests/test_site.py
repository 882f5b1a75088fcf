"""The web pages of the committed results, and of a report on a user's own data."""

import io
import re
import shutil
import subprocess
import zipfile
from urllib.parse import unquote

import pandas as pd
import pytest
from bs4 import BeautifulSoup

import gompertzlab as gl
from gompertzlab.report.site import build_site
from gompertzlab.reproduce import COMMITTED, find_notebooks, reproduce
from helpers import ROOT


def parsed(folder):
    files = folder.glob("*.html")
    return {file.name: BeautifulSoup(file.read_text("utf-8"), "html.parser") for file in files}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return build_site(COMMITTED, tmp_path_factory.mktemp("site")).parent


@pytest.fixture(scope="module")
def pages(site):
    return parsed(site)


def test_every_link_and_image_is_there_and_nothing_needs_the_network(site, pages):
    assert set(pages) == {"index.html", *(f"{path.stem}.html" for path in find_notebooks([]))}
    ids = {
        name: {unquote(tag["id"]) for tag in page.select("[id]")} for name, page in pages.items()
    }
    for name, page in pages.items():
        assert not page.select("script")
        # A browser would take such a link to run on to the end of the page.
        assert not re.search("<a [^>]*/>", (site / name).read_text("utf-8"))
        for tag in page.select("[href], [src]"):
            address = tag.get("href") or tag["src"]
            if not address.startswith("data:"):
                file, _, anchor = unquote(address).partition("#")
                assert (site / (file or name)).is_file(), (name, address)
                assert not anchor or anchor in ids[file or name], (name, address)


def exhibits(results):
    saved = results.glob("0*/*.[pc][ns][gv]")
    return {f"{file.parent.name}.html#{file.name}" for file in saved if file.stem != "scorecard"}


def test_the_gallery_has_every_exhibit(pages):
    gallery = pages["index.html"].select("figure > a")
    assert {link["href"] for link in gallery} == exhibits(COMMITTED)


def test_the_index_has_the_scorecard(pages):
    card = pd.read_csv(COMMITTED / "scorecard.csv")
    papers = pages["index.html"].select("details.paper")
    for shown, (_, rows) in zip(papers, card.groupby("paper"), strict=True):
        counts, by_route = rows.verdict.value_counts(), rows.cause.isin(["convention", "optimiser"])
        assert f" {counts['reproduced']} reproduced directly" in shown.summary.text
        assert f" {by_route.sum()} reproduced by the authors' route" in shown.summary.text
        assert len(shown.select("tbody tr")) == counts["differs"]


@pytest.fixture
def first_release(tmp_path):
    """The committed results of the first release, whose scorecards have no causes."""
    command = ["git", "-C", ROOT, "archive", "--format=zip", "e35c853", "figures/hmd", "notebooks"]
    if not shutil.which("git") or (run := subprocess.run(command, capture_output=True)).returncode:
        pytest.skip("needs git and the project's history")
    zipfile.ZipFile(io.BytesIO(run.stdout)).extractall(tmp_path / "clone")
    return tmp_path / "clone"


@pytest.mark.parametrize("notebooks", ["in the clone", "in the folders", "lost"])
def test_results_of_the_first_release_open_whole(first_release, tmp_path, notebooks):
    results = first_release / "figures" / "hmd"
    if notebooks == "in the folders":
        for folder in results.glob("0*"):
            shutil.move(first_release / "notebooks" / f"{folder.name}.ipynb", folder)
    if notebooks == "lost":
        shutil.rmtree(first_release / "notebooks")
    pages = parsed(build_site(results, tmp_path / "site").parent)
    index = pages["index.html"]
    assert {link["href"] for link in index.select("figure > a")} == exhibits(results)
    assert len(index.select("details.paper tbody tr")) == 163
    assert "36 differing, with no cause recorded" in index.select_one("details.paper").text
    old_words = "evidently fitted its hazards" in pages["01-misspecification.html"].text
    assert old_words == (notebooks != "lost")
    stored, copy = (pd.read_csv(f / "scorecard.csv") for f in (results, tmp_path / "site"))
    assert copy[stored.columns].equals(stored)


def test_a_copy_of_the_committed_results_finds_its_notebooks(tmp_path, pages):
    copy = shutil.copytree(COMMITTED, tmp_path / "copy", ignore=shutil.ignore_patterns(".work"))
    assert parsed(build_site(copy, tmp_path / "site").parent) == pages


def test_formulas_are_typeset_and_solutions_folded(pages):
    primer = pages["00-primer.html"]
    assert primer.select("math") and primer.select("details:not([open]) .highlight")
    for name, page in pages.items():
        prose = " ".join(tag.text for tag in page.select("p, li, td"))
        assert not re.findall(r"\$|\\[a-z]+", prose), name


def test_a_report_becomes_pages_whose_labels_stay_text(tmp_path):
    label = "<script>alert(1)</script>"
    gl.expected(gl.Law(0.01, 0.1, origin=60), 1e4).assign(group=label).to_csv(
        tmp_path / "<i>.csv", index=False
    )
    options = {"dpi": 30, "extra_formats": ["pdf", "tex"]}
    source, results = gl.open_source(tmp_path / "<i>.csv"), tmp_path / "results"
    reproduce(find_notebooks(["06"]), source, results, options, False)
    pages = parsed(build_site(results, tmp_path / "site").parent)
    for page in pages.values():
        assert label in page.text and "<i>.csv" in page.text and str(tmp_path) not in str(page)
        assert not page.select("script, i")
        assert {link.text for link in page.select(".files a")} == {"PNG", "PDF", "CSV", "TEX"}

    with pytest.raises(ValueError, match="outside"):
        build_site(results, results / "pages")
    (results / "06-your-data" / "run.json").unlink()
    with pytest.raises(ValueError, match="run that notebook again"):
        build_site(results, tmp_path / "site")
