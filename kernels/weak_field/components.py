"""The posteriors of B∥ and B⊥² given each member of the mixture, and their joint posterior."""

import math
from typing import NamedTuple

import numpy as np

from ..numerics.grid import Grid, Spacing, cell_of, make_grid
from ..numerics.special import exp
from ..priors import log_density, look_up
from ..runtime.jit import Array, Floats, inline, plain_step, step
from .mixture import Signal, rician_factor, signs, span
from .model import flat_step, growth_rate

_LEAST_WEIGHT = 1e-9  # lighter members of the mixture are left out
_LEAST_SHARE = 1e-13  # smaller shares are stored as 0: their float32 products would be slow subnormals
# A likelihood sharper than a cell of f is widened to this share of the cell, so that the rows of
# neighbouring cells join smoothly. Negative side lobes give it back its variance, which leaves an error of
# fourth order. The cells shrink towards f = 1, and so the edge at B∥ = F̂ stays sharp.
_BLUR = 0.6
_BAND = 8.0  # a row is 0 beyond this many of its widths


class Members(NamedTuple):
    """The nodes of noise and fill that matter, padded with weights of 0 to a multiple of four."""

    noises: Array
    fills: Array
    weights: Floats


class Component(NamedTuple):
    """x = |B∥| or B⊥². Columns run over the grid's nodes, and again for negative B∥ if it matters."""

    grid: Grid
    log_priors: Floats  # ln of the prior's mass at each node
    given: Array  # [member, column], float32; each row sums to 1
    masses: Floats  # [column]


@step
def members(mixed: Floats) -> Members:
    room = mixed.size + 4
    noises, fills, weights = np.zeros(room, np.int64), np.zeros(room, np.int64), np.zeros(room)
    count = 0
    for k in range(mixed.shape[1]):
        for m in range(mixed.shape[0]):
            if mixed[m, k] > _LEAST_WEIGHT:
                noises[count], fills[count], weights[count] = m, k, mixed[m, k]
                count += 1
    count += -count % 4
    return Members(noises[:count], fills[:count], weights[:count])


@inline
def finest_field(circular: Signal, linear: Signal, fill: float) -> float:
    """The least field, in G, at which the prior or the data shape either component."""
    parallel = min(circular.prior.narrow, circular.errors[0] / fill)
    return min(parallel, math.sqrt(0.5 * min(linear.prior.narrow, linear.errors[0] / fill)))


@step
def _component_grid(signal: Signal, fills: Grid, finest: float) -> Grid:
    prior, fixed = signal.prior, len(fills.nodes) == 1
    fill = fills.edges[len(fills.nodes)]
    low, high, centre, width = span(signal, fill)
    low, high, centre, width = low / fill, high / fill, centre / fill, width / fill
    if not fixed:
        prior_end = (centre**prior.power + 16 / prior.decay) ** (1 / prior.power)
        high = min(high / fills.nodes[0], prior_end + high - centre)
    own = min(prior.narrow, width)
    if prior.power == 2:
        floor = 0.7 * min(own, max(finest, 1e-4 * own))
    else:
        floor = 0.03 * min(own, max(2 * finest**2, 1e-8 * own))
    growth = 0.12 if fixed else growth_rate(prior, signal.estimate, signal.errors[0])
    return make_grid(low, high, Spacing(centre, 0.32 * width, growth, flat_step(prior), floor))


@inline
def _tilted(signal: Signal, error: float, fill: float) -> tuple[float, float]:
    """The centre and width in x of the Gaussian that the likelihood makes with the prior's tail."""
    centre, width, decay = signal.estimate / fill, error / fill, signal.prior.decay
    if signal.prior.power == 1:
        return centre - decay * width**2, width
    shrink = 1 / (1 + 2 * decay * width**2)
    return centre * shrink, width * math.sqrt(shrink)


@step
def component(signal: Signal, fills: Grid, chosen: Members, finest: float) -> Component:
    """The grid reaches down to the field `finest`: the inclination and strength need both parts there."""
    grid = _component_grid(signal, fills, finest)
    nodes, count, sides = grid.nodes, len(grid.nodes), signs(signal, grid)
    log_prior, cores = np.empty(count), np.empty(count)
    for i in range(count):
        log_prior[i] = log_density(signal.prior, nodes[i]) + math.log(grid.weights[i])
        cores[i] = grid.weights[i] * exp(look_up(signal.prior.core, math.log(nodes[i])))
    given = np.zeros((len(chosen.weights), sides * count), np.float32)
    masses, rows = np.zeros(sides * count), np.empty((2, count))
    for r, weight in enumerate(chosen.weights):
        if weight == 0:
            break
        error, k = signal.errors[chosen.noises[r]], chosen.fills[r]
        centre, width = _tilted(signal, error, fills.nodes[k])
        blurred = max(width, _BLUR * (fills.edges[k + 1] - fills.edges[k]) / fills.nodes[k] * centre)
        curvature, excess = 0.5 / blurred**2, 1 - (width / blurred) ** 2
        top, pull = max(centre, 0.0), -2 * min(centre, 0.0)  # the centre may lie very far below 0
        first, last = (
            cell_of(grid.edges, centre - _BAND * blurred),
            cell_of(grid.edges, top + _BAND * blurred),
        )
        band, total = slice(first, last + 1), 1e-300
        near, weighted = nodes[band], cores[band]
        for side in range(sides if first == 0 else 1):
            row = rows[side]
            for i in range(len(near)):
                distance = near[i] * (1 - 2 * side) - top
                misfit = curvature * distance * (distance + pull)
                row[i] = weighted[i] * (1 + excess * (0.5 - misfit)) * exp(-misfit)
            rician_factor(signal.prior.power, fills.nodes[k] * signal.estimate / error**2, near, row)
            for i in range(len(near)):
                total += row[i]
        for side in range(sides if first == 0 else 1):
            for i in range(len(near)):
                share, column = rows[side, i] / total, np.uint64(side * count + first + i)
                masses[column] += weight * share
                given[r, column] = share if abs(share) > _LEAST_SHARE else 0.0
    return Component(grid, log_prior, given, masses)


@step
def joint(a: Array, b: Array, weights: Floats) -> Array:
    """The share of the posterior at each [column of B∥, node of B⊥²], from the `given` of each."""
    out = np.zeros((a.shape[1], b.shape[1]), np.float32)
    for r in range(0, len(weights), 4):  # four members a pass save loads and stores of `out`
        for j in range(a.shape[1]):
            if abs(a[r, j]) + abs(a[r + 1, j]) + abs(a[r + 2, j]) + abs(a[r + 3, j]) > 0:
                w0, w1 = np.float32(weights[r] * a[r, j]), np.float32(weights[r + 1] * a[r + 1, j])
                w2, w3 = np.float32(weights[r + 2] * a[r + 2, j]), np.float32(weights[r + 3] * a[r + 3, j])
                for i in range(b.shape[1]):
                    out[j, i] += w0 * b[r, i] + w1 * b[r + 1, i] + w2 * b[r + 2, i] + w3 * b[r + 3, i]
    return out


@plain_step
def information(masses: Floats, log_priors: Floats) -> float:
    """The Kullback-Leibler divergence of the marginal from the prior, in bits."""
    count, nats = len(log_priors), 0.0
    for column, mass in enumerate(masses):
        if mass > 1e-9:
            i = column if column < count else column - count
            nats += mass * (math.log(mass) - log_priors[i])
    return max(nats, 0.0) / math.log(2)
