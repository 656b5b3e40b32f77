"""Where a pixel lies in the lattice. Positions are absolute, so that no result depends on the frame."""

import math

import numpy as np

from weakfield_cli.inference.priors import CLEAR_RATIO, Priors
from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.weak_field.interpolation import AXES, BITS, LEVELS
from weakfield_kernels.weak_field.model import NoisePrior, Number

_UNITS = 2**LEVELS  # steps of a key in a cell of level 0; the steps below are that cell's
_ORIGIN = 2 ** (BITS - 1)
# Signal over error is cut into so many cells between these knots, finest where a detection sets in and the
# posterior has two peaks. Beyond the last knot the cells are geometric.
_KNOTS, _KNOT_CELLS = np.array([0, 2, 3.6, 4.8, 5.4, CLEAR_RATIO]), np.cumsum([0, 7, 14, 10, 3, 2])
_FAR_BELOW = 3.5  # ln of a noise this far under the lower bound is as good as none


class Coordinates:
    """|F̂|/s_F, T̂/s_T, ln s_F, ln s_T and ln σ_n. One that does not matter is pinned, as a negative number."""

    def __init__(self, priors: Priors) -> None:
        self._signals = [(Number.FLUX, Number.FLUX_ERROR), (Number.LINEAR, Number.LINEAR_ERROR)][
            : 1 if priors.longitudinal else 2
        ]
        self._error_units = priors.parallel[0] * (priors.fill or 1), 2 * priors.transverse[1] ** 2
        # In ln. Under a prior of many scales, a posterior hardly changes its shape with its own.
        many_scales = priors.parallel[1] > 10 * priors.parallel[0]
        self._ratio_step, self._error_step = (0.2, 0.6) if many_scales else (0.14, 0.3)
        self._knots = priors.with_tails(_KNOTS)
        self._largest = np.array([2.5 * priors.parallel[1], (2.5 * priors.transverse[1]) ** 2]) * (
            priors.fill or 1
        )
        self._noise = _NoiseAxis(priors.noise) if priors.noise.samples else None

    def locate(self, pixels: Floats) -> Floats:
        """[axis, pixel]. A pixel off the lattice has -1 on the first axis."""
        out = np.full((AXES, len(pixels)), -float(_ORIGIN))
        for axis, (estimate, error) in enumerate(self._signals):
            ratio = pixels[:, estimate] / pixels[:, error]
            beyond = np.log(np.maximum(ratio / self._knots[-1], 1)) / self._ratio_step
            out[axis] = _UNITS * (np.interp(ratio, self._knots, _KNOT_CELLS) + beyond)
            steps = np.log(pixels[:, error] / self._error_units[axis]) * (_UNITS / self._error_step)
            out[2 + axis] = np.maximum(_ORIGIN + steps, 0)
        if self._noise:
            # A signal that the prior cannot give may be all noise, and then the pinned noise does matter.
            allowed = (pixels[:, Number.FLUX] < self._largest[0]) & (
                pixels[:, Number.LINEAR] < self._largest[1]
            )
            out[4] = np.where(allowed, self._noise.locate(pixels[:, Number.NOISE]), 0)
        inside = (np.abs(out).max(axis=0) < 2 * _ORIGIN - 2 * _UNITS) & out[2:].all(axis=0)
        out[0, ~inside] = -1
        return out

    def pixels_at(self, positions: Floats) -> Floats:
        """[pixel, number] of positions[axis, pixel]."""
        pixels = np.ones((positions.shape[1], AXES))
        pixels[:, Number.LINEAR] = 0
        for axis, (estimate, error) in enumerate(self._signals):
            cells = positions[axis] / _UNITS
            beyond = np.exp(np.maximum(cells - _KNOT_CELLS[-1], 0) * self._ratio_step)
            growth = np.exp((positions[2 + axis] - _ORIGIN) * (self._error_step / _UNITS))
            pixels[:, error] = self._error_units[axis] * growth
            pixels[:, estimate] = np.interp(cells, _KNOT_CELLS, self._knots) * beyond * pixels[:, error]
        if self._noise:
            pixels[:, Number.NOISE] = self._noise.noise_at(positions[4])
        return pixels


class _NoiseAxis:
    """Cells of ln σ_n from its lower bound, with a node on each bound.

    The posterior of ln σ_n is 1/√(2ν) wide, with a long upper tail. Where it cannot feel either bound, the
    axis is pinned, and that stretch is cut out of it.
    """

    def __init__(self, prior: NoisePrior) -> None:
        width, self._low = (2 * prior.freedom) ** -0.5, math.log(max(prior.low, 1e-30))
        span = max(math.log(min(prior.high, 1e30)) - self._low, 1e-9)
        self._step = span / math.ceil(span / (2 * width))
        self._least = -math.ceil(_FAR_BELOW / self._step)
        self._first = math.ceil(3.2 * width / self._step)
        self._last = math.floor((span - 3 * width - 4 / prior.freedom) / self._step)
        self._cut = max(self._last - self._first - 2, 0)

    def locate(self, noise: Floats) -> Floats:
        """0 means off the axis."""
        cells = (np.log(noise) - self._low) / self._step
        position = np.maximum(_ORIGIN + _UNITS * np.where(cells > self._first, cells - self._cut, cells), 0)
        position[(self._first <= cells) & (cells < self._last)] = -(_ORIGIN + _UNITS * self._first)
        position[cells <= self._least] = -max(_ORIGIN + _UNITS * self._least, 0)
        return position

    def noise_at(self, positions: Floats) -> Floats:
        cells = (positions - _ORIGIN) / _UNITS
        return np.exp(self._low + np.where(cells > self._first + 1, cells + self._cut, cells) * self._step)


def positions_of(keys: Array) -> Array:
    """[axis, key]."""
    return (keys >> (BITS * np.arange(AXES))[:, None]) & (2**BITS - 1)
