"""A warning about a table, and the option that answers it."""

import shlex
from dataclasses import dataclass


@dataclass(frozen=True)
class Suspicion:
    """A reason to think that the held-out score would be too good.

    Attributes
    ----------
    text
        What was seen, and what to type.
    subjects_repeat
        Whether one subject seems to have rows on both sides of a fold.
        The score is then not one on new subjects.
    """

    text: str
    subjects_repeat: bool


def group_option(column: str, pattern: str | None = None) -> str:
    """Return the options that take the subjects from a column, quoted for a shell."""
    option = typed("--group", column)
    return option if pattern is None else f"{option} {typed('--group-pattern', pattern)}"


def typed(option: str, value: str) -> str:
    """Return an option with its value, quoted for a shell."""
    # After a space, a value that starts with a dash would be read as another option.
    joint = "=" if value.startswith("-") else " "
    return f"{option}{joint}{shlex.quote(value)}"
