"""Fits the polynomials of one cell to what the direct engine gives at its nodes."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from weakfield_cli.inference.marginals import LEAST_FLUX_MODE, Marginals
from weakfield_cli.inference.weak_field.columns import Column
from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.weak_field.polynomial_marginals import AT_ONCE, RANKS

from .encoding import Encoding
from .lookup import DEGREES
from .polynomials import DEGREE, Basis

_LEAST_MASS, _LEAST_DENSITY = 1e-7, 1e-4  # the second as a share of the peak
_NEGLIGIBLE = -8.0  # ln of a mass that need only be no greater
_PASSES = 6


class Run(NamedTuple):
    numbers: Array  # as the kernel reads them
    targets: Floats  # [row, node]: what was fitted, as far as its roughness matters


def fit_numbers(basis: Basis, values: Mapping[Column, Array], encoding: Encoding) -> Run:
    targets = np.array([encoding.squash_number(column, found) for column, found in values.items()])
    polynomials = np.pad(basis.fit(targets, DEGREE), ((0, -len(targets) % AT_ONCE), (0, 0)))
    return Run(polynomials.astype(np.float32).ravel(), targets)


def fit_marginal(basis: Basis, marginals: Marginals, encoding: Encoding, wanted_edges: Floats) -> Run:
    edge_numbers, edges = _compress(basis, wanted_edges, 1, np.ones(len(wanted_edges)))
    masses, densities = _in_bins(marginals, encoding, edges)
    logs, heights = np.log(masses + _LEAST_MASS), np.log(densities + _LEAST_DENSITY)
    is_negligible = logs < _NEGLIGIBLE
    for _ in range(_PASSES if is_negligible.any() else 0):  # far tails are rough, so they give way to the fit
        logs = np.where(
            is_negligible, np.minimum(basis.values_of(basis.fit(logs, DEGREE)), _NEGLIGIBLE), logs
        )
    # What all bins have in common is of no account, and it is what changes fastest.
    shares = masses.mean(axis=1) + _LEAST_MASS
    logs, heights = logs - shares @ logs + shares @ np.log(shares), heights - shares @ heights
    spare = np.zeros((1, logs.shape[1]))  # for the top edge, which has no bin
    mass_numbers, _ = _compress(basis, np.r_[logs, spare], 0, np.r_[masses.max(axis=1) ** 0.5, 0] + 1e-3)
    ratio_numbers, _ = _compress(
        basis, np.r_[logs - heights, spare], 2, np.r_[densities.max(axis=1), 0] + 0.01
    )
    return Run(
        np.concatenate([*mass_numbers, *edge_numbers, *ratio_numbers]), logs * np.sqrt(shares)[:, None]
    )


def _in_bins(marginals: Marginals, encoding: Encoding, edges: Floats) -> tuple[Floats, Floats]:
    """[bin, node]: the masses, and the densities at the middles as shares of the highest."""
    padded = np.concatenate([edges[:1], edges, edges[-1:]])
    middles = (9 * (padded[1:-2] + padded[2:-1]) - padded[:-3] - padded[3:]) / 16
    places = encoding.restore(marginals.quantity, np.concatenate([middles, edges[1:-1]]))
    middles = places[: len(middles)]
    if marginals.quantity == "FLUX":
        middles[np.abs(middles) < LEAST_FLUX_MODE] = LEAST_FLUX_MODE
    below, densities = marginals.evaluate(places).astype(float)
    masses, densities = np.diff(below[len(middles) :], axis=0, prepend=0, append=1), densities[: len(middles)]
    return np.maximum(masses, 0), densities / (densities.max(axis=0) + 1e-300)


def _compress(basis: Basis, values: Floats, part: int, weights: Floats) -> tuple[tuple[Array, Array], Floats]:
    """The numbers of one part of a marginal, and what they make of values[bin, node].

    The polynomials are the bins' weighted principal components. Smooth waves over the bins are a first guess,
    which one step of the power method mends.
    """
    means = values.mean(axis=1, keepdims=True)
    changes = basis.values_of(basis.fit(np.nan_to_num(values - means), DEGREES[part]))
    weighted, places = weights[:, None] * changes, (np.arange(len(values)) + 0.5) / len(values)
    waves = np.cos(np.pi * np.outer(places, np.arange(RANKS[part])))
    components = np.linalg.qr(weighted.T @ np.linalg.qr(weighted @ (weighted.T @ waves))[0])[0]
    polynomials = basis.fit(components.T, DEGREES[part]).astype(np.float32)
    shares = np.hstack([means, changes @ components]).astype(np.float32)
    return (polynomials.ravel(), shares.ravel()), shares[:, :1] + shares[:, 1:] @ basis.values_of(polynomials)
