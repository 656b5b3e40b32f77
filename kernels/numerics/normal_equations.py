"""The normal equations of a weighted fit under priors, for sixteen pixels at once.

For n parameters, `normal` is (n + 1) × (n + 1). Its lower half holds JᵀWJ, and its last row JᵀWr and rᵀWr.
"""

import math

import numpy as np

from ..runtime.jit import Array, inline, step
from ..runtime.lanes import Lanes, registers, spread

# Beyond this many standard deviations a prior pulls no harder, so that data can overrule it.
_PRIOR_SOFTENING = 2.0
_TILE = 3


@inline
def clear(normal: Array, count: int) -> None:
    for i in range(count + 1):
        for j in range(i + 1):
            normal[i, j] = spread(0)


@inline
def add_sample(normal: Array, count: int, row: Array, weight: Lanes) -> None:
    """`row` holds the model's derivatives at one sample, and then the residual."""
    for i in range(count + 1):
        weighted = weight * row[i]
        for j in range(count + 1):
            if j <= i:
                normal[i, j] += weighted * row[j]


@inline
def fill_from_rows(normal: Array, count: int, rows: Array, weights: Array) -> None:
    """The same for all of rows[sample] at once, which is faster for many: the sums stay in registers.

    `count` + 1 is a multiple of 3. It goes through the matrix in tiles of 3 × 3.
    """
    sums = registers()
    for i in range(0, count + 1, _TILE):
        for j in range(0, i + 1, _TILE):
            for n in range(_TILE * _TILE):
                sums[n] = spread(0)
            for sample in range(len(rows)):
                for down in range(_TILE):
                    weighted = weights[sample] * rows[sample, np.uint64(i + down)]
                    for across in range(_TILE):
                        sums[_TILE * down + across] += weighted * rows[sample, np.uint64(j + across)]
            for n in range(_TILE * _TILE):
                normal[i + n // _TILE, j + n % _TILE] = sums[n]


@inline
def add_priors(normal: Array, count: int, at: Array, means: Array, precisions: Array) -> None:
    """Add each parameter's prior, which at z standard deviations from its mean has

        χ² = 2k² (√(1 + z²/k²) - 1)

    That is Gaussian near the mean, and has exponential tails beyond k. So a line that is unlike the usual one
    can still be fitted, if the data insist.
    """
    for i in range(count):
        pull = means[i] - at[i]
        square = precisions[i] * pull * pull
        root = math.sqrt(1 + square * _PRIOR_SOFTENING**-2)
        normal[i, i] += precisions[i] / root
        normal[count, i] += precisions[i] / root * pull
        normal[count, count] += 2 * square / (1 + root)


@step
def factorise(normal: Array, damping: Lanes, factors: Array) -> Lanes:
    """L D Lᵀ of the damped matrix, with D on the diagonal and D⁻¹L⁻¹JᵀWr in the last row.

    Returns how much the step to the bottom of that parabola would lower χ².
    """
    count, promise = len(normal) - 1, spread(0)
    for i in range(count + 1):
        for j in range(i):
            factors[i, j] = normal[i, j]
        factors[i, i] = normal[i, i] * (1 + damping)
    for k in range(count):  # each column is taken out of all later ones, so that no sum waits for another
        factors[k, k] = max(factors[k, k], 1e-6 * normal[k, k])
        inverse, column = 1 / factors[k, k], factors[k]  # above the diagonal, L D is kept
        for i in range(np.uint64(k + 1), np.uint64(count + 1)):
            row = factors[i]
            column[i] = row[k]
            row[k] = share = row[k] * inverse
            for j in range(np.uint64(k + 1), i + np.uint64(1)):
                row[j] -= share * column[j]
        promise += factors[count, k] * column[count]
    return promise


@inline
def back_substitute(factors: Array, i: int, move: Array) -> Lanes:
    """The step of parameter i, given those of the later ones."""
    count = len(factors) - 1
    total = factors[count, i]
    for k in range(i + 1, count):
        total -= factors[k, i] * move[k]
    return total


@step
def variance_along(factors: Array, gradient: Array) -> Lanes:
    """Of a quantity with this gradient by the parameters, which is overwritten."""
    total = spread(0)
    for i in range(len(factors) - 1):
        for k in range(i):
            gradient[i] -= factors[i, k] * gradient[k]
        total += gradient[i] * gradient[i] / factors[i, i]
    return total
