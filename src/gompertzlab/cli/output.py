"""Print messages, which may quote users' labels."""

import sys


def printable(text: object) -> str:
    """One line, without the control codes that a label could use to drive the terminal."""
    return "".join(character if character.isprintable() else " " for character in str(text))


def say(message: object) -> None:
    print(f"gompertzlab: {printable(message)}", file=sys.stderr)
