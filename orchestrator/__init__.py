"""Turns a feature table into scored runs. It knows tables, and nothing of where they came from.

- `table.py`, `models.py`: what comes in, and the final model that goes out.
- `scoring/`: a subset in, a score out.
- `selection/`: the plan of a feature search, and the scikit-learn selector. Start at its `plan.py`.
- `runtime/`: jobs, the journal and Ray.
- `tracking/`: MLflow.
"""

from typing import TYPE_CHECKING

from orchestrator.errors import InputError
from orchestrator.version import __version__

if TYPE_CHECKING:
    from orchestrator.selection.selector import SubsetSelector

__all__ = ["InputError", "SubsetSelector", "__version__"]


def __getattr__(name: str) -> type:
    """Import the selector on first use: it needs scikit-learn and numba, which take a second."""
    if name == "SubsetSelector":
        from orchestrator.selection.selector import SubsetSelector

        return SubsetSelector
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
