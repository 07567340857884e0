"""The long-lived worker.

This module is sent to the nodes by value and imports only the standard library at the top,
so that it can still report on a node where hivesift is missing.
"""

import hashlib
import importlib.util
import os
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

_PACKAGES = ("classifiers", "experiments", "features", "orchestrator", "searchers")


def installed_build(driver_folder: str | None = None) -> str | None:
    """The version of hivesift here with a hash of its source, or None if it is missing."""
    # Ray puts the driver's folder first, where a user's own `features` would hide ours.
    if driver_folder and driver_folder in sys.path:
        sys.path[:] = [entry for entry in sys.path if entry != driver_folder] + [driver_folder]
    try:
        from orchestrator import version
    except ImportError:
        return None
    source = hashlib.sha256()
    for package in _PACKAGES:
        for path in sorted((Path(version.__file__).parents[1] / package).rglob("*.py")):
            source.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{version.__version__} (source {source.hexdigest()[:8]})"


class Worker:
    def __init__(self, driver_folder: str | None) -> None:
        for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
            os.environ[f"{library}_NUM_THREADS"] = "1"
        self._build = installed_build(driver_folder)
        self._shared: Any = None
        if importlib.util.find_spec("threadpoolctl"):
            from threadpoolctl import threadpool_limits

            threadpool_limits(1)

    def build(self) -> str | None:
        return self._build

    def hold(self, shared: Any) -> None:
        """Keep what all tasks read. Its arrays stay in the object store."""
        self._shared = shared

    def call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[bool, Any]:
        """(True, the result), or (False, the cause)."""
        try:
            return True, function(self._shared, *arguments)
        except Exception as error:
            return False, "".join(traceback.format_exception_only(error)).strip()
