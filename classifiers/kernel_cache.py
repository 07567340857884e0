"""Gives numba a folder for its compiled kernels, if it could write to none of its own.

Without one it refuses to define a kernel. `features` has the same module, since neither
package may import the other.
"""

import atexit
import os
import shutil
import sys
import tempfile
from pathlib import Path

from platformdirs import user_cache_path


def ensure_cache_folder() -> None:
    """Use a temporary folder if both the installation and the user's cache are read-only."""
    usual_folders = Path(__file__).parent, user_cache_path("numba", appauthor=False)
    if os.environ.get("NUMBA_CACHE_DIR") or any(map(_can_write, usual_folders)):
        return
    # numba unpickles what it finds there, so nobody else may know or write to the folder.
    folder = os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(prefix="hivesift-numba-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    if numba := sys.modules.get("numba"):
        numba.config.reload_config()


def _can_write(folder: Path) -> bool:
    """Return whether a folder can be written to, or made."""
    nearest = folder.absolute()
    while not os.access(nearest, os.F_OK):
        nearest = nearest.parent
    return os.access(nearest, os.W_OK)
