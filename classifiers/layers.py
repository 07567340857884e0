"""The dense layer that both networks are made of, vectorised across rows.

Activations are flat (unit, row) blocks whose width is a multiple of 16 rows. Weights are flat
(group of 4 outputs, input, output in group), with an even number of inputs. Each inner loop then
holds eight accumulators in registers and does eight multiply-adds for six loads.
"""

import numpy as np
from numba import njit

from classifiers.simd import (
    LANES,
    exp,
    fma,
    if_positive,
    load,
    maximum,
    minimum,
    splat,
    store,
    totals,
)

ROW_STEP = 2 * LANES


@njit(inline="always")
def padded(count: int, step: int) -> int:
    return (count + step - 1) // step * step


@njit(inline="always")
def weight_index(output: int, source: int, inputs: int) -> int:
    return (output // 4 * inputs + source) * 4 + output % 4


@njit(cache=True, nogil=True)
def forward(
    weights: np.ndarray,
    x: np.ndarray,
    start: int,
    inputs: int,
    outputs: int,
    width: int,
    floor: float,
    out: np.ndarray,
) -> None:
    """out = max(floor, weights times the block of x at `start`). A floor of 0 makes it a ReLU."""
    low = splat(floor)
    for unit in range(0, outputs, 4):
        for row in range(0, width, ROW_STEP):
            a = b = c = d = e = f = g = h = splat(0)
            at, index = start + row, unit * inputs
            for _ in range(inputs):
                left, right = load(x, at), load(x, at + LANES)
                w = splat(weights[np.uint64(index)])
                a, b = fma(w, left, a), fma(w, right, b)
                w = splat(weights[np.uint64(index + 1)])
                c, d = fma(w, left, c), fma(w, right, d)
                w = splat(weights[np.uint64(index + 2)])
                e, f = fma(w, left, e), fma(w, right, f)
                w = splat(weights[np.uint64(index + 3)])
                g, h = fma(w, left, g), fma(w, right, h)
                at, index = at + width, index + 4
            at = unit * width + row
            store(out, at, maximum(low, a))
            store(out, at + LANES, maximum(low, b))
            store(out, at + width, maximum(low, c))
            store(out, at + width + LANES, maximum(low, d))
            store(out, at + 2 * width, maximum(low, e))
            store(out, at + 2 * width + LANES, maximum(low, f))
            store(out, at + 3 * width, maximum(low, g))
            store(out, at + 3 * width + LANES, maximum(low, h))


@njit(cache=True, nogil=True)
def add_gradient(
    errors: np.ndarray,
    x: np.ndarray,
    start: int,
    inputs: int,
    outputs: int,
    width: int,
    gradient: np.ndarray,
) -> None:
    """Add each output's errors times each input, summed over rows, in the weights' layout."""
    for unit in range(0, outputs, 4):
        for source in range(0, inputs, 2):
            a = b = c = d = e = f = g = h = splat(0)
            at, index = start + source * width, unit * width
            for row in range(0, width, LANES):
                first, second = load(x, at + row), load(x, at + width + row)
                error = load(errors, index + row)
                a, e = fma(error, first, a), fma(error, second, e)
                error = load(errors, index + width + row)
                b, f = fma(error, first, b), fma(error, second, f)
                error = load(errors, index + 2 * width + row)
                c, g = fma(error, first, c), fma(error, second, g)
                error = load(errors, index + 3 * width + row)
                d, h = fma(error, first, d), fma(error, second, h)
            at = unit * inputs + 4 * source
            store(gradient, at, load(gradient, at) + totals((a, b, c, d, e, f, g, h)))


@njit(cache=True, nogil=True)
def softmax(z: np.ndarray, units: int, width: int) -> None:
    """In place, over the units of each row."""
    for row in range(0, width, LANES):
        top, mass = load(z, row), splat(0)
        for unit in range(1, units):
            top = maximum(top, load(z, unit * width + row))
        for unit in range(units):
            share = exp(load(z, unit * width + row) - top)
            store(z, unit * width + row, share)
            mass = mass + share
        scale = splat(1) / mass
        for unit in range(units):
            store(z, unit * width + row, load(z, unit * width + row) * scale)


@njit(cache=True, nogil=True)
def logistic(z: np.ndarray, width: int) -> None:
    """The softmax of two units whose first is zero, at the cost of one exponential."""
    zero, one = splat(0), splat(1)
    for row in range(0, width, LANES):
        logit = load(z, width + row)
        odds = exp(minimum(logit, zero - logit))
        likelier = one / (one + odds)
        store(z, row, if_positive(logit, odds * likelier, likelier))
        store(z, width + row, if_positive(logit, likelier, odds * likelier))


@njit(cache=True, nogil=True)
def cross_entropy(shares: np.ndarray, labels: np.ndarray) -> float:
    """Summed over a block's rows. A label of -1 marks padding."""
    loss, width = 0.0, len(labels)
    for first in range(0, width, LANES):
        likelihood = 1.0
        for row in range(first, first + LANES):
            if labels[row] >= 0:
                likelihood *= shares[labels[row] * width + row]
        loss -= np.log(likelihood)
    return loss


@njit(cache=True, nogil=True)
def write_shares(shares: np.ndarray, labels: np.ndarray, out: np.ndarray, done: int) -> int:
    """Append a block's real rows to `out`, shaped (row, class). Return the rows now written."""
    for row in range(len(labels)):
        if labels[row] >= 0:
            for label in range(out.shape[1]):
                out[done, label] = shares[label * len(labels) + row]
            done += 1
    return done
