"""Collects what a study says of its data, so that the report can repeat it."""

import contextlib
import logging
from collections.abc import Iterator

log = logging.getLogger("hivesift")


@contextlib.contextmanager
def noting_warnings(found: list[str]) -> Iterator[None]:
    """Append to `found` each warning that is logged in the block."""

    def note(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            found.append(record.getMessage())
        return True

    log.addFilter(note)
    try:
        yield
    finally:
        log.removeFilter(note)
