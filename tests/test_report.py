import matplotlib
import pandas as pd
import pytest
from matplotlib.figure import Figure

from gompertzlab.report.exhibits import Exhibits
from gompertzlab.report.scorecard import COLUMNS, Scorecard, half_unit

matplotlib.use("Agg")

PUBLISHED = """exhibit,row,column,published,rule,needs,note
table-1,b,Sweden,0.120,rounding,,why
table-1,b,Japan,0.11,revision,hmd,
text,it holds,,true,claim,,
"""


@pytest.fixture
def card(tmp_path):
    (tmp_path / "09-toy.csv").write_text(PUBLISHED)
    (tmp_path / "09-toy.toml").write_text('why = """a\nreason"""')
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
        ("table-1", b_of(Sweden=float("nan")), None, "cannot score nan"),
        ("text", {"it holds": 0.3}, None, "true or false"),
        ("table-9", {}, None, "no exhibit 'table-9'"),
    ],
)
def test_a_row_cannot_escape_its_rule(card, exhibit, ours, slack, message):
    with pytest.raises(ValueError, match=message):
        card.score(exhibit, ours, slack)
        card.table()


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
