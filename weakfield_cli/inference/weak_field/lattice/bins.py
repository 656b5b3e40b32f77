"""Where the bins of a marginal lie, at each node of a cell.

Polynomials can follow a bin's mass only if the features of the marginal keep their places among the bins. The
direct engine's cells move with those features, so the bins follow the cells, over the range that has weight.
"""

import math
from typing import NamedTuple

import numpy as np

from weakfield_cli.inference.marginals import Marginals
from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.numerics.summaries import SummaryRow
from weakfield_kernels.runtime.lane_arrays import to_batches
from weakfield_kernels.weak_field.polynomial_marginals import AT_ONCE

from .encoding import Encoding
from .polynomials import Basis

MOST_EDGES = 192
_FEWEST_EDGES = 16
_BINS_A_CELL = 0.45
_MORE_A_CUT = 0.1  # a smaller cell has more bins, in case it was for their lack that its parent failed
_LEFT_OUT = 0.04  # of the least tail that is served; the outermost bins take it up
_MARGIN = 0.01  # of the range


class Shape(NamedTuple):
    """What the bins need to know of a cell."""

    is_steady: Array  # for each axis, whether no peak of the posterior comes or goes along it
    cuts: Floats  # for each axis, how often it has been halved


def bin_edges(basis: Basis, marginals: Marginals, encoding: Encoding, shape: Shape, tail: float) -> Floats:
    """[edge, node], in the encoding's variable, for quantiles with at least `tail` beyond them."""
    low, high = to_batches(_range(basis, marginals, encoding, shape.is_steady, tail)).swapaxes(0, 1)
    edges = np.maximum(marginals.edges, low[:, None])
    if marginals.quantity != "FILL":  # which ends at 1
        edges = np.minimum(edges, high[:, None])
    inside = np.diff(edges, axis=1) / (np.diff(marginals.edges, axis=1) + 1e-30)
    count = max(_BINS_A_CELL * np.fmax(inside.sum(axis=1).max(), 0), _FEWEST_EDGES)
    count = min(count * (1 + _MORE_A_CUT * shape.cuts.sum()), MOST_EDGES)
    levels = np.linspace(1e-5, 1 - 1e-5, AT_ONCE * math.ceil(count / AT_ONCE))
    even = Marginals.of(marginals.quantity, edges, inside, marginals.pixels).summarise(levels.tolist())
    return encoding.squash(marginals.quantity, even[SummaryRow.QUANTILES :])


def _range(basis: Basis, marginals: Marginals, encoding: Encoding, is_steady: Array, tail: float) -> Array:
    """[low or high, node]: smooth across the cell, and so wide that nothing of weight is outside."""
    found = marginals.summarise([_LEFT_OUT * tail, 1 - _LEFT_OUT * tail])
    ends = found[SummaryRow.QUANTILES :]
    if marginals.quantity == "FILL":  # whose density may be highest at a tiny f
        ends[0] = np.minimum(ends[0], found[SummaryRow.MODE])
    signs = np.array([[-1], [1]])
    outwards = signs * encoding.squash(marginals.quantity, ends)
    outwards = basis.ceiling(outwards, is_steady) + _MARGIN * outwards.sum(axis=0).min()
    return encoding.restore(marginals.quantity, signs * outwards)
