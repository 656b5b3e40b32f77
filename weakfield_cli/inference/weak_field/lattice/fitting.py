"""Fits the polynomials of one cell to what the direct engine gives at its nodes."""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from weakfield_cli.inference.marginals import LEAST_FLUX_MODE, Marginals
from weakfield_cli.inference.weak_field.columns import Column
from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.weak_field.polynomial_marginals import AT_ONCE, RANKS

from .encoding import Encoding
from .lookup import DEGREES
from .polynomials import Basis

_LEAST_MASS, _LEAST_DENSITY = 1e-7, 1e-4  # the second as a share of the peak
_NEGLIGIBLE = -8.0  # ln of a mass that need only be no greater
_PASSES = 6


class Run(NamedTuple):
    numbers: Array  # as the kernel reads them
    targets: Floats  # [row, node]: what was fitted, as far as its roughness matters


class _Part(NamedTuple):
    """Of a marginal, as the kernel reads it."""

    polynomials: Array  # [polynomial, term]
    shares: Array  # [bin, constant or polynomial]

    def values(self, basis: Basis) -> Floats:
        at_nodes = self.polynomials @ basis.at_nodes[:, : self.polynomials.shape[1]].T
        return self.shares[:, :1] + self.shares[:, 1:] @ at_nodes


def fit_numbers(basis: Basis, values: Mapping[Column, Array], encoding: Encoding) -> Run:
    targets = np.array([encoding.squash_number(column, found) for column, found in values.items()])
    polynomials = basis.in_terms(basis.fit(targets.astype(float)))
    return Run(np.pad(polynomials, ((0, -len(targets) % AT_ONCE), (0, 0))).ravel(), targets)


def fit_marginal(basis: Basis, marginals: Marginals, encoding: Encoding, wanted_edges: Floats) -> Run:
    count = len(wanted_edges)
    edges = _compress(basis, wanted_edges, 1, np.ones(count), count)
    masses, densities = _in_bins(marginals, encoding, edges.values(basis))
    logs, heights = _tamed(basis, np.log(masses + _LEAST_MASS)), np.log(densities + _LEAST_DENSITY)
    # What all bins have in common is of no account, and it is what changes fastest.
    shares = masses.mean(axis=1) + _LEAST_MASS
    logs -= shares @ logs - shares @ np.log(shares)
    parts = (
        _compress(basis, logs, 0, np.sqrt(masses.max(axis=1)) + 1e-3, count),
        edges,
        _compress(basis, logs - heights + shares @ heights, 2, densities.max(axis=1) + 0.01, count),
    )
    numbers = np.concatenate([matrix for part in parts for matrix in part], axis=None)
    return Run(numbers, logs * np.sqrt(shares)[:, None])


def _tamed(basis: Basis, logs: Floats) -> Floats:
    """In place. Far tails are rough, so where a mass is negligible it gives way to the fit."""
    rows = np.flatnonzero(logs.min(axis=1) < _NEGLIGIBLE)
    some = logs[rows]
    is_negligible = some < _NEGLIGIBLE
    for _ in range(_PASSES if len(rows) else 0):
        np.minimum(basis.values_of(basis.fit(some)), _NEGLIGIBLE, out=some, where=is_negligible)
    logs[rows] = some
    return logs


def _in_bins(marginals: Marginals, encoding: Encoding, edges: Floats) -> tuple[Floats, Floats]:
    """[bin, node]: the masses, and the densities at the middles as shares of the highest."""
    padded = np.concatenate([edges[:1], edges, edges[-1:]])
    middles = (9 * (padded[1:-2] + padded[2:-1]) - padded[:-3] - padded[3:]) / 16
    places = encoding.restore(marginals.quantity, np.concatenate([middles, edges[1:-1]]))
    middles = places[: len(middles)]
    if marginals.quantity == "FLUX":  # its spike is rounded off, at the height that it has at the least mode
        middles[:] = np.copysign(np.hypot(middles, LEAST_FLUX_MODE), middles)
    below, densities = marginals.evaluate(places).astype(float)
    masses, densities = np.diff(below[len(middles) :], axis=0, prepend=0, append=1), densities[: len(middles)]
    return np.maximum(masses, 0), densities / (densities.max(axis=0) + 1e-300)


def _compress(basis: Basis, values: Floats, part: int, weights: Floats, count: int) -> _Part:
    """Of values[bin, node], with room for `count` bins.

    The polynomials are the bins' weighted principal components. Smooth waves over the bins are a first guess,
    which one step of the power method mends.
    """
    means, shares = values.mean(axis=1), np.zeros((count, 1 + RANKS[part]), np.float32)
    changes = basis.fit(values - means[:, None], DEGREES[part])
    weighted = weights[:, None] * changes
    components = np.linalg.qr(weighted.T @ (weighted @ (weighted.T @ _waves(len(values), RANKS[part]))))[0]
    shares[: len(values), 0], shares[: len(values), 1:] = means, changes @ components
    return _Part(basis.in_terms(components.T), shares)


@functools.cache
def _waves(bins: int, count: int) -> Floats:
    return np.cos(np.pi * np.outer((np.arange(bins) + 0.5) / bins, np.arange(count)))
