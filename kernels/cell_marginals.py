"""The marginals of a posterior that is given as small Gaussian cells.

Within a cell, each quantity is taken as Gaussian in a variable that suits it: B∥ and the flux as they are,
ln B⊥, ln √f B⊥, ln B, and asinh(cot θ), which is logarithmic near the poles.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from .numerics.gaussian_mixture import Part, Point, Room, merge_alike, mixture_below
from .numerics.lane_functions import log
from .runtime.jit import Array, inline, step, view
from .runtime.lanes import LANES, Lanes, as_lanes, highest, in_batches, spread, where

_FLATTEST = 70.0  # degrees: a Gaussian this wide is flat once it is wrapped around the azimuth's half turn
_SPREAD_SHARE = 0.28  # ln x² of a standard normal x has the mean ln 0.28


class Variable(IntEnum):
    """What cells can give the marginal of."""

    FILL, FLUX, BPAR, BPERP, INCL, BTOT, AZIMUTH, TRANSVERSE = range(8)


class Cell(IntEnum):
    """The numbers of a cell. Its spread has three independent parts: of B∥ alone, along B⊥, and along f.

    An array of cells is [block, Cell, lane], so that sixteen cells can be taken at once.
    """

    WEIGHT = 0
    BPAR = 1
    BPAR_ALONE = 2
    BPAR_ALONG_BPERP = 3
    BPAR_ALONG_FILL = 4
    SQUARE = 5
    LOG_BPERP = 6
    BPERP_BLUR = 7  # in ln B⊥, as is the next
    BPERP_ALONG_FILL = 8
    FILL = 9
    FILL_BLUR = 10  # in ln f
    AZIMUTH = 11  # degrees from the pixel's reference
    CONCENTRATION = 12  # of 2χ
    AZIMUTH_SCATTER = 13  # degrees: a further error, which no signal reduces


class Output(NamedTuple):
    """The marginals of some pixels, each in its quantity's variable; and room to make them in."""

    quantities: Array
    edges: Array  # [quantity, batch, edge, lane]
    masses: Array  # [quantity, batch, cell, lane]
    counts: Array  # [quantity, batch, lane]: how many edges each pixel has; they start as 0
    room: Room


@view
def cell_at(cells: Array, number: int) -> Array:
    return cells[number // LANES, :, number % LANES]


@inline
def _in_variable(quantity: int, cells: Array) -> tuple[Lanes, Lanes]:
    """The means and widths of sixteen cells in the quantity's variable."""
    bpar, square = cells[Cell.BPAR], cells[Cell.SQUARE]
    # Where B∥'s own spread exceeds B, the slopes at the cell's middle would widen it without bound.
    total, blur = bpar * bpar + square, cells[Cell.BPAR_ALONE] * cells[Cell.BPAR_ALONE]
    blur *= _SPREAD_SHARE * blur / (total + blur)
    mean, by_bpar, by_bperp, by_fill = bpar, spread(1), spread(0), spread(0)  # by B∥, ln B⊥ and ln f
    if quantity == Variable.FLUX.value:
        by_bpar = cells[Cell.FILL]
        mean = by_fill = by_bpar * bpar
    elif quantity == Variable.BPERP.value:
        mean, by_bpar, by_bperp = cells[Cell.LOG_BPERP], spread(0), spread(1)
    elif quantity == Variable.TRANSVERSE.value:
        mean = cells[Cell.LOG_BPERP] + 0.5 * log(cells[Cell.FILL])
        by_bpar, by_bperp, by_fill = spread(0), spread(1), spread(0.5)
    elif quantity == Variable.INCL.value:
        mean, inverse = log(math.sqrt(total) + abs(bpar)) - cells[Cell.LOG_BPERP], 1 / math.sqrt(total + blur)
        mean, by_bpar, by_bperp = where(bpar > 0, -mean, mean), -inverse, bpar * inverse
    elif quantity != Variable.BPAR.value:
        inverse = 1 / (total + blur)
        mean, by_bperp = -0.5 * log(inverse), square * inverse
        by_bpar = where(bpar < 0, -inverse, inverse) * math.sqrt(bpar * bpar + _SPREAD_SHARE * blur)
    alone = by_bpar * cells[Cell.BPAR_ALONE]
    along_bperp = by_bpar * cells[Cell.BPAR_ALONG_BPERP] + by_bperp * cells[Cell.BPERP_BLUR]
    along_fill = by_bperp * cells[Cell.BPERP_ALONG_FILL] + by_fill * cells[Cell.FILL_BLUR]
    along_fill += by_bpar * cells[Cell.BPAR_ALONG_FILL]
    return mean, math.sqrt(alone * alone + along_bperp * along_bperp + along_fill * along_fill)


@inline
def _in_azimuth(cells: Array) -> tuple[Lanes, Lanes]:
    """A von Mises law is close to the wrapped Gaussian with the same mean cosine, I1/I0: here to 1 %."""
    concentration, scatter = max(cells[Cell.CONCENTRATION], 0.1), cells[Cell.AZIMUTH_SCATTER]
    square = concentration * concentration
    excess = 0.75 + 6 / (4 + square)
    secant_less_one = (0.5 + excess / (concentration + math.sqrt(square + excess))) / concentration
    log_secant = where(secant_less_one < 1e-3, secant_less_one, log(1 + secant_less_one))
    width = math.sqrt(0.5 * math.degrees(1) ** 2 * log_secant + scatter * scatter)
    is_peaked = cells[Cell.CONCENTRATION] > 0.1
    return where(is_peaked, cells[Cell.AZIMUTH], 0.0), where(is_peaked, min(width, _FLATTEST), _FLATTEST)


@inline
def _mixture(quantity: int, cells: Array, count: int, room: Room) -> int:
    """Fill `room.merged`, and return the number of its components."""
    parts, merged = room.components, room.merged
    for block in range(-(-count // LANES)):
        some = as_lanes(cells)[block]
        lanes = _in_azimuth(some) if quantity == Variable.AZIMUTH.value else _in_variable(quantity, some)
        in_batches(parts[Part.WEIGHT])[block] = some[Cell.WEIGHT]
        in_batches(parts[Part.MEAN])[block], in_batches(parts[Part.WIDTH])[block] = lanes
    components = merge_alike(parts, count, room.slots, merged)
    for c in range(components if quantity == Variable.AZIMUTH.value else 0):
        weight, mean, width = merged[Part.WEIGHT, c], merged[Part.MEAN, c], merged[Part.WIDTH, c]
        for turn in range(-180, 181, 360):
            merged[Part.WEIGHT, components], merged[Part.WIDTH, components] = weight, width
            merged[Part.MEAN, components] = mean + turn
            components += abs(mean + turn) < 90 + 3.5 * width
    return components


@step
def write_points(out: Output, n: int, pixel: int, count: int) -> None:
    """Make the first of the room's points the pixel's marginal of quantity number n."""
    edges, masses = out.edges[n, pixel // LANES], out.masses[n, pixel // LANES]
    values, below, lane = out.room.points[Point.VALUE], out.room.points[Point.BELOW], np.uint64(pixel % LANES)
    for i in range(np.uint64(count)):
        edges[i, lane], masses[i, lane] = values[i], below[i + np.uint64(1)] - below[i]
    out.counts[n, pixel // LANES, lane] = count


@step
def pad(out: Output) -> None:
    """Add empty cells, so that all pixels of a quantity have as many as the one with the most."""
    edges, masses, counts = as_lanes(out.edges), as_lanes(out.masses), as_lanes(out.counts)
    for n in range(len(counts)):
        most = spread(2)
        for batch in range(counts.shape[1]):
            most = max(most, counts[n, batch])
        for batch in range(counts.shape[1]):
            edges[n, batch, 0] = last = where(counts[n, batch] > 0, edges[n, batch, 0], 0.0)
            for i in range(1, int(highest(most))):
                edges[n, batch, i] = last = where(counts[n, batch] > i, edges[n, batch, i], last)
                masses[n, batch, i - 1] = where(counts[n, batch] > i, masses[n, batch, i - 1], 0.0)


@step
def write_marginal(cells: Array, count: int, out: Output, n: int, pixel: int) -> None:
    """Of quantity number n, which is not f, from the first cells."""
    reach = 90.0 if out.quantities[n] == Variable.AZIMUTH.value else math.inf
    components = _mixture(out.quantities[n], cells, count, out.room)
    write_points(out, n, pixel, mixture_below(out.room.merged, components, reach, out.room.points))
