"""One softmax over all components of all classes, fed with a quadratic expansion of the input."""

from typing import NamedTuple

import numpy as np
from numba import njit

from classifiers.blocks import Blocks, real_rows
from classifiers.layers import (
    add_gradient,
    cross_entropy,
    forward,
    padded,
    softmax,
    weight_index,
    write_shares,
)
from classifiers.llgmn.mixture import fit_mixture, term_count
from classifiers.simd import LANES, load, splat, store, zeros


class Training(NamedTuple):
    components: int
    floor: float
    em_iterations: int
    epochs: int
    learning_rate: float
    target_cost: float


@njit(cache=True)
def size_of(features: int, outputs: int) -> int:
    return padded(outputs, 4) * padded(term_count(features), 2)


@njit(cache=True, nogil=True)
def pack(mixtures: np.ndarray) -> np.ndarray:
    """From (class, component, term) to the layer's layout, with the very last component at zero."""
    classes, components, terms = mixtures.shape
    inputs = padded(terms, 2)
    weights = zeros(padded(classes * components, 4) * inputs)
    for label, component, term in np.ndindex(mixtures.shape):
        at = weight_index(label * components + component, term, inputs)
        weights[at] = mixtures[label, component, term] - mixtures[-1, -1, term]
    return weights


@njit(cache=True, nogil=True)
def _expand(values: np.ndarray, block: int, columns: np.ndarray, terms: np.ndarray) -> None:
    _, features, width = values.shape
    term = 1 + len(columns)
    for i in range(len(columns)):
        origin = (block * features + columns[i]) * width
        for row in range(0, width, LANES):
            store(terms, row, splat(1))
            store(terms, (1 + i) * width + row, load(values, origin + row))
    for i in range(width, (1 + len(columns)) * width, width):
        for j in range(i, (1 + len(columns)) * width, width):
            for row in range(0, width, LANES):
                store(terms, term * width + row, load(terms, i + row) * load(terms, j + row))
            term += 1


@njit(cache=True, nogil=True)
def sweep(
    weights: np.ndarray,
    classes: int,
    components: int,
    rows: Blocks,
    columns: np.ndarray,
    gradient: np.ndarray,
    out: np.ndarray,
) -> float:
    """One pass over the rows.

    If `out` has room, it gets the posteriors. Otherwise `gradient` gets that of the summed
    cross-entropy added, and that sum is returned.
    """
    inputs, outputs = padded(term_count(len(columns)), 2), classes * components
    width, cost, done = rows.labels.shape[1], 0.0, 0
    terms, parts = zeros(inputs * width), zeros(padded(outputs, 4) * width)
    shares = zeros(classes * width)
    for block in range(len(rows.labels)):
        labels = rows.labels[block]
        _expand(rows.values, block, columns, terms)
        forward(weights, terms, 0, inputs, outputs, width, -np.inf, parts)
        softmax(parts, outputs, width)
        shares[:] = 0
        for unit in range(outputs):
            for row in range(0, width, LANES):
                at = unit // components * width + row
                store(shares, at, load(shares, at) + load(parts, unit * width + row))
        if len(out):
            done = write_shares(shares, labels, out, done)
            continue
        cost += cross_entropy(shares, labels)
        for unit in range(outputs):
            label, free = unit // components, unit < outputs - 1
            for row in range(width):
                cell = np.uint64(unit * width + row)
                own = np.float32(labels[row] == label) / shares[np.uint64(label * width + row)]
                parts[cell] *= np.float32(1) - own if free and labels[row] >= 0 else np.float32(0)
        add_gradient(parts, terms, 0, inputs, outputs, width, gradient)
    return cost


@njit(cache=True, nogil=True)
def fit(
    training: Training, classes: int, train: Blocks, columns: np.ndarray
) -> tuple[np.ndarray, int]:
    """The weights of the lowest cost that gradient descent meets, and the steps that it took."""
    count, components = real_rows(train), training.components
    mixtures = np.empty((classes, components, term_count(len(columns))))
    for label in range(classes):
        blocks, places = np.nonzero(train.labels == label)
        x = np.empty((len(columns), len(blocks)))
        for i, row in np.ndindex(x.shape):
            x[i, row] = train.values[blocks[row], columns[i], places[row]]
        share = len(blocks) / count
        fitted = fit_mixture(x, share, components, training.floor, training.em_iterations)
        for component, term in np.ndindex(fitted.shape):
            mixtures[label, component, term] = fitted[component, term]

    weights = pack(mixtures)
    best, best_cost, steps = weights.copy(), np.inf, 0
    gradient, nowhere = zeros(len(weights)), np.empty((0, classes), np.float32)
    while training.epochs:
        cost = sweep(weights, classes, components, train, columns, gradient, nowhere) / count
        if cost < best_cost:
            best, best_cost = weights.copy(), cost
        if not cost > training.target_cost or steps == training.epochs:
            break
        for at in range(len(weights)):
            weights[at] -= np.float32(training.learning_rate / count) * gradient[at]
            gradient[at] = 0
        steps += 1
    return best, steps


@njit(cache=True, nogil=True)
def predict(
    weights: np.ndarray, classes: int, components: int, rows: Blocks, columns: np.ndarray
) -> np.ndarray:
    out = np.empty((real_rows(rows), classes), np.float32)
    sweep(weights, classes, components, rows, columns, zeros(0), out)
    return out
