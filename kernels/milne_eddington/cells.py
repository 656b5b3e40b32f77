"""A pixel's posterior as small Gaussian cells, from the likelihood at each filling factor and the priors.

At one f, the fit gives a likelihood that is Gaussian in B∥ and B⊥², with the line's parameters integrated
out, and von Mises in 2χ. The priors are not taken as Gaussian: B⊥² is summed over a grid, and B∥ over the
scales of its prior. So a component that the data do not detect gets the prior's spike at 0, as it does from
the weak-field solver.
"""

import math
from enum import IntEnum

import numpy as np

from ..cell_marginals import Cell, cell_at
from ..numerics.special import exp, i0e
from ..priors import Prior, look_up
from ..runtime.jit import Array, Floats, inline, step

CLEAR = 6.5  # errors above 0, beyond which the prior is smooth across the likelihood
BLUR = 0.55  # a cell's Gaussian has this share of the cell's width, so that neighbours join smoothly
_SCALES = 9  # of the prior of B∥, over which it is summed near 0
_LEAST_WEIGHT = 1e-4  # of the heaviest cell


class Slice(IntEnum):
    """The likelihood over one range of f. Errors are standard deviations, and slopes are by ln f."""

    LOG_EVIDENCE = 0  # ln of its integral over B∥, B⊥² and the step across the azimuth, times that range
    LOG_FILL = 1
    FILL_BLUR = 2  # in ln f
    BPAR = 3
    BPAR_ERROR = 4  # at a given B⊥²
    BPAR_SLOPE = 5
    BPAR_BY_SQUARE = 6  # how the best B∥ moves with B⊥²
    SQUARE = 7  # B⊥², which may be negative
    SQUARE_ERROR = 8
    SQUARE_SLOPE = 9  # of its logarithm
    TURN_ERROR = 10  # of B⊥² d(2χ)
    AZIMUTH = 11  # degrees from the pixel's reference
    AZIMUTH_SCATTER = 12  # degrees: a further error, which no signal reduces


def _faint_grid() -> Floats:
    """[node, its logarithm, or its width] for B⊥² in units of its error: geometric near 0, and then even."""
    stretches = np.r_[np.full(6, 2.2), 1.7, 1.2, 0.9, 0.7, np.full(20, 0.6)]
    nodes = np.logaddexp(0, np.cumsum(stretches) - 18.2)
    return np.array([nodes, np.log(nodes), nodes * np.gradient(np.log(nodes))]).T.copy()


_FAINT = _faint_grid()
# A clear B⊥² takes the three nodes of Gauss and Hermite, drawn in to leave room for the blur's variance. From
# `_SHARP` errors on, it is as Gaussian in its logarithm as it is itself, and one node does.
_NODE_SPREAD, _SHARP = 0.72, 22.0
_NODE_BLUR = math.sqrt(1 - _NODE_SPREAD**2)
MOST_CELLS_A_SLICE = len(_FAINT) * _SCALES


@inline
def _gaussian(distance: float, variance: float) -> float:
    return exp(-0.5 * distance * distance / variance) / math.sqrt(2 * math.pi * variance)


@inline
def _deviates(part: Floats, square: float) -> float:
    """How far a B⊥² lies from the best one.

    The error across the azimuth is that of Q and U themselves. What the error of B⊥² has beyond it comes from
    the line's unknown shape, which acts as a gain: it scales with B⊥², and cannot explain a signal away.
    """
    estimate, error = part[Slice.SQUARE], part[Slice.SQUARE_ERROR]
    gain = math.sqrt(max(error**2 - part[Slice.TURN_ERROR] ** 2, 0.0)) / max(estimate, 1e-30)
    if gain < 0.02 or estimate < 2 * part[Slice.TURN_ERROR]:
        return (square - estimate) / error
    floor = part[Slice.TURN_ERROR] / gain
    return math.log((square + math.sqrt(square**2 + floor**2)) / (estimate + error / gain)) / gain


@inline
def _conflict(part: Floats, parallel: Prior, transverse: Prior) -> tuple[float, float, float]:
    """The peak in B⊥² of the likelihood times the priors' Gaussian tails: its place, width and -ln height."""
    estimate, error = part[Slice.SQUARE], part[Slice.SQUARE_ERROR]
    centre = estimate - transverse.decay * error**2
    square, width = max(centre, 0.0), error if centre > -2 * error else -2 * error**2 / centre
    bpar = part[Slice.BPAR] + part[Slice.BPAR_BY_SQUARE] * (square - estimate)
    depth = parallel.decay * bpar**2 / (1 + 2 * parallel.decay * part[Slice.BPAR_ERROR] ** 2)
    return square, width, depth + 0.5 * ((square - estimate) / error) ** 2 + transverse.decay * square


@inline
def _square_node(
    part: Floats, prior: Prior, centre: float, width: float, n: int
) -> tuple[float, float, float, float]:
    """A node of B⊥²: its value, logarithm and blur in ln; and ln of the prior's mass times the likelihood."""
    estimate, error = part[Slice.SQUARE], part[Slice.SQUARE_ERROR]
    if centre > CLEAR * error:
        square, blur, log_share = centre, error, 0.0
        if centre <= _SHARP * error:
            square, blur = centre + (n - 1) * math.sqrt(3) * _NODE_SPREAD * error, _NODE_BLUR * error
            log_share = math.log(2 / 3) if n == 1 else math.log(1 / 6)
        log_square = math.log(square)
        misfit = 0.5 * ((centre - estimate) / error) ** 2 + prior.decay * centre
        log_mass = look_up(prior.core, log_square) + log_share + math.log(math.sqrt(2 * math.pi) * error)
        return square, log_square, blur / square, log_mass - misfit
    square, log_square = width * _FAINT[n, 0], math.log(width) + _FAINT[n, 1]
    spacing = _FAINT[n, 2] / _FAINT[n, 0]
    log_mass = look_up(prior.core, log_square) + log_square + math.log(spacing) - prior.decay * square
    if n == 0:  # it stands for all below it too
        log_mass = math.log(look_up(prior.cumulative, log_square + spacing / 2) + 1e-300)
    return square, log_square, BLUR * spacing, log_mass - 0.5 * _deviates(part, square) ** 2


@inline
def _given_square(
    prior: Prior, bpar: float, error: float, scale: int, is_clear: bool
) -> tuple[float, float, float, float]:
    """One Gaussian of B∥'s posterior: ln of its weight, its mean and width, and how it follows `bpar`."""
    variance, log_core, tilt = prior.wide**2, 0.0, 0.0
    if is_clear:  # the widest Gaussian exactly, and the rest of the prior by its slope
        log_size = math.log(abs(bpar) / (1 + error**2 / variance) + 1e-30)
        log_core = look_up(prior.core, log_size)
        tilt = (look_up(prior.core, log_size + 0.1) - log_core) / (0.1 * bpar) if bpar else 0.0
        log_core += 0.5 * math.log(2 * math.pi * variance)
    else:
        variance *= (prior.narrow / prior.wide) ** (2 * (scale + 0.5) / _SCALES)
        log_core = -math.log(_SCALES)
    total = variance + error**2
    shrink = variance / total
    log_weight = log_core - 0.5 * (bpar**2 / total + math.log(2 * math.pi * total))
    return log_weight, shrink * (bpar + tilt * error**2), error * math.sqrt(shrink), shrink


@inline
def _copy_slice(part: Floats, fill: float, cell: Array) -> None:
    cell[Cell.FILL], cell[Cell.FILL_BLUR] = fill, part[Slice.FILL_BLUR]
    cell[Cell.BPERP_ALONG_FILL] = 0.5 * part[Slice.SQUARE_SLOPE] * part[Slice.FILL_BLUR]
    cell[Cell.AZIMUTH], cell[Cell.AZIMUTH_SCATTER] = part[Slice.AZIMUTH], part[Slice.AZIMUTH_SCATTER]


@step
def make_cells(slices: Floats, parallel: Prior, transverse: Prior, cells: Array, evidence: Floats) -> int:
    """Fill `cells` from slices[slice, Slice], with weights that sum to 1, and return their number.

    `evidence` gets ln of the evidence; then ln of the odds against B∥ = 0, and against B⊥ = 0, up to 30.
    """
    top = -math.inf
    for k in range(len(slices)):
        top = max(top, slices[k, Slice.LOG_EVIDENCE] - _conflict(slices[k], parallel, transverse)[2])
    count, total, without_parallel, without_transverse, heaviest = 0, 0.0, 0.0, 0.0, 0.0
    for k in range(len(slices)):
        part = slices[k]
        centre, width, conflict = _conflict(part, parallel, transverse)
        if part[Slice.LOG_EVIDENCE] - conflict < top - 16:
            continue
        fill = exp(part[Slice.LOG_FILL])
        estimate, error, turn_error = part[Slice.SQUARE], part[Slice.BPAR_ERROR], part[Slice.TURN_ERROR]
        level = part[Slice.LOG_EVIDENCE] - top - math.log(2 * math.pi * part[Slice.SQUARE_ERROR] * turn_error)
        at_zero = part[Slice.BPAR] - part[Slice.BPAR_BY_SQUARE] * estimate
        clearness = centre / part[Slice.SQUARE_ERROR]
        nodes = len(_FAINT) if clearness <= CLEAR else 3 if clearness <= _SHARP else 1
        ends = (
            at_zero + part[Slice.BPAR_BY_SQUARE] * centre,
            at_zero + part[Slice.BPAR_BY_SQUARE] * (centre + 3 * width),
        )
        is_clear = (
            parallel.narrow == parallel.wide or min(ends[0] * np.sign(ends[1]), abs(ends[1])) > CLEAR * error
        )
        for scale in range(1 if is_clear else _SCALES):
            last = at_zero
            log_weight, mean, alone, shrink = _given_square(parallel, last, error, scale, is_clear)
            without_transverse += exp(level + log_weight - 0.5 * _deviates(part, 0.0) ** 2)
            for n in range(nodes):
                square, log_square, blur, log_mass = _square_node(part, transverse, centre, width, n)
                if square > centre + 6.5 * width:
                    break
                bpar = at_zero + part[Slice.BPAR_BY_SQUARE] * square
                if abs(bpar - last) > 0.01 * error:
                    last = bpar
                    log_weight, mean, alone, shrink = _given_square(parallel, bpar, error, scale, is_clear)
                concentration = square * max(estimate, 0.0) / turn_error**2
                around = i0e(concentration)
                weight = exp(level + log_mass + log_weight) * around
                total, heaviest = total + weight, max(heaviest, weight)
                if (scale == 0 and not is_clear) or (is_clear and abs(bpar) < 9 * error):
                    without_parallel += exp(level + log_mass) * around * _gaussian(bpar, error**2)
                if weight > _LEAST_WEIGHT * heaviest:
                    cell, count = cell_at(cells, count), count + 1
                    _copy_slice(part, fill, cell)
                    cell[Cell.WEIGHT], cell[Cell.BPAR], cell[Cell.BPAR_ALONE] = weight, mean, alone
                    cell[Cell.BPAR_ALONG_BPERP] = shrink * part[Slice.BPAR_BY_SQUARE] * square * blur
                    cell[Cell.BPAR_ALONG_FILL] = shrink * part[Slice.BPAR_SLOPE] * part[Slice.FILL_BLUR]
                    cell[Cell.SQUARE], cell[Cell.LOG_BPERP] = square, log_square / 2
                    cell[Cell.BPERP_BLUR], cell[Cell.CONCENTRATION] = blur / 2, concentration
    kept = 0
    for c in range(count):
        cell, place = cell_at(cells, c), cell_at(cells, kept)
        if cell[Cell.WEIGHT] > _LEAST_WEIGHT * heaviest:
            for number in range(len(cell)):
                place[number] = cell[number]
            place[Cell.WEIGHT] /= total
            kept += 1
    evidence[0] = top + math.log(total)
    evidence[1] = -math.log(without_parallel / total + math.exp(-30))
    evidence[2] = -math.log(without_transverse / total + math.exp(-30))
    return kept
