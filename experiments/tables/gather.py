"""Reads records on the driver, which alone has the files, and measures them on the workers."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from experiments.datasets.cohort import Record
from experiments.progress import Progress
from orchestrator.errors import InputError
from orchestrator.pool import Pool, Task


def gather(
    records: Sequence[Record],
    read: Callable[[Record], tuple[Any, ...]],
    measure: Callable[..., Any],
    pool: Pool,
) -> tuple[list[tuple[Record, Any]], dict[str, str]]:
    """Each usable record with `measure(*read(record))`, in order, and why the others failed."""
    found, skipped = {}, {}

    def tasks() -> Iterator[Task]:
        for record in records:
            try:
                yield Task(_measured, (measure, read(record)), record)
            except InputError as error:
                skipped[record.name] = str(error)

    with Progress("Extracting features") as progress:
        for task in pool.stream(tasks()):
            # A lost worker says nothing of the record, so it must not end up cached as skipped.
            if task.error:
                raise RuntimeError(f"{task.ticket.path} could not be measured: {task.error}")
            if isinstance(task.value, ValueError):
                skipped[task.ticket.name] = f"{task.ticket.path}: {task.value}"
            else:
                found[task.ticket] = task.value
            progress(len(found) + len(skipped), len(records))
    if not found:
        reason = next(iter(skipped.values()), "there are none")
        raise InputError(f"none of the records can be used: {reason}")
    return [(r, found[r]) for r in records if r in found], dict(sorted(skipped.items()))


def _measured(_shared: Any, measure: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    try:
        return measure(*arguments)
    except ValueError as error:
        return ValueError(str(error))
