"""Polynomials over a cell, whose coordinates run from -1 to 1, and the nodes that they are fitted at."""

import functools
import itertools
import math

import numpy as np

from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.runtime.lanes import LANES

DEGREE = 4
_NODES_A_TERM = 1.75  # the surplus of nodes over terms is what shows a fit's error
_CANDIDATES = 2000
_INNER_SHARE, _INNER_REACH = 0.2, 0.7


class Basis:
    """All products of the coordinates up to DEGREE, in ascending degree."""

    def __init__(self, axes: int) -> None:
        products = [
            it for n in range(DEGREE + 1) for it in itertools.combinations_with_replacement(range(axes), n)
        ]
        self.earlier = np.array([products.index(it[:-1]) for it in products])  # each term is that one,
        self.axes = np.array([it[-1] if it else 0 for it in products])  # times this coordinate
        self.exponents = np.array([np.bincount(it, minlength=axes) for it in map(list, products)])
        self.degrees = self.exponents.sum(axis=1)
        self._projections: dict[tuple[bool, ...], Floats] = {}

    def at(self, points: Floats) -> Floats:
        """[point, term] at points[point, axis]."""
        values = np.ones((len(self.degrees), len(points)))
        for n in range(1, len(values)):
            values[n] = values[self.earlier[n]] * points[:, self.axes[n]]
        return values.T.copy()

    @functools.cached_property
    def nodes(self) -> Floats:
        """[node, axis]. Each in turn goes where a fit through the others would be least sure.

        They are drawn from an evenly spread sequence that crowds towards the cell's faces, as Chebyshev's do.
        That would leave the middle nearly empty, and an error there unseen, so the first few are put there.
        """
        axes, count = self.exponents.shape[1], -int(-_NODES_A_TERM * len(self.degrees) // LANES) * LANES
        strides = np.sqrt([2, 3, 5, 7, 11][:axes])
        candidates = np.cos(np.pi * (np.arange(1, _CANDIDATES + 1)[:, None] * strides % 1))
        inner = int(_INNER_SHARE * count)
        candidates[:inner] = _INNER_REACH * (2 * (np.arange(1, inner + 1)[:, None] * strides % 1) - 1)
        terms, chosen = self.at(candidates), []
        covariance = 100 * np.eye(terms.shape[1])
        doubts = 100 * (terms**2).sum(axis=1)
        for n in range(count):
            best = n if n < inner else int(doubts.argmax())
            gain = covariance @ terms[best] / np.sqrt(1 + doubts[best])
            covariance -= np.outer(gain, gain)
            doubts -= (terms @ gain) ** 2
            doubts[best] = -np.inf
            chosen.append(best)
        nodes = candidates[chosen]
        return nodes[np.lexsort(np.round(nodes.T))]

    @functools.cached_property
    def at_nodes(self) -> Floats:
        return self.at(self.nodes)

    @functools.cached_property
    def _orthonormal(self) -> tuple[Array, Array]:
        """Polynomials that are orthonormal over the nodes, in ascending degree: their values and terms."""
        at_nodes, triangle = np.linalg.qr(self.at_nodes)
        return at_nodes.T.copy(), np.linalg.inv(triangle).T.copy()

    def terms(self, degree: int) -> int:
        return math.comb(degree + self.exponents.shape[1], degree)

    def fit(self, values: Floats, degree: int = DEGREE) -> Floats:
        """The amplitudes of the orthonormal polynomials that come closest to values[row, node]."""
        return values @ self._orthonormal[0][: self.terms(degree)].T

    def values_of(self, amplitudes: Floats) -> Floats:
        """The reverse of `fit`."""
        return amplitudes @ self._orthonormal[0][: amplitudes.shape[1]]

    def in_terms(self, amplitudes: Floats) -> Array:
        """[row, term] as the kernels take it."""
        count = amplitudes.shape[1]
        return (amplitudes @ self._orthonormal[1][:count, :count]).astype(np.float32)

    def ceiling(self, values: Floats, axes: Array) -> Floats:
        """A quadratic that lies just above values[row, node], and changes only along the axes marked True."""
        projection = self._projection(tuple(axes.tolist()))
        fitted = values @ projection.T @ projection
        return fitted + (values - fitted).max(axis=1, keepdims=True)

    def _projection(self, axes: tuple[bool, ...]) -> Floats:
        if axes not in self._projections:
            is_kept = (self.degrees <= 2) & (self.exponents @ np.logical_not(axes) == 0)
            self._projections[axes] = np.linalg.qr(self.at_nodes[:, is_kept])[0].T
        return self._projections[axes]

    def roughness(self, values: Array) -> Floats:
        """For each axis, how much the terms of highest degree vary along it, in values[row, node]."""
        sizes = self.in_terms(self.fit(values)) * 0.5 ** np.maximum(self.exponents - 1, 0).sum(axis=1)
        return (sizes**2).sum(axis=0) * (self.degrees == DEGREE) @ (1 - 0.25**self.exponents)


basis_of = functools.cache(Basis)
