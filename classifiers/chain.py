"""A chain of networks that finds a point in a sequence (İşcan and Yılmaz 2017).

Each network of the chain learns to recognise the sample at one fixed offset from the point. A
candidate for the point is a good match if every network recognises the sample at its offset.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numba import njit
from sklearn.base import BaseEstimator, clone

# The paper's comparison vector: the powers of the posteriors of "this point" and of "any other".
_POINT_POWER = 0.9
_OTHER_POWER = 0.1
# A mark is not exact to the sample, so the samples beside it count as the point too.
_POSITIVE_SHIFTS = (-1, 0, 1)
# Samples this near the point are too like it to serve as negative examples.
_MARGIN_SAMPLES = 2


@dataclass(frozen=True)
class Chain:
    """Networks that together locate one point in each sequence.

    Attributes
    ----------
    networks : list of fitted classifiers
        Class 1 is "the sample at my offset from the point", and class 0 is any other sample.
    offsets : int array of shape (n_networks,)
        Each network's offset from the point, in samples.
    """

    networks: list[BaseEstimator]
    offsets: np.ndarray

    @classmethod
    def fit(
        cls,
        network: BaseEstimator,
        offsets: np.ndarray,
        inputs: np.ndarray,
        allowed: np.ndarray,
        points: np.ndarray,
        others: int,
        seed: int,
    ) -> Self:
        """Fit one network for each offset.

        Parameters
        ----------
        network : unfitted classifier
            It is copied for each offset, and needs `predict_proba`.
        offsets : int array of shape (n_networks,)
            In samples from the point.
        inputs : float array of shape (n_sequences, n_samples, n_features)
            What a network sees of each sample.
        allowed : bool array of shape (n_sequences, n_samples)
            Where the point could be. Negative examples are drawn from here.
        points : int array of shape (n_sequences,)
            The sample at which each sequence's point is marked.
        others : int
            How many negative examples to draw for each sequence, on average.
        seed : int
            It decides that draw.
        """
        n_sequences, n_samples = inputs.shape[:2]
        positive_sequences = np.repeat(np.arange(n_sequences), len(_POSITIVE_SHIFTS))
        positive_samples = (points[:, None] + _POSITIVE_SHIFTS).ravel()

        far_from_point = np.abs(np.arange(n_samples) - points[:, None]) > _MARGIN_SAMPLES
        negative_sequences, negative_samples = np.nonzero(allowed & far_from_point)
        rng = np.random.default_rng(seed)
        drawn = rng.permutation(len(negative_samples))[: others * n_sequences]

        sequences = np.concatenate([positive_sequences, negative_sequences[drawn]])
        samples = np.concatenate([positive_samples, negative_samples[drawn]])
        labels = np.repeat([1, 0], [len(positive_samples), len(drawn)])
        networks = [
            clone(network).fit(_inputs_at(inputs, sequences, samples + offset), labels)
            for offset in offsets
        ]
        return cls(networks, offsets)

    def locate(self, inputs: np.ndarray, allowed: np.ndarray, log_prior: np.ndarray) -> np.ndarray:
        """Find the point in each sequence.

        Parameters
        ----------
        inputs : float array of shape (n_sequences, n_samples, n_features)
            As in `fit`.
        allowed : bool array of shape (n_sequences, n_samples)
            The candidates for the point.
        log_prior : float array of shape (n_sequences, n_samples)
            How likely each candidate is beforehand, as a logarithm. Zeros favour none.

        Returns
        -------
        float array of shape (n_sequences,)
            In fractional samples. NaN for a sequence without candidates.
        """
        sequences, samples = np.nonzero(allowed)
        posteriors = np.array(
            [
                network.predict_proba(_inputs_at(inputs, sequences, samples + offset))
                for network, offset in zip(self.networks, self.offsets, strict=True)
            ]
        )
        sequence_ends = np.cumsum(allowed.sum(axis=1))
        return _match(posteriors, log_prior[allowed], samples, sequence_ends)


def _inputs_at(inputs: np.ndarray, sequences: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Return the inputs at some samples. One beyond either end of its sequence reads that end.

    Parameters
    ----------
    inputs : float array of shape (n_sequences, n_samples, n_features)
    sequences, samples : int arrays of shape (n_wanted,)

    Returns
    -------
    float array of shape (n_wanted, n_features)
    """
    return inputs[sequences, samples.clip(0, inputs.shape[1] - 1)]


@njit(cache=True, nogil=True)
def _match(
    posteriors: np.ndarray, log_prior: np.ndarray, samples: np.ndarray, sequence_ends: np.ndarray
) -> np.ndarray:
    """Weigh the candidates, and return each sequence's weighted median.

    Parameters
    ----------
    posteriors : float array of shape (n_networks, n_candidates, 2)
        The candidates of all sequences, one sequence after another.
    log_prior : float array of shape (n_candidates,)
    samples : int array of shape (n_candidates,)
        Each candidate's sample in its sequence.
    sequence_ends : int array of shape (n_sequences,)
        Where each sequence's candidates end.

    Returns
    -------
    float array of shape (n_sequences,)
    """
    # The posteriors are multiplied, so that one ill-fitting sample vetoes a match. Neighbouring
    # samples are far from independent, so the product is tempered to a geometric mean.
    n_networks = len(posteriors)
    log_weights = log_prior.copy()
    for network, candidate in np.ndindex(n_networks, len(samples)):
        log_other = np.log(posteriors[network, candidate, 0])
        log_point = np.log(posteriors[network, candidate, 1])
        log_weights[candidate] += (_POINT_POWER * log_point + _OTHER_POWER * log_other) / n_networks

    # The median of the weights is steadier than their peak.
    points = np.full(len(sequence_ends), np.nan)
    start = 0
    for sequence, end in enumerate(sequence_ends):
        if end > start:
            weights = np.exp(log_weights[start:end] - log_weights[start:end].max())
            cumulative = np.cumsum(weights)
            half = cumulative[-1] / 2
            median = np.searchsorted(cumulative, half)
            # A sample's weight is spread evenly from half a sample before it to half after.
            overshoot = (cumulative[median] - half) / weights[median]
            points[sequence] = samples[start + median] + 0.5 - overshoot
        start = end
    return points
