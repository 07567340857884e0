"""The time and memory of a whole `experiments.run` command."""

import contextlib
import subprocess
import sys
import time
from typing import NamedTuple

import psutil


class Usage(NamedTuple):
    seconds: float
    peak_mb: float
    """Of all its processes, with shared pages counted once where the system can tell."""
    driver_mb: float


def run_command(folder: str, *arguments: object) -> Usage:
    command = [sys.executable, "-m", "experiments.run", *map(str, arguments)]
    started, peak, driver = time.perf_counter(), 0, 0
    process = psutil.Popen(
        command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    while True:
        with contextlib.suppress(psutil.Error):
            driver = max(driver, process.memory_info().rss)
            family = [member.memory_full_info() for member in [process, *process.children(True)]]
            peak = max(peak, sum(getattr(memory, "pss", memory.rss) for memory in family))
        with contextlib.suppress(psutil.TimeoutExpired):
            if process.wait(2):
                raise RuntimeError(f"{command} failed")
            return Usage(time.perf_counter() - started, peak / 1e6, driver / 1e6)
