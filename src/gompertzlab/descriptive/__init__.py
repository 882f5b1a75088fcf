"""Life tables, which a fitted law may close; the empirical LAR, splines and broken lines."""

from ..moved import modules_of

__getattr__ = modules_of(__name__)
