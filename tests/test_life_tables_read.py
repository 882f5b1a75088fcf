"""Rates and life tables as input: the columns against each other, the open group, the weights."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gompertzlab as gl
from made_up import AGES, LAWS, lines, slopes
from made_up import WOMEN as F

LAW, STARTS = LAWS["female"], np.arange(40, 90, 5)
LABELS = [*(f"{x}-{x + 4}" for x in STARTS[:-1]), "85+"]


def abridged():
    lx, ex = 1e5 * LAW.survival(STARTS), LAW.life_expectancy(STARTS)
    dx, Lx = -np.diff(lx, append=0), -np.diff(lx * ex, append=0)
    columns = {"qx": dx / lx, "lx": lx, "mx": dx / Lx, "Lx": Lx, "Tx": lx * ex, "ex": ex}
    return pd.DataFrame({"age": LABELS} | columns).round(6)


@pytest.mark.parametrize("columns", ["qx mx", "qx ex", "qx lx Lx", "qx lx Tx", "lx ex"])
def test_the_open_group_has_the_tables_own_rate(columns):
    data = gl.read(abridged()[["age", *columns.split()]])
    assert_allclose(
        data["exposure"].iloc[-1] / data["deaths"].iloc[-1], LAW.life_expectancy(85), 1e-4
    )
    assert_allclose(gl.longevity(data)["e"], LAW.life_expectancy(40), atol=0.1)


def test_without_a_rate_for_the_open_group_there_is_no_life_expectancy():
    with pytest.warns(gl.DataWarning):
        row = gl.longevity(gl.read(abridged()[["age", "qx"]])).iloc[0]
    assert row["status"] == "incomplete" and np.isnan(row["e"])


def test_a_commutation_column_is_not_a_rate(read):
    discounted = F.dx * 0.96 ** (AGES + 1) / 1e4
    text = lines(AGES, F.qx, F.lx, F.lx * 0.96**AGES, discounted[::-1].cumsum()[::-1])
    assert_allclose(slopes(read(f"x,q(x),l(x),D(x),M(x)\n{text}")), 0.11, rtol=1e-3)


def test_a_commutation_column_in_whole_numbers_is_named_as_left_out():
    owed = (F.dx * 0.96 ** (AGES + 1))[::-1].cumsum()[::-1].round()
    table = pd.DataFrame({"x": AGES, "q(x)": F.qx, "l(x)": F.lx, "M(x)": owed})
    account = gl.explain(table).account
    (meaning,) = account["taken as"][account["part"].str.contains("M(x)", regex=False)]
    assert meaning.startswith("left out")


@pytest.mark.parametrize(
    "names, columns",
    [
        ("mx,ex", "mx ex"),
        ("qx,Survivors,Deaths,Person-years", "qx lx dx Lx"),
        ("q,l,d,L,e", "qx lx dx Lx ex"),
    ],
)
def test_a_life_tables_own_columns_are_no_sample(read, names, columns):
    data = read(f"age,{names}\n" + lines(AGES, *(F[c] for c in columns.split())))
    assert "basis" in data
    assert_allclose(slopes(data), 0.11, rtol=1e-3)


@pytest.mark.parametrize(
    "column, message", [("qx", "differ by over 10%"), ("ex", "does not follow")]
)
def test_a_slip_in_one_column_is_found_by_the_others(column, message):
    table = F[["age", "qx", "lx", "ex"]].copy()
    table.loc[20, column] *= 1.5
    with pytest.warns(gl.DataWarning, match=f"line 2[12]: .*{message}"):
        gl.read(table)


def test_equal_weights_are_offered_where_the_last_ages_barely_count():
    table = pd.DataFrame({"age": [75, 80, 85, 90], "width": 5, "mx": [0.35, 0.60, 0.71, 0.83]})
    with pytest.warns(gl.DataWarning, match="barely count.*weights='equal'"):
        weighted = gl.read(table)
    equal = gl.read(table, weights="equal")
    assert_allclose(equal["deaths"] / equal["exposure"], table["mx"])
    assert equal["deaths"].round(6).nunique() == 1 and slopes(weighted) > 1.8 * slopes(equal)
    single = gl.read(table.assign(width=1), weights="equal")
    assert_allclose(slopes(single), np.polyfit(table["age"], np.log(table["mx"]), 1)[0], rtol=0.05)


@pytest.mark.parametrize("unit", [0.05, 12, 365.25])
def test_life_expectancy_does_not_depend_on_the_unit_of_age(unit):
    counts = gl.expected(LAW, 1e6)
    groups = counts.groupby(counts["age"] // 5 * 5)[["deaths", "exposure"]].sum().reset_index()
    scaled = groups.assign(age=unit * groups.age, width=5 * unit, exposure=unit * groups.exposure)
    assert_allclose(gl.longevity(scaled)["e"] / unit, LAW.life_expectancy(40), atol=0.02)


def test_the_first_day_of_a_fly_is_no_year_of_infancy():
    law = gl.Law(0.2, 0.1)
    assert_allclose(gl.life_table(gl.expected(law, 1e6))["lx"][1], law.survival(1), rtol=1e-3)


def test_children_who_die_at_1_to_4_do_so_early():
    ages = np.arange(0, 110, 0.01)
    hazard = 0.2 * np.exp(-1.0 * ages) + 0.004 + 5e-5 * np.exp(0.095 * ages)  # Siler's law
    alive, starts = np.exp(-0.01 * np.cumsum(hazard)), np.array([0, 1, *range(5, 110, 5)])
    deaths, exposure = (1e4 * np.add.reduceat(v, 100 * starts) for v in (hazard * alive, alive))
    data = pd.DataFrame({"age": starts, "width": np.diff(starts, append=110)})
    row = gl.life_table(data.assign(deaths=deaths, exposure=exposure)).iloc[1]
    truth = np.average(ages[100:500] - 1, weights=(hazard * alive)[100:500])
    # Half the group would be 2 years, and the constant for adults gives more still.
    assert_allclose((row["Lx"] - 4 * (row["lx"] - row["dx"])) / row["dx"], truth, atol=0.3)
