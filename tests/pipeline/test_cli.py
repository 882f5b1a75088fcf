"""The read, fit and download commands. Downloads only ever go to a mock of the site on loopback."""

import io
import re
import shlex
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import gompertzlab as gl
from gompertzlab.cli import main, parse_value
from gompertzlab.paths import SAMPLE
from gompertzlab.remedies import interface, remedy
from helpers import hmd_text

PASSWORD = "s3cret word"
FORM = '<html><input value="t0ken" name="__RequestVerificationToken"><input name="Password"></html>'


@pytest.fixture
def run(capsys, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)

    def run(*arguments):
        try:
            code = main(list(map(str, arguments)))
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run


def test_fit_prints_a_table_or_csv(run):
    arguments = "fit", SAMPLE, "--model", "gompertz-makeham", "--ages", "65-97", "--sex", "Male"
    code, out, err = run(*arguments, "--years", "2000-2002", "--population", "DNK", "--csv")
    rows = gl.sample_data().query("sex == 'male' and 2000 <= year <= 2002")
    assert (code, err) == (0, "")
    assert_allclose(
        pd.read_csv(io.StringIO(out))["b"], gl.fit(rows, "gompertz-makeham", (65, 97)).law.b
    )
    header, *lines = run(*arguments, "--years", "2011+")[1].splitlines()
    assert "c_se" in header and "gamma" not in header and len(lines) == 2


def test_read_shows_the_reading_or_prints_the_tidy_table(run, tmp_path):
    (tmp_path / "t.csv").write_text("Age,qx male,qx female,Notes\n60,0.02,0.01,a\n61,0.03,0.02,b")
    code, out, err = run("read", tmp_path / "t.csv")
    assert (code, err) == (0, "")
    for part in ("'qx male': qx, male", "'Notes': left out", "2 schedules", "4 rows"):
        assert part in out
    printed = pd.read_csv(io.StringIO(run("read", tmp_path / "t.csv", "--csv")[1]))
    assert_frame_equal(printed, gl.read(tmp_path / "t.csv"))


@pytest.mark.parametrize("name", ["tod", "it's $1, or 0"])
def test_a_remedy_can_be_pasted_as_flags_or_as_parameters(run, tmp_path, name):
    path, lives = tmp_path / "t.csv", pd.DataFrame({"time": [2.5, 3.1, 4.7], name: [1, 0, 1]})
    lives.to_csv(path, index=False)
    flags = re.search("Use (.*) for the first", run("read", path)[2])[1]
    out = run("read", path, "--csv", *shlex.split(flags))[1]
    assert flags.startswith("--column ") and pd.read_csv(io.StringIO(out))["deaths"].sum() == 2
    with interface("parameters"):
        _, settings = shlex.split(remedy(columns={"event": name}))
    typed = parse_value(shlex.split(settings)[0].removeprefix("columns="))
    assert gl.read(path, columns=typed)["deaths"].sum() == 2


def test_fit_pools_and_suggests_ages(run):
    code, out, err = run("fit", SAMPLE, "--keys", "none")
    assert (code, len(out.splitlines())) == (0, 2)
    ages = re.search(r"plainly misses.*try (--ages \S+)", err)[1]
    _, out, err = run("fit", SAMPLE, "--keys", "sex", *ages.split())
    assert (len(out.splitlines()), err) == (3, "")


def test_labels_stay_text(run, tmp_path):
    rows = [f"=cmd\x1b[2J,{age},{age - 50},1000" for age in range(60, 70)]
    (tmp_path / "t.csv").write_text("group,age,deaths,exposure\n" + "\n".join(rows))
    assert "\n'=cmd" in run("fit", tmp_path / "t.csv", "--csv")[1]
    assert "\n'=cmd" in run("read", tmp_path / "t.csv", "--csv")[1]
    assert "\x1b" not in run("fit", tmp_path / "t.csv")[1] + run("read", tmp_path / "t.csv")[1]


@pytest.mark.parametrize(
    "arguments, message",
    [
        (["fit", "none.csv"], "does not exist"),
        (["fit", SAMPLE, "--model", "cauchy"], "unknown model"),
        (["fit", SAMPLE, "--ages", "old"], "such as 65-109"),
        (["fit", SAMPLE, "--sex", "x"], "female, male"),
        (["fit", SAMPLE, "--years", "1900"], "no year 1900"),
        (["fit", SAMPLE, "--shared", "b"], "--shared and --across go together"),
        (["reproduce", "02", "--summary", "--data", "sample", "--out", "none"], "no results of 02"),
        (["reproduce", "99"], "unknown notebook"),
        ([], "required"),
    ],
)
def test_an_error_is_one_line(run, arguments, message):
    code, out, err = run(*arguments)
    assert code and not out and message in err and err.count("\n") == 1


class Site(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def answer(self, text, status=200, **headers):
        self.send_response(status)
        for name, value in ({"Content-Length": len(text)} | headers).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(text.encode())

    def do_GET(self):
        self.server.asked.append(self.path)
        if self.path == "/Account/Login":
            return self.answer(FORM, **{"Set-Cookie": "form=1; Path=/"})
        *_, code, _, name = self.path.split("/")
        text, fault = (
            hmd_text(code, name.removesuffix(".txt")),
            self.server.fault * (name[0] == "E"),
        )
        if "in=1" not in self.headers.get("Cookie", "") or fault == "web page":
            self.answer(FORM)
        elif fault == "dropped":
            self.answer(text[:999], **{"Content-Length": len(text)})
        elif fault == "cut at a line":
            self.answer("\n".join(text.split("\n")[:50]))
        elif fault == "silent":
            self.server.done.wait(10)
        else:
            self.answer(text, 500 if fault else 200)

    def do_POST(self):
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        wanted = {
            "Email": ["me@example.org"],
            "Password": [PASSWORD],
            "__RequestVerificationToken": ["t0ken"],
        }
        if form == wanted and "form=1" in self.headers.get("Cookie", ""):
            return self.answer("", 302, Location="/", **{"Set-Cookie": "in=1; Path=/"})
        self.answer(FORM)


@pytest.fixture
def site(run, tmp_path, monkeypatch):
    server = ThreadingHTTPServer(("127.0.0.1", 0), Site)
    server.asked, server.fault, server.done = [], "", threading.Event()
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setenv("HMD_USERNAME", "me@example.org")
    monkeypatch.setenv("HMD_PASSWORD", PASSWORD)
    address = f"http://127.0.0.1:{server.server_port}"
    server.download = lambda *more: run(
        "download", "--site", address, "--out", tmp_path, "--population", "SWE", *more
    )
    yield server
    server.done.set()
    server.shutdown()
    server.server_close()


def test_download_fetches_what_it_lacks_and_keeps_no_password(site, tmp_path, monkeypatch):
    code, out, err = site.download()
    assert code == 0 and len(gl.read(tmp_path, timeframe="cohort")) == len(gl.read(tmp_path)) == 666
    assert PASSWORD not in out + err + "".join(file.read_text() for file in tmp_path.iterdir())
    (tmp_path / "SWE.cMx_1x1.txt").unlink()
    site.asked.clear()
    site.download()
    assert site.asked == ["/Account/Login", "/File/GetDocument/hmd.v6/SWE/STATS/cMx_1x1.txt"]
    monkeypatch.delenv("HMD_PASSWORD")
    assert site.download()[0] == 0 and len(site.asked) == 2


def test_a_failed_login_is_recognised(site, tmp_path, monkeypatch):
    monkeypatch.setenv("HMD_PASSWORD", "wr0ng")
    code, _, err = site.download()
    assert (
        code == 1 and "login failed" in err and "wr0ng" not in err and not list(tmp_path.iterdir())
    )
    monkeypatch.delenv("HMD_PASSWORD")
    assert "set HMD_USERNAME and HMD_PASSWORD" in site.download()[2]


@pytest.mark.parametrize(
    "fault, message",
    [
        ("web page", "login failed"),
        ("dropped", "failed"),
        ("cut at a line", "cut short"),
        ("silent", "did not answer"),
        ("error", "500"),
    ],
)
def test_a_fault_never_leaves_half_a_file(site, tmp_path, fault, message):
    site.fault = fault
    code, _, err = site.download("--timeout", 2 if fault == "silent" else 30)
    assert code == 1 and message in err and err.count("\n") == 1
    assert [file.name for file in tmp_path.iterdir()] == ["SWE.Deaths_1x1.txt"]
