"""Where hivesift keeps what it can make again."""

import os
from pathlib import Path

from platformdirs import user_cache_path


def cache_folder() -> Path:
    given = os.environ.get("HIVESIFT_CACHE")
    return Path(given).expanduser() if given else user_cache_path("hivesift")
