"""A pixel's posterior as small Gaussian cells, from the likelihood at each filling factor and the priors.

At one f, the fit gives a likelihood that is Gaussian in B∥ and B⊥², with the line's parameters integrated
out, and von Mises in 2χ. The priors are not taken as Gaussian: B⊥² is summed over a grid, and B∥ over the
scales of its prior. So a component that the data do not detect gets the prior's spike at 0, as it does from
the weak-field solver. The lanes run over the nodes of B⊥².
"""

import math
from enum import IntEnum

import numpy as np

from ..cell_marginals import Cell, cell_at
from ..numerics import special
from ..numerics.lane_functions import bell, log
from ..priors import Prior, look_up
from ..runtime.jit import Array, Floats, inline, step
from ..runtime.lanes import LANES, Lanes, as_lanes, highest, lane_sum, spread, where

CLEAR = 6.5  # errors above 0, beyond which the prior is smooth across the likelihood
_CLEAR_BPAR = 5.0  # the same for B∥, whose spike at 0 then holds under 1e-4 of the probability
BLUR = 0.55  # a cell's Gaussian has this share of the cell's width, so that neighbours join smoothly
_SCALES = 9  # of the prior of B∥, over which it is summed near 0
_LEAST_WEIGHT = 1e-4  # of the heaviest cell
_DEEPEST_SLICE = 16.0  # e-foldings below the best, beyond which a slice is left out
_MOST_LOG_ODDS = 30.0  # these only set a flag
_LEAST_GAIN = 0.02  # a smaller one is as good as an added error
_FEWEST_SCALES = 10.0  # the least ratio that is left between the widest and the narrowest scale of B⊥²
_CELL_NUMBERS = len(Cell)
_NOTHING = -1e30  # ln of no weight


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
    # Further relative errors. They only widen the posterior, and so cannot let the prior's spike at 0 win.
    BPAR_GAIN = 13
    SQUARE_GAIN = 14
    LEAST_SCALE = 15  # G²: the prior of B⊥² has no narrower scale than this, or than its own


def _faint_grid() -> Array:
    """B⊥² over its error, geometric near 0 and then even.

    It is [block, row, lane], where the rows are the nodes, their widths in ln, and the logarithms of both.
    """
    stretches = np.r_[np.full(6, 2.2), 1.7, 1.2, 0.9, 0.7, np.full(22, 0.6)]
    nodes = np.logaddexp(0, np.cumsum(stretches) - 18.2)
    rows = np.array([nodes, np.gradient(np.log(nodes))])
    rows = np.r_[rows, np.log(rows)]
    return rows.reshape(len(rows), -1, LANES).swapaxes(0, 1).astype(np.float32, order="C")


def _clear_grid() -> Array:
    """[three nodes or one, offset in errors or ln of the share, lane]."""
    grid = np.zeros((2, 2, LANES), np.float32)
    grid[:, 1] = _NOTHING
    grid[0, 0, :3], grid[0, 1, :3] = (
        math.sqrt(3) * _NODE_SPREAD * np.arange(-1, 2),
        np.log([1 / 6, 2 / 3, 1 / 6]),
    )
    grid[1, 1, 0] = 0
    return grid


# A clear B⊥² takes the three nodes of Gauss and Hermite, drawn in to leave room for the blur's variance. From
# `_SHARP` errors on, it is as Gaussian in its logarithm as it is itself, and one node does.
_NODE_SPREAD, _SHARP = 0.72, 22.0
_NODE_BLUR = math.sqrt(1 - _NODE_SPREAD**2)
_FAINT, _CLEAR = _faint_grid(), _clear_grid()
MOST_CELLS_A_SLICE = len(_FAINT) * LANES * _SCALES


@step
def _sum_of_exp(logs: Lanes) -> float:
    top = highest(logs)
    return special.exp(np.float64(top)) * lane_sum(bell(top - logs))


@step
def _misfit(part: Floats, square: Lanes) -> Lanes:
    """Half the squared number of errors by which a B⊥² misses the best one.

    The error across the azimuth is that of Q and U themselves. What the error of B⊥² has beyond it comes from
    the line's unknown shape, which acts as a gain: it scales with B⊥², and cannot explain a signal away.
    """
    estimate, error = part[Slice.SQUARE], part[Slice.SQUARE_ERROR]
    gain = math.sqrt(max(error * error - part[Slice.TURN_ERROR] * part[Slice.TURN_ERROR], 0.0)) / max(
        estimate, 1e-30
    )
    deviates = (square - estimate) * (1 / error)
    if gain >= _LEAST_GAIN and estimate >= 2 * part[Slice.TURN_ERROR]:
        floor = part[Slice.TURN_ERROR] / gain
        deviates = (
            log((square + math.sqrt(square * square + floor * floor)) / (estimate + error / gain)) / gain
        )
    return 0.5 * deviates * deviates


@step
def _conflict(part: Floats, parallel: Prior, transverse: Prior) -> tuple[float, float, float]:
    """The peak in B⊥² of the likelihood times the priors' Gaussian tails: its place, width and -ln height."""
    estimate, error = part[Slice.SQUARE], part[Slice.SQUARE_ERROR]
    centre = estimate - transverse.decay * error**2
    square, width = max(centre, 0.0), error if centre > -2 * error else -2 * error**2 / centre
    bpar = part[Slice.BPAR] + part[Slice.BPAR_BY_SQUARE] * (square - estimate)
    depth = parallel.decay * bpar**2 / (1 + 2 * parallel.decay * part[Slice.BPAR_ERROR] ** 2)
    return square, width, depth + 0.5 * ((square - estimate) / error) ** 2 + transverse.decay * square


@step
def _without_narrow_scales(prior: Prior, least: float, square: Lanes) -> Lanes:
    """ln of the factor on the prior of B⊥², when its scales begin at `least`. See `transverse_prior`."""
    least = min(least, prior.wide / _FEWEST_SCALES)
    if least <= prior.narrow:
        return spread(0)
    now, before = square * (1 / least - 1 / prior.wide), square * (1 / prior.narrow - 1 / prior.wide)
    now, before = where(now < 0.01, now, 1 - bell(now)), where(before < 0.01, before, 1 - bell(before))
    return log(now / before * (math.log(prior.wide / prior.narrow) / math.log(prior.wide / least)))


@inline
def _square_nodes(part: Floats, prior: Prior, centre: float, width: float, block: int, out: Array) -> Lanes:
    """Fill what the cells `out` have of B⊥. Returns ln of the prior's mass times the likelihood."""
    estimate, error = part[Slice.SQUARE], part[Slice.SQUARE_ERROR]
    if centre > CLEAR * error:
        is_sharp = centre > _SHARP * error
        nodes = as_lanes(_CLEAR)[1 if is_sharp else 0]
        square = centre + nodes[0] * error
        log_square, blur = log(square), error * (1.0 if is_sharp else _NODE_BLUR) / square
        misfit = 0.5 * ((centre - estimate) / error) ** 2 + prior.decay * centre
        log_mass = (
            look_up(prior.core, log_square) + nodes[1] + (math.log(math.sqrt(2 * math.pi) * error) - misfit)
        )
    else:
        nodes = as_lanes(_FAINT)[block]
        square, log_square, blur = width * nodes[0], math.log(width) + nodes[2], BLUR * nodes[1]
        log_mass = look_up(prior.core, log_square) + log_square + nodes[3] - prior.decay * square
        if block == 0:  # the first node stands for all below it too
            below = look_up(prior.cumulative, spread(math.log(width) + _FAINT[0, 2, 0] + _FAINT[0, 1, 0] / 2))
            log_mass = where(nodes[0] > _FAINT[0, 0, 0], log_mass, log(below + 1e-36))
        log_mass = where(square > centre + 6.5 * width, _NOTHING, log_mass - _misfit(part, square))
    out[Cell.SQUARE], out[Cell.LOG_BPERP], out[Cell.BPERP_BLUR] = square, 0.5 * log_square, 0.5 * blur
    out[Cell.CONCENTRATION] = square * (max(estimate, 0.0) / part[Slice.TURN_ERROR] ** 2)
    log_mass += _without_narrow_scales(prior, part[Slice.LEAST_SCALE], square)
    return log_mass + log(special.i0e(out[Cell.CONCENTRATION]))


@step
def _given_square(
    prior: Prior, bpar: Lanes, error: float, scale: int, is_clear: bool
) -> tuple[Lanes, Lanes, float]:
    """One Gaussian of B∥'s posterior: ln of its weight, its mean, and how that follows `bpar`."""
    variance, log_core, tilt = prior.wide * prior.wide, spread(-math.log(_SCALES)), spread(0)
    if is_clear:  # the widest Gaussian exactly, and the rest of the prior by its slope
        log_size = log(abs(bpar) / (1 + error * error / variance) + 1e-30)
        log_core = look_up(prior.core, log_size)
        tilt = where(abs(bpar) > 0, (look_up(prior.core, log_size + 0.1) - log_core) / (0.1 * bpar), 0.0)
        log_core += 0.5 * math.log(2 * math.pi * variance)
    else:
        variance *= (prior.narrow / prior.wide) ** (2 * (scale + 0.5) / _SCALES)
    total = variance + error * error
    log_weight = log_core - 0.5 * (bpar * bpar * (1 / total) + math.log(2 * math.pi * total))
    return log_weight, variance / total * (bpar + tilt * (error * error)), variance / total


@inline
def _complete(part: Floats, mean: Lanes, shrink: float, out: Array) -> None:
    """Fill what the cells `out` have of B∥, of f and of the azimuth."""
    gained = part[Slice.BPAR_GAIN] * mean
    out[Cell.BPAR], out[Cell.BPAR_ALONE] = (
        mean,
        math.sqrt(part[Slice.BPAR_ERROR] ** 2 * shrink + gained * gained),
    )
    out[Cell.BPAR_ALONG_BPERP] = (
        2 * shrink * part[Slice.BPAR_BY_SQUARE] * out[Cell.SQUARE] * out[Cell.BPERP_BLUR]
    )
    out[Cell.BPERP_BLUR] = math.sqrt(
        out[Cell.BPERP_BLUR] * out[Cell.BPERP_BLUR] + part[Slice.SQUARE_GAIN] ** 2 / 4
    )
    out[Cell.BPAR_ALONG_FILL] = spread(shrink * part[Slice.BPAR_SLOPE] * part[Slice.FILL_BLUR])
    out[Cell.FILL], out[Cell.FILL_BLUR] = (
        spread(special.exp(part[Slice.LOG_FILL])),
        spread(part[Slice.FILL_BLUR]),
    )
    out[Cell.BPERP_ALONG_FILL] = spread(0.5 * part[Slice.SQUARE_SLOPE] * part[Slice.FILL_BLUR])
    out[Cell.AZIMUTH], out[Cell.AZIMUTH_SCATTER] = (
        spread(part[Slice.AZIMUTH]),
        spread(part[Slice.AZIMUTH_SCATTER]),
    )


@inline
def _keep_heavy(cells: Array, blocks: int) -> tuple[int, float]:
    """Turn ln of the weights into weights, and close up those that matter. Returns their number, and ln Σ."""
    top, total, kept, lanes = spread(_NOTHING), spread(0), 0, as_lanes(cells)
    for block in range(blocks):
        top = max(top, lanes[block, Cell.WEIGHT])
    heaviest = highest(top)
    for block in range(blocks):
        lanes[block, Cell.WEIGHT] = bell(heaviest - lanes[block, Cell.WEIGHT])
        total += lanes[block, Cell.WEIGHT]
    for c in range(blocks * LANES):
        cell, place = cell_at(cells, c), cell_at(cells, kept)
        if cell[Cell.WEIGHT] > _LEAST_WEIGHT:
            for number in range(_CELL_NUMBERS):
                place[number] = cell[number]
            kept += 1
    return kept, heaviest + math.log(lane_sum(total))


@step
def make_cells(slices: Floats, parallel: Prior, transverse: Prior, cells: Array, evidence: Floats) -> int:
    """Fill `cells` from slices[slice, Slice], and return their number. The heaviest has the weight 1.

    `evidence` gets ln of the evidence; then ln of the odds against B∥ = 0, and against B⊥ = 0, up to 30.
    """
    top = -math.inf
    for k in range(len(slices)):
        top = max(top, slices[k, Slice.LOG_EVIDENCE] - _conflict(slices[k], parallel, transverse)[2])
    blocks, without_parallel, without_transverse = 0, 0.0, 0.0
    for k in range(len(slices)):
        part = slices[k]
        centre, width, conflict = _conflict(part, parallel, transverse)
        if part[Slice.LOG_EVIDENCE] - conflict < top - _DEEPEST_SLICE:
            continue
        error, slope = part[Slice.BPAR_ERROR], part[Slice.BPAR_BY_SQUARE]
        level = (
            part[Slice.LOG_EVIDENCE]
            - top
            - math.log(2 * math.pi * part[Slice.SQUARE_ERROR] * part[Slice.TURN_ERROR])
        )
        at_zero = part[Slice.BPAR] - slope * part[Slice.SQUARE]
        near, far = at_zero + slope * centre, at_zero + slope * (centre + 3 * width)
        is_clear = (
            parallel.narrow == parallel.wide
            or min(near if far > 0 else -near, abs(far)) > _CLEAR_BPAR * error
        )
        for scale in range(1 if is_clear else _SCALES):
            log_weight = _given_square(parallel, spread(at_zero), error, scale, is_clear)[0]
            without_transverse += special.exp(level + highest(log_weight - _misfit(part, spread(0))))
            for block in range(1 if centre > CLEAR * part[Slice.SQUARE_ERROR] else len(_FAINT)):
                out, blocks = as_lanes(cells)[blocks], blocks + 1
                log_mass = level + _square_nodes(part, transverse, centre, width, block, out)
                bpar = at_zero + slope * out[Cell.SQUARE]
                log_weight, mean, shrink = _given_square(parallel, bpar, error, scale, is_clear)
                out[Cell.WEIGHT] = log_mass + log_weight
                _complete(part, mean, shrink, out)
                if scale == 0 and highest(-abs(bpar)) > -9 * error:
                    at_none = _sum_of_exp(log_mass - bpar * bpar * (0.5 / (error * error)))
                    without_parallel += at_none / (math.sqrt(2 * math.pi) * error)
    kept, log_total = _keep_heavy(cells, blocks)
    evidence[0], per_total = top + log_total, math.exp(-log_total)
    evidence[1] = -math.log(without_parallel * per_total + math.exp(-_MOST_LOG_ODDS))
    evidence[2] = -math.log(without_transverse * per_total + math.exp(-_MOST_LOG_ODDS))
    return kept
