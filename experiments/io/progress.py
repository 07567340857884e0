"""Progress on standard error: a bar on a terminal, and a line now and then elsewhere."""

import logging
import sys
import time
from typing import Self

from rich import progress
from rich.console import Console

_LINE_EVERY_S = 15
# A unit is used up to one and a half of the next, where rounding would mislead most.
_SECONDS_BELOW_S = 90
_MINUTES_BELOW_S = 90 * 60
# Work finishes in bursts, so the time left is estimated over a long stretch.
_SPEED_WINDOW_S = 600


def duration(seconds: float) -> str:
    """Return a length of time as text, such as "45 s", "12 min" or "1.6 h"."""
    if seconds < _SECONDS_BELOW_S:
        return f"{seconds:.0f} s"
    if seconds < _MINUTES_BELOW_S:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"


class Progress:
    """A context manager that shows progress. Call it with the work done and the total.

    Parameters
    ----------
    title
        What is being done.
    """

    def __init__(self, title: str) -> None:
        self._title = title
        self._bar: progress.Progress | None = None
        self._started = 0.0
        self._shown = 0.0

    def __enter__(self) -> Self:
        return self

    def __call__(self, done: int, total: int) -> None:
        """Report that `done` of `total` steps are finished. The first call starts the clock."""
        now = time.monotonic()
        if not self._started:
            self._started = self._shown = now
            self._open_bar(total)
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=done, total=total)
        elif done and now - self._shown > _LINE_EVERY_S:
            self._shown = now
            left = duration((now - self._started) * (total - done) / done)
            logging.getLogger("hivesift").info(f"{self._title}: {done}/{total}, {left} left")

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()

    def _open_bar(self, total: int) -> None:
        if sys.stderr.isatty():
            self._bar = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.MofNCompleteColumn(),
                progress.TimeRemainingColumn(),
                progress.TextColumn("left"),
                console=Console(stderr=True),
                transient=True,
                redirect_stdout=False,
                refresh_per_second=2,
                speed_estimate_period=_SPEED_WINDOW_S,
            )
            self._bar.add_task(self._title, total=total)
            self._bar.start()
