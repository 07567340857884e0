"""From RR intervals to the normal-to-normal series."""

from dataclasses import dataclass

import numpy as np

SHORTEST_MS, LONGEST_MS = 250.0, 3000.0
NORMAL_RATE_BPM = 75.0


@dataclass(frozen=True)
class Intervals:
    """Successive RR intervals, and which of them lie between two normal beats."""

    rr_ms: np.ndarray
    kept: np.ndarray

    @property
    def nn_ms(self) -> np.ndarray:
        return self.rr_ms[self.kept]

    @property
    def times_s(self) -> np.ndarray:
        """When each kept interval ends. Removed intervals still take up their time."""
        return np.cumsum(self.rr_ms)[self.kept] / 1000

    @property
    def pairs_ms(self) -> tuple[np.ndarray, np.ndarray]:
        """Each kept interval with its successor, never across a removed one."""
        adjacent = self.kept[:-1] & self.kept[1:]
        return self.rr_ms[:-1][adjacent], self.rr_ms[1:][adjacent]

    def at_normal_rate(self) -> "Intervals":
        return Intervals(self.rr_ms * (60_000 / NORMAL_RATE_BPM / self.nn_ms.mean()), self.kept)


def plausible(rr_ms: np.ndarray) -> np.ndarray:
    return (rr_ms >= SHORTEST_MS) & (rr_ms <= LONGEST_MS)


def ectopic_beats(rr_ms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which intervals end in an atrial, and which in a ventricular, ectopic beat."""
    usable = plausible(rr_ms)
    if not usable.any():
        return usable, usable
    mean = rr_ms[usable].mean()
    early = rr_ms < 0.8 * mean
    following = np.append(rr_ms[1:], np.nan)
    return early & (np.abs(following - mean) <= 0.1 * mean), early & (following > 1.3 * mean)


def clean(rr_ms: np.ndarray, remove_ectopic: bool = True) -> Intervals:
    """Drop implausible intervals, and both intervals around each ectopic beat."""
    kept = plausible(rr_ms)
    if remove_ectopic:
        ectopic = np.logical_or(*ectopic_beats(rr_ms))
        kept &= ~(ectopic | np.roll(ectopic, 1))
    return Intervals(rr_ms, kept)
