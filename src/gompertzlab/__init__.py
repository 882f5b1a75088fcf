"""Gompertz-family mortality: laws, a fast fitter, and readers for the data."""

from .data.read import read, sample_data
from .data.selection import MissingDataError
from .data.source import open_source
from .errors import DataWarning
from .estimation.fit import Fits, fit
from .estimation.revision import revision_slack
from .estimation.smoothing import regression_spline
from .estimation.synthetic import expected, simulate
from .mathematics import closed_forms
from .mathematics.law import Law

__all__ = [
    "DataWarning",
    "Fits",
    "Law",
    "MissingDataError",
    "closed_forms",
    "expected",
    "fit",
    "open_source",
    "read",
    "regression_spline",
    "revision_slack",
    "sample_data",
    "simulate",
]
