"""Signs that a table would give a score that is too good."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from experiments.io.tables.cells import categories
from experiments.io.tables.grid import Grid
from orchestrator.errors import listing
from orchestrator.table import FeatureTable

_SUBJECT = r"subject|subj|patient|participant|person|animal|donor|case"
_IDENTIFIER = re.compile(
    rf"(.*[\W_])?(id|uuid|mrn)|.*(?-i:[a-z]I[dD])|index|row|no\.?|nr|"
    rf"({_SUBJECT}|record|sample)[\W_]?(id|no|nr|number|code|name)?",
    re.IGNORECASE,
)


def audit(table: FeatureTable, columns: Sequence[str], grid: Grid, grouped: bool) -> Iterator[str]:
    """`columns` are those of the grid that were offered as features, used or not."""
    pairs = list(zip(table.names, table.values.T, strict=True))
    if found := [n for n, values in pairs if _IDENTIFIER.fullmatch(n) or _counts_rows(values)]:
        yield f"{listing(found)}: looks like an identifier, which can leak the label. See --ignore."
    if found := [name for name, values in pairs if _copies(values, table)]:
        yield f"{listing(found)}: looks like a copy of the label. See --ignore."
    if grouped:
        return
    if repeated := len(table.values) - len({row.tobytes() for row in table.values}):
        yield (
            f"{repeated:,} repeated rows. If they come from one subject, the held-out score is "
            "too high: name the subjects' column with --group."
        )
    for name in filter(_IDENTIFIER.fullmatch, columns):
        codes, levels = categories(grid.cells[:, grid.names.index(name)])
        if 1 < len(levels) < (codes >= 0).sum():
            yield (
                f"'{name}' seems to name subjects with repeated rows. Without --group, a subject "
                "is on both sides of a fold and the held-out score is too high."
            )


def _counts_rows(values: np.ndarray) -> bool:
    """Whole numbers, all different, and either in order or without a gap."""
    if len(values) < 10 or (values[:10] != values[:10].round()).any():
        return False
    steps = np.diff(values)
    in_order = (steps > 0).all() and (values == values.round()).all()
    return bool(in_order or (np.diff(np.sort(values)) == 1).all())


def _copies(values: np.ndarray, table: FeatureTable) -> bool:
    """A few values that all but settle the label."""
    if len(set(values[:200].tolist())) > len(table.classes) and not np.isnan(values[:200]).any():
        return False
    known = ~np.isnan(values)
    levels, codes = np.unique(values[known], return_inverse=True)
    if not 1 < len(levels) <= len(table.classes):
        return False
    counts = np.zeros((len(levels), len(table.classes)))
    np.add.at(counts, (codes, table.labels[known]), 1)
    errors, without = known.sum() - counts.max(axis=1).sum(), known.sum() - counts.sum(axis=0).max()
    return bool(without and errors <= 0.02 * without)
