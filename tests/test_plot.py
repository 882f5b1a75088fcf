"""What the standard pictures draw, read back from their artists."""

import io
import subprocess
import sys

import matplotlib
import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import PathCollection, PolyCollection
from nbclient import NotebookClient
from numpy.testing import assert_allclose

import gompertzlab as gl
from gompertzlab.report import theme

matplotlib.use("Agg")

KINDS = ["hazard", "residuals", "lar", "survival"]
MODEL, AGES = "gamma-gompertz-makeham", (50, 95)
WOMEN = gl.sample_data().query("sex == 'female' and year == 1980 and 50 <= age <= 95")
GROUPED = pd.DataFrame(
    {
        "age": [60, 65, 70, 75, 80, 85],
        "width": [5, 5, 5, 5, 5, np.inf],
        "deaths": [0, 16, 27, 44, 70, 150],
        "exposure": 1000,
    }
)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def points(ax):
    drawn = [c.get_offsets() for c in ax.collections if isinstance(c, PathCollection)]
    return np.concatenate(drawn).T


def bands(ax):
    return [c.get_paths() for c in ax.collections if isinstance(c, PolyCollection)]


def curve(ax, model=MODEL):
    (line,) = [line for line in ax.lines if line.get_label() == model]
    return line


@pytest.mark.parametrize("kind", ["hazard", "lar", "survival"])
def test_the_line_is_the_law_and_the_band_its_interval(kind):
    fits = gl.fit(WOMEN, MODEL)
    (ax,) = gl.plot(fits, kind, level=0.8).axes
    age, value = curve(ax).get_data()
    assert (age[0], age[-1]) == (50, 96)
    assert_allclose(value, getattr(fits.law[0], kind)(age))
    ((band,),) = bands(ax)
    at_the_end = band.vertices[band.vertices[:, 0] == 96, 1]
    limits = gl.intervals(fits, kind, 96, 0.8).loc[0, ["lower", "upper"]].astype(float)
    assert_allclose([at_the_end.min(), at_the_end.max()], limits)
    assert not bands(gl.plot(fits, kind, band=False).axes[0])


def test_the_points_are_the_data():
    fits, rate = gl.fit(WOMEN, MODEL), WOMEN.deaths / WOMEN.exposure
    hazard, residuals, lar, survival = (gl.plot(fits, k, band=False).axes[0] for k in KINDS)
    assert_allclose(points(hazard), [WOMEN.age + 0.5, rate])
    assert hazard.get_yscale() == "log"
    assert_allclose(curve(residuals).get_ydata(), gl.residuals(fits).residual)
    assert_allclose(points(lar), gl.empirical_lar(WOMEN).dropna()[["age", "lar"]].T)
    assert_allclose(points(survival), [WOMEN.age + 1, np.exp(-rate.cumsum())])
    (peak,) = [line for line in lar.lines if line.get_marker() == "v"]
    assert_allclose(peak.get_xdata(), fits.law.deceleration_age())


def test_points_stand_where_the_fit_takes_the_hazard():
    fits = gl.fit(WOMEN, MODEL, hazard_at="start")
    assert_allclose(points(gl.plot(fits, band=False).axes[0])[0], WOMEN.age)
    lar = points(gl.plot(fits, "lar", band=False).axes[0])
    assert_allclose(lar[0], gl.empirical_lar(WOMEN).dropna().age - 0.5)


def test_groups_an_open_end_and_an_age_without_deaths():
    fits = gl.fit(GROUPED, "gompertz")
    hazard, residuals, lar, survival = (gl.plot(fits, kind).axes[0] for kind in KINDS)
    assert_allclose(points(hazard)[0], [67.5, 72.5, 77.5, 82.5])
    assert [list(line.get_xdata()) for line in hazard.lines if line.get_marker() == "|"] == [[62.5]]
    assert np.isfinite(curve(residuals, "gompertz").get_xydata()).all(axis=1).sum() == 6
    assert_allclose(points(lar), [[70, 75, 80], np.diff(np.log([16, 27, 44, 70])) / 5])
    assert_allclose(points(survival)[:, -1], [85, np.exp(-5 * 0.157)])


def test_survival_stops_at_a_gap_in_the_ages():
    figure = gl.plot(gl.fit(WOMEN.query("age != 70"), MODEL), "survival", band=False)
    assert points(figure.axes[0])[0].max() == 70


def test_models_share_their_points_and_keep_their_colours():
    figure = gl.plot([gl.fit(WOMEN, model) for model in ("gompertz", MODEL)], band=False)
    (ax,) = figure.axes
    assert points(ax).shape == (2, len(WOMEN))
    assert curve(ax, "gompertz").get_color() == theme.COLOURS["gompertz"]
    assert len(figure.legends[0].texts) == 3


def test_one_model_at_two_spans_of_age_gets_two_colours():
    fits = [gl.fit(WOMEN, "gompertz", ages) for ages in [(50, 70), (60, 95)]]
    (ax,) = gl.plot(fits, band=False).axes
    assert len({line.get_color() for line in ax.lines if line.get_label() == "gompertz"}) == 2
    assert points(ax).shape == (2, len(WOMEN))


def test_few_schedules_get_a_panel_each_and_many_share_them():
    fits = gl.fit(gl.sample_data(), "gompertz", AGES)
    few = gl.plot(fits.select(sex="male", year=[1980, 2010]), band=False)
    assert [ax.get_title("left") for ax in few.axes] == ["DNK, male, 1980", "DNK, male, 2010"]
    *panels, bar = gl.plot(fits).axes
    assert [len(ax.lines) for ax in panels] == [39] * 3 and bar.get_ylabel() == "year"


@pytest.mark.parametrize("kind", KINDS)
def test_a_failed_fit_is_named_and_a_label_stays_text(kind):
    data = pd.concat([WOMEN, WOMEN.assign(sex=r"$\nothing$", deaths=0)])
    figure = gl.plot(gl.fit(data, "gompertz"), kind)
    figure.savefig(io.BytesIO(), dpi=20)
    assert [text.get_text() for text in figure.axes[0].texts] == ["gompertz: no-deaths"]
    gl.plot(gl.fit(WOMEN.assign(deaths=0), "gompertz"), kind).savefig(io.BytesIO(), dpi=20)


def test_rates_get_no_band_and_no_residuals():
    fits = gl.fit(WOMEN.assign(basis="rates"), "gompertz")
    assert not any(bands(gl.plot(fits).axes[0])[0])
    with pytest.raises(ValueError, match="real deaths"):
        gl.plot(fits, "residuals")


def test_it_draws_into_given_axes_and_leaves_the_defaults_alone():
    fits, before = gl.fit(WOMEN, "gompertz"), dict(plt.rcParams)
    figure, axes = plt.subplots(1, 2)
    assert gl.plot(fits, unit="day", ax=axes[1]) is figure
    assert axes[1].get_ylabel() == "Hazard (per day)" and not axes[0].lines
    assert dict(plt.rcParams) == before
    with pytest.raises(ValueError, match="1 panels"):
        gl.plot(fits, ax=axes)


def test_bad_arguments_are_refused():
    fits = gl.fit(WOMEN, "gompertz")
    with pytest.raises(ValueError, match="choose from hazard"):
        gl.plot(fits, "density")
    with pytest.raises(ValueError, match="same keys"):
        gl.plot([fits, gl.fit(GROUPED, "gompertz")])


def test_fitting_does_not_import_matplotlib():
    code = "import sys, gompertzlab; assert 'matplotlib' not in sys.modules; gompertzlab.plot"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_notebook_shows_the_picture_once(monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    start = "import gompertzlab as gl; fits = gl.fit(gl.sample_data(), 'gompertz', (60, 90))"
    sources = [start, "gl.plot(fits)", "figure = gl.plot(fits)"]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(s) for s in sources])
    NotebookClient(notebook).execute()
    for cell in notebook.cells[1:]:
        assert ["image/png" in output.get("data", {}) for output in cell.outputs] == [True]
