"""Paper 4: the notebook's routes, and the evidence for the causes in its scorecard."""

import ast
from types import SimpleNamespace

import mpmath as mp
import nbformat
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gompertzlab as gl
from gompertzlab.report.scorecard import Scorecard, half_unit
from helpers import ROOT

CARD = Scorecard("04-life-expectancy", has_hmd=True)
SCHEDULES = {
    "Sweden 2010": ("SWE", 2010),
    "Germany 2009": ("DEUTNP", 2009),
    "Japan 2009": ("JPN", 2009),
    "USA 2007": ("USA", 2007),
}
DANISH = {f"Denmark {year}": ("DNK", year) for year in (1980, 1990, 2000, 2010)}


@pytest.fixture(scope="module")
def nb():
    """The notebook's parameters, imports, functions and constants, without its exhibits."""
    cells = nbformat.read(ROOT / "notebooks" / "04-life-expectancy.ipynb", 4).cells
    parameters, *rest = (cell.source for cell in cells if cell.cell_type == "code")
    kept = [
        node
        for node in ast.parse("\n".join(rest)).body
        if isinstance(node, ast.Import | ast.ImportFrom | ast.FunctionDef)
        or (isinstance(node, ast.Assign) and ast.unparse(node.targets[0]).isupper())
    ]
    names = {}
    exec(f"{parameters}\nstart = ages[0]", names)
    exec(ast.unparse(ast.Module(kept, [])), names)
    return SimpleNamespace(**names)


def read(source, schedules):
    source, columns = gl.open_source(source), ["age", "width", "deaths", "exposure"]
    return pd.concat(
        source.read(*key).query("sex == 'total'")[columns].assign(schedule=name)
        for name, key in schedules.items()
    )


def read_older(vintages, release, name):
    code, year = SCHEDULES[name]
    rows = pd.read_csv(vintages / f"hmd-{release}.csv.gz")
    rows = rows[(rows.population == code) & (rows.year == year)]
    both = rows.groupby("age", as_index=False)[["deaths", "exposure"]].sum()
    return both.assign(width=np.where(both.age == 110, np.inf, 1.0), schedule=name)


def by_routes(nb, counts):
    """Table 1's parameters and the exact values of Tables 2 and 3, for one schedule."""
    stalled, makeham = nb.by_optimiser(counts), nb.makeham_estimates(counts)
    lives = {"table-2": nb.with_frailty(stalled), "table-3": nb.per_newborn(makeham)}
    return stalled.iloc[:, 0].to_dict() | {k: v.loc["exact"].item() for k, v in lives.items()}


def printed(quantity, name):
    exhibit, row = (quantity, "exact") if quantity.startswith("table") else ("table-1", quantity)
    return float(CARD.printed(exhibit).loc[row, name])


@pytest.fixture(params=["sample", "hmd"])
def counts(request):
    if request.param == "sample":
        return read("sample", DANISH)
    return read(request.getfixturevalue("hmd"), SCHEDULES)


def jittered(counts, seed):
    noise = np.random.default_rng(seed).normal(size=len(counts))
    return counts.assign(deaths=counts.deaths * (1 + 1e-13 * noise))


@pytest.mark.parametrize("seed", range(3))
def test_what_is_shown_of_the_stall_does_not_hang_on_the_last_bits(nb, counts, seed):
    def shown(counts):
        stalled = nb.by_optimiser(counts)
        runs = [
            (abs(run.x[2] - gamma) < 0.005, run.success)
            for name in stalled
            for gamma in np.arange(1, 11) / 50
            for run in [nb.climb(nb.used_rows(counts, name), gamma)]
        ]
        tables = [stalled, nb.with_frailty(stalled), nb.with_frailty(nb.estimates(counts))]
        return pd.concat(tables), [stayed and success for stayed, success in runs]

    (table, stayed), (other_table, other_stayed) = shown(counts), shown(jittered(counts, seed))
    assert_allclose(other_table, table, rtol=1e-7)
    assert other_stayed == stayed and np.mean(stayed) > 0.5


def test_the_same_optimiser_finds_our_maximum_if_it_may_go_on(nb, hmd):
    counts = read(hmd, SCHEDULES)
    for name, ours in nb.estimates(counts).items():
        theirs = nb.climb(nb.used_rows(counts, name), ftol=1e-15).x
        assert_allclose(theirs, ours, rtol=2e-3, atol=1e-9)


@pytest.mark.parametrize("name", ["Sweden 2010", "Japan 2009"])
def test_the_release_of_2011_gives_sweden_and_japan_by_the_routes(nb, vintages, name):
    counts = read_older(vintages, 2011, name)
    route = by_routes(nb, counts)
    # Each bound is well inside the row's tolerance in the scorecard.
    for quantity, bound in {"a": 4e-6, "b": 7e-4, "table-2": 0.02, "table-3": 0.05}.items():
        assert route[quantity] == pytest.approx(printed(quantity, name), abs=bound)
    # The older data alone do not.
    assert nb.estimates(counts).loc["a", name] > 1.2 * printed("a", name)


def test_the_hazards_position_does_not_give_sweden_on_the_release_of_2011(nb, vintages):
    counts = read_older(vintages, 2011, "Sweden 2010")
    table = nb.estimates(counts, "gompertz-makeham", hazard_at="start")
    assert nb.without_frailty(table).loc["exact"].item() > printed("table-3", "Sweden 2010") + 0.15


@pytest.mark.parametrize(
    "name, release",
    [("Japan 2009", 2011), ("Japan 2009", 2013), ("Japan 2009", 2017), ("Germany 2009", 2017)],
)
def test_the_printed_gamma_is_not_the_maximum_on_older_releases(nb, vintages, name, release):
    counts = read_older(vintages, release, name)
    rows = nb.used_rows(counts, name)
    assert nb.estimates(counts).loc["gamma", name] == 0
    assert nb.held_at(printed("gamma", name), rows) > nb.held_at(0, rows) + 1000


@pytest.mark.parametrize(
    "name, release", [("Germany 2009", 2017), ("USA 2007", 2015), ("USA 2007", 2017)]
)
def test_no_older_release_gives_germany_or_the_usa(nb, vintages, name, release):
    route = by_routes(nb, read_older(vintages, release, name))
    assert route["table-3"] < printed("table-3", name) - 0.15


def test_west_germany_gives_the_german_life_expectancies(nb, hmd):
    route = by_routes(nb, read(hmd, {"West": ("DEUTW", 2009)}))
    for quantity in ("table-2", "table-3"):
        assert route[quantity] == pytest.approx(printed(quantity, "Germany 2009"), abs=0.02)


def test_ending_the_american_fit_at_89_comes_close_to_the_example(nb, hmd):
    counts = read(hmd, {"USA 2007": ("USA", 2007)}).query("age <= 89")
    example = CARD.printed("example").astype(float)
    assert_allclose(nb.makeham_estimates(counts).loc[example.index], example, rtol=0.05)


def test_table_2_follows_from_table_1_within_its_rounding(nb):
    parameters = CARD.printed("table-1")
    gap = nb.with_frailty(parameters) - CARD.printed("table-2").astype(float)
    assert (
        gap.loc["exact"].abs() < nb.rounding_slack(nb.with_frailty, parameters).loc["exact"]
    ).all()


def test_the_route_to_table_3_is_eqs_12_and_15_as_printed(nb):
    b, c = 0.094, 0.0007
    a = 0.00046 * np.exp(-30 * b)
    s, z, front = -c / b, a / b * np.exp(30 * b), np.exp(a / b) * (a / b) ** (c / b) / b
    eq_15 = np.exp((1 - np.euler_gamma) * s) / (s + s**2) - z**s / s + z ** (s + 1) / (s + 1)
    route = nb.per_newborn(CARD.printed("example"))["USA 2007"]
    assert_allclose(route[["exact", "eq. 15"]], [front * float(mp.gammainc(s, z)), front * eq_15])


@pytest.mark.parametrize("c", [0.0007, 0.011])
def test_the_route_to_table_5_differentiates_life_expectancy_where_there_is_one(nb, c):
    exact = nb.heterogeneous(gl.Law(2e-5, 0.1, c))
    exact["lambda"] *= c / 5
    for p, value in exact.items():
        assert nb.route_curve("heterogeneous", p, np.array([c])) == pytest.approx(value, rel=1e-3)


@pytest.mark.parametrize("zero, misses", [(1e-7, 1), (1e-5, 5)])
def test_four_last_digits_of_table_5_hang_on_what_stands_for_zero(nb, zero, misses):
    missed = []
    for label, cells in CARD.printed("table-5").iterrows():
        curve = nb.partial(nb.route_curve, *label.split(", "), zero=zero)
        route = dict(zip(["constant", "c", "c²"], nb.quadratic(curve, [-1, 1]), strict=True))
        missed += [v for k, v in cells.dropna().items() if abs(route[k] - float(v)) > half_unit(v)]
    assert len(missed) == misses and "45.65" in missed
