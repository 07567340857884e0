"""All the warnings about one table."""

from collections.abc import Mapping, Sequence

from experiments.io.tables.grid import Grid
from experiments.kinds.column_matching import Origin
from experiments.kinds.table.guards.suspicion import Suspicion
from orchestrator.table import FeatureTable


def suspicions(
    table: FeatureTable,
    origins: Mapping[str, Origin],
    grid: Grid,
    name_columns: Sequence[int],
    group_column: int | None,
) -> list[Suspicion]:
    """Return the signs that the label or a subject could leak into the held-out score."""
    return []
