"""Where hivesift keeps what it can make again."""

import os
from pathlib import Path

from platformdirs import user_cache_path


def cache_folder() -> Path:
    """Return `HIVESIFT_CACHE` if it is set, else hivesift's folder in the user's cache."""
    given = os.environ.get("HIVESIFT_CACHE")
    return Path(given).expanduser() if given else user_cache_path("hivesift")
