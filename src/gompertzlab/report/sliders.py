"""A figure that follows its sliders, and is a plain picture where widgets do not run."""

from base64 import b64encode
from collections.abc import Callable
from math import log10
from typing import Any, NamedTuple

import ipywidgets
from IPython.display import display
from matplotlib.figure import Figure

from .exhibits import to_png


class Slider(NamedTuple):
    """A parameter's label, first value and range; `log` spaces the range by powers of ten."""

    label: str
    value: float
    low: float
    high: float
    log: bool = False


def sliders(draw: Callable[..., Figure], alt: str, **parameters: Slider) -> ipywidgets.VBox:
    """Show `draw(**values)` under a slider for each parameter. `alt` describes the figure."""
    controls = {name: _control(slider) for name, slider in parameters.items()}
    image = ipywidgets.Image(layout={"max_width": "100%", "width": "800px"})

    def redraw(_: Any = None) -> None:
        figure = draw(**{name: control.value for name, control in controls.items()})
        image.value = to_png(figure, dpi=100)

    for control in controls.values():
        control.observe(redraw, "value")
    redraw()
    box = ipywidgets.VBox([*controls.values(), image])
    still = {"image/png": b64encode(image.value).decode(), "text/plain": alt}
    # Spelt out, as ipywidgets 7 has no method that gives it.
    view = {"version_major": 2, "version_minor": 0, "model_id": box.model_id}
    display(still | {"application/vnd.jupyter.widget-view+json": view}, raw=True)
    return box


def _control(slider: Slider) -> ipywidgets.ValueWidget:
    options = {"description": slider.label, "continuous_update": False, "readout_format": ".3g"}
    if slider.log:
        low, high = log10(slider.low), log10(slider.high)
        return ipywidgets.FloatLogSlider(slider.value, min=low, max=high, step=0.05, **options)
    step = (slider.high - slider.low) / 100
    return ipywidgets.FloatSlider(
        slider.value, min=slider.low, max=slider.high, step=step, **options
    )
