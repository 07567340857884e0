"""Side-by-side timing on one thread."""

import functools
import statistics
import time
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits


def race(*contenders: Callable[[], object], rounds: int = 5) -> list[float]:
    """Each contender's median seconds. They take turns, after one run to warm up."""
    seconds: list[list[float]] = [[] for _ in contenders]
    for contender in contenders:
        contender()
    with threadpool_limits(1):
        for _ in range(rounds):
            for contender, times in zip(contenders, seconds, strict=True):
                started = time.perf_counter()
                contender()
                times.append(time.perf_counter() - started)
    return [statistics.median(times) for times in seconds]


@functools.cache
def product_rate() -> float:
    """Float32 operations a second in a large matrix product."""
    matrix = np.ones((1500, 1500), np.float32)
    return 2 * len(matrix) ** 3 / race(lambda: matrix @ matrix)[0]
