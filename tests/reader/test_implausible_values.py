"""Numbers that cannot be what their columns say: each is refused or questioned, with the cause."""

import numpy as np
import pandas as pd
import pytest

import gompertzlab as gl

AGE = np.arange(60, 80)
RATE = 0.01 * np.exp(0.1 * (AGE - 60))
COUNTS = {"age": AGE, "deaths": (5000 * RATE).round(), "exposure": 5000.5}
DAYS = np.arange(3, 63, 3).repeat(2)
EXACT = np.sqrt(np.arange(1, 41))
TRIANGLES = {"age": AGE.repeat(2), "triangle": ["lower", "upper"] * len(AGE)}


@pytest.mark.parametrize(
    "table, options, cause",
    [
        (COUNTS | {"exposure": COUNTS["deaths"]}, {}, "identical numbers"),
        (TRIANGLES | {"mx": RATE.repeat(2)}, {}, "rates by Lexis triangle"),
        (TRIANGLES | {"deaths": 9, "population": 900}, {}, "exposures cannot be found"),
        ({"lifespan": [0, 0, 0]}, {}, "every lifespan is 0"),
        ({"lifespan": DAYS}, {"width": 1e-6}, "at most 100000 age classes"),
        ({"lifespan": DAYS, "event": [1, 0, 1, None] * 10}, {}, "value is missing, in 10 row"),
        ({"lifespan": DAYS, "event": [1, 0] * 20}, {"death": 2}, "'event' is never 2"),
        ({"lifespan": DAYS}, {"death": 1}, "no column is known to say who died"),
    ],
)
def test_refused(table, options, cause):
    with pytest.raises(ValueError, match=cause):
        gl.read(pd.DataFrame(table), **options)


@pytest.mark.parametrize(
    "table, options, doubt",
    [
        (COUNTS | {"exposure": 5.5}, {}, "too many deaths for the exposure"),
        ({"age": AGE, "mx": 20 * RATE}, {}, "too high for people"),
        ({"age": AGE, "mx": RATE, "qx": RATE, "px": 1 - 2 * RATE}, {}, "'px' does not agree"),
        ({"lifespan": DAYS}, {"width": 2}, "seen only every 3, so the classes are 3 wide"),
        ({"lifespan": EXACT}, {"rounded": "down"}, "on no coarse grid"),
        ({"lifespan": DAYS, "weight": [2, 3] * 20}, {}, "their body weight"),
        ({"entry": EXACT, "duration": EXACT + 5}, {}, "read as the age at exit"),
    ],
)
def test_questioned(table, options, doubt):
    with pytest.warns(gl.DataWarning) as caught:
        gl.read(pd.DataFrame(table), **options)
    assert any(doubt in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"populations": []}, "populations is empty"),
        ({"populations": "SWE"}, "has no population SWE"),
        ({"years": "recent"}, "years must be a year"),
        ({"years": (2010, 2000)}, "runs backwards"),
    ],
)
def test_a_selection_that_cannot_be_met(options, cause):
    with pytest.raises(ValueError, match=cause):
        gl.read(pd.DataFrame(COUNTS | {"year": 2010}), **options)
