"""Side-by-side timing on one thread."""

import functools
import time
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits


def turns(*contenders: Callable[[], object], rounds: int = 5) -> np.ndarray:
    """Time functions that take turns, so that a change in the machine's load affects all alike.

    Parameters
    ----------
    *contenders
        The functions. Each is first called once to warm up.
    rounds
        How many times each is timed.

    Returns
    -------
    float array of shape (n_contenders, rounds)
        The seconds of each call.
    """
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
    """Return each contender's median seconds. The parameters are those of `turns`."""
    return np.median(turns(*contenders, rounds=rounds), axis=1).tolist()


def spread(values: np.ndarray) -> str:
    """Return the median with the least and the greatest value, such as `2.5 (2.1 to 3)`."""
    median, least, greatest = map(_figure, np.quantile(values, [0.5, 0, 1]))
    return f"{median} ({least} to {greatest})"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


@functools.cache
def product_rate() -> float:
    """Return one core's float32 operations a second in a large matrix product."""
    matrix = np.ones((1500, 1500), np.float32)
    operations = 2 * len(matrix) ** 3
    [seconds] = race(lambda: matrix @ matrix)
    return operations / seconds
