"""What differs between machines: the locale, folders, Matplotlib's settings and fonts."""

import io
import os
import subprocess
import sys
import tempfile
import tomllib
import warnings

import matplotlib.pyplot as plt
import nbformat
import pandas as pd
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from nbformat.v4 import new_code_cell, new_notebook

import gompertzlab as gl
from gompertzlab.cli import main
from gompertzlab.cli.arguments import parse_parameter, parse_settings
from gompertzlab.pipeline.runs import Run, perform
from gompertzlab.report import glyphs, theme
from gompertzlab.report.exhibits import Exhibits
from helpers import ROOT

TOKYO = "\u6771\u4eac"


def cities(*names):
    one = gl.sample_data().query("sex == 'male' and year == 2000 and age >= 70")
    one = one[["age", "width", "deaths", "exposure"]]
    return pd.concat([one.assign(city=name) for name in names], ignore_index=True)


def test_help_and_version_load_no_library():
    script = """import sys, contextlib, gompertzlab.cli
for arguments in (["--version"], ["--help"], ["fit", "--help"]):
    with contextlib.suppress(SystemExit):
        gompertzlab.cli.main(arguments)
assert not {"numpy", "requests", "nbformat"} & set(sys.modules)"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert printed.startswith(f"gompertzlab {version}\nusage:") and gl.__version__ == version


def test_the_package_offers_its_names_and_no_others():
    names = {}
    exec("from gompertzlab import *", names)
    assert names["fit"] is gl.estimation.fit.fit and {"plot", "Law"} <= set(names) & set(dir(gl))
    assert gl.estimation.optimiser is gl.estimation.fitter.optimiser and not hasattr(gl, "fitt")


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
@pytest.mark.parametrize("command", ["read", "fit", "life-table"])
def test_any_label_prints_under_any_locale(tmp_path, monkeypatch, command, encoding):
    cities(TOKYO, "\u00c5rhus").to_csv(tmp_path / "t.csv", index=False)
    monkeypatch.setattr("signal.signal", lambda *_: None)

    def printed(*flags):
        monkeypatch.setattr("sys.stdout", io.TextIOWrapper(io.BytesIO(), encoding))
        assert main([command, str(tmp_path / "t.csv"), *flags]) == 0
        return sys.stdout.detach().getvalue()

    assert set(pd.read_csv(io.BytesIO(printed("--csv")))["city"]) == {TOKYO, "\u00c5rhus"}
    assert rb"\u6771\u4eac" in printed()


def test_arguments_may_have_any_letters_under_an_ascii_locale(tmp_path):
    file = tmp_path / f"{TOKYO}.csv"
    cities(TOKYO, "A").rename(columns={"city": "population"}).to_csv(file, index=False)
    script = "import sys, gompertzlab.cli; sys.exit(gompertzlab.cli.main())"
    printed = subprocess.check_output(
        [sys.executable, "-c", script, "read", file, "--population", TOKYO, "--csv"],
        env=os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"},
    )
    assert set(pd.read_csv(io.BytesIO(printed))["population"]) == {TOKYO}


@pytest.mark.parametrize(
    "typed, value",
    [
        ("decimal=,", ","),
        ("sheet=2020", "2020"),
        ("sheet=2020.10", "2020.10"),
        ("sheet=1,2", "1,2"),
        ('sheet="Table 2, males"', "Table 2, males"),
        ("sheet=\"'Table 2, males'\"", "Table 2, males"),
        ("encoding=1251", "1251"),
        ("sheet=None", None),
        ('populations="SWE, DNK"', ["SWE", "DNK"]),
    ],
)
def test_a_parameter_that_is_text_stays_as_typed(typed, value):
    assert [parse_parameter(*pair) for pair in parse_settings(typed)] == [value]


@pytest.mark.parametrize("typed", ["sheet=Table 2", "sheet=Men's"])
def test_missing_quotes_are_explained(typed):
    with pytest.raises(ValueError, match="quote a value with spaces"):
        parse_settings(typed)


def test_a_run_takes_any_folders_and_names_none_in_a_warning(tmp_path, monkeypatch):
    folder = tmp_path / "{a} {0} }{"
    (temporary := folder / ("long" * 30)).mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    monkeypatch.setenv("TMPDIR", str(temporary))
    cells = [
        new_code_cell("data = out = None", metadata={"tags": ["parameters"]}),
        new_code_cell("import warnings\nwarnings.warn('odd')\nopen(out + '/made', 'w').close()"),
    ]
    notebook = folder / "01-toy.ipynb"
    nbformat.write(
        new_notebook(cells=cells, metadata={"language_info": {"name": "python"}}), notebook
    )
    run = Run(notebook, folder / "{out}", ["sample"], "", {})
    perform(run, print)
    [warning] = nbformat.read(run.results / notebook.name, 4).cells[-1].outputs
    assert (run.results / "made").exists()
    assert "UserWarning: odd" in warning.text and os.sep not in warning.text.partition("\n")[0]


def test_figures_do_not_depend_on_a_matplotlibrc(tmp_path):
    settings = ["savefig.format: svg", "savefig.transparent: True", "text.usetex: True"]
    settings += ["savefig.pad_inches: 1", "lines.linestyle: :", "axes.xmargin: 0.4"]
    (tmp_path / "matplotlibrc").write_text("\n".join(settings))
    fits = gl.fit(cities("A"), "gompertz", (70, 95))
    for name, file in (("plain", None), ("own", tmp_path / "matplotlibrc")):
        with plt.rc_context(fname=file):
            theme.use_theme()
            Exhibits(tmp_path / name, 30).figure(gl.plot(fits, band=False), "figure-01", "A", "B")
    plain, own = ((tmp_path / name / "figure-01.png").read_bytes() for name in ("plain", "own"))
    assert plain.startswith(b"\x89PNG") and plain == own


@pytest.fixture
def only_tokyo(tmp_path, monkeypatch):
    """A machine whose one font has these two characters, and is new to Matplotlib."""
    pen, names = TTGlyphPen(None), [".notdef", "east", "capital"]
    pen.moveTo((0, 0)), pen.lineTo((400, 800)), pen.lineTo((800, 0)), pen.closePath()
    font = FontBuilder(1000)
    font.setupGlyphOrder(names)
    font.setupCharacterMap(dict(zip(map(ord, TOKYO), names[1:], strict=True)))
    font.setupGlyf(dict.fromkeys(names, pen.glyph()))
    font.setupHorizontalMetrics(dict.fromkeys(names, (1000, 0)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "Made Up", "styleName": "Regular", "psName": "MadeUp"})
    font.setupOS2()
    font.setupPost()
    font.save(tmp_path / "made-up.ttf")
    (tmp_path / "broken.ttf").write_text("no font")
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: map(str, tmp_path.glob("*.ttf")))
    monkeypatch.setattr(font_manager.fontManager, "ttflist", [*font_manager.fontManager.ttflist])
    remembering = glyphs._installed, glyphs._fonts_for, glyphs._advise
    for function in remembering:
        function.cache_clear()
    yield
    for function in remembering:
        function.cache_clear()


def test_a_label_gets_a_font_that_has_it_or_is_spelt_out(only_tokyo, tmp_path, caplog):
    fits = gl.fit(cities(TOKYO, "\u5927\u962a"), "gompertz", (70, 95))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        figure = gl.plot(fits, band=False)
        figure.savefig(io.BytesIO(), dpi=30)  # by the user, outside the theme
        Exhibits(tmp_path, 30, ["pdf"]).figure(figure, "figure-01", "A", f"{TOKYO}\u90fd.csv")
    assert not [warning for warning in caught if warning.category is UserWarning]
    assert {ax.get_title("left") for ax in figure.axes} == {TOKYO, "<5927><962A>"}
    assert b"MadeUp" in (tmp_path / "figure-01.pdf").read_bytes()
    assert caplog.text.count("Noto Sans CJK") == 1
