"""The versions of the software behind a result, for the Methods of its report."""

import contextlib
import platform
from importlib.metadata import PackageNotFoundError, version

from orchestrator.version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "scikit-learn", "optuna", "ray", "mlflow", "wfdb", "torch")


def versions() -> dict[str, str]:
    """Return the versions of hivesift, Python and the main libraries, by name."""
    found = {"hivesift": __version__, "Python": platform.python_version()}
    for library in _LIBRARIES:
        # Some are optional.
        with contextlib.suppress(PackageNotFoundError):
            found[library] = version(library)
    return found
