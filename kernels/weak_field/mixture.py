"""The posterior as a mixture, over noise and filling factor, of independent B∥ and B⊥.

Given σ_n and f, the evidence factorises into Z_V = ∫ L_V(f B) p∥(B) dB and Z_L = ∫ L_L(f B²) p⊥(B) dB. Both
are integrated over y = f x (the flux F, or T), where one grid resolves the likelihood for every f.
"""

import math
from typing import NamedTuple

import numpy as np

from ..numerics.grid import Grid, Spacing, make_grid
from ..numerics.special import exp, i0e
from ..priors import Prior, log_density, look_up
from ..runtime.jit import Floats, inline, plain_step, step
from .model import REACH, Model, Number, conflict, flat_step, growth_rate, peak
from .unknown_noise import noise_mixture

_NEGLIGIBLE = 22.0  # e-foldings of conflict after which smaller filling factors are left out


class Signal(NamedTuple):
    """F̂ or T̂, its error at each node of the noise, and the prior of its field."""

    estimate: float
    errors: Floats
    prior: Prior


class Span(NamedTuple):
    """The range of y that a signal allows, its peak at the least noise, and the width there."""

    low: float
    high: float
    centre: float
    width: float


class Evidence(NamedTuple):
    """Z[m, k] = exp(shifts[m]) Σ_i,sign priors[k, i] likelihoods[m, sign, i], at noise m and fill k."""

    grid: Grid
    priors: Floats
    likelihoods: Floats
    shifts: Floats
    scaled: Floats  # Z without its shift


class Mixture(NamedTuple):
    fills: Grid
    circular: Signal
    linear: Signal
    z_circular: Evidence
    z_linear: Evidence
    weights: Floats  # [m, k], summing to 1
    log_evidence: float


@step
def make_mixture(model: Model, pixel: Floats, flux_floor: float) -> Mixture:
    """`flux_floor` is the scale, in G, down to which the grid of the flux must reach."""
    scales, log_weights = noise_mixture(model, pixel)
    circular = Signal(pixel[Number.FLUX], _scaled(scales, pixel[Number.FLUX_ERROR]), model.parallel)
    linear = Signal(pixel[Number.LINEAR], _scaled(scales, pixel[Number.LINEAR_ERROR]), model.transverse)
    fills = _fill_grid(model, circular, linear)
    z_circular = _evidence(circular, fills, model.fill or 1.0, flux_floor)
    z_linear = _no_data(len(scales), len(fills.nodes))
    if not model.longitudinal:
        z_linear = _evidence(linear, fills, model.fill or 1.0, math.inf)
    top = -math.inf
    for m in range(len(scales)):
        log_weights[m] += z_circular.shifts[m] + z_linear.shifts[m]
        top = max(top, log_weights[m])
    weights = np.empty(z_circular.scaled.shape)
    total = 0.0
    for m in range(len(scales)):
        share = exp(log_weights[m] - top)
        for k in range(len(fills.nodes)):
            weights[m, k] = share * fills.weights[k] * z_circular.scaled[m, k] * z_linear.scaled[m, k]
            total += weights[m, k]
    for m in range(len(scales)):
        for k in range(len(fills.nodes)):
            weights[m, k] /= total
    return Mixture(fills, circular, linear, z_circular, z_linear, weights, top + math.log(total))


@step
def _scaled(values: Floats, factor: float) -> Floats:
    out = np.empty(len(values))
    for i in range(len(values)):
        out[i] = values[i] * factor
    return out


@plain_step
def span(signal: Signal, fill: float) -> Span:
    low, high = math.inf, 0.0
    for error in signal.errors:
        centre, width = peak(signal.prior, signal.estimate, error, fill)
        low, high = min(low, centre - REACH * width), max(high, centre + REACH * width)
    centre, width = peak(signal.prior, signal.estimate, signal.errors[0], fill)
    return Span(max(low, 0.0), high, centre, width)


@inline
def signs(signal: Signal, grid: Grid) -> int:
    """2 if the grid stands for negative values too."""
    return 2 if signal.prior.power == 2 and grid.edges[0] == 0 else 1


@step
def _fill_grid(model: Model, circular: Signal, linear: Signal) -> Grid:
    if model.fill > 0:
        return Grid(_scaled(np.ones(2), model.fill), _scaled(np.ones(1), model.fill), np.ones(1))
    fine, growth, floor, steepness, lowest = 0.04, 1.0, 1.0, 1.0, 0.0
    for signal in (circular, linear):
        prior, reach = signal.prior, span(signal, 1.0)
        fine = min(fine, 0.45 * reach.width / max(reach.centre, reach.width))
        growth = min(growth, growth_rate(prior, signal.estimate, signal.errors[0]))
        floor = min(floor, max(signal.errors[0], reach.low) / prior.wide)
        steepness += prior.power * prior.decay * reach.centre**prior.power
        lowest = max(lowest, _least_fill(signal))
        if model.longitudinal:
            break
    return make_grid(lowest, 1.0, Spacing(1.0, min(fine, 0.12 / steepness), growth, growth, 0.05 * floor))


@plain_step
def _least_fill(signal: Signal) -> float:
    """Below this f, no field that the prior allows could give the signal."""
    error = signal.errors[len(signal.errors) - 1]
    limit = conflict(signal.prior, signal.estimate, error, 1.0) + _NEGLIGIBLE
    if 0.5 * (signal.estimate / error) ** 2 < limit:
        return 0.0
    depth = 1e-9
    while depth < 50 and conflict(signal.prior, signal.estimate, error, math.exp(-depth)) < limit:
        depth *= 1.25 if depth > 0.01 else 2.0
    return math.exp(-depth)


@step
def _evidence(signal: Signal, fills: Grid, fill: float, floor: float) -> Evidence:
    prior, reach = signal.prior, span(signal, fill)
    floor = min(floor, 0.01 * reach.width)
    spacing = Spacing(reach.centre, 0.4 * reach.width, 0.16, flat_step(prior), floor)
    grid = make_grid(reach.low, reach.high, spacing)
    priors, log_scales = _scaled_priors(prior, grid, fills.nodes)
    _, nodes, widths = grid
    count, sides = len(nodes), signs(signal, grid)
    likelihoods = np.empty((len(signal.errors), sides, count))
    shifts, scaled = np.empty(len(signal.errors)), np.zeros((len(signal.errors), len(fills.nodes)))
    for m, error in enumerate(signal.errors):
        shifts[m] = -conflict(prior, signal.estimate, error, fill)
        for side in range(sides):
            row, estimate, shift = likelihoods[m, side], signal.estimate * (1 - 2 * side), shifts[m]
            for i in range(count):
                row[i] = widths[i] * exp(log_scales[i] - shift - 0.5 * ((nodes[i] - estimate) / error) ** 2)
            rician_factor(prior.power, estimate / error**2, nodes, row)
            for k in range(len(fills.nodes)):
                total = 0.0
                for i in range(count):
                    total += priors[k, i] * row[i]
                scaled[m, k] += total
    return Evidence(grid, priors, likelihoods, shifts, scaled)


@step
def _no_data(noises: int, fills: int) -> Evidence:
    grid = Grid(np.zeros(1), np.zeros(0), np.zeros(0))
    return Evidence(grid, np.zeros((0, 0)), np.zeros((0, 0, 0)), np.zeros(noises), np.ones((noises, fills)))


@step
def _scaled_priors(prior: Prior, grid: Grid, fills: Floats) -> tuple[Floats, Floats]:
    """p(y/f)/f for each f and y, as a ratio to p(y/f) at the largest f; and ln of the latter."""
    count, largest, core = len(grid.nodes), fills[len(fills) - 1], prior.core
    log_y, tails, log_scales = np.empty(count), np.empty(count), np.empty(count)
    for i in range(count):
        log_y[i] = math.log(grid.nodes[i])
        tails[i] = prior.decay * grid.nodes[i] ** prior.power
        log_scales[i] = log_density(prior, grid.nodes[i] / largest)
    priors = np.empty((len(fills), count))
    for k, fill in enumerate(fills):
        log_fill, squeeze, row = math.log(fill), fill**-prior.power, priors[k]
        for i in range(count):
            row[i] = look_up(core, log_y[i] - log_fill)
        for i in range(count):
            row[i] = exp(row[i] - log_fill - tails[i] * squeeze - log_scales[i])
        if grid.edges[0] == 0:  # the first cell may hold all of the prior's spike, so integrate it exactly
            inside = look_up(prior.cumulative, math.log(grid.edges[1]) - log_fill)
            row[0] = inside / (grid.weights[0] * math.exp(log_scales[0]))
    return priors, log_scales


@inline
def rician_factor(power: int, concentration: float, nodes: Floats, out: Floats) -> None:
    """Integrating out the azimuth multiplies T's Gaussian by i0e(T T̂ / s²) = i0e(concentration node)."""
    for i in range(len(nodes) if power == 1 else 0):
        out[i] *= i0e(concentration * nodes[i])


@step
def signal_masses(evidence: Evidence, weights: Floats) -> Floats:
    """The posterior's share at each [noise, node of y]; the nodes come again for negative y if it matters."""
    noises, sides, count = evidence.likelihoods.shape
    masses = np.empty((noises, sides * count))
    for m in range(noises):
        mixed = np.zeros(count)
        for k in range(weights.shape[1]):
            if weights[m, k] > 0:
                share, row = weights[m, k] / evidence.scaled[m, k], evidence.priors[k]
                for i in range(count):
                    mixed[i] += share * row[i]
        for side in range(sides):
            for i in range(count):
                masses[m, side * count + i] = mixed[i] * evidence.likelihoods[m, side, i]
    return masses


@plain_step
def log_component_bayes(signal: Signal, evidence: Evidence, weights: Floats) -> float:
    """ln of the evidence for this component of the field over that for its being zero, up to 30."""
    odds = math.exp(-30)
    for m, error in enumerate(signal.errors):
        at_zero = exp(min(-0.5 * (signal.estimate / error) ** 2 - evidence.shifts[m], 100.0))
        for k in range(weights.shape[1]):
            if weights[m, k] > 0:
                odds += weights[m, k] * at_zero / evidence.scaled[m, k]
    return -math.log(odds)
