"""Which outcome a stored file speaks of."""

from collections.abc import Sequence

from orchestrator.scoring.classes import Classes
from orchestrator.scoring.numbers import Numbers
from orchestrator.scoring.outcome import Outcome


def outcome_with(classes: Sequence[str]) -> Outcome:
    """Return the outcome whose `classes` these are. A number has none."""
    return Classes(tuple(classes)) if classes else Numbers()
