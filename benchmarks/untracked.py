"""`experiments.run` without MLflow, which no user can ask for. It takes the same arguments."""

import runpy
from unittest import mock

from orchestrator.tracking import tracker


class NoTracker(tracker.Tracker):
    """Starts no writer, and logs nothing."""

    def __init__(self, uri: str | None) -> None:
        self.uri = "nowhere"

    def __exit__(self, *_: object) -> None:
        pass

    def begin(self, *_: object, **__: object) -> None:
        """Do nothing."""

    def log(self, *_: object) -> None:
        """Do nothing."""

    def end(self, *_: object) -> None:
        """Report no problem."""


if __name__ == "__main__":
    with mock.patch.object(tracker, "Tracker", NoTracker):
        runpy.run_module("experiments.run", run_name="__main__")
