"""The class and the subject of each row of a grid."""

import logging
from collections.abc import Sequence

import numpy as np

from experiments.io.tables.cells import categories
from experiments.io.tables.grid import Grid
from experiments.io.text import fold
from orchestrator.errors import InputError, listing, suggest

log = logging.getLogger("hivesift")

MOST_CLASSES = 100
_NEGATIVE = {"normal", "healthy", "control", "benign", "negative", "neg", "no", "none", "false"}
_NEGATIVE |= {"-", "n", "absent", "sinus", "sr", "nsr"}


def is_negative(label: str) -> bool:
    return fold(label) in _NEGATIVE or fold(label).startswith(("non", "not ", "no "))


def read_labels(
    grid: Grid, column: int, positive: str | None, missing: Sequence[str] = ()
) -> tuple[Grid, np.ndarray, tuple[str, ...]]:
    """The rows that have a label, their class numbers, and the classes with the positive last."""
    labels, classes = categories(grid.cells[:, column], missing)
    title = f"{grid.path}, column '{grid.names[column]}'"
    if not classes:
        raise InputError(f"{title} is empty")
    if len(classes) > MOST_CLASSES:
        raise InputError(
            f"{title} has {len(classes):,} different values. A label names a class, and the "
            f"limit is {MOST_CLASSES} classes"
        )
    if (labels < 0).any():
        lines = listing(grid.lines[labels < 0])
        log.warning("%s: rows without a label are left out (line %s).", grid.path.name, lines)
    grid, labels = grid.where(labels >= 0), labels[labels >= 0]
    folded = [fold(name) for name in classes]
    if positive is not None and fold(positive) not in folded:
        raise InputError(f"{title} has no class '{positive}'. {suggest(positive, classes)}")
    if len(classes) == 2:
        negative = list(map(is_negative, classes))
        if fold(positive) == folded[0] if positive is not None else negative == [False, True]:
            labels, classes = 1 - labels, classes[::-1]
        if positive is None:
            log.info("The positive class is '%s'; data.positive sets another.", classes[1])
    return grid, labels, tuple(classes)


def read_groups(grid: Grid, column: int) -> np.ndarray:
    groups, _ = categories(grid.cells[:, column])
    if (groups < 0).any():
        raise InputError(f"{grid.place(int(groups.argmin()), column)}: the subject is missing")
    return groups
