"""The marginals of a posterior that is given as small Gaussian cells.

Within a cell, each quantity is taken as Gaussian in a variable that suits it: B∥ and the flux as they are,
ln B⊥, ln B, and asinh(cot θ), which is logarithmic near the poles.
"""

import math
from enum import IntEnum

from .numerics.gaussian_mixture import Part, add_component, mixture_cells
from .numerics.marginal import Marginal, make_marginal
from .numerics.special import arccot_degrees, exp
from .numerics.summaries import Summary, summarise
from .priors import Prior, information_gain
from .quantities import LEAST_FLUX_MODE, Quantity
from .runtime.jit import Array, Floats, inline, plain_step, step

_FLATTEST = 70.0  # degrees: a Gaussian this wide is flat once it is wrapped around the azimuth's half turn


class Cell(IntEnum):
    """The columns of a cell. Its spread has three independent parts: of B∥ alone, along B⊥, and along f."""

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


@inline
def _in_variable(quantity: int, cell: Floats) -> tuple[float, float]:
    """A cell's mean and width in the quantity's variable."""
    bpar, square = cell[Cell.BPAR], cell[Cell.SQUARE]
    mean, by_bpar, by_bperp, by_fill = bpar, 1.0, 0.0, 0.0  # the derivatives by B∥, ln B⊥ and ln f
    if quantity == Quantity.FLUX.value:
        by_bpar = cell[Cell.FILL]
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
    along_fill = by_bperp * cell[Cell.BPERP_ALONG_FILL] + by_fill * cell[Cell.FILL_BLUR]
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
def _azimuth_mixture(cells: Floats, mixture: Floats) -> int:
    """A von Mises law is close to the wrapped Gaussian with the same mean cosine, I1/I0: here to 1 %."""
    count = 0
    for c in range(len(cells)):
        concentration = cells[c, Cell.CONCENTRATION]
        width, mean = _FLATTEST, 0.0
        if concentration > 0.1:
            cosine = concentration / (0.5 + math.sqrt(concentration**2 + 0.75 + 6 / (4 + concentration**2)))
            variance = -0.5 * math.log(cosine) * math.degrees(1) ** 2 + cells[c, Cell.AZIMUTH_SCATTER] ** 2
            width, mean = min(math.sqrt(variance), _FLATTEST), cells[c, Cell.AZIMUTH]
        count = add_component(mixture, count, cells[c, Cell.WEIGHT], mean, width)
    for c in range(count):
        weight, mean, width = mixture[c, Part.WEIGHT], mixture[c, Part.MEAN], mixture[c, Part.WIDTH]
        for turn in (-180, 180):
            if abs(mean + turn) < 90 + 3.5 * width:
                count = add_component(mixture, count, weight, mean + turn, width)
    return count


@plain_step
def _mixture(quantity: int, cells: Floats, mixture: Floats) -> int:
    if quantity == Quantity.AZIMUTH.value:
        return _azimuth_mixture(cells, mixture)
    count = 0
    for c in range(len(cells)):
        mean, width = _in_variable(quantity, cells[c])
        count = add_component(mixture, count, cells[c, Cell.WEIGHT], mean, width)
    return count


@step
def cell_marginal(quantity: int, cells: Floats, mixture: Floats, work: Array) -> Marginal:
    """Of any quantity but f. `mixture` is room for three components a cell, and `work` for two lanes."""
    reach = 90.0 if quantity == Quantity.AZIMUTH.value else math.inf
    edges, masses = mixture_cells(mixture[: _mixture(quantity, cells, mixture)], -reach, reach, work)
    for i in range(len(edges)):
        edges[i] = _from_variable(quantity, edges[i])
    return make_marginal(edges, masses)


@plain_step
def summarise_quantity(
    quantity: int,
    marginal: Marginal,
    priors: tuple[Prior, Prior],
    probabilities: Floats,
    hpd: bool,
    row: Floats,
) -> None:
    least_mode = LEAST_FLUX_MODE if quantity == Quantity.FLUX.value else -math.inf
    summarise(marginal, least_mode, probabilities, hpd, row)
    if quantity == Quantity.BPAR.value or quantity == Quantity.BPERP.value:
        row[Summary.INFO] = information_gain(marginal, priors[quantity - Quantity.BPAR.value])
