"""The `gompertzlab` command."""

import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence

from ..errors import NotebookError
from ..process import tune
from ..remedies import interface
from . import data, notebooks
from .arguments import parse
from .arguments import parse_parameter as parse_parameter  # here in version 0.1.0
from .arguments import parse_value as parse_value
from .output import say

# Each imports what it needs, so that --help waits for none of pandas, Numba and Jupyter.
_COMMANDS = {
    "reproduce": notebooks.reproduce,
    "clean": notebooks.clean,
    "html": notebooks.html,
    "student": notebooks.student,
    "read": data.read,
    "fit": data.fit,
    "life-table": data.life_table,
    "download": data.download,
}


def _restart_in_utf8() -> None:
    """An ASCII locale garbles other letters in our arguments, and a kernel cannot take those."""
    is_garbled = sys.getfilesystemencoding() == "ascii" and not "".join(sys.argv).isascii()
    if is_garbled and os.environ.get("PYTHONUTF8") != "1":
        command = [sys.executable, *sys.orig_argv[1:]]
        os.execve(sys.executable, command, os.environ | {"PYTHONUTF8": "1"})


def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is None:
        _restart_in_utf8()
        tune()
    if isinstance(sys.stdout, io.TextIOWrapper):  # for labels and paths that the locale lacks
        sys.stdout.reconfigure(errors="backslashreplace")
    options = parse(arguments)
    # jsonschema would spend a second on this optional grammar, which no notebook's schema uses.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # clean up as after Ctrl-C
    try:
        form = "parameters" if options.command == "reproduce" else "flags"
        with warnings.catch_warnings(), interface(form):
            warnings.showwarning = lambda message, *_: say(f"warning: {message}")
            _COMMANDS[options.command](options)
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, OSError, EOFError, NotebookError) as error:
        say(error)
        return 1
    except MemoryError:
        say("there is not enough memory for this: select fewer populations, years or ages")
        return 1
    except KeyboardInterrupt:
        say("interrupted")
        return 130
    return 0
