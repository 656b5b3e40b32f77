"""The statistics of marginals. Their edges and masses are [batch, cell, lane].

`room` is [Row, cell, lane], with as many cells as there are edges.
"""

from enum import IntEnum

import numpy as np

from ..runtime.jit import Array, Floats, kernel
from ..runtime.lanes import as_lanes, spread, where
from .marginal import Cells, Row, evaluate, highest_peak, moments, shortest_interval, table_quantile, tabulate


class SummaryRow(IntEnum):
    MODE = 0
    MEAN = 1
    STD = 2
    QUANTILES = 3  # the first of them; there is one for each probability


@kernel
def summarise(
    all_edges: Array, all_masses: Array, least_mode: float, probabilities: Floats, room: Array, results: Array
) -> None:
    """Fill results[batch, SummaryRow, lane].

    The first probability is 0.5. A mode at `least_mode` counts as 0.
    """
    edges, masses, table, out = as_lanes(all_edges), as_lanes(all_masses), as_lanes(room), as_lanes(results)
    for batch in range(len(out)):
        row = out[batch]
        tabulate(edges[batch], masses[batch], table)
        mode = highest_peak(table, least_mode)
        row[SummaryRow.MODE] = where(mode > least_mode, mode, 0.0)
        for n in range(len(probabilities)):
            row[SummaryRow.QUANTILES + n] = table_quantile(table, spread(probabilities[n]))
        row[SummaryRow.MEAN], row[SummaryRow.STD] = moments(table, row[SummaryRow.QUANTILES])


@kernel
def shortest_intervals(
    all_edges: Array, all_masses: Array, modes: Array, levels: Floats, room: Array, results: Array
) -> None:
    """Fill results[batch, bound, lane] with the ends of each level's shortest range around the mode."""
    edges, masses, table, out = as_lanes(all_edges), as_lanes(all_masses), as_lanes(room), as_lanes(results)
    for batch in range(len(out)):
        tabulate(edges[batch], masses[batch], table)
        cells = Cells(table[Row.EDGE], table[Row.MASS], table[Row.BELOW], table.shape[1] - 2, np.False_)
        mode = as_lanes(modes)[batch]
        at_mode = evaluate(table, mode)[0]
        for n in range(len(levels)):
            starts = max(at_mode - levels[n], 0.0), min(at_mode, 1 - 2e-6 - levels[n])
            lower, upper = shortest_interval(cells, starts, spread(levels[n]), spread(0))
            out[batch, 2 * n], out[batch, 2 * n + 1] = min(lower, mode), max(upper, mode)


@kernel
def evaluate_at(all_edges: Array, all_masses: Array, all_values: Array, room: Array, results: Array) -> None:
    """Fill results[batch, probability below or density, value, lane] at all_values[batch, value, lane]."""
    edges, masses, table = as_lanes(all_edges), as_lanes(all_masses), as_lanes(room)
    values, out = as_lanes(all_values), as_lanes(results)
    for batch in range(len(out)):
        tabulate(edges[batch], masses[batch], table)
        for n in range(values.shape[1]):
            out[batch, 0, n], out[batch, 1, n] = evaluate(table, values[batch, n])
