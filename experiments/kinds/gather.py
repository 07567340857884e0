"""Reads records on the driver, which alone has the files, and measures them on the workers."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from experiments.io.databases.cohort import Record
from experiments.io.progress import Progress
from orchestrator.errors import InputError
from orchestrator.runtime.pool import Pool, Task

Item = TypeVar("Item")
Value = TypeVar("Value")


def read_each(
    records: Sequence[Record], read: Callable[[Record], Value]
) -> tuple[dict[Record, Value], dict[str, str]]:
    """What each record gave, and by name why the others could not be read."""
    found, skipped = {}, {}
    for record in records:
        try:
            found[record] = read(record)
        except InputError as error:
            skipped[record.name] = str(error)
    return found, skipped


def gather(
    items: Sequence[Item],
    read: Callable[[Item], tuple[Any, ...]],
    measure: Callable[..., Value],
    pool: Pool,
) -> tuple[dict[Item, Value], dict[str, str]]:
    """`measure(*read(item))` for each usable item, in order, and by name why the others failed."""
    found, skipped = {}, {}

    def tasks() -> Iterator[Task]:
        for item in items:
            try:
                yield Task(_measured, (measure, read(item)), item)
            except InputError as error:
                skipped[str(item)] = str(error)

    with Progress("Extracting features") as progress:
        for task in pool.stream(tasks()):
            # A lost worker says nothing of the record, so it must not end up cached as skipped.
            if task.error:
                raise OSError(f"{task.ticket} could not be measured: {task.error}")
            if isinstance(task.value, ValueError):
                skipped[str(task.ticket)] = str(task.value)
            else:
                found[task.ticket] = task.value
            progress(len(found) + len(skipped), len(items))
    if not found:
        reason = next((f"{name}: {why}" for name, why in skipped.items()), "there are none")
        raise InputError(f"none of the records can be used ({reason})")
    return {item: found[item] for item in items if item in found}, dict(sorted(skipped.items()))


def _measured(_shared: Any, measure: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    try:
        return measure(*arguments)
    except ValueError as error:
        return ValueError(str(error))
