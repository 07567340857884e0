"""Progress on standard error: a bar on a terminal, and a line now and then elsewhere."""

import logging
import sys
import time
from typing import Self

from rich import progress
from rich.console import Console

_LINE_EVERY_S = 15


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


class Progress:
    """Call it with the work done and the total."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._bar: progress.Progress | None = None
        self._started = self._shown = 0.0

    def __enter__(self) -> Self:
        return self

    def __call__(self, done: int, total: int) -> None:
        now = time.monotonic()
        if not self._started:
            self._started = self._shown = now
            self._open_bar(total)
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=done, total=total)
        elif done and now - self._shown > _LINE_EVERY_S:
            self._shown, left = now, duration((now - self._started) * (total - done) / done)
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
                speed_estimate_period=600,
            )
            self._bar.add_task(self._title, total=total)
            self._bar.start()
