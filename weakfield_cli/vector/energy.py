"""The energy of the pixels' signs: minus ln of the probability of the field that they give.

A real field is the potential field of its own B∥, and a residual R that its currents add. R is smooth, and
seldom larger than the field. So each value, slope and curvature of R adds a term

    E = w |D R|² / 2V

where D is that difference of neighbouring pixels. V is its variance, from the pixels' errors and from its
usual size nearby. The slopes hold the divergence and the current, which the minimum-energy method of Metcalf
(1994, Sol. Phys. 155, 235) makes least. R is linear in the signs, so E is quadratic in them.
"""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from weakfield_cli.util.arrays import Array
from weakfield_cli.util.threads import run_all

from .field import Field, on_surface
from .search import STEPS, Energy

Stencil = dict[tuple[int, int], int]  # the weights of a difference, by (row, column)
_VALUE: Stencil = {(0, 0): 1}
_SLOPES: list[Stencil] = [{(0, 0): -1, (0, 1): 1}, {(0, 0): -1, (1, 0): 1}]
_DIAGONALS: list[Stencil] = [{(0, 0): -1, (1, 1): 1}, {(0, 1): -1, (1, 0): 1}]
_CURVATURES: list[Stencil] = [{(0, 0): 1, (0, 1): -2, (0, 2): 1}, {(0, 0): 1, (1, 0): -2, (2, 0): 1}]
_WINDOW = 5  # pixels across, over which the usual size of a difference is measured
_REACH = 2 + _WINDOW // 2  # rows beyond a strip that have a say in its energy
_STRIP_ROWS = 64


@dataclass(frozen=True)
class Weights:
    """The w of each term, where that of the slopes is 1. benchmarks/vector_rates.py fits these."""

    diagonals: float = 1.4
    curvatures: float = 0.67
    values: float = 2.5
    shear: float = 0.2  # of B², in the V of the values: no measured R is trusted to be smaller
    own_share: float = 0.13  # of a difference's own square in its usual size, so that sharp edges cost little


class _Residual(NamedTuple):
    """R = sign × `signed` + `fixed`, as [component, y, x]."""

    signed: Array
    fixed: Array
    variance: Array  # [y, x], of the measurement; 0 in a gap


def energy_of(field: Field, potential: Array, weights: Weights, threads: int) -> Energy:
    """`potential` is on the axes of `on_surface`."""
    energy, height = _zero(field.bpar.shape), len(field.bpar)

    def fill_strip(start: int) -> None:
        wide = slice(max(start - _REACH, 0), min(start + _STRIP_ROWS + _REACH, height))
        found = _strip_energy(Field(*(it[..., wide, :] for it in field)), potential[:, wide], weights)
        for whole, part in zip(energy, found, strict=True):
            whole[..., start : start + _STRIP_ROWS, :] = part[..., start - wide.start :, :][
                ..., :_STRIP_ROWS, :
            ]

    run_all(fill_strip, range(0, height, _STRIP_ROWS), threads, lambda _: None)
    return energy


def _zero(shape: tuple[int, ...]) -> Energy:
    return Energy(np.zeros((len(STEPS), *shape), np.float32), np.zeros(shape, np.float32))


def _strip_energy(field: Field, potential: Array, weights: Weights) -> Energy:
    fixed = on_surface(field.up, np.zeros_like(field.transverse), field.bpar) - potential
    residual = _Residual(on_surface(field.up, field.transverse, 0), fixed, field.variance)
    energy, roughness = _zero(field.bpar.shape), np.zeros_like(field.bpar)
    for stencils, weight in (
        (_SLOPES, 1.0),
        (_DIAGONALS, weights.diagonals),
        (_CURVATURES, weights.curvatures),
    ):
        for stencil in stencils:
            if (np.max(list(stencil), axis=0) < field.bpar.shape).all():
                difference = _Difference(residual, stencil, weights.own_share)
                difference.add_to(energy, weight / difference.variance)
                if stencils is _SLOPES:
                    roughness[difference.places[0]] += difference.variance / len(_SLOPES)
    # The values of a smooth R repeat one another, so they count once for each patch over which R changes.
    value = _Difference(residual, _VALUE, weights.own_share)
    variance = value.variance + weights.shear * (np.abs(field.transverse) ** 2 + field.bpar**2)
    value.add_to(energy, weights.values * np.minimum(roughness / variance, 1) / variance)
    return energy


class _Difference:
    """D R = Σ s a + F, with a part a for each pixel of the stencil, at every place where it fits."""

    def __init__(self, residual: _Residual, stencil: Stencil, own_share: float) -> None:
        height, width = np.subtract(residual.variance.shape, np.max(list(stencil), axis=0))
        self._offsets = list(stencil)
        self.places = [np.s_[..., row : row + height, column : column + width] for row, column in stencil]
        terms = list(zip(stencil.values(), self.places, strict=True))
        parts = [weight * residual.signed[at] for weight, at in terms]
        fixed = np.sum([weight * residual.fixed[at] for weight, at in terms], axis=0)
        self._is_whole = np.all([residual.variance[at] > 0 for at in self.places], axis=0)
        self._singles = [_dot(part, fixed) for part in parts]
        self._pairs = {
            (m, n): _dot(parts[m], parts[n]) for m, n in itertools.combinations(range(len(parts)), 2)
        }
        least = self._is_whole * np.maximum(
            self._least_cross_terms() + sum(_dot(it, it) for it in (fixed, *parts)), 0
        )
        nearby = uniform_filter(least, _WINDOW) / np.maximum(
            uniform_filter(np.float32(self._is_whole), _WINDOW), 1e-3
        )
        noise = sum(weight**2 * residual.variance[at] for weight, at in terms)
        self.variance: Array = noise + own_share * least + (1 - own_share) * np.maximum(nearby, 0) + 1e-6

    def _least_cross_terms(self) -> Array:
        """Under the best signs at each place. So V cannot favour the signs of an earlier guess."""
        options = []
        for others in itertools.product((1, -1), repeat=len(self._singles) - 1):
            signs = (1, *others)
            coupled = sum(signs[m] * signs[n] * product for (m, n), product in self._pairs.items())
            options.append(coupled - np.abs(sum(s * it for s, it in zip(signs, self._singles, strict=True))))
        return 2 * np.min(options, axis=0)

    def add_to(self, energy: Energy, precision: Array) -> None:
        precision = precision * self._is_whole
        for at, product in zip(self.places, self._singles, strict=True):
            energy.pulls[at] -= precision * product
        for (m, n), product in self._pairs.items():
            step = self._offsets[n][0] - self._offsets[m][0], self._offsets[n][1] - self._offsets[m][1]
            energy.couplings[STEPS.index(step)][self.places[m]] -= precision * product


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("cyx,cyx->yx", first, second)
