"""Evaluates the polynomials of many cells, each at its own pixels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from weakfield_cli.inference.marginals import LEAST_FLUX_MODE
from weakfield_cli.inference.weak_field.columns import Column
from weakfield_cli.util.arrays import Array
from weakfield_kernels.runtime.lane_arrays import scratch, zeros
from weakfield_kernels.runtime.lanes import LANES
from weakfield_kernels.weak_field import polynomial_marginals as kernel
from weakfield_kernels.weak_field.cell_tree import sort_pixels
from weakfield_kernels.weak_field.polynomial_marginals import Reading, Row

from .bins import MOST_EDGES
from .encoding import Encoding
from .polynomials import basis_of

DEGREES = (4, 3, 3)  # of the polynomials in the three parts of a marginal
TIE = 0.015  # in ln: two peaks that are closer in height than this are left to the direct engine


class Polynomials(NamedTuple):
    """Of some cells. Each has a run for its plain numbers, and then one for each marginal."""

    numbers: Array
    bounds: Array  # [cell, run]: the start of each run, and the end of the last


class Lookup:
    """For pixels in those cells, at coordinates[axis, pixel] that run from 0 to 1."""

    def __init__(
        self, polynomials: Polynomials, cells: Array, coordinates: Array, encoding: Encoding
    ) -> None:
        self._encoding, basis = encoding, basis_of(len(coordinates))
        batches = -(-np.bincount(cells) // LANES)  # pixels are sorted, so that each batch lies in one cell
        self._slots, self._coordinates = np.empty(len(cells), np.intp), zeros(batches.sum(), len(coordinates))
        sort_pixels(
            cells, coordinates, LANES * (np.cumsum(batches) - batches), self._slots, self._coordinates
        )
        self._bounds = np.repeat(polynomials.bounds[: len(batches)], batches, axis=0)
        terms = np.array([basis.terms(degree) for degree in DEGREES])
        self._table = kernel.Table(polynomials.numbers, terms, basis.earlier, basis.axes)
        self._room = scratch(len(Row), max(MOST_EDGES, len(basis.axes)))
        self.is_tied = np.zeros(len(cells), bool)  # whether a mode that has been read nearly ties

    def numbers(self, columns: Sequence[Column]) -> dict[Column, Array]:
        """All that the first run holds."""
        out = scratch(len(columns), len(self._bounds))
        kernel.read_numbers(self._table, self._run(0), self._coordinates, self._room, out)
        stored = zip(columns, self._in_order(out), strict=True)
        return {column: self._encoding.restore_number(column, values) for column, values in stored}

    def marginal(
        self, number: int, quantity: str, probabilities: Sequence[float], with_mode: bool, hpd: bool = False
    ) -> Array:
        """[quantile, pixel] from the run of that number, with the mode in front if it is asked for.

        With `hpd`, the probabilities are a request's, and its bounds are those of the shortest intervals.
        """
        out = scratch(Reading.QUANTILES + len(probabilities), len(self._bounds))
        cells = self._table, self._run(number), self._coordinates, np.array(probabilities, float)
        if hpd:
            slants = zeros(len(self._bounds))
            if quantity == "INCL":
                slants.ravel()[self._slots] = self._encoding.scale(quantity)
            kernel.read_shortest_intervals(*cells, slants, self._room, out)
        else:
            kernel.read_marginals(*cells, self._room, out)
        if not with_mode:
            return self._encoding.restore(quantity, self._in_order(out[Reading.QUANTILES :]))
        self.is_tied |= (out[Reading.LEAD] < TIE).ravel()[self._slots]
        out[Reading.LEAD] = out[Reading.MODE]
        values = self._encoding.restore(quantity, self._in_order(out[Reading.LEAD :]))
        if quantity == "FLUX":  # a mode on the rounded spike counts as 0
            values[0] *= np.abs(values[0]) > 1.5 * LEAST_FLUX_MODE
        if hpd:  # rounding must not leave the mode outside
            values[2::2], values[3::2] = (
                np.minimum(values[2::2], values[0]),
                np.maximum(values[3::2], values[0]),
            )
        return values

    def _run(self, number: int) -> Array:
        return np.ascontiguousarray(self._bounds[:, number : number + 2])

    def _in_order(self, results: Array) -> Array:
        return np.take(results.reshape(len(results), -1), self._slots, axis=1, mode="clip")
