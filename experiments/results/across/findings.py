"""What a study over several tables hands over to be summed up and written."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from experiments.results.summary import DataSummary, ExecutionSummary
from orchestrator.runtime.jobs import Failure
from orchestrator.runtime.runs import Run


@dataclass(frozen=True)
class TablesFindings:
    """All that a study over several tables found out. Each mapping is by the table's name.

    Attributes
    ----------
    data : mapping of str to DataSummary
        The tables, in the order of the study.
    metrics : mapping of str to str
        What the three scores measure on each.
    runs : mapping of str to sequence of Run
        The finished runs, each with the plain name of its variant.
    candidates : mapping of str to mapping of str to sequence of str
        The features that each variant chose from.
    failed : mapping of str to sequence of Failure
        The jobs that were given up.
    execution : ExecutionSummary
        What the latest command did.
    notices : sequence of str
        The warnings that the report repeats.
    """

    data: Mapping[str, DataSummary]
    metrics: Mapping[str, str]
    runs: Mapping[str, Sequence[Run]]
    candidates: Mapping[str, Mapping[str, Sequence[str]]]
    failed: Mapping[str, Sequence[Failure]]
    execution: ExecutionSummary
    notices: Sequence[str]

    def runs_of(self, table: str, variant: str) -> list[Run]:
        """Return the finished runs of one variant on one table."""
        return [run for run in self.runs.get(table, ()) if run.variant == variant]
