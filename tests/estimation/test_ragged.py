"""One long schedule among many short ones: nothing is padded to its length, and nothing changes."""

import pickle
import tracemalloc

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import gompertzlab as gl
from gompertzlab.estimation import layout

MODEL = "gamma-gompertz"


def uneven(short=12, long=300):
    rng, law, parts = np.random.default_rng(0), gl.Law(0.02, 0.11, 0, 0.2, origin=70), []
    for group in range(short + 1):
        width, count = (30 / long, long) if group == 3 else (1 + 4 * (group == 5), 8 + group % 12)
        age = 70.0 + (group == 7) + width * np.arange(count)
        exposure = 1e5 * width * law.survival(age)
        deaths = rng.poisson(exposure * law.hazard(age + width / 2))
        cells = {"age": age, "width": width, "deaths": deaths, "exposure": exposure}
        parts.append(pd.DataFrame({"group": group, **cells}))
    return pd.concat(parts, ignore_index=True)


DATA = uneven()
# A schedule without exposure, one without deaths, and one with too few ages.
FLAWED = DATA.assign(
    exposure=DATA.exposure * (DATA.group != 12), deaths=DATA.deaths * ~DATA.group.isin([0, 12])
).query("group != 1 or age < 72")

CALLS = {
    "fit": lambda: gl.fit(FLAWED, MODEL).table,
    "at the start": lambda: gl.fit(FLAWED, MODEL, hazard_at="start").table,
    "residuals": lambda: gl.residuals(gl.fit(FLAWED, MODEL).take([3, 12, 0, 5])),
    "intervals": lambda: gl.intervals(gl.fit(FLAWED, MODEL), ["b", "hazard"], 80),
    "compare": lambda: gl.compare(FLAWED, ["gompertz", MODEL]),
    "bootstrap": lambda: gl.likelihood_ratio_test(
        FLAWED, "gompertz", MODEL, method="bootstrap", replicates=19
    ),
    "shared": lambda: gl.intervals(gl.fit(FLAWED, "gompertz", shared="b", across="group"), "b"),
    "sharing test": lambda: gl.sharing_test(
        FLAWED, "gompertz", "b", "group", method="bootstrap", replicates=9
    ),
    "ratios": lambda: gl.hazard_ratios(DATA, "group"),
    "cautions": lambda: pd.DataFrame(gl.cautions(gl.fit(FLAWED, "gompertz"))),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_results_are_those_with_padding(call, monkeypatch):
    expected = call()
    monkeypatch.setattr(layout, "_SPARE", 0)
    assert isinstance(gl.fit(FLAWED, "gompertz").layout, layout.RaggedLayout)
    pd.testing.assert_frame_equal(call(), expected, rtol=1e-5)


def test_the_padded_arrays_are_there_for_those_who_ask(monkeypatch):
    plain = gl.fit(FLAWED, MODEL)
    monkeypatch.setattr(layout, "_SPARE", 0)
    ragged = pickle.loads(pickle.dumps(gl.fit(FLAWED, MODEL)))
    np.testing.assert_array_equal(ragged.layout.age, plain.layout.age)
    np.testing.assert_array_equal(ragged.layout.schedules.deaths, plain.layout.schedules.deaths)
    assert repr(ragged) == repr(plain)
    for kind in ("hazard", "residuals"):
        figures = [gl.plot(fits.take([12, 2, 3]), kind, band=False) for fits in (plain, ragged)]
        for one, other in zip(*(figure.axes for figure in figures), strict=True):
            np.testing.assert_allclose(one.dataLim, other.dataLim, rtol=1e-5)
        plt.close("all")


def test_memory_follows_the_rows():
    def peak(data):
        tracemalloc.start()
        fits = gl.fit(data, "gompertz")
        gl.residuals(fits), gl.intervals(fits, "b"), repr(fits)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    data = uneven(short=300, long=1000)
    peak(DATA)  # loads the compiled code
    assert peak(data) < 2 * peak(data.query("group != 3"))  # with padding, over 20 times
