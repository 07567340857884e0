"""Side-by-side timing on one thread."""

import functools
import time
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits


def turns(*contenders: Callable[[], object], rounds: int = 5) -> np.ndarray:
    """Seconds, shaped (contender, round). They take turns, after one run to warm up."""
    seconds: list[list[float]] = [[] for _ in contenders]
    for contender in contenders:
        contender()
    with threadpool_limits(1):
        for _ in range(rounds):
            for contender, times in zip(contenders, seconds, strict=True):
                started = time.perf_counter()
                contender()
                times.append(time.perf_counter() - started)
    return np.array(seconds)


def race(*contenders: Callable[[], object], rounds: int = 5) -> list[float]:
    """Each contender's median seconds."""
    return np.median(turns(*contenders, rounds=rounds), axis=1).tolist()


def spread(values: np.ndarray) -> str:
    """The median, with the least and the greatest."""
    figures = [f"{v:,.0f}" if v >= 100 else f"{v:.3g}" for v in np.quantile(values, [0.5, 0, 1])]
    return "{} ({} to {})".format(*figures)


@functools.cache
def product_rate() -> float:
    """Float32 operations a second in a large matrix product."""
    matrix = np.ones((1500, 1500), np.float32)
    return 2 * len(matrix) ** 3 / race(lambda: matrix @ matrix)[0]
