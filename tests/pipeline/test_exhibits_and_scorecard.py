import re
import shutil
import subprocess

import matplotlib
import pandas as pd
import pytest
from matplotlib.figure import Figure

from gompertzlab.pipeline.replication import filled
from gompertzlab.report.exhibits import Exhibits
from gompertzlab.report.scorecard import COLUMNS, Scorecard, count_outcomes, half_unit

matplotlib.use("Agg")

PUBLISHED = """exhibit,row,column,published,rule,needs,note
table-1,b,Sweden,0.120,rounding,,why
table-1,b,Japan,0.11,revision,hmd,
text,it holds,,true,claim,,
"""


@pytest.fixture
def card(tmp_path):
    (tmp_path / "09-toy.csv").write_text(PUBLISHED)
    (tmp_path / "09-toy.toml").write_text('why = """a\nreason"""')  # a note without a cause
    return Scorecard("09-toy", has_hmd=True, folder=tmp_path)


def b_of(**countries):
    return pd.DataFrame(countries, index=["b"])


@pytest.mark.parametrize("printed, half", [("0.120", 5e-4), ("8.68e-5", 5e-8), ("92", 0.5)])
def test_half_a_unit_of_the_last_printed_digit(printed, half):
    assert half_unit(printed) == pytest.approx(half)


@pytest.mark.parametrize(
    "sweden, japan, holds, verdict",
    [(0.1204, 0.124, True, "reproduced"), (0.1206, 0.126, False, "differs")],
)
def test_verdicts_are_computed(card, sweden, japan, holds, verdict):
    card.score("table-1", b_of(Sweden=sweden, Japan=japan, Denmark=1), slack=b_of(Japan=0.01))
    card.score("text", {"it holds": holds})
    table = card.table()
    assert list(table) == COLUMNS
    assert list(table["verdict"]) == [verdict] * 3
    assert table.iloc[0][["paper", "quantity", "note"]].tolist() == [9, "b: Sweden", "a reason"]


def test_rows_without_their_data_are_not_run(card):
    card = Scorecard(card.notebook, has_hmd=False, folder=card.folder)
    card.score("table-1", b_of(Japan=0.11), slack=b_of(Japan=0.01))
    assert list(card.table()["verdict"]) == ["not-run"] * 3


@pytest.mark.parametrize(
    "exhibit, ours, slack, message",
    [
        ("table-1", b_of(Sweden=0.2), b_of(Sweden=1), "takes no slack"),
        ("table-1", b_of(Japan=0.2), None, "needs a slack"),
        ("text", {"it holds": 0.3}, None, "true or false"),
        ("table-9", {}, None, "no exhibit 'table-9'"),
    ],
)
def test_a_row_cannot_escape_its_rule(card, exhibit, ours, slack, message):
    with pytest.raises(ValueError, match=message):
        card.score(exhibit, ours, slack)
        card.table()


def test_an_unknown_row_or_rule_is_named(card):
    with pytest.raises(ValueError, match="has no 'table-1: c'"):
        card.covers("table-1", "c")
    (card.folder / "09-toy.csv").write_text(PUBLISHED.replace("claim", "faith"))
    card.score("text", {"it holds": True})
    with pytest.raises(ValueError, match="it holds: unknown rule 'faith'"):
        card.table()


def with_cause(card, cause):
    (card.folder / "09-toy.toml").write_text(f'[why]\ncause = "{cause}"\nnote = "A reason."')


@pytest.mark.parametrize("stated", ["convention", "optimiser"])
@pytest.mark.parametrize("route, holds", [(0.1204, True), (0.1206, False), (None, False)])
def test_a_route_is_a_cause_only_if_it_gives_the_printed_value(card, stated, route, holds):
    with_cause(card, stated)
    card.score("table-1", b_of(Sweden=0.2))
    if route:
        card.route("table-1", b_of(Sweden=route))
    row = card.table().iloc[0]
    assert (row.verdict, row.by_route) == ("differs", str(route or ""))
    assert (row.cause, row.note == "A reason.") == (stated if holds else "unknown", holds)


def test_a_row_has_a_cause_just_if_it_differs(card):
    with_cause(card, "misprint")
    card.score("table-1", b_of(Sweden=0.12, Japan=0.5), slack=b_of(Japan=0.01))
    card.route("text", {"it holds": True})
    assert list(card.table()["cause"]) == ["", "unknown", ""]
    card.score("table-1", b_of(Sweden=0.2))
    assert count_outcomes(card.table(), "paper").loc["all"].to_dict() == {
        "misprinted": 1,
        "differing, cause unknown": 1,
        "not run": 1,
    }
    with_cause(card, "bad luck")
    with pytest.raises(ValueError, match="why needs a note and one of"):
        card.table()


def test_a_number_that_is_not_counted_is_shown_and_has_no_row(card, capsys):
    (card.folder / "09-toy.csv").write_text(PUBLISHED.replace("rounding", "not-counted"))
    card.report(card.folder)
    assert list(pd.read_csv(card.folder / "scorecard.csv").quantity) == ["b: Japan", "it holds"]
    assert card.printed("table-1").Sweden.b == "0.120"
    assert re.search("Not counted. a reason.*b: Sweden", capsys.readouterr().out, re.S)


def test_exhibits_are_saved_with_their_data(tmp_path):
    exhibits = Exhibits(tmp_path, dpi=30)
    exhibits.table(b_of(Sweden=0.123456789).rename_axis("p"), "table-1", "Title", "Made up.")
    assert (tmp_path / "table-1.csv").read_text() == "p,Sweden,data\nb,0.123457,Made up.\n"
    figure = Figure()
    exhibits.figure(figure, "figure-07", "Title", "Made up.")
    assert [text.get_text() for text in figure.texts] == ["Figure 7. Title", "Made up."]
    assert (tmp_path / "figure-07.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(ValueError, match="figure-NN"):
        exhibits.figure(Figure(), "fig7", "Title", "Made up.")


def test_figures_come_as_pdf_on_request_and_the_same_each_time(tmp_path):
    for folder, formats in [("one", "pdf"), ("two", ["tex", "pdf"]), ("none", "tex")]:
        Exhibits(tmp_path / folder, 30, formats).figure(Figure(), "figure-07", "Title", "Made up.")
    one, two = ((tmp_path / name / "figure-07.pdf").read_bytes() for name in ("one", "two"))
    assert one.startswith(b"%PDF") and one == two and b"/Type3" not in one
    assert not (tmp_path / "none" / "figure-07.pdf").exists()
    with pytest.raises(ValueError, match="pdf and tex, not .*svg"):
        Exhibits(tmp_path, 30, ["pdf", "svg"])


@pytest.fixture
def latex(tmp_path):
    labels = ["[0, 1] & 5%", r"\input{x} $_#^~", "Māori γ² <1", "日本", *map(str, range(80))]
    table = pd.DataFrame({"ΓGM": 0.126, "n": 3}, pd.Index(labels, name="a_b"))
    exhibits = Exhibits(tmp_path, extra_formats="tex")
    exhibits.table(table, "table-1", "In %", "Made up.", ".2f", rows=2)
    return tmp_path / "table-1.tex"


def test_a_latex_table_has_every_row_rounded_and_escaped(latex):
    text = latex.read_text("ascii")
    assert text.count(r"& 0.13 & 3 \\") == 84 and text.count(r"\caption{In \%. Made up.}") == 1
    assert r"{[0, 1] \& 5\%} & 0.13" in text and r"\input" not in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_pdflatex_compiles_it_and_no_row_falls_off_the_page(latex):
    preamble = r"\documentclass{article}\usepackage{booktabs,graphicx}"
    (latex.parent / "main.tex").write_text(
        preamble + r"\begin{document}\input{table-1}\end{document}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "main.tex"]
    run = subprocess.run(command, cwd=latex.parent, capture_output=True, text=True)
    assert run.returncode == 0 and "too large" not in run.stdout, run.stdout


def test_the_replication_report_keeps_its_prose_and_replaces_its_counts(card):
    card.score("table-1", b_of(Sweden=0.2, Japan=0.11), slack=b_of(Japan=0.01))
    card.score("text", {"it holds": True})
    page = "Before\n<!-- scorecard 9 -->\nold\n<!-- end -->\nAfter\n"
    new = filled(page, card.table().astype(str))
    assert new.startswith("Before\n") and new.endswith("-->\nAfter\n") and "\nold" not in new
    assert "| all | 2 | 1 |" in new and "| Table 1 | 1 | 1 |" in new
    assert "Sweden" not in new and "a reason" not in new
