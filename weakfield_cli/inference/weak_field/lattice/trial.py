"""Fits some cells of a lattice, and judges them against the direct engine at every node."""

from typing import NamedTuple

import numpy as np

from weakfield_cli.inference.flag_rules import LEAST_LOG_BAYES
from weakfield_cli.inference.marginals import LEAST_FLUX_MODE, Marginals
from weakfield_cli.inference.weak_field.columns import Column, Request
from weakfield_cli.inference.weak_field.direct_engine import Integrated, integrate
from weakfield_cli.util.arrays import Array, Floats

from .bins import Shape, bin_edges
from .contents import Contents
from .coordinates import Coordinates
from .encoding import Encoding
from .fitting import Run, fit_marginal, fit_numbers
from .lookup import Lookup, Polynomials
from .polynomials import basis_of

_PROBABILITY_TOLERANCE = 0.004  # between the nodes the error reaches twice this, and 0.01 is promised
_TAIL_TOLERANCE = 0.3  # as a share of the tail, where that is stricter
_DENSITY_TOLERANCE = 0.05  # in ln: how far below its peak the density at a mode may be
_RELUCTANCE = 0.1  # to halve an axis again: if that has not helped, the fault lies along another
_TAILS = (0.025, 0.08, 0.16, 0.3, 0.5)  # the quantiles that are judged, beside the outermost


class Verdict(NamedTuple):
    runs: list[Array]  # none if the cell failed,
    cut: int = 0  # and then it should be cut along this axis


def try_cells(contents: Contents, coordinates: Coordinates, boxes: Floats) -> list[Verdict]:
    """boxes[cell, corner or size, axis]. The direct engine takes them together, which saves time."""
    inside = (basis_of(boxes.shape[2]).nodes.T + 1) / 2
    nodes = [coordinates.pixels_at(corner[:, None] + size[:, None] * inside) for corner, size in boxes]
    columns = (*contents.numbers, *(Column(quantity, "MMAP") for quantity in contents.marginals))
    verdicts = []
    with np.errstate(all="ignore"):  # what fails here fails the trial
        exact = integrate(Request(contents.priors, columns, (0.5, contents.tail)), np.concatenate(nodes))
        for n, (pixels, (corner, size)) in enumerate(zip(nodes, boxes, strict=True)):
            own, shape = (
                exact.part(n * len(pixels), len(pixels)),
                Shape(coordinates.is_steady(corner), -np.log2(size)),
            )
            verdicts.append(_Trial(contents, pixels, own, shape).verdict())
    return verdicts


class _Trial:
    """Of one cell. Errors are in units of their tolerance."""

    def __init__(self, contents: Contents, nodes: Floats, exact: Integrated, shape: Shape) -> None:
        self._contents, self._exact, self._shape = contents, exact, shape
        self._basis, self._encoding = basis_of(len(shape.is_steady)), Encoding(contents.priors, nodes)
        self._inside = np.ascontiguousarray((self._basis.nodes.T + 1) / 2, np.float32)
        tails = np.array([contents.tail, *_TAILS])
        self._levels = np.r_[tails, 1 - tails[:-1]]

    def verdict(self) -> Verdict:
        runs = []
        for quantity in (*reversed(self._contents.marginals), None):  # the likeliest to fail go first
            run, errors = self._marginal(quantity) if quantity else self._numbers()
            if not (errors <= 1).all():
                roughness = self._basis.roughness(np.nan_to_num(run.targets))
                return Verdict([], int((roughness * _RELUCTANCE**self._shape.cuts).argmax()))
            runs.append(run.numbers)
        return Verdict(runs[::-1])

    def _lookup(self, run: Run) -> Lookup:
        polynomials = Polynomials(run.numbers, np.array([[0, len(run.numbers)]]))
        return Lookup(polynomials, np.zeros(self._inside.shape[1], np.intp), self._inside, self._encoding)

    def _numbers(self) -> tuple[Run, Floats]:
        exact = {column: self._exact.values[column] for column in self._contents.numbers}
        run = fit_numbers(self._basis, exact, self._encoding)
        found = self._lookup(run).numbers(self._contents.numbers)
        errors = np.array([np.abs(found[it] - exact[it]) / _room(self._exact, it) for it in exact])
        return run._replace(targets=run.targets[[errors.max(axis=1).argmax()]]), errors

    def _marginal(self, quantity: str) -> tuple[Run, Floats]:
        basis, marginals, levels = self._basis, self._exact.marginals[quantity], self._levels
        edges = bin_edges(basis, marginals, self._encoding, self._shape, self._contents.tail)
        run = fit_marginal(basis, marginals, self._encoding, edges)
        lookup = self._lookup(run)
        found = lookup.marginal(0, quantity, levels.tolist(), with_mode=True)
        room = np.minimum(_PROBABILITY_TOLERANCE, _TAIL_TOLERANCE * np.minimum(levels, 1 - levels))
        errors = (np.abs(marginals.evaluate(found[1:])[0].T - levels) / room).max(axis=1)
        if quantity != "AZIMUTH":  # whose mode is known
            deficit = density_deficit(marginals, self._exact.values[Column(quantity, "MMAP")], found[0])
            errors = np.maximum(errors, deficit / _DENSITY_TOLERANCE)
        return run, np.where(np.isfinite(found).all(axis=0), errors, np.inf)


def density_deficit(marginals: Marginals, modes: Array, values: Array) -> Floats:
    """ln of the density at the modes over that at the values."""
    places = np.array([modes, values])
    if marginals.quantity == "FLUX":
        places = np.where(np.abs(places) < LEAST_FLUX_MODE, LEAST_FLUX_MODE, places)
    top, density = np.log(marginals.evaluate(places)[1] + 1e-30, dtype=float)
    return top - density


def _room(exact: Integrated, column: Column) -> Floats:
    """How far a moment, the information or an evidence may be off."""
    size = np.abs(exact.values[column])
    if column.statistic in ("MEAN", "STD"):
        return 0.012 * exact.values[Column(column.quantity, "STD")]
    if column.statistic == "INFO":
        return 0.015 + 0.01 * size
    if column.statistic == "ALL":
        return 0.02 + 2e-6 * np.abs(exact.values[column] - exact.log_null)
    return 0.03 + 0.2 * np.abs(exact.values[column] - LEAST_LOG_BAYES)  # these odds only set a flag
