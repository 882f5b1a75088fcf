"""Keep the committed notebooks small enough for a code host to show them."""

import hashlib
import io
from base64 import b64decode, b64encode

from nbformat import NotebookNode
from PIL import Image

from ..report.cells import outputs_with


def shrink_figures(notebook: NotebookNode) -> None:
    """Reduce the notebook's copy of each saved figure to 256 colours. The files keep them all."""
    for output in outputs_with("exhibit", notebook.cells):
        if "image/png" in output.data:
            output.metadata.exhibit["sha256"] = digest_of_figure(output)
            image = Image.open(io.BytesIO(b64decode(output.data["image/png"]))).convert("RGB")
            image = image.quantize(method=Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
            small = io.BytesIO()
            image.save(small, "png")
            output.data["image/png"] = b64encode(small.getvalue()).decode()


def digest_of_figure(output: NotebookNode) -> str:
    """SHA-256 of the file that was saved with this output."""
    png = b64decode(output.data.get("image/png", ""))
    return str(output.metadata.exhibit.get("sha256") or hashlib.sha256(png).hexdigest())
