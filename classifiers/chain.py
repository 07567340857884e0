"""A chain of networks that finds a point in a sequence (İşcan and Yılmaz 2017)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit
from sklearn.base import clone

# The paper's comparison vector: the powers of the posteriors of "this point" and of "any other".
_COMPARISON = (0.9, 0.1)


@dataclass(frozen=True)
class Chain:
    """Network j knows the sample `offsets[j]` from the point. Inputs: (sequence, sample, d)."""

    networks: list[Any]
    offsets: np.ndarray

    @classmethod
    def fit(
        cls,
        network: Any,
        offsets: np.ndarray,
        inputs: np.ndarray,
        allowed: np.ndarray,
        points: np.ndarray,
        others: int,
        seed: int,
    ) -> "Chain":
        """Each network learns its sample and both neighbours, against `others` of the rest."""
        rng, last = np.random.default_rng(seed), inputs.shape[1] - 1
        rivals = allowed & (np.abs(np.arange(last + 1) - points[:, None]) > 2)
        sequences, samples = np.nonzero(rivals)
        drawn = rng.permutation(len(samples))[: others * len(points)]
        sequences = np.concatenate([np.repeat(np.arange(len(points)), 3), sequences[drawn]])
        samples = np.concatenate([(points[:, None] + [-1, 0, 1]).ravel(), samples[drawn]])
        labels = (np.arange(len(samples)) < 3 * len(points)).astype(int)
        networks = [
            clone(network).fit(inputs[sequences, (samples + offset).clip(0, last)], labels)
            for offset in offsets
        ]
        return cls(networks, offsets)

    def locate(self, inputs: np.ndarray, allowed: np.ndarray, log_prior: np.ndarray) -> np.ndarray:
        """The point in each sequence, in fractional samples."""
        sequences, samples = np.nonzero(allowed)
        shifted = (samples + self.offsets[:, None]).clip(0, inputs.shape[1] - 1)
        posteriors = np.array(
            [
                n.predict_proba(inputs[sequences, at])
                for n, at in zip(self.networks, shifted, strict=True)
            ]
        )
        return _match(posteriors, log_prior[allowed], samples, np.cumsum(allowed.sum(axis=1)))


@njit(cache=True, nogil=True)
def _match(
    posteriors: np.ndarray, log_prior: np.ndarray, samples: np.ndarray, ends: np.ndarray
) -> np.ndarray:
    """Multiply the posteriors, so that one ill-fitting point vetoes a match.

    Neighbouring points are far from independent, so their product is tempered to a geometric mean.
    The match is the median of the resulting weights, which is steadier than their peak.
    """
    links = len(posteriors)
    scores, found, start = log_prior.copy(), np.full(len(ends), np.nan), 0
    for link, place in np.ndindex(links, len(samples)):
        other, own = posteriors[link, place, 0], posteriors[link, place, 1]
        scores[place] += (_COMPARISON[0] * np.log(own) + _COMPARISON[1] * np.log(other)) / links
    for sequence, end in enumerate(ends):
        if end > start:
            weights = np.exp(scores[start:end] - scores[start:end].max())
            sums = np.cumsum(weights)
            at = np.searchsorted(sums, sums[-1] / 2)
            found[sequence] = samples[start + at] + 0.5 - (sums[at] - sums[-1] / 2) / weights[at]
        start = end
    return found
