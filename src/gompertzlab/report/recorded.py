"""Tell the recorded run, whose results are committed, from every other run.

A notebook's remarks on particular countries and numbers stand in cells tagged `recorded`. Any
other run says so at its top, and those cells get a label.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from ..paths import NOTEBOOKS, RECORDED
from .cells import default_parameters, outputs_with, tags_of
from .words import say

if TYPE_CHECKING:
    from nbformat import NotebookNode

TAG = "recorded"
LABEL = "**In the recorded run** (the Human Mortality Database, with the default parameters):"
RECORDING = "recording"  # the command sets this variable in the run that makes the record
# No number depends on these parameters, but for `data`, which is compared by its checksum.
_NOT_COMPARED = ("data", "out", "dpi", "extra_formats", "bare_figures", "jobs")


class Data(Protocol):
    """What `gl.open_source` returns."""

    @property
    def credit(self) -> str: ...
    @property
    def is_hmd(self) -> bool: ...
    def checksum(self, all_cohorts: bool = False) -> str: ...


def announce(notebook: str, source: Data, variables: Mapping[str, Any]) -> bool:
    """Whether this is the recorded run. Any other is opened by naming its data and settings.

    `variables` are the notebook's `globals()`, which hold its parameters.
    """
    changed = [
        f"{name} = {_shown(variables[name])}"
        for name, default in _recorded_parameters(notebook).items()
        if name in variables and name not in _NOT_COMPARED and _plain(variables[name]) != default
    ]
    if variables.get(RECORDING):
        return True
    data = source.credit
    if source.is_hmd and not changed:
        if is_release_of(RECORDED, source.checksum(), source):
            return True
        data += ", in other files than the recorded ones"
    settings = f"{'; '.join(changed)}; the others" if changed else "all"
    say(
        f"Data: {data}. Parameters: {settings} at their defaults. Its exhibits, and the sentences "
        "that its cells print, are its own. Remarks on particular countries and numbers, in cells "
        f"tagged “{TAG}”, describe the recorded run, on the Human Mortality Database.",
        lead="This is not the recorded run.",
        metadata={TAG: False},
    )
    return False


def is_release_of(folder: Path, checksum: str, source: Data | None) -> bool:
    """Whether data with this checksum are those from which the results in `folder` were made.

    A release.json without `cohorts` may have hashed them all, and to do so takes the `source`.
    """
    file = folder / "release.json"
    if not file.exists():
        return False
    record = json.loads(file.read_text("utf-8"))
    if checksum in (record["checksum"], record.get("checksum_of_all_cohorts")):
        return True
    if source is None or "cohorts" in record:
        return False
    return source.checksum(all_cohorts=True) == record["checksum"]


def is_other_run(notebook: "NotebookNode") -> bool:
    """Whether an executed notebook has announced that it is not the recorded run."""
    return any(output.metadata[TAG] is False for output in outputs_with(TAG, notebook.cells))


def label_remarks(notebook: "NotebookNode") -> None:
    """Set each remark on the recorded run apart, as a quotation under a label."""
    for cell in notebook.cells:
        if cell.cell_type == "markdown" and TAG in tags_of(cell) and LABEL not in cell.source:
            lines = [LABEL, "", *cell.source.splitlines()]
            cell.source = "\n".join(f"> {line}".rstrip() for line in lines)


def _recorded_parameters(notebook: str) -> dict[str, Any]:
    """The record wins over the defaults, since in JupyterLab one changes those themselves."""
    file, record = NOTEBOOKS / f"{notebook}.ipynb", RECORDED / notebook / "run.json"
    defaults = default_parameters(file) if file.exists() else {}
    recorded = json.loads(record.read_text("utf-8"))["parameters"] if record.exists() else {}
    return _plain(defaults | recorded)


def _plain(value: Any) -> Any:
    """As JSON gives it back, so that a tuple equals a list."""
    return json.loads(json.dumps(value, default=str))


def _shown(value: Any) -> str:
    if isinstance(value, list | tuple) and not any(isinstance(v, list | tuple) for v in value):
        return ", ".join(map(str, value))
    return str(value)
