"""A ReLU network with a softmax output, trained by Adam on the cross-entropy.

All parameters lie in one flat array: the hidden layer, whose last real input is the constant 1,
then for each output its weights and its bias. With two classes the first has a fixed logit of 0.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from classifiers.blocks import Blocks, real_rows
from classifiers.layers import (
    add_gradient,
    cross_entropy,
    forward,
    logistic,
    padded,
    softmax,
    weight_index,
    write_shares,
)
from classifiers.simd import LANES, fma, if_positive, load, splat, sqrt, store, total, zeros

_BETA_1, _BETA_2, _EPSILON = 0.9, 0.999, 1e-8
# Added to each gradient, it keeps a dead unit's moments clear of the slow subnormal numbers.
_TRICKLE = 1e-15


class Shape(NamedTuple):
    inputs: int
    """The features and the constant, padded to an even number."""
    hidden: int
    classes: int
    second_layer: int
    """Where the output layer starts among the parameters."""
    size: int


class Training(NamedTuple):
    epochs: int
    learning_rate: float
    l2: float
    patience: int
    seed: int


@njit(cache=True)
def shape_of(features: int, hidden: int, classes: int) -> Shape:
    inputs = padded(features + 1, 2)
    first = inputs * padded(hidden, 4)
    return Shape(inputs, hidden, classes, first, first + padded(classes * (hidden + 1), LANES))


@njit(cache=True, nogil=True)
def select(blocks: Blocks, columns: np.ndarray) -> np.ndarray:
    """The flat network input for these columns."""
    count, _, width = blocks.values.shape
    inputs = padded(len(columns) + 1, 2)
    x, values = zeros(count * inputs * width), blocks.values
    for block in range(count):
        for source in range(len(columns) + 1):
            at = (block * inputs + source) * width
            if source < len(columns):
                origin = (block * values.shape[1] + columns[source]) * width
                for row in range(0, width, LANES):
                    store(x, at + row, load(values, origin + row))
            else:
                x[at : at + width] = 1
    return x


@njit(cache=True, nogil=True)
def initialise(shape: Shape, draws: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Glorot's uniform start. `draws` has a row for the bias, each class and each feature."""
    weights, hidden = zeros(shape.size), shape.hidden
    first = np.sqrt(6 / (len(columns) + hidden))
    second = np.sqrt(6 / (hidden + shape.classes))
    for unit in range(hidden):
        for source in range(len(columns) + 1):
            row = 1 + shape.classes + columns[source] if source < len(columns) else 0
            weights[weight_index(unit, source, shape.inputs)] = first * draws[row, unit]
        for label in range(shape.classes == 2, shape.classes):
            weights[shape.second_layer + label * (hidden + 1) + unit] = (
                second * draws[1 + label, unit]
            )
    return weights


@njit(cache=True, nogil=True)
def _infer(
    shape: Shape,
    weights: np.ndarray,
    x: np.ndarray,
    block: int,
    width: int,
    units: np.ndarray,
    shares: np.ndarray,
) -> None:
    hidden = shape.hidden
    forward(weights, x, block * shape.inputs * width, shape.inputs, hidden, width, 0.0, units)
    for label in range(shape.classes == 2, shape.classes):
        first = shape.second_layer + label * (hidden + 1)
        for row in range(0, width, 2 * LANES):
            a = b = splat(weights[np.uint64(first + hidden)])
            for unit in range(hidden):
                w, at = splat(weights[np.uint64(first + unit)]), unit * width + row
                a, b = fma(w, load(units, at), a), fma(w, load(units, at + LANES), b)
            store(shares, label * width + row, a)
            store(shares, label * width + row + LANES, b)
    if shape.classes == 2:
        logistic(shares, width)
    else:
        softmax(shares, shape.classes, width)


@njit(cache=True, nogil=True)
def backpropagate(
    shape: Shape,
    weights: np.ndarray,
    x: np.ndarray,
    labels: np.ndarray,
    block: int,
    units: np.ndarray,
    shares: np.ndarray,
    errors: np.ndarray,
    gradient: np.ndarray,
) -> int:
    """Add the gradient of the block's summed cross-entropy. Return its number of real rows."""
    width, hidden, rows = labels.shape[1], shape.hidden, 0
    _infer(shape, weights, x, block, width, units, shares)
    for row in range(width):
        rows += labels[block, row] >= 0
    lowest = int(shape.classes == 2)
    for label in range(lowest, shape.classes):
        base, first = label * width, shape.second_layer + label * (hidden + 1)
        for row in range(width):
            truth, cell = labels[block, row], np.uint64(base + row)
            miss = shares[cell] - np.float32(truth == label)
            shares[cell] = miss if truth >= 0 else np.float32(0)
        a = splat(0)
        for row in range(0, width, LANES):
            a = a + load(shares, base + row)
        gradient[first + hidden] += total(a)
        for unit in range(hidden):
            w = splat(weights[np.uint64(first + unit)])
            a = b = splat(0)
            for row in range(0, width, 2 * LANES):
                at = unit * width + row
                left, right = load(shares, base + row), load(shares, base + row + LANES)
                p, q = load(units, at), load(units, at + LANES)
                a, b = fma(left, p, a), fma(right, q, b)
                p, q = if_positive(p, w * left, splat(0)), if_positive(q, w * right, splat(0))
                if label != lowest:
                    p, q = p + load(errors, at), q + load(errors, at + LANES)
                store(errors, at, p)
                store(errors, at + LANES, q)
            gradient[np.uint64(first + unit)] += total(a + b)
    add_gradient(errors, x, block * shape.inputs * width, shape.inputs, hidden, width, gradient)
    return rows


@njit(cache=True, nogil=True)
def fit(
    shape: Shape,
    training: Training,
    draws: np.ndarray,
    train: Blocks,
    validation: Blocks,
    columns: np.ndarray,
) -> tuple[np.ndarray, int]:
    """The weights and the epochs run. With validation rows, the weights of their best epoch.

    Each block is a batch. The rows are shuffled once, and the order of batches in every epoch.
    """
    weights = initialise(shape, draws, columns)
    x, x_validation = select(train, columns), select(validation, columns)
    count, width = train.labels.shape
    room = max(width, validation.labels.shape[1])
    units, errors = zeros(padded(shape.hidden, 4) * room), zeros(padded(shape.hidden, 4) * room)
    shares = zeros(shape.classes * room)
    gradient, mean, square = zeros(shape.size), zeros(shape.size), zeros(shape.size)
    best, best_loss, best_epoch = weights, np.inf, 0
    order, state, decay_1, decay_2 = np.arange(count), training.seed, 1.0, 1.0
    fixed = shape.second_layer + shape.hidden

    for epoch in range(1, training.epochs + 1):
        for place in range(count):
            state = (state * 1103515245 + 12345) & 0x7FFFFFFF
            pick = place + (state * (count - place) >> 31)
            order[place], order[pick] = order[pick], order[place]
            rows = backpropagate(
                shape, weights, x, train.labels, order[place], units, shares, errors, gradient
            )
            decay_1, decay_2 = decay_1 * _BETA_1, decay_2 * _BETA_2
            step = splat(-training.learning_rate * np.sqrt(1 - decay_2) / (1 - decay_1))
            for at in range(0, shape.size, LANES):
                w = load(weights, at)
                g = fma(
                    fma(w, splat(training.l2), load(gradient, at)), splat(1 / rows), splat(_TRICKLE)
                )
                m = fma(load(mean, at), splat(_BETA_1), g * splat(1 - _BETA_1))
                v = fma(load(square, at), splat(_BETA_2), g * g * splat(1 - _BETA_2))
                store(weights, at, fma(step, m / (sqrt(v) + splat(_EPSILON)), w))
                store(mean, at, m)
                store(square, at, v)
                store(gradient, at, splat(0))
            if shape.classes == 2:
                weights[fixed] = 0

        if len(validation.labels):
            loss = 0.0
            for block in range(len(validation.labels)):
                labels = validation.labels[block]
                _infer(shape, weights, x_validation, block, len(labels), units, shares)
                loss += cross_entropy(shares, labels)
            if loss < best_loss:
                best, best_loss, best_epoch = weights.copy(), loss, epoch
            elif epoch - best_epoch >= training.patience:
                return best, epoch
    return best, training.epochs


@njit(cache=True, nogil=True)
def predict(shape: Shape, weights: np.ndarray, rows: Blocks, columns: np.ndarray) -> np.ndarray:
    x, width = select(rows, columns), rows.labels.shape[1]
    units, shares = zeros(padded(shape.hidden, 4) * width), zeros(shape.classes * width)
    out, done = np.empty((real_rows(rows), shape.classes), np.float32), 0
    for block in range(len(rows.labels)):
        _infer(shape, weights, x, block, width, units, shares)
        done = write_shares(shares, rows.labels[block], out, done)
    return out
