"""The marginals of a pixel's posterior, from the Gaussians of its flux and of its linear signal."""

import functools
import math

import numpy as np

from ..cell_marginals import Cell, Output, Variable, cell_at, pad, write_marginal
from ..runtime.jit import Array, Floats, kernel, step
from .patches import Group

RICE_PARTS, _RICE_ROWS = 3, 33
_LEAST_WEIGHT = 1.5e-3  # of a cell; a lighter one moves no bound


@functools.cache
def rice_table() -> Floats:
    """[row, part, Part]: a Rice law as Gaussians in h ln(r / h), where h² = ρ² + 2 is its mean square.

    r and ρ are in units of the Gaussian's width, and the rows are even in ρ / (ρ + 2). They are fitted by EM.
    """
    steps = np.linspace(0, 0.995, _RICE_ROWS)[:, None]
    offset, x = 2 * steps / (1 - steps), np.linspace(-9, 4.5, 136)
    size = np.sqrt(offset**2 + 2)
    r = size * np.exp(x / size)
    product = np.minimum(r * offset, 300)
    density = (
        r**2
        * np.exp(-0.5 * (r - offset) ** 2 - product)
        * np.i0(product)
        * np.sqrt((product + 1) / (r * offset + 1))
    )
    density = (density / density.sum(axis=1, keepdims=True))[:, None]
    weight, mean, width = np.reshape(
        [[0.1, 0.4, 0.5], [-1.6, -0.5, 0.4], [1.2, 0.8, 0.6]], (3, 1, RICE_PARTS, 1)
    )
    for _ in range(60):
        shares = weight / width * np.exp(-0.5 * ((x - mean) / width) ** 2)
        shares = shares * density / shares.sum(axis=1, keepdims=True)
        weight = shares.sum(axis=2, keepdims=True)
        mean = (shares * x).sum(axis=2, keepdims=True) / weight
        width = np.sqrt((shares * (x - mean) ** 2).sum(axis=2, keepdims=True) / weight)
    return np.concatenate([weight, mean, width], axis=2)


@step
def _parallel_cells(groups: Floats, fill: float, cells: Array) -> int:
    count = 0
    for group in groups:
        if group[Group.WEIGHT] > _LEAST_WEIGHT:
            cell = cell_at(cells, count)
            cell[Cell.WEIGHT], cell[Cell.FILL] = group[Group.WEIGHT], fill
            cell[Cell.BPAR], cell[Cell.BPAR_ALONE] = (
                group[Group.MEAN] / fill,
                math.sqrt(group[Group.VARIANCE]) / fill,
            )
            count += 1
    return count


@step
def _transverse_cells(groups: Floats, fill: float, scatter: float, rice: Floats, cells: Array) -> int:
    count = 0
    for group in groups:
        if group[Group.WEIGHT] > _LEAST_WEIGHT:
            width = math.sqrt(group[Group.VARIANCE])
            offset = math.sqrt(group[Group.MEAN] ** 2 + group[Group.SECOND_MEAN] ** 2) / width
            azimuth = 0.5 * math.degrees(math.atan2(group[Group.SECOND_MEAN], group[Group.MEAN]))
            position = min(offset / (offset + 2) / 0.995, 0.9999) * (len(rice) - 1)
            below, above, past = rice[int(position)], rice[int(position) + 1], position % 1
            size = math.sqrt(offset**2 + 2)
            log_size = math.log(size * width / fill)
            for part in range(RICE_PARTS):
                weight = below[part, 0] + past * (above[part, 0] - below[part, 0])
                mean = (below[part, 1] + past * (above[part, 1] - below[part, 1])) / size
                blur = (below[part, 2] + past * (above[part, 2] - below[part, 2])) / size
                cell, length = cell_at(cells, count), size * math.exp(mean)
                cell[Cell.WEIGHT], cell[Cell.SQUARE] = group[Group.WEIGHT] * weight, length * width / fill
                cell[Cell.LOG_BPERP], cell[Cell.BPERP_BLUR] = 0.5 * (log_size + mean), 0.5 * blur
                cell[Cell.AZIMUTH], cell[Cell.AZIMUTH_SCATTER] = azimuth, scatter
                cell[Cell.CONCENTRATION] = length * offset
                count += 1
    return count


@step
def _joint_cells(parallel: Array, alongs: int, transverse: Array, acrosses: int, cells: Array) -> int:
    """The two are independent."""
    count = 0
    for j in range(acrosses):
        for i in range(alongs):
            along, across = cell_at(parallel, i), cell_at(transverse, j)
            if along[Cell.WEIGHT] * across[Cell.WEIGHT] > 0.2 * _LEAST_WEIGHT:
                cell = cell_at(cells, count)
                cell[Cell.WEIGHT] = along[Cell.WEIGHT] * across[Cell.WEIGHT]
                cell[Cell.BPAR], cell[Cell.BPAR_ALONE] = along[Cell.BPAR], along[Cell.BPAR_ALONE]
                cell[Cell.SQUARE], cell[Cell.LOG_BPERP] = across[Cell.SQUARE], across[Cell.LOG_BPERP]
                cell[Cell.BPERP_BLUR] = across[Cell.BPERP_BLUR]
                count += 1
    return count


@kernel
def marginalise_groups(
    flux: Floats,
    linear: Floats,
    azimuth_scatter: Floats,
    fill: float,
    rice: Floats,
    cells: Array,
    out: Output,
) -> None:
    """Fill `out` from two arrays [pixel, group, Group].

    `cells` holds three arrays of them, which start as 0.
    """
    for p in range(len(flux)):
        along = _parallel_cells(flux[p], fill, cells[0])
        across = _transverse_cells(linear[p], fill, azimuth_scatter[p], rice, cells[1])
        both = _joint_cells(cells[0], along, cells[1], across, cells[2])
        for n in range(len(out.quantities)):
            quantity, kind, count = out.quantities[n], 2, both
            if quantity == Variable.BPAR.value:
                kind, count = 0, along
            elif quantity == Variable.BPERP.value or quantity == Variable.AZIMUTH.value:
                kind, count = 1, across
            if count:
                write_marginal(cells[kind], count, out, n, p)
    pad(out)
