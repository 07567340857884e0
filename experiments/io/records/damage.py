"""Turns a failure to read one of a record's files into one message that names the file."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from orchestrator.errors import InputError


@contextlib.contextmanager
def reading(file: Path, part: str = "content") -> Iterator[None]:
    """Turn any failure into `InputError`. Readers fail in many ways, and each means a bad file.

    Parameters
    ----------
    file
        The file that the message blames.
    part
        What the message says cannot be read.
    """
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError as error:
        raise InputError(f"{error.filename or file} is missing") from None
    except Exception as error:
        raise InputError(f"{file}: its {part} cannot be read ({error})") from None
