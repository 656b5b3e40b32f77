"""Every summary of a Milne-Eddington posterior.

Within a cell, each quantity is taken as Gaussian in a variable that suits it: B∥ and the flux as they are,
ln B⊥, ln B, and asinh(cot θ), which is logarithmic near the poles.
"""

import math

import numpy as np

from ..numerics.gaussian_mixture import Part, add_component, mixture_cells
from ..numerics.marginal import Marginal, make_marginal
from ..numerics.special import arccot_degrees, exp
from ..numerics.summaries import Summary, summarise
from ..priors import Prior, information_gain
from ..quantities import LEAST_FLUX_MODE, Quantity
from ..runtime.jit import Array, Floats, inline, kernel, plain_step, step
from ..runtime.lanes import scratch
from .cells import MOST_CELLS_A_SLICE, Cell, Slice, make_cells

_FLATTEST = 70.0  # degrees: a Gaussian this wide is flat once it is wrapped around the azimuth's half turn


@inline
def _in_variable(quantity: int, cell: Floats, part: Floats) -> tuple[float, float]:
    """A cell's mean and width in the quantity's variable."""
    bpar, square = cell[Cell.BPAR], cell[Cell.SQUARE]
    mean, by_bpar, by_bperp, by_fill = bpar, 1.0, 0.0, 0.0  # the derivatives by B∥, ln B⊥ and ln f
    if quantity == Quantity.FLUX.value:
        by_bpar = exp(part[Slice.LOG_FILL])
        mean = by_fill = by_bpar * bpar
    elif quantity == Quantity.BPERP.value:
        mean, by_bpar, by_bperp = cell[Cell.LOG_BPERP], 0.0, 1.0
    elif quantity == Quantity.INCL.value:
        strength = math.sqrt(bpar**2 + square)
        mean = math.copysign(math.log(strength + abs(bpar)) - cell[Cell.LOG_BPERP], -bpar)
        by_bpar, by_bperp = -1 / strength, bpar / strength
    elif quantity != Quantity.BPAR.value:
        inverse = 1 / (bpar**2 + square)
        mean, by_bpar, by_bperp = -0.5 * math.log(inverse), bpar * inverse, square * inverse
    along_bperp = by_bpar * cell[Cell.BPAR_ALONG_BPERP] + by_bperp * cell[Cell.BPERP_BLUR]
    along_fill = (by_bperp * 0.5 * part[Slice.SQUARE_SLOPE] + by_fill) * part[Slice.FILL_BLUR]
    along_fill += by_bpar * cell[Cell.BPAR_ALONG_FILL]
    return mean, math.sqrt((by_bpar * cell[Cell.BPAR_ALONE]) ** 2 + along_bperp**2 + along_fill**2)


@inline
def _from_variable(quantity: int, value: float) -> float:
    if quantity == Quantity.BPERP.value or quantity == Quantity.BTOT.value:
        return exp(value)
    if quantity == Quantity.EMAG.value:
        return exp(2 * value) / (8 * math.pi)
    if quantity == Quantity.INCL.value:
        return arccot_degrees(0.5 * (exp(-value) - exp(value)))
    return value


@inline
def _azimuth_mixture(cells: Floats, slices: Floats, mixture: Floats) -> int:
    """A von Mises law is close to the wrapped Gaussian with the same mean cosine, here by Amos's bound."""
    count = 0
    for c in range(len(cells)):
        concentration, k = cells[c, Cell.CONCENTRATION], int(cells[c, Cell.SLICE])
        width, mean = _FLATTEST, 0.0
        if concentration > 0.1:
            cosine = concentration / (0.5 + math.sqrt(concentration**2 + 2.25))
            variance = -0.5 * math.log(cosine) * math.degrees(1) ** 2 + slices[k, Slice.AZIMUTH_SCATTER] ** 2
            width, mean = min(math.sqrt(variance), _FLATTEST), slices[k, Slice.AZIMUTH]
        count = add_component(mixture, count, cells[c, Cell.WEIGHT], mean, width)
    for c in range(count):
        weight, mean, width = mixture[c, Part.WEIGHT], mixture[c, Part.MEAN], mixture[c, Part.WIDTH]
        for turn in (-180, 180):
            if abs(mean + turn) < 90 + 3.5 * width:
                count = add_component(mixture, count, weight, mean + turn, width)
    return count


@plain_step
def _mixture(quantity: int, cells: Floats, slices: Floats, mixture: Floats) -> int:
    if quantity == Quantity.AZIMUTH.value:
        return _azimuth_mixture(cells, slices, mixture)
    count = 0
    for c in range(len(cells)):
        mean, width = _in_variable(quantity, cells[c], slices[int(cells[c, Cell.SLICE])])
        count = add_component(mixture, count, cells[c, Cell.WEIGHT], mean, width)
    return count


@step
def _marginal(
    quantity: int, cells: Floats, slices: Floats, fill_edges: Floats, mixture: Floats, work: Array
) -> Marginal:
    if quantity == Quantity.FILL.value:
        edges, masses = fill_edges, np.zeros(len(slices))
        for c in range(len(cells)):
            masses[int(cells[c, Cell.SLICE])] += cells[c, Cell.WEIGHT]
    else:
        reach = 90.0 if quantity == Quantity.AZIMUTH.value else math.inf
        edges, masses = mixture_cells(
            mixture[: _mixture(quantity, cells, slices, mixture)], -reach, reach, work
        )
        for i in range(len(edges)):
            edges[i] = _from_variable(quantity, edges[i])
    return make_marginal(edges, masses)


@kernel
def summarise_slices(
    slices: Floats,
    fill_edges: Floats,
    priors: tuple[Prior, Prior],
    quantities: Array,
    probabilities: Floats,
    hpd: bool,
    room: tuple[Floats, Floats, Array],
    out: Floats,
    evidence: Floats,
) -> tuple[Marginal, int]:
    """Fill out[pixel, Quantity, Summary] for `quantities`, and evidence[pixel] as `make_cells` does.

    `room` comes from `workspace`. Returns the last marginal, and how many cells the last pixel has.
    """
    marginal, count = Marginal(np.zeros(1), np.zeros(1), np.zeros(0), np.zeros(0)), 0
    for p in range(len(slices)):
        count = make_cells(slices[p], priors[0], priors[1], room[0], evidence[p])
        for quantity in quantities[: len(quantities) if count else 0]:
            marginal = _marginal(quantity, room[0][:count], slices[p], fill_edges[p], room[1], room[2])
            least_mode = LEAST_FLUX_MODE if quantity == Quantity.FLUX.value else -math.inf
            summarise(marginal, least_mode, probabilities, hpd, out[p, quantity])
            if quantity == Quantity.BPAR.value or quantity == Quantity.BPERP.value:
                out[p, quantity, Summary.INFO] = information_gain(
                    marginal, priors[quantity - Quantity.BPAR.value]
                )
    return marginal, count


def workspace(slices: int) -> tuple[Floats, Floats, Array]:
    cells = slices * MOST_CELLS_A_SLICE
    return np.empty((cells, len(Cell))), np.empty((3 * cells, len(Part))), scratch(2)
