"""The time and memory of a whole `experiments.run` command."""

import contextlib
import subprocess
import sys
import time
from typing import NamedTuple

import psutil

# Reading the memory of every process takes CPU time from the command, so it is done seldom.
_SAMPLE_EVERY_S = 2


class Usage(NamedTuple):
    """What a command took.

    Attributes
    ----------
    seconds
        Its wall time.
    peak_mb
        The peak memory of all its processes, with shared pages counted once where possible.
    driver_mb
        The peak resident memory of the driver alone.
    """

    seconds: float
    peak_mb: float
    driver_mb: float


def run_command(folder: str, *arguments: object) -> Usage:
    """Run `experiments.run` with these arguments in `folder`. Raise `RuntimeError` if it fails."""
    command = [sys.executable, "-m", "experiments.run", *map(str, arguments)]
    peak_bytes = driver_bytes = 0
    started = time.perf_counter()
    process = psutil.Popen(
        command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    while True:
        with contextlib.suppress(psutil.Error):
            driver_bytes = max(driver_bytes, process.memory_info().rss)
            family = [process, *process.children(recursive=True)]
            memories = [member.memory_full_info() for member in family]
            total_bytes = sum(getattr(memory, "pss", memory.rss) for memory in memories)
            peak_bytes = max(peak_bytes, total_bytes)
        with contextlib.suppress(psutil.TimeoutExpired):
            if exit_code := process.wait(_SAMPLE_EVERY_S):
                raise RuntimeError(f"expected exit code 0 from {command}, got {exit_code}")
            return Usage(time.perf_counter() - started, peak_bytes / 1e6, driver_bytes / 1e6)
