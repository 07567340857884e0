"""Tells the user and MLflow how a study is getting on."""

import contextlib
import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from experiments.io.progress import Progress, duration
from experiments.results.folder import RESULT_FILES
from experiments.results.summary import DataSummary
from experiments.results.write import StudyOutput
from orchestrator.runtime.runs import Run
from orchestrator.sections import Settings
from orchestrator.tracking.tracker import Tracker, redact
from orchestrator.version import __version__

log = logging.getLogger("hivesift")

# A study shorter than this is over before an estimate would help.
_LONG_STUDY_S = 60


@dataclass(frozen=True)
class StudyObserver:
    """Passes progress on to the terminal, and each run to MLflow. See `Observer`."""

    progress: Progress
    tracker: Tracker

    def estimated(self, seconds: float, workers: int) -> None:
        if seconds > _LONG_STUDY_S:
            log.info(
                "Estimated time: up to %s with --workers %d, less where searches stop early. "
                "You can interrupt it; the same command carries on.",
                duration(seconds),
                workers,
            )

    def advanced(self, done: int, total: int) -> None:
        self.progress(done, total)

    def assembled(self, run: Run) -> None:
        self.tracker.log(run)


@dataclass(frozen=True)
class BaselineObserver:
    """Passes progress on to the terminal. Baselines are no runs of MLflow. See `Observer`."""

    progress: Progress

    def estimated(self, seconds: float, workers: int) -> None:
        pass

    def advanced(self, done: int, total: int) -> None:
        self.progress(done, total)

    def assembled(self, run: Run) -> None:
        pass


@contextlib.contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Yield a list that gains each warning logged in the block, so the report can repeat them."""
    found: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            found.append(record.getMessage())
        return True

    log.addFilter(note)
    try:
        yield found
    finally:
        log.removeFilter(note)


def begin_tracking(
    tracker: Tracker,
    name: str,
    digest: str,
    data: DataSummary,
    parameters: Mapping[str, Settings],
    folder: Path,
    folder_id: str,
) -> None:
    """Open the study's parent run in MLflow.

    Parameters
    ----------
    tracker
        The connection to MLflow.
    name, digest
        The study's name, which is the experiment's, and its identity.
    data
        What it runs on.
    parameters
        Each variant's settings by dotted key. The parent gets those that all variants share.
    folder, folder_id
        The output folder, by whose id a resumed study finds its runs again.
    """
    title = f"{name}-{digest[:8]}"
    tags = {
        "study": f"{title} (simulated)" if data.simulated else title,
        "hivesift.study": digest,
        "data": data.name,
        "data_hash": data.hash,
        "simulated": str(data.simulated).lower(),
        "hivesift.version": __version__,
    }
    first, *others = parameters.values()
    shared = {
        key: value for key, value in first.items() if all(o.get(key) == value for o in others)
    }
    tracker.begin(folder, name, folder_id, tags, shared, parameters)


def end_tracking(tracker: Tracker, output: StudyOutput) -> StudyOutput:
    """Give the parent run the result files and wait for MLflow. A failure there only warns.

    Returns the output with its `tracking_uri`, if all was logged.
    """
    summary = output.summary
    metrics = {"anova_f": summary.anova.f, "anova_p": summary.anova.p, "runs": len(output.runs)}
    for name, baseline in summary.baselines.items():
        metrics[f"baseline_{name}"] = baseline.held_out_score
    problem = tracker.end(
        "FAILED" if summary.failed else "FINISHED",
        metrics,
        [output.folder / name for name in RESULT_FILES],
    )
    shown_uri = redact(tracker.uri, tracker.uri)
    if not problem:
        return replace(output, tracking_uri=shown_uri)
    log.warning(
        "The results are complete, but MLflow at %s is not (%s). "
        "Run the same command again to fill it in.",
        shown_uri,
        problem,
    )
    return output
