"""Plans jobs, runs them on Ray actors, journals the results and logs them to MLflow."""

from orchestrator.errors import InputError
from orchestrator.version import __version__

__all__ = ["InputError", "__version__"]
