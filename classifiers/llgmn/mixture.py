"""Gaussian mixtures by expectation-maximisation, and their log densities as LLGMN weights."""

import numpy as np
from numba import njit

_TOLERANCE = 1e-3
_ABSENT = -1e4


@njit(cache=True)
def term_count(features: int) -> int:
    return 1 + features * (features + 3) // 2


@njit(cache=True, nogil=True)
def _whitener(covariance: np.ndarray) -> np.ndarray:
    """The inverse of the Cholesky factor. Plain loops beat LAPACK's overhead at these sizes."""
    size = len(covariance)
    factor, inverse = np.zeros((size, size)), np.zeros((size, size))
    for i in range(size):
        for j in range(i + 1):
            rest = covariance[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            factor[i, j] = np.sqrt(rest) if i == j else rest / factor[j, j]
        inverse[i, i] = 1
        for k in range(i):
            for j in range(k + 1):
                inverse[i, j] -= factor[i, k] * inverse[k, j]
        for j in range(i + 1):
            inverse[i, j] /= factor[i, i]
    return inverse


@njit(cache=True, nogil=True)
def log_density_weights(prior: float, mean: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """log(prior × density) as weights of 1, each value, and each product x[i] x[j] with i <= j."""
    size, whitener = len(mean), _whitener(covariance)
    precision = np.zeros((size, size))
    weights = np.zeros(term_count(size))
    weights[0] = np.log(prior) - size / 2 * np.log(2 * np.pi)
    for k in range(size):
        weights[0] += np.log(whitener[k, k])
        for i in range(k + 1):
            for j in range(k + 1):
                precision[i, j] += whitener[k, i] * whitener[k, j]
    term = 1 + size
    for i in range(size):
        for j in range(size):
            weights[1 + i] += precision[i, j] * mean[j]
            if j >= i:
                weights[term] = -precision[i, j] / (2 if i == j else 1)
                term += 1
        weights[0] -= weights[1 + i] * mean[i] / 2
    return weights


@njit(cache=True, nogil=True)
def fit_mixture(
    x: np.ndarray, share: float, components: int, floor: float, iterations: int
) -> np.ndarray:
    """Weights shaped (component, term) for one class, whose rows are the columns of `x`.

    It starts from equal slices along the first principal axis, so it needs no seed.
    """
    size, rows = x.shape
    weights = np.zeros((components, term_count(size)))
    weights[:, 0] = _ABSENT
    if not rows:
        return weights
    belonging, before = _slices(x, components), -np.inf
    for _ in range(iterations):
        for component in range(components):
            mass, mean, covariance = _moments(x, belonging[component], floor)
            prior = share * mass / rows
            weights[component] = log_density_weights(prior, mean, covariance)
            _evaluate(weights[component], x, belonging[component])
        likelihood = 0.0
        for row in range(rows):
            top, mass = belonging[:, row].max(), 0.0
            for component in range(components):
                belonging[component, row] = np.exp(belonging[component, row] - top)
                mass += belonging[component, row]
            for component in range(components):
                belonging[component, row] /= mass
            likelihood += (top + np.log(mass)) / rows
        if abs(likelihood - before) < _TOLERANCE:
            break
        before = likelihood
    return weights


@njit(cache=True, nogil=True)
def _slices(x: np.ndarray, components: int) -> np.ndarray:
    size, rows = x.shape
    _, _, covariance = _moments(x, np.ones(rows), 1e-9)
    axis, position = np.sqrt(np.arange(1.0, size + 1)), np.zeros(rows)
    for _ in range(20):
        turned = np.zeros(size)
        for i, j in np.ndindex(size, size):
            turned[i] += covariance[i, j] * axis[j]
        axis = turned / np.abs(turned).max()
    for i, row in np.ndindex(size, rows):
        position[row] += axis[i] * x[i, row]
    belonging = np.zeros((components, rows))
    for rank, row in enumerate(np.argsort(position, kind="mergesort")):
        belonging[rank * components // rows, row] = 1
    return belonging


@njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def _moments(
    x: np.ndarray, belonging: np.ndarray, floor: float
) -> tuple[float, np.ndarray, np.ndarray]:
    size, rows = x.shape
    mass = belonging.sum() + 1e-12
    mean, covariance, centred = np.zeros(size), np.empty((size, size)), np.empty((size, rows))
    for i in range(size):
        moment = 0.0
        for row in range(rows):
            moment += belonging[row] * x[i, row]
        mean[i] = moment / mass
        for row in range(rows):
            centred[i, row] = x[i, row] - mean[i]
        for j in range(i + 1):
            moment = 0.0
            for row in range(rows):
                moment += belonging[row] * centred[i, row] * centred[j, row]
            covariance[i, j] = covariance[j, i] = moment / mass
        covariance[i, i] += floor
    return mass, mean, covariance


@njit(cache=True, nogil=True)
def _evaluate(weights: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    size, rows = x.shape
    out[:] = weights[0]
    term = 1 + size
    for i in range(size):
        for row in range(rows):
            out[row] += weights[1 + i] * x[i, row]
        for j in range(i, size):
            for row in range(rows):
                out[row] += weights[term] * x[i, row] * x[j, row]
            term += 1
