import io
import subprocess
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import gompertzlab as gl
from gompertzlab.paths import SAMPLE
from helpers import hmd_files, hmd_text, need_r, write

LAYOUTS = ["by statistic", "by country", "merged"]
DEATHS, EXPOSURES = "Deaths_1x1", "Exposures_1x1"


@pytest.fixture
def archive(tmp_path):
    return write(tmp_path / "hmd.zip", hmd_files())


def read_pair(folder, deaths=None, exposures=None, **options):
    texts = deaths or hmd_text("SWE", DEATHS), exposures or hmd_text("SWE", EXPOSURES)
    for name, text in zip(("d.txt", "e.txt"), texts, strict=True):
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return gl.read(folder / "e.txt", folder / "d.txt", **options)


def with_line(number, line):
    lines = hmd_text("SWE", DEATHS).split("\n")
    lines[number - 1] = line
    return "\n".join(lines)


def test_the_tidy_table(archive):
    data = gl.read(archive)
    assert list(data) == ["population", "sex", "year", "age", "width", "deaths", "exposure"]
    assert len(data) == 2 * 3 * 2 * 111
    row = data.query("population == 'SWE' and sex == 'male' and year == 2001 and age == 80")
    assert_allclose(row[["width", "deaths", "exposure"]], [[1, 0.08 * np.exp(8.05), 4000]])
    assert set(data["age"][np.isinf(data["width"])]) == {110}


@pytest.mark.parametrize("timeframe", ["period", "cohort"])
@pytest.mark.parametrize("name", ["other.zip", "folder"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_table(tmp_path, archive, layout, name, timeframe):
    other = write(tmp_path / name, hmd_files(layout))
    for populations in (None, ["SWE"]):
        options = {"populations": populations, "timeframe": timeframe}
        assert_frame_equal(gl.read(other, **options), gl.read(archive, **options))
    assert gl.open_source(other).checksum() == gl.open_source(archive).checksum()


def test_the_checksum_notices_a_change_in_an_incomplete_download(tmp_path):
    files = {name: text for name, text in hmd_files().items() if "DNK.Exposures" not in name}
    before = gl.open_source(write(tmp_path / "hmd", files)).checksum()
    revised = {n: t.replace("2000.0", "2001.0") for n, t in files.items() if "SWE.Exposures" in n}
    assert gl.open_source(write(tmp_path / "hmd", revised)).checksum() != before


@pytest.mark.parametrize(
    "written, date",
    [("09 Mar 2021", "2021-03-09"), ("9-Mar-2021", "2021-03-09"), ("31 Feb 2021", "2020-01-01")],
)
def test_the_date_of_the_hmd_is_that_of_its_newest_file(tmp_path, written, date):
    files = hmd_files()
    name = next(iter(files))
    files[name] = files[name].replace("01 Jan 2020", written)
    assert gl.open_source(write(tmp_path / "hmd.zip", files)).date() == date


def test_files_without_a_date_have_none(tmp_path):
    assert gl.open_source(write(tmp_path / "hmd.zip", hmd_files("merged"))).date() is None


def test_a_folder_may_hold_one_zip_for_each_statistic(tmp_path, archive):
    (tmp_path / "own").mkdir()
    for item in (DEATHS, EXPOSURES):
        files = {name: text for name, text in hmd_files().items() if f".{item}" in name}
        write(tmp_path / "own" / f"{item}.zip", files)
    assert_frame_equal(gl.read(tmp_path / "own"), gl.read(archive))


@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").replace("  ", "\t").encode(),
    ],
)
def test_a_pair_of_files_is_known_by_its_titles(tmp_path, archive, save):
    data = read_pair(tmp_path, save(hmd_text("SWE", DEATHS)))
    assert_frame_equal(data, gl.read(archive, populations="SWE"))


def test_cohort_deaths_are_rate_times_exposure_where_the_cohort_was_seen(tmp_path):
    header = "Sweden, {} (cohort 1x1)\n\nYear Age Female Male Total\n"
    rates = "1900 0 . . .\n1900 1 0.1 0.2 0.15\n1900 2 0.5 . 0.5\n1900 3+ . . ."
    exposures = "1900 0 . . .\n1900 1 10 10 20\n1900 2 4 0 4\n1900 3+ . . ."
    data = read_pair(
        tmp_path,
        header.format("Death rates") + rates,
        header.format("Exposure to risk") + exposures,
        timeframe="cohort",
    )
    assert_allclose(data["deaths"], [1, 2, 2, 0, 3, 2])
    assert set(data["cohort"]) == {1900} and set(data["age"]) == {1, 2}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_only_what_is_asked_for_is_parsed(tmp_path, layout):
    files = {k: text.replace("1000.000000", "broken") for k, text in hmd_files(layout).items()}
    path = write(tmp_path / "hmd.zip", files)
    assert set(gl.read(path, populations=["SWE"])["population"]) == {"SWE"}
    with pytest.raises(ValueError, match="Exposures_1x1.txt, line 4"):
        gl.read(path)


@pytest.mark.parametrize(
    "years, found",
    [(2001, [2001]), ([2000], [2000]), ((2000, 2001), [2000, 2001]), ((1950, None), [2000, 2001])],
)
def test_years_are_selected(archive, years, found):
    assert list(gl.read(archive, populations="SWE", years=years)["year"].unique()) == found


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    "options, message",
    [
        ({"populations": ["JPN"]}, "download JPN.Deaths_1x1.txt, JPN.Exposures_1x1.txt"),
        ({"populations": ["JPN"], "timeframe": "cohort"}, "download JPN.cMx_1x1.txt"),
        ({"populations": ["SWE"], "years": (2000, 2003)}, "no year 2002-2003.* SWE.Deaths_1x1.txt"),
        ({"years": 1900}, "download Deaths_1x1.txt"),
    ],
)
def test_missing_data_say_what_to_download(tmp_path, layout, options, message):
    with pytest.raises(gl.MissingDataError, match=message):
        gl.read(write(tmp_path / "hmd.zip", hmd_files(layout)), **options)


def test_a_missing_cell_is_kept_with_a_warning(tmp_path):
    with pytest.warns(gl.DataWarning, match="2 cells .* SWE 2000"):
        data = read_pair(tmp_path, with_line(5, "2000 1 . 1.0 ."))
    assert data["deaths"].isna().sum() == 2


@pytest.mark.parametrize("number", [4, 30])
@pytest.mark.parametrize(
    "line",
    [
        "2000 1 1 1",
        "2000 1 1 1 1 1",
        "2000 1 -1 1 1",
        "2000 one 1 1 1",
        "20x0 1 1 1 1",
        "2000 1 1,5 1 1",
    ],
)
def test_a_bad_line_is_named(tmp_path, number, line):
    with pytest.raises(ValueError, match=f"d.txt, line {number}:"):
        read_pair(tmp_path, with_line(number, line))


@pytest.mark.parametrize(
    "deaths, message",
    [
        (with_line(5, "2000 0 1 1 1"), "d.txt, line 5: year 2000, age 0 twice"),
        (with_line(5, ""), "year 2000, age 1 is only in .*e.txt, line 5"),
        (with_line(4, "2000 0-4 1 1 1"), "line 5: year 2000, age 1 within the group from 0"),
        (hmd_text("SWE", EXPOSURES), "both hold Exposures_1x1 of SWE"),
        (hmd_text("DNK", DEATHS), "download DNK.Exposures_1x1.txt, SWE.Deaths_1x1.txt"),
        ("<html>Log in</html>", "d.txt, line 1: this is a web page"),
    ],
    ids=["twice", "uneven", "overlap", "same kind", "two countries", "web page"],
)
def test_a_bad_pair_is_refused(tmp_path, deaths, message):
    with pytest.raises(ValueError, match=message):
        read_pair(tmp_path, deaths)


def test_bad_paths_are_named(tmp_path, archive):
    archive.write_bytes(archive.read_bytes()[:2000])
    for path, message in [(archive, "not a whole zip"), (tmp_path / "none", "does not exist")]:
        with pytest.raises(ValueError, match=message):
            gl.read(path)


def test_a_tidy_csv_comes_back_as_it_was_written(tmp_path, archive):
    data = gl.read(archive)
    data.to_csv(tmp_path / "table.csv", index=False)
    assert_frame_equal(gl.read(tmp_path / "table.csv"), data)
    options = {"populations": ["DNK"], "years": 2001}
    assert_frame_equal(gl.read(tmp_path / "table.csv", **options), gl.read(archive, **options))


def test_the_sample_is_what_its_script_extracts(tmp_path):
    need_r("Epi")
    subprocess.run(["Rscript", SAMPLE.with_name("extract.R"), tmp_path / "again.csv"], check=True)
    assert (tmp_path / "again.csv").read_text() == SAMPLE.read_text()


def test_the_sample_is_whole_and_closed_at_98():
    data = gl.sample_data()
    assert len(data) == 3 * 39 * 99 and not data.isna().any(axis=None)
    assert set(data["age"][np.isinf(data["width"])]) == {98}
    deaths = data.groupby("sex")["deaths"].sum()
    assert deaths["total"] == deaths["female"] + deaths["male"]


def test_the_sample_agrees_with_the_hmd_at_every_old_age(hmd):
    def pooled(data):
        data = data.query("sex == 'total' and age >= 50")
        return data.groupby(data["age"].clip(upper=98))[["deaths", "exposure"]].sum()

    theirs = gl.read(hmd, populations="DNK", years=(1974, 2012))
    assert_allclose(pooled(gl.sample_data()), pooled(theirs), rtol=0.03)


def test_rates_are_those_of_the_hmds_own_life_tables(hmd):
    name = "lt_female/fltper_1x1/SWE.fltper_1x1.txt"
    if not zipfile.is_zipfile(hmd) or not zipfile.Path(hmd, name).exists():
        pytest.skip(f"needs a zip with {name}")
    text = io.StringIO(zipfile.Path(hmd, name).read_text())
    theirs = pd.read_csv(text, sep=r"\s+", skiprows=2).groupby("Year").head(80)  # smoothed above
    ours = gl.read(hmd, populations="SWE").query("sex == 'female' and age < 80")
    assert_allclose(ours["deaths"] / ours["exposure"], theirs["mx"], atol=1e-5)


@pytest.mark.parametrize("titles", [True, False])
def test_grouped_years_and_changes_of_territory_stay_apart(tmp_path, titles):
    def text(item, value):
        years = ["1950-1954", "1955-", "1955+"]
        rows = [f"{year} {age} {value} {value} {value}" for year in years for age in ("0-4", "5+")]
        return "\n".join(hmd_text("SWE", item).split("\n")[2 - 2 * titles : 3] + rows)

    data = read_pair(tmp_path, text(DEATHS, 1), text(EXPOSURES, 100))
    schedules = (
        data.query("sex == 'male'").groupby(["year", "last_year", "territory"])["deaths"].sum()
    )
    assert schedules.to_dict() == {
        (1950, 1954, "same"): 2,
        (1955, 1955, "new"): 2,
        (1955, 1955, "old"): 2,
    }
    assert set(read_pair(tmp_path, text(DEATHS, 1), text(EXPOSURES, 100), years=1952)["year"]) == {
        1950
    }


def test_the_size_limit_applies_to_what_a_zip_unpacks_to(archive, monkeypatch):
    monkeypatch.setattr("gompertzlab.data.text.MAX_BYTES", 20_000)  # above any one member
    with pytest.raises(ValueError, match="the limit is"):
        gl.read(archive)


@pytest.mark.parametrize("reader", [gl.read, gl.explain])
def test_a_warning_points_at_the_callers_line(tmp_path, reader):
    files = {name: text.replace("0.021025", ".") for name, text in hmd_files().items()}
    table = gl.sample_data().query("year == 2010 and age % 5 == 0").drop(columns="width")
    for given in (write(tmp_path / "hmd", files), table):
        with pytest.warns(gl.DataWarning) as caught:
            reader(given)
        assert {warning.filename for warning in caught} == {__file__}
