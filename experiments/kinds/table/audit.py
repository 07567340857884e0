"""Signs that a table would give a score that is too good."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from experiments.io.tables.cells import categories
from experiments.io.tables.grid import Grid
from orchestrator.errors import listing
from orchestrator.table import FeatureTable

_IDENTIFIER = re.compile(
    r"""
      (.*[\W_])? (id|uuid|mrn)          # id, visit_id, but not lipid
    | .* (?-i:[a-z]I[dD])               # visitId
    | index | row | no\.? | nr
    | (subject|subj|patient|participant|person|animal|donor|case|record|sample)
      [\W_]? (id|no|nr|number|code|name)?
    """,
    re.IGNORECASE | re.VERBOSE,
)
# Fewer whole numbers than this may well be in order by chance.
_FEWEST_SERIAL_ROWS = 10


def audit(table: FeatureTable, columns: Sequence[str], grid: Grid, grouped: bool) -> Iterator[str]:
    """Yield a warning for each sign that the label or a subject could leak into the score.

    Parameters
    ----------
    table
        What was made of the file.
    columns
        The file's columns that were offered as features, whether or not they became any.
    grid
        The file's cells.
    grouped
        Whether the user named a column of subjects.
    """
    features = list(zip(table.names, table.values.T, strict=True))
    identifiers = [
        name for name, values in features if _IDENTIFIER.fullmatch(name) or _is_serial(values)
    ]
    if identifiers:
        yield (
            f"{listing(identifiers)}: looks like an identifier, which can leak the label. "
            "See --ignore."
        )
    looks_copied = table.outcome.looks_copied
    if copies := [name for name, values in features if looks_copied(values, table.labels)]:
        yield f"{listing(copies)}: looks like a copy of the label. See --ignore."
    if not grouped:
        yield from _hidden_subjects(table, columns, grid)


def _hidden_subjects(table: FeatureTable, columns: Sequence[str], grid: Grid) -> Iterator[str]:
    """Yield the signs that a subject has several rows, which folds would then separate."""
    n_distinct = len({row.tobytes() for row in table.values})
    if n_repeated := len(table.values) - n_distinct:
        yield (
            f"{n_repeated:,} repeated rows. If they come from one subject, the held-out score is "
            "too high: name the subjects' column with --group."
        )
    for name in filter(_IDENTIFIER.fullmatch, columns):
        codes, levels = categories(grid.cells[:, grid.names.index(name)])
        n_filled = (codes >= 0).sum()
        if 1 < len(levels) < n_filled:
            yield (
                f"'{name}' seems to name subjects with repeated rows. Without --group, a subject "
                "is on both sides of a fold and the held-out score is too high."
            )


def _is_serial(values: np.ndarray) -> bool:
    """Whether these are whole numbers, all different, and either in order or without a gap."""
    head = values[:_FEWEST_SERIAL_ROWS]
    if len(head) < _FEWEST_SERIAL_ROWS or (head != head.round()).any():
        return False
    if (np.diff(values) > 0).all() and (values == values.round()).all():
        return True
    return bool((np.diff(np.sort(values)) == 1).all())
