"""Text and scores stay true in a run that is not the recorded one."""

import json

import nbformat
import pandas as pd
import pytest
from markdown_it import MarkdownIt
from matplotlib.figure import Figure
from nbformat.v4 import new_markdown_cell, new_notebook

from gompertzlab.pipeline.summary import rows_checked
from gompertzlab.publish.student import student_copy
from gompertzlab.report import check, recorded, scorecard, words
from gompertzlab.report.exhibits import Exhibits
from gompertzlab.report.scorecard import Scorecard
from helpers import write

ROWS = """exhibit,row,column,published,rule,needs,note
table-1,b,,0.12,rounding,hmd;ages 50-90,slip
table-1,a,,0.5,rounding,ages 50-90,start
text,it holds,,true,claim,,fails
text,level,,3.1,not-counted,ages 50-90,slip
"""
NOTES = """slip = {cause = "misprint", note = "It is 0.21."}
start = {cause = "convention", note = "It is 0.6."}
fails = {cause = "claim-fails", note = "In 3 of 8."}
"""


@pytest.fixture
def shown(monkeypatch):
    bundles = []
    monkeypatch.setattr("IPython.display.display", lambda bundle, **_: bundles.append(bundle))
    return bundles


@pytest.fixture
def scored(tmp_path, monkeypatch):
    """The rows of another run, after a recorded one in which b was 0.21 and a was 0.6."""
    write(tmp_path, {"09-toy.csv": ROWS, "09-toy.toml": NOTES})
    monkeypatch.setattr(scorecard, "RECORDED", tmp_path)

    def scored(b=0.21, a=0.6, holds=False, has_hmd=True, ages=True, recorded=False):
        met = {"ages 50-90": ages}
        card = Scorecard("09-toy", has_hmd, tmp_path, as_in_paper=met, recorded=recorded)
        card.score("table-1", {"b": b, "a": a})
        card.route("table-1", {"a": 0.5})
        card.score("text", {"it holds": holds, "level": 3.4})
        return card

    scored(recorded=True).report(tmp_path / "09-toy")
    return scored


def test_a_row_is_scored_only_if_the_run_has_all_that_it_needs(scored):
    card = scored(ages=False)
    assert list(card.table().verdict) == ["not-run", "not-run", "differs"]
    assert list(card.table().note[:2]) == ["Needs ages 50-90."] * 2
    assert not card.covers("table-1") and card.covers("text") and not card.covers("text", "level")
    assert list(card.not_counted().ours) == [""] and list(scored().not_counted().ours) == ["3.4"]
    assert list(scored(has_hmd=False).table().verdict) == ["not-run", "differs", "differs"]


def test_a_need_that_the_notebook_forgets_is_an_error(scored, tmp_path):
    with pytest.raises(ValueError, match="ages 50-90"):
        Scorecard("09-toy", True, tmp_path, as_in_paper={})


@pytest.mark.parametrize("nothing", [None, float("nan")])
def test_a_missing_value_fails_neither_the_run_nor_the_paper(scored, nothing):
    assert set(scored(nothing, float("inf"), nothing).table().verdict) == {"not-run"}


def test_a_note_stands_only_beside_the_values_that_it_describes(scored):
    same = ["It is 0.21.", "It is 0.6.", "In the recorded run: In 3 of 8."]
    assert list(scored().table().note) == same
    other = scored(b=0.3, a=0.7, holds=True).table()
    assert list(other.cause) == ["unknown", "convention", ""]
    assert not other.note.str.contains("It is|3 of 8").any()


def test_the_summary_counts_the_verdicts_that_equal_the_committed_ones(scored):
    committed, rows = scored(recorded=True).table(), scored(holds=True, has_hmd=False).table()
    assert rows_checked(rows, committed) == [
        "Checked 2 of the papers' 3 numbers and claims: 1 reproduced, 1 differing.",
        "1 of those 2 verdicts equal the committed ones.",
        "Of the others, 1 need the Human Mortality Database (HMD).",
    ]


class Data:
    credit, is_hmd = "Human Mortality Database", True

    def __init__(self, checksum):
        self.checksum = lambda all_cohorts=False: checksum


@pytest.mark.parametrize(
    "checksum, variables, said",
    [
        ("abc", {"ages": (50, 90), "dpi": 40}, None),
        ("abc", {"ages": [60, 95]}, "ages = 60, 95"),
        ("other", {"ages": [50, 90]}, "other files than the recorded ones"),
    ],
)
def test_only_another_run_announces_itself(tmp_path, monkeypatch, shown, checksum, variables, said):
    record = json.dumps({"parameters": {"ages": [50, 90], "dpi": 150}})
    write(tmp_path, {"release.json": '{"checksum": "abc"}', "09-toy/run.json": record})
    monkeypatch.setattr(recorded, "RECORDED", tmp_path)
    assert recorded.announce("09-toy", Data(checksum), variables) == (said is None)
    assert [said in bundle["text/plain"] for bundle in shown] == [True] * bool(said)


def test_a_students_copy_labels_the_remarks_on_the_recorded_run(tmp_path):
    remark = new_markdown_cell("Russia is odd.\n\nVery.", metadata={"tags": ["recorded"]})
    nbformat.write(new_notebook(cells=[new_markdown_cell("A law."), remark]), tmp_path / "a.ipynb")
    method, remark = student_copy(tmp_path / "a.ipynb", tmp_path).cells
    assert method.source == "A law."
    assert remark.source == f"> {recorded.LABEL}\n>\n> Russia is odd.\n>\n> Very."


@pytest.mark.parametrize("text", ["x* and y* rose", "1. <b>$a$</b> [a](b) _c_ `d` &amp;", "- \\#"])
def test_a_finding_is_text(shown, text):
    words.finding(text)
    paragraph = MarkdownIt().parse(shown[0]["text/markdown"])
    assert [(token.type, token.content) for token in paragraph[1].children] == [("text", text)]


def test_numbers_and_names_in_words():
    numbers = [words.number(value) for value in (2e-5, -1.5e10, -0.25, 1)]
    assert numbers == ["2×10⁻⁵", "−1.5×10¹⁰", "−0.25", "1"]
    assert words.number(-1e-9, ".2f") == words.number(-1e-9, "#.2f") == "0.00"
    assert words.number(-1e-9, "+.2f") == "+0.00"
    assert words.model_name("gamma-gompertz-makeham") == "gamma-Gompertz-Makeham"
    lists = [words.listed("ABCD"[:n], most=2) for n in range(5)]
    assert lists == ["none", "A", "A and B", "A, B and C", "A, B and 2 others"]


@pytest.mark.parametrize(
    "rule, value",
    [
        (check.whole, 2.5),
        (check.whole, True),
        (check.positive, 0),
        (check.not_negative, "a"),
        (check.span, [90, 50]),
        (check.span, 50),
        (check.numbers, [1, -1]),
        (check.numbers, []),
    ],
)
def test_a_wrong_parameter_is_named(rule, value):
    with pytest.raises(ValueError, match="the parameter size must be"):
        rule(size=value)


@pytest.mark.parametrize("bare", [True, False])
def test_a_bare_figure_has_its_text_in_a_file(tmp_path, bare):
    figure = Figure((2, 1))
    figure.add_subplot()
    Exhibits(tmp_path, 30, bare=bare).figure(figure, "figure-03", "Rates", "Made up.")
    assert bool(figure.texts) != bare
    captions = [file.read_text() for file in tmp_path.glob("*.txt")]
    assert captions == ["Figure 3. Rates. Made up.\n"] * bare


def test_a_latex_table_has_a_label_and_typeset_numbers(tmp_path):
    table = pd.DataFrame({"a": [2e-5, -0.5]})
    Exhibits(tmp_path / "09-toy", extra_formats="tex").table(table, "table-1", "Rates", "Made up.")
    latex = (tmp_path / "09-toy" / "table-1.tex").read_text()
    assert r"\label{tab:09-toy:table-1}" in latex
    assert r"2$\times$10$^{-5}$" in latex and "$-$0.5" in latex
