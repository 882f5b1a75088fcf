"""Headers, blocks and keys: the same two schedules, laid out as publishers do."""

import warnings
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import gompertzlab as gl
from made_up import AGES, SLOPES, keys_of, lines, slopes, workbook
from made_up import MEN as M
from made_up import WOMEN as F

X = AGES
SEXES, YEARS = {"sex": ["female", "male"]}, {"year": [2018, 2019]}
PLACES = ["North", "South"]
BY_SEX = lines(X, M.D, M.E, F.D, F.E)
BY_MEASURE = lines(X, F.D, M.D, F.E, M.E)
LIFE_TABLES = lines(X, M.qx, M.lx, M.ex, F.qx, F.lx, F.ex)
COUNTS = ["age,deaths,exposure\n" + lines(X, t.D, t.E) for t in (F, M)]


def folded(table):
    left, right = table[:32], table[32:].reset_index(drop=True).astype(object)
    right = right.reindex(range(32), fill_value="")
    return "x,qx,,x,qx\n" + lines(left.age, left.qx, "", right.age, right.qx)


LAYOUTS = {
    "sex in names": ("Age,Deaths (male),Pop (male),Deaths (female),Pop (female)\n" + BY_SEX, SEXES),
    "sex as a letter": ("age,D_m,E_m,D_f,E_f\n" + BY_SEX, SEXES),
    "run together": ("Age,DEATHSFEMALE,DeathsMale,POPFEMALE,PopMale\n" + BY_MEASURE, SEXES),
    "year in names": ("age,deaths_2018,deaths_2019,pop_2018,pop_2019\n" + BY_MEASURE, YEARS),
    "sex over measure": (",Men,,Women,\nAge,Deaths,Exposure,Deaths,Exposure\n" + BY_SEX, SEXES),
    "measure over sex": ("Age,Deaths,,Population,\n,Female,Male,Female,Male\n" + BY_MEASURE, SEXES),
    "measure over place": (
        ",Deaths,,Exposure,\nAge,North,South,North,South\n" + BY_MEASURE,
        {"block": PLACES},
    ),
    "three rows": (
        ",2017/19,,,\n,Men,,Women,\nAge,Deaths,Population,Deaths,Population\n" + BY_SEX,
        SEXES | {"year": [2017] * 2, "last_year": [2019] * 2},
    ),
    "centred labels": (",,Males,,,Females,\nAge,qx,lx,ex,qx,lx,ex\n" + LIFE_TABLES, SEXES),
    "words": (
        "Exact age,Male,,,Female,,\n"
        + ",Probability of dying,Number surviving,Expectation of life" * 2
        + f"\n{LIFE_TABLES}",
        SEXES,
    ),
    "units": (
        ",Men,,,Women,,\nAge" + ",qx,lx,ex" * 2 + "\n" + ",rate,no.,years" * 2 + f"\n{LIFE_TABLES}",
        SEXES,
    ),
    "per mille": (
        "Age,Probability of dying (per mille) men,Probability of dying (per mille) women\n"
        + lines(X, 1000 * M.qx, 1000 * F.qx),
        SEXES,
    ),
    "qx and qy": ("Age,1000 qx,1000 qy\n" + lines(X, 1000 * M.qx, 1000 * F.qx), SEXES),
    "side by side": ("Males,,,Females,\nage,mx,,age,mx\n" + lines(X, M.mx, "", X, F.mx), SEXES),
    "one above another": (f"Females\n{COUNTS[0]}\nMales\n{COUNTS[1]}", SEXES),
    "sections": (
        f"age,deaths,exposure\nNorth,,\n{lines(X, F.D, F.E)}South,,\n{lines(X, M.D, M.E)}",
        {"block": PLACES},
    ),
    "labels written once": (
        "sex,age,qx\n" + lines(["F"] + [""] * 59, X, F.qx) + lines(["M"] + [""] * 59, X, M.qx),
        SEXES,
    ),
    "folded, a sheet a cohort": (
        workbook(
            {"Notes": "About these tables\nThey are made up\nAge at death,Years\n<1,0.3"}
            | {str(y): f"Cohort born in {y}\n{folded(t)}" for y, t in ((1900, F), (1901, M))}
        ),
        {"cohort": [1900, 1901]},
    ),
    "a sheet a place": (workbook(dict(zip(PLACES, COUNTS, strict=True))), {"sheet": PLACES}),
    "a sheet a measure": (
        workbook(
            {
                name: "Age,2018,2019\n" + lines(X, F[c], M[c])
                for name, c in (("Deaths", "D"), ("Population", "E"))
            }
        ),
        YEARS,
    ),
    "measure in a column": (
        "Indicator,Unit,Age,Female,Male\n"
        + lines("Number of deaths", "persons", X, F.D, M.D)
        + lines("Exposure to risk", "years", X, F.E, M.E),
        SEXES,
    ),
    "matrix of qx": ("Probabilities of dying\n,X2018,X2019\n" + lines(X, F.qx, M.qx), YEARS),
    "matrix, ages across": (
        "Central death rates\n" + lines(["Place", *PLACES], *zip(X, F.mx, M.mx, strict=True)),
        {"place": PLACES},
    ),
    "Eurostat": (
        "indic_de,sex,age\\TIME_PERIOD\t2019 \n"
        + "".join(
            lines([f"PROBDEATH,{sex},Y{x}" for x in X], [f"{q} p" for q in t.qx], sep="\t")
            for sex, t in (("F", F), ("M", M))
        ),
        SEXES | {"year": [2019] * 2},
    ),
    "0-1 as single years": (
        "Age,qx male,qx female\n" + lines([f"{x}–{x + 1}" for x in X], M.qx, F.qx),
        SEXES,
    ),
    "a key named like a measure": (
        "Cause of death,age,deaths,exposure\n" + lines("A", X, F.D, F.E) + lines("B", X, M.D, M.E),
        {"cause of death": ["A", "B"]},
    ),
    "French, H and F": ("âge,décès_H,pop_H,décès_F,pop_F\n" + BY_SEX, SEXES),
    "German, m and w": ("Alter,qx_m,qx_w\n" + lines(X, M.qx, F.qx), SEXES),
    "Spanish, a year in a column": (
        "Edad,Funciones,Periodo,Total\n"
        + "".join(
            lines([f"{x} años" for x in X], name, year, table[column])
            for year, table in ((2018, F), (2019, M))
            for name, column in (("Riesgo de muerte", "qx"), ("Supervivientes", "lx"))
        ),
        {"periodo": [2018, 2019]},
    ),
    "cohort beside year": (
        "year,age,cohort,deaths,exposure\n"
        + lines(2018, X, 2018 - X, F.D, F.E)
        + lines(2019, X, 2019 - X, M.D, M.E),
        YEARS,
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_is_read_with_no_option(read, name):
    content, keys = LAYOUTS[name]
    data = read(content)
    assert keys_of(data) == keys and len(data) == 2 * len(X)
    assert set(data["width"][data["age"] < X[-1]]) == {1}  # a printed ex makes the last one open
    assert_allclose(slopes(data), SLOPES, rtol=1e-3)


@st.composite
def written(draw):
    """The deaths and exposures of the two sexes, in a layout drawn at random."""

    def one_of(*choices):
        return draw(st.sampled_from(choices))

    age = one_of("age", "Age (years)", "x", "Exact age", "AGE GROUP")
    names = {"D": one_of("deaths", "Dx", "Number of deaths"), "E": one_of("Ex", "Population", "PY")}
    women, men = one_of(("female", "male"), ("Women", "Men"), ("F", "M"))
    label = one_of("{0}", "{0} years", "{0}-{1}", "Y{0}")
    ages, tables = [label.format(x, x + 1) for x in X], {women: F, men: M}
    cells = draw(st.permutations([(sex, role) for sex in tables for role in names]))
    wide = [[x, *(tables[sex][role][i] for sex, role in cells)] for i, x in enumerate(ages)]
    pattern = one_of("{1} ({0})", "{0} {1}", "{1}_{0}")
    own = {sex: list(zip(ages, t.D, t.E, strict=True)) for sex, t in tables.items()}
    above = [["", *(sex for sex, _ in cells)], [age, *(names[role] for _, role in cells)]]
    header, rows = one_of(
        ([["sex", age, *names.values()]], [[sex, *row] for sex in own for row in own[sex]]),
        ([[age, *(pattern.format(sex, names[role]) for sex, role in cells)]], wide),
        (above, wide),
        (above[::-1], wide),
        (
            [[women, "", "", men, "", ""], [age, *names.values()] * 2],
            [a + b for a, b in zip(*own.values(), strict=True)],
        ),
        (
            [["measure", "sex", age, "value"]],
            [
                [names[r], s, x, v]
                for s, r in cells
                for x, v in zip(ages, tables[s][r], strict=True)
            ],
        ),
    )
    if draw(st.booleans()):
        rows = [rows[i] for i in np.random.default_rng(0).permutation(len(rows))]
    title, note = one_of([], [["Mortality"], []], [["Table 3"]]), one_of([], [[], ["Source: none"]])
    sep, mark = one_of((",", "."), (";", ","), ("\t", "."), ("|", "."), ("workbook", "."))
    grid = [[str(c).replace(".", mark) for c in row] for row in title + header + rows + note]
    if sep == "workbook":
        return workbook({"Data": "\n".join(map(",".join, grid))})
    return one_of("\n", "\r\n").join(map(sep.join, grid)).encode(one_of("utf-8", "utf-16"))


@settings(max_examples=150, suppress_health_check=list(HealthCheck))
@given(written())
def test_one_schedule_comes_back_from_any_layout(read, content):
    both = pd.concat([F.assign(sex="female"), M.assign(sex="male")], ignore_index=True)
    wanted = both[["sex", "age"]].assign(width=1.0, deaths=both.D, exposure=both.E)
    assert_frame_equal(read(content), wanted)


@pytest.mark.parametrize(
    "content, doubt",
    [
        (lines(["Age", "Deaths", "Exposure"], *zip(X, F.D, F.E, strict=True)), None),
        ("Idade,Q (X; N) (por mil),l ( X ),L (X; N)\n" + lines(X, 1000 * F.qx, F.lx, F.Lx), None),
        ("day,percent survival\n" + lines(X, F.lx / 1000), "ages 99, have no rate"),
        ("nr,Yaş,qx,lx\n" + lines(X - 39, X, F.qx, F.lx), "'Yaş' is taken as age"),
        ("age,deaths,pop (millions)\n" + lines(X, F.D, F.E / 1e6), "read as millions"),
        ("age,deaths,person-months\n" + lines(X, F.D, 12 * F.E), "turned into person-years"),
        (COUNTS[0] + "999,50,4000", "left out 1 row"),
    ],
    ids=["turned", "symbols", "curve", "unknown age", "millions", "months", "999"],
)
def test_a_schedule_in_other_terms_has_the_same_rates(read, content, doubt):
    with pytest.warns(gl.DataWarning, match=doubt) if doubt else nullcontext():
        data = read(content)
    assert list(data["age"]) == list(X)
    assert_allclose((data["deaths"] / data["exposure"])[:-1], F.mx[:-1], rtol=2e-3)


@pytest.mark.parametrize(
    "content, doubt",
    [
        ("age,qx\n" + lines(X[:25], 100 * F.qx[:25]), "too high for people.*per=100"),
        ("age,deaths,exposure\n" + lines(X + 0.5, F.D, F.E), "midpoints"),
        (
            workbook({name: "Age,Male,Female\n" + lines(X, M.qx, F.qx) for name in ("qx", "AA")}),
            r"\[AA\]: nothing says what.*sheet='qx'",
        ),
    ],
    ids=["per cent", "midpoints", "unnamed sheet"],
)
def test_a_second_reading_is_named(read, content, doubt):
    with pytest.warns(gl.DataWarning, match=doubt):
        read(content)


def test_every_column_is_accounted_for(tmp_path):
    names = ["id", "Sex", "Age", "Deaths", "Person-years", "Rate", "Checked", "Remarks"]
    rows = lines(range(60), "male", X, M.D, M.E, M.mx, X % 2, "")
    (tmp_path / "t.csv").write_text(f"A title\n{','.join(names)}\n{rows}")
    with pytest.warns(gl.DataWarning, match=r"column\(s\) 'Checked' are not used"):
        reading = gl.explain(tmp_path / "t.csv")
    taken = {n: m for part, m in reading.account.to_numpy() for n in names if repr(n) in part}
    assert [taken[name].partition(":")[0] for name in names] == [
        *("left out", "the key sex", "age", "deaths", "exposure"),
        *["left out"] * 3,
    ]
    assert "line 1" in set(reading.account["part"])
    assert reading.schedules.to_numpy().tolist() == [["male", 40, 99, 60, pytest.approx(M.D.sum())]]


@pytest.mark.parametrize(
    "content, doubt, answer",
    [
        (
            "age,a,b\n" + lines(X, F.D, F.E),
            "known header",
            {"columns": {"deaths": "a", "exposure": "b"}},
        ),
        ("age,2019\n" + lines(X, F.mx), "nothing says what", {"measure": "rate"}),
        ("age,mx\n" + lines(X, 1000 * F.mx), "per 1,000", {"per": 1000}),
        ("age,mx\n" + lines(X[:22] - 10, 600 * F.mx[:22] ** 1), "per 1,000", {"per": 1000}),
        ("age,qx\n" + lines(X, 1000 * F.qx), "per 1,000", {"per": 1000}),
        ("age,qx,lx\n" + lines(X, F.qx, M.lx), "do not agree", {"columns": {"qx": "qx"}}),
        (
            "x,q[x],q[x]+1,qx+2\n" + lines(X - 2, M.qx, M.qx, F.qx),
            "select table",
            {"columns": {"qx": "qx+2"}},
        ),
        (
            "Issue\\Duration,1,2,3\n" + lines(X, F.qx, M.qx, M.qx),
            "select table",
            {"columns": {"qx": "1"}},
        ),
        (
            "age,deaths north,deaths south,pop\n" + lines(X, F.D, M.D, F.E),
            "not clear",
            {"columns": {"deaths": "deaths north"}},
        ),
        (
            "age,deaths,deaths,pop\n" + lines(X, F.D, M.D, F.E),
            "not clear",
            {"columns": {"deaths": "#2"}},
        ),
        (COUNTS[0] + lines(X, F.D, F.E), "repeats", {"keys": []}),
        (
            workbook({"A": COUNTS[0], "B": "age,qx\n" + lines(X, M.qx)}),
            "different shapes",
            {"sheet": "A"},
        ),
    ],
    ids=lambda value: value[:16] if isinstance(value, str) else "",
)
@pytest.mark.filterwarnings("ignore:.*are not used")
def test_a_doubt_comes_with_the_argument_that_settles_it(read, content, doubt, answer):
    with pytest.raises(ValueError, match=doubt) as refusal:
        read(content)
    ((name, value),) = answer.items()
    assert f"{name}={value!r}" in str(refusal.value)
    assert_allclose(slopes(read(content, **answer)), 0.11, rtol=1e-3)


def test_the_ultimate_column_of_a_select_table_is_for_a_later_age(read):
    with pytest.warns(gl.DataWarning, match="not used"):
        data = read("x,q[x],qx+2\n" + lines(X - 2, M.qx, F.qx), columns={"qx": "qx+2"})
    assert list(data["age"]) == list(X)


def test_repeated_columns_are_numbered_and_named_columns_win(read):
    with pytest.warns(gl.DataWarning, match="nothing to tell them apart"):
        data = read("age,deaths,exposure,deaths,exposure\n" + lines(X, F.D, F.E, M.D, M.E))
    assert keys_of(data) == {"block": [1, 2]}
    assert_allclose(slopes(data), SLOPES, rtol=1e-3)
    text = "age,deaths,exposure,qx\n" + lines(X, F.D, F.E, M.qx)
    assert_allclose(
        [slopes(read(text, columns=c))[0] for c in ({}, {"qx": "qx"})], SLOPES, rtol=1e-3
    )
    with pytest.raises(ValueError, match="no column 'Dead'"):
        read(text, columns={"deaths": "Dead"})


def test_keys_choose_and_pool_without_counting_a_total_twice():
    data = gl.sample_data().query("year >= 2010")
    parts = data.query("sex != 'total'")
    for keys in ([], ["sex"], ["year"]):
        sums = (data if keys == ["sex"] else parts).groupby([*keys, "age", "width"], as_index=False)
        wanted = sums[["deaths", "exposure"]].sum()
        assert_frame_equal(gl.read(data, keys=keys), wanted)
    assert (
        gl.read(parts, keys=[], years=2011)["deaths"].sum()
        == parts.query("year == 2011").deaths.sum()
    )
    with pytest.raises(ValueError, match="no column 'town'"):
        gl.read(data, keys=["town"])


def test_pooling_knows_a_total_by_its_numbers_and_causes_by_their_one_exposure(read):
    areas = lines("N", X, F.D, F.E) + lines("S", X, M.D, 2 * M.E)
    data = read(f"area,age,D,E\n{areas}" + lines("Utopia", X, F.D + M.D, 3 * F.E), keys=[])
    assert_allclose(data[["deaths", "exposure"]].T, [F.D + M.D, 3 * F.E])
    parts = "age,D,E\n" + lines("A", X, F.D, F.E) + lines("B", X, M.D, F.E)
    assert_allclose(read(f"cause,{parts}", keys=[])[["deaths", "exposure"]].T, [F.D + M.D, F.E])
    with pytest.warns(gl.DataWarning, match="every 'kind' has the same exposure"):
        assert_allclose(read(f"kind,{parts}", keys=[])["exposure"], 2 * F.E)


def test_rates_are_not_pooled(read):
    with pytest.raises(ValueError, match=r"cannot be pooled.*keys=\['sex'\]"):
        read(LAYOUTS["side by side"][0], keys=[])


def test_lexis_triangles_are_summed_and_head_counts_are_no_exposure(read):
    def triangles(name, lower, upper):
        rows = lines(2000, X, 2000 - X, F.D / 4, lower) + lines(
            2000, X, 1999 - X, 3 * F.D / 4, upper
        )
        return f"Year,Age,Cohort,Deaths,{name}\n{rows}"

    with pytest.warns(gl.DataWarning, match="Lexis"):
        summed = read(triangles("Exposure", F.E / 2, F.E / 2))
        # At the birthday, and on the first 1 January; the second has 100 more.
        heads = read(triangles("Population", F.E + 50 + F.D / 4, F.E - 50))
    for data in (summed, heads):
        assert_allclose(data[["deaths", "exposure"]], F[["D", "E"]])


def test_populations_on_1_january_are_averaged(read):
    deaths = "Deaths\nage,2018,2019\n" + lines(X, F.D, M.D)
    heads = "Population on 1 January\nage,2018,2019,2020\n" + lines(X, F.E - 9, F.E + 9, F.E - 9)
    with pytest.warns(gl.DataWarning, match="mean of a year's two ends.*measure='exposure'"):
        assert_allclose(read(deaths, heads)["exposure"], [*F.E, *F.E])
    as_it_is = read(deaths, heads, measure="exposure", years=(2018, 2019))
    assert_allclose(as_it_is["exposure"], [*F.E - 9, *F.E + 9])


@pytest.mark.parametrize("name", ["Initial exposure", "Population"])
def test_those_alive_at_the_start_of_an_age_are_turned_into_person_years(read, name):
    alive = (3 * F.lx).round().astype(int)
    with pytest.warns(gl.DataWarning, match="alive at the start"):
        data = read(f"age,{name},deaths\n" + lines(X[:-1], alive[:-1], -np.diff(alive)))
    assert_allclose(data["deaths"] / data["exposure"], F.mx[:-1], rtol=0.005)


def test_identical_files_are_no_pair(read):
    rows = "age,2018,2019\n" + lines(X, F.E, M.E)
    with pytest.raises(ValueError, match="identical"):
        read(f"Deaths\n{rows}", f"Exposure\n{rows}")


def test_eurostats_open_group_and_sums_of_ages(read):
    def file(values):
        ages = ["TOTAL", "Y_LT1", "Y1", "Y2", "Y_LT3", "Y3", "Y_OPEN"]
        return "sex,age\\time\t2019 \n" + lines([f"F,{x}" for x in ages], values, sep="\t")

    with pytest.warns(gl.DataWarning, match="left out 1 row"):
        data = read(file([9, 1, 1, 2, 4, ": ", 5]), file([90, 10, "10 p", 20, 40, ": c", 50]))
    assert data[["age", "width", "deaths"]].to_numpy().tolist() == [
        *([0, 1, 1], [1, 1, 1], [2, 1, 2]),
        [3, np.inf, 5],
    ]


def test_a_dataframe_is_read_as_its_file_is(read):
    frame = pd.concat([F.assign(Sex="F"), M.assign(Sex="M")])[["Sex", "age", "D", "E", "mx"]]
    before, wanted = frame.copy(), read(frame.to_csv(index=False))
    wide = frame.pivot(index="age", columns="Sex", values=["D", "E"])
    for form in (frame, frame.set_index(["Sex", "age"]), frame.convert_dtypes(), wide):
        assert_frame_equal(gl.read(form), wanted)
    assert_frame_equal(frame, before)
    matrices = [pd.DataFrame({2018: F[c], 2019: M[c]}).set_axis(X) for c in "ED"]
    assert_allclose(gl.read(*matrices)["deaths"], wanted["deaths"])
    with pytest.raises(ValueError, match="the DataFrame, line 2: deaths must be"):
        gl.read(frame.assign(D=-1))


def test_a_stray_column_in_a_fit_is_named():
    frame = F[["age", "D", "E", "mx"]].rename(columns={"D": "deaths", "E": "exposure"})
    with pytest.warns(gl.DataWarning, match="'mx' splits the 60 rows into 60 schedules"):
        gl.fit(frame, "gompertz")


def test_a_fit_that_plainly_misses_warns_and_its_ages_cure_that():
    data = gl.sample_data().query("year == 2010")
    with pytest.warns(gl.FitWarning, match=r"3 of 3.*falls at first; try ages=\(33, 97\)"):
        gl.fit(data, "gompertz")
    hump = pd.DataFrame(
        {"age": X, "deaths": 9 + 900 * np.exp(-((X - 80) ** 2) / 50), "exposure": 1e4}
    )
    with pytest.warns(gl.FitWarning, match="far from the law"):
        gl.fit(hump, "gompertz")
    with warnings.catch_warnings(action="error"):
        assert set(gl.fit(gl.sample_data(), "gompertz", (33, 97)).table["status"]) == {"ok"}


def single(title, values, ages=X, **keys):
    """A file of one measure, which only its title names."""
    return f"{title}\n{','.join(['age', 'value', *keys])}\n" + lines(ages, values, *keys.values())


DEATHS, EXPOSURE = single("Deaths", F.D), single("Exposure", F.E)
TWICE = {"values": [*F.D, *M.D], "ages": [*X, *X]}
REFUSED = {
    "not 3 files": [DEATHS, EXPOSURE, DEATHS],
    "life expectancies": [single("Life expectancy", F.ex)],
    "numbers fall with age": [single("Table", F.lx / 1e5)],
    "so alike in size": [single("One", F.D), single("Other", M.D)],
    "seem to be of the same kind": [DEATHS, single("Deaths", F.E)],
    "are no pair": [single("Survivors", F.lx), EXPOSURE],
    "different populations": [f"Sweden, {DEATHS}", f"Norway, {EXPOSURE}"],
    "different columns": [single("Deaths", **TWICE, region=np.repeat(PLACES, 60)), EXPOSURE],
    "differently": [single("Deaths", F.D, region=1), single("Exposure", F.E, region="North")],
    "age 99 is only in": [DEATHS, single("Exposure", F.E[:-1], X[:-1])],
    "other tables do not": [DEATHS + single("Deaths", **TWICE, region=np.repeat(PLACES, 60))],
    "different shapes": [COUNTS[0] + "age,qx\n" + lines(X, F.qx)],
}


@pytest.mark.parametrize("reason", REFUSED)
def test_tables_that_do_not_go_together_are_refused(read, reason):
    with pytest.raises(ValueError, match=reason):
        read(*REFUSED[reason])


@pytest.mark.parametrize(
    "options, reason",
    [
        ({"measure": "px"}, "measure must be 'qx' or"),
        ({"per": 0}, "per must be positive"),
        ({"columns": ["age"]}, "must give a role to 'age'"),
        ({"columns": {"years": "age"}}, "unknown role 'years'"),
        ({"columns": {"deaths": "Tote"}}, "no column 'Tote' that can serve as deaths"),
    ],
)
def test_a_wrong_setting_is_named(read, options, reason):
    with pytest.raises(ValueError, match=reason):
        read(COUNTS[0], **options)


@pytest.mark.parametrize("role", ["count", "event"])
def test_a_role_of_lifespans_needs_a_column_of_lifespans(read, role):
    with pytest.raises(ValueError, match="no known name for the lifespans. Its columns are"):
        read("age,qx\n" + lines(X, F.qx), columns={role: "age"})


def test_a_key_may_be_numbers_on_one_sheet_and_text_on_another(read):
    rows = {"a": lines(X, F.D, F.E, 1), "b": lines(X, M.D, M.E, "2A")}
    data = read(workbook({name: f"age,deaths,exposure,region\n{x}" for name, x in rows.items()}))
    assert keys_of(data) == {"region": ["1", "2A"]}
    assert_allclose(slopes(data), SLOPES, rtol=0.003)


def test_a_key_may_not_have_the_name_of_a_measure_that_is_read(read):
    with pytest.raises(ValueError, match="two columns that mean 'rate'"):
        read("age,qx,rate\n" + lines(X, F.qx, "standard"), keys=["rate"])
    with pytest.raises(ValueError, match="two columns that mean 'population'"):
        read(single("Deaths", F.D, PopName="A"), single("Population, 1 January", F.E, PopName="A"))


def test_a_pair_of_which_only_one_has_a_year_names_the_row_that_is_alone(read):
    with pytest.raises(ValueError, match="age 99 is only in"):
        read(single("Deaths", F.D, year=2019), single("Exposure", F.E[:-1], X[:-1]))
