"""The public docstrings: their examples run, and the book can set them."""

import doctest
import inspect

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from docutils.core import publish_doctree

import gompertzlab as gl
from gompertzlab.publish.book.reference import as_rst


@pytest.mark.parametrize("name", gl.__all__)
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    item, report = getattr(gl, name), []
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    names = {"gl": gl, "np": np, "pd": pd}
    with pd.option_context("display.width", 100, "display.max_columns", 20):
        for example in doctest.DocTestFinder().find(item, name, inspect.getmodule(item), names):
            runner.run(example, out=report.append)
    plt.close("all")
    assert not runner.failures, "".join(report)


def test_explain_shows_the_options_of_read_and_names_itself_after_a_typo():
    assert inspect.signature(gl.explain).parameters == inspect.signature(gl.read).parameters
    with pytest.raises(TypeError, match=r"^explain\(\) .* 'colums'"):
        gl.explain(gl.sample_data(), colums={"age": "age"})


def test_stars_and_bars_in_a_docstring_stay_text():
    prose, example = "From x* to *b, |c| and d_ by `a*b`.", ">>> 2 * 3 | 1\n7"
    text = f"{prose}\n\n{example}\n\nParameters\n----------\n*ages\n    Up to x*.\n"
    shown = publish_doctree(as_rst(text), settings_overrides={"halt_level": 2}).astext()
    assert prose.replace("`", "") in shown and example in shown
    assert "*ages – Up to x*." in shown
