"""Fit I = Ic - d S(λ - λc, w) to one profile, from a table of the shape S."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..numerics.special import exp
from ..runtime.jit import Array, Floats, inline, step

CHANNELS = 16  # a cache line of float32
# A weak prior on ln w, of this scatter against a noise of 1e-3, lets even three samples be fitted.
WIDTH_SCATTER = 0.2
WIDTH_PULL = (1e-3 / WIDTH_SCATTER) ** 2

Vector = tuple[float, float, float, float]  # over Ic, d, λc, ln w
Factors = tuple[float, float, float, float, float, float, float, float, float, float]


class Channel(IntEnum):
    """The channels of a shape table. S is the shape of I, LINEAR that of t_L, and FARADAY its rotation by B∥.

    X and W mark derivatives by λ and by ln w. OPACITY and DAMPING mark the change that one standard
    deviation of that constant makes.
    """

    S, S_W, LINEAR, LINEAR_W, S_XX, FARADAY, S_OPACITY, S_DAMPING, LINEAR_OPACITY, LINEAR_DAMPING = range(10)
    S_X, S_XW, LINEAR_X, S_X_OPACITY, S_X_DAMPING = range(10, 15)  # these are odd in λ - λc


class ShapeTable(NamedTuple):
    """values[row, column, channel], at ln w = first + row row_step and |λ - λc| = column step (w + blur).

    Lengths are in mÅ. A channel that is of order n in d/dλ is stored times (w + blur)^n.
    """

    values: Array
    first: float
    row_step: float
    step: float
    blur: float
    usual: float  # ln w of the usual line


class Fit(NamedTuple):
    continuum: float
    depth: float
    centre: float
    log_width: float
    good: bool


@inline
def _row(table: ShapeTable, log_width: float) -> tuple[int, float, float]:
    """The row below ln w, the way from it to the next, and 1 / (w + blur)."""
    position = min(max((log_width - table.first) / table.row_step, 0.0), len(table.values) - 1.001)
    return int(position), position - int(position), 1 / (exp(log_width) + table.blur)


@inline
def _column(values: Array, position: float) -> tuple[int, float]:
    position = position if position < values.shape[1] - 1.001 else values.shape[1] - 1.001
    return int(position), position - int(position)


@inline
def _blend(values: Array, row: int, up: float, column: int, along: float, channel: int) -> float:
    r, c, one = np.uint64(row), np.uint64(column), np.uint64(1)
    t, u = np.float32(along), np.float32(up)
    near = values[r, c, channel] + t * (values[r, c + one, channel] - values[r, c, channel])
    far = values[r + one, c, channel] + t * (values[r + one, c + one, channel] - values[r + one, c, channel])
    return near + u * (far - near)


@inline
def sample_shape(table: ShapeTable, offsets: Floats, fit: Fit, out: Array) -> float:
    """Fill out[sample, channel] for a fitted line, and return 1 / (w + blur)."""
    values = table.values
    row, up, inverse = _row(table, fit.log_width)
    for i in range(len(offsets)):
        distance = offsets[i] - fit.centre
        column, along = _column(values, abs(distance) * inverse / table.step)
        sign = np.float32(math.copysign(1.0, distance))
        for channel in range(CHANNELS):
            value = _blend(values, row, up, column, along, channel)
            out[i, channel] = value if channel < Channel.S_X else value * sign
    return inverse


@inline
def _factorise(m: Factors) -> Factors:
    """LDLᵀ of a symmetric 4 × 4 matrix given by its lower rows, with 1 / D on the diagonal."""
    d0 = 1 / m[0]
    l10, l20, l30 = m[1] * d0, m[3] * d0, m[6] * d0
    d1 = 1 / (m[2] - l10 * m[1])
    a21, a31 = m[4] - l20 * m[1], m[7] - l30 * m[1]
    l21, l31 = a21 * d1, a31 * d1
    d2 = 1 / (m[5] - l20 * m[3] - l21 * a21)
    a32 = m[8] - l30 * m[3] - l31 * a21
    l32 = a32 * d2
    return d0, l10, d1, l20, l21, d2, l30, l31, l32, 1 / (m[9] - l30 * m[6] - l31 * a31 - l32 * a32)


@inline
def solve(f: Factors, b: Vector) -> Vector:
    y1 = b[1] - f[1] * b[0]
    y2 = b[2] - f[3] * b[0] - f[4] * y1
    x3 = (b[3] - f[6] * b[0] - f[7] * y1 - f[8] * y2) * f[9]
    x2 = y2 * f[5] - f[8] * x3
    x1 = y1 * f[2] - f[4] * x2 - f[7] * x3
    return b[0] * f[0] - f[1] * x1 - f[3] * x2 - f[6] * x3, x1, x2, x3


@inline
def _accumulate(m: Factors, j1: float, j2: float, j3: float) -> Factors:
    """Add a sample's row (1, j1, j2, j3) of the Jacobian to JᵀJ."""
    first_rows = (m[0] + 1, m[1] + j1, m[2] + j1 * j1, m[3] + j2, m[4] + j2 * j1, m[5] + j2 * j2)
    return (*first_rows, m[6] + j3, m[7] + j3 * j1, m[8] + j3 * j2, m[9] + j3 * j3)


@inline
def normal_factors(fit: Fit, s: Array, inverse: float) -> Factors:
    """JᵀJ at the solution, factorised, from the channels s[sample] of the fitted shape."""
    matrix = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, WIDTH_PULL * fit.continuum**2)
    for i in range(len(s)):
        matrix = _accumulate(
            matrix,
            -1.0 * s[i, Channel.S],
            fit.depth * inverse * s[i, Channel.S_X],
            -fit.depth * s[i, Channel.S_W],
        )
    return _factorise(matrix)


@inline
def _linearise(
    table: ShapeTable, offsets: Floats, intensity: Floats, at: Vector, pull: float
) -> tuple[Factors, Vector, float]:
    """JᵀJ, Jᵀr and rᵀr, with the prior on the width as one more sample."""
    values = table.values
    continuum, depth, centre, log_width = at
    row, up, inverse = _row(table, log_width)
    matrix, b0, b1, b2 = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, pull), 0.0, 0.0, 0.0
    b3, misfit = pull * (table.usual - log_width), pull * (table.usual - log_width) ** 2
    for i in range(len(offsets)):
        distance = offsets[i] - centre
        column, along = _column(values, abs(distance) * inverse / table.step)
        j1 = -1.0 * _blend(values, row, up, column, along, Channel.S)
        j2 = math.copysign(depth * inverse, distance) * _blend(values, row, up, column, along, Channel.S_X)
        j3 = -depth * _blend(values, row, up, column, along, Channel.S_W)
        r = intensity[i] - continuum - depth * j1
        matrix = _accumulate(matrix, j1, j2, j3)
        b0, b1, b2, b3, misfit = b0 + r, b1 + r * j1, b2 + r * j2, b3 + r * j3, misfit + r * r
    return matrix, (b0, b1, b2, b3), misfit


@inline
def _first_guess(table: ShapeTable, offsets: Floats, intensity: Floats, again: bool) -> Vector:
    """The usual width at the centroid; or, to try again, the equivalent width at the deepest sample."""
    top, bottom, deepest = intensity[0], intensity[0], offsets[0]
    for i in range(1, len(offsets)):
        top = max(top, intensity[i])
        if intensity[i] < bottom:
            bottom, deepest = intensity[i], offsets[i]
    weight = moment = area = 0.0
    for i in range(len(offsets)):
        dip = top - intensity[i]
        weight, moment = weight + dip * dip, moment + dip * dip * offsets[i]
        area += dip * (offsets[min(i + 1, len(offsets) - 1)] - offsets[max(i - 1, 0)]) / 2
    if again:
        return top, top - bottom, deepest, math.log(area / (top - bottom) / 3)
    return (
        top,
        (top - bottom) / table.values[int((table.usual - table.first) / table.row_step), 0, Channel.S],
        moment / weight,
        table.usual,
    )


@step
def fit_line(table: ShapeTable, offsets: Floats, intensity: Floats, noise: float, again: bool) -> Fit:
    """Gauss-Newton with bounded steps, halved where they do not help."""
    at = _first_guess(table, offsets, intensity, again)
    pull, best, converged = WIDTH_PULL * at[0] ** 2, math.inf, False
    move = (0.0, 0.0, 0.0, 0.0)
    for _ in range(40):
        matrix, gradient, misfit = _linearise(table, offsets, intensity, at, pull)
        if misfit <= best:
            best, move, share = misfit, solve(_factorise(matrix), gradient), 1.0
        else:
            share = -0.5
        reach = exp(at[3]) + table.blur
        size = max(abs(move[1] / at[1]), abs(move[2]) / reach, abs(move[3]))
        share *= min(1.0, 0.5 / size)
        at = (
            at[0] + share * move[0],
            at[1] + share * move[1],
            at[2] + share * move[2],
            at[3] + share * move[3],
        )
        move = (abs(share) * move[0], abs(share) * move[1], abs(share) * move[2], abs(share) * move[3])
        converged = size < 0.01
        if converged or not size < math.inf:
            break
    continuum, depth, centre, log_width = at
    last = table.first + table.row_step * (len(table.values) - 1)
    plausible = 0 < depth < 2 * continuum and table.first < log_width < last
    sampled = offsets[0] - 0.5 * reach < centre < offsets[len(offsets) - 1] + 0.5 * reach
    close = best < len(offsets) * ((0.08 * depth) ** 2 + 9 * noise**2)
    return Fit(continuum, depth, centre, log_width, converged and plausible and sampled and close)
