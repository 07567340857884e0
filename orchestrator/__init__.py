"""Plans jobs, runs them on Ray actors, journals the results and logs them to MLflow."""

from typing import TYPE_CHECKING, Any

from orchestrator.errors import InputError
from orchestrator.version import __version__

if TYPE_CHECKING:
    from orchestrator.selection.selector import SubsetSelector

__all__ = ["InputError", "SubsetSelector", "__version__"]


def __getattr__(name: str) -> Any:
    """The selector needs scikit-learn and numba, which take a second to import."""
    if name == "SubsetSelector":
        from orchestrator.selection.selector import SubsetSelector

        return SubsetSelector
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
