"""Where a pixel lies in the lattice. Positions are absolute, so that no result depends on the frame."""

import math

import numpy as np

from weakfield_kernels.jit import Array, Floats
from weakfield_kernels.lattice import AXES, BITS, LEVELS
from weakfield_kernels.model import FLUX, FLUX_ERROR, LINEAR, LINEAR_ERROR, NOISE

from .model import ModelSpec

_UNITS = 2**LEVELS  # steps of a key in a cell of level 0; the steps below are that cell's
_ORIGIN = 2 ** (BITS - 1)
_RATIO_STEP, _KNEE, _LOG_RATIO_STEP = (
    0.2,
    6.0,
    0.15,
)  # signal over error: linear up to the knee, then geometric
_LOG_ERROR_STEP = 0.4
_FAR_BELOW = 4.0  # ln of a noise this far under the lower bound is as good as none


class Axes:
    """|F̂|/s_F, T̂/s_T, ln s_F, ln s_T and ln σ_n. An axis that does not matter is pinned, as a negative number."""

    def __init__(self, spec: ModelSpec) -> None:
        self._spec = spec
        self._error_units = spec.parallel[0] * (spec.fill or 1), 2 * spec.transverse[1] ** 2
        self._noise_step = 0.0
        if spec.noise.samples:
            # The posterior of ln σ_n is 1/√(2ν) wide, with a long upper tail. Farther from its bounds than
            # these margins, it does not feel them.
            freedom = spec.noise.freedom
            width, low, high = (
                (2 * freedom) ** -0.5,
                math.log(max(spec.noise.low, 1e-30)),
                math.log(min(spec.noise.high, 1e30)),
            )
            self._noise_step = (high - low) / math.ceil((high - low) / width)
            self._cells_below = math.ceil(_FAR_BELOW / self._noise_step)
            self._log_noise = low
            margins = 3.6 * width, 3.2 * width + 5 / freedom
            self._free = (
                math.ceil(margins[0] / self._noise_step),
                math.floor((high - low - margins[1]) / self._noise_step),
            )
            self._skipped = max(self._free[1] - self._free[0] - 2, 0)

    def locate(self, pixels: Floats) -> Floats:
        """[axis, pixel]. A pixel off the lattice has -1 on the first axis."""
        out = np.full((AXES, len(pixels)), -float(_ORIGIN))
        for axis, (estimate, error) in enumerate(self._signals()):
            ratio = pixels[:, estimate] / pixels[:, error]
            beyond = np.log(np.maximum(ratio, _KNEE) / _KNEE) / _LOG_RATIO_STEP
            out[axis] = _UNITS * (np.minimum(ratio, _KNEE) / _RATIO_STEP + beyond)
            steps = np.log(pixels[:, error] / self._error_units[axis]) * (_UNITS / _LOG_ERROR_STEP)
            out[2 + axis] = np.maximum(_ORIGIN + steps, 0)
        outside = (out[2:4] == 0).any(axis=0)
        if self._noise_step:
            out[4] = self._noise_position(pixels[:, NOISE])
            outside |= out[4] == 0
        out[0, outside | ~(np.abs(out).max(axis=0) < 2 * _ORIGIN - _UNITS)] = -1
        return out

    def pixels_at(self, positions: Floats) -> Floats:
        """[pixel, number] of positions[axis, pixel]."""
        pixels = np.ones((positions.shape[1], AXES))
        pixels[:, LINEAR] = 0
        for axis, (estimate, error) in enumerate(self._signals()):
            cells, knee = positions[axis] / _UNITS, _KNEE / _RATIO_STEP
            ratio = (
                np.minimum(cells, knee) * _RATIO_STEP * np.exp(np.maximum(cells - knee, 0) * _LOG_RATIO_STEP)
            )
            pixels[:, error] = self._error_units[axis] * np.exp(
                (positions[2 + axis] - _ORIGIN) * (_LOG_ERROR_STEP / _UNITS)
            )
            pixels[:, estimate] = ratio * pixels[:, error]
        if self._noise_step:
            cells = (positions[4] - _ORIGIN) / _UNITS
            cells = np.where(cells > self._free[0] + 1, cells + self._skipped, cells)
            pixels[:, NOISE] = np.exp(self._log_noise + cells * self._noise_step)
        return pixels

    def _signals(self) -> list[tuple[int, int]]:
        return [(FLUX, FLUX_ERROR), (LINEAR, LINEAR_ERROR)][: 1 if self._spec.longitudinal else 2]

    def _noise_position(self, noise: Floats) -> Floats:
        cells = (np.log(noise) - self._log_noise) / self._noise_step
        first, last = self._free
        position = np.maximum(_ORIGIN + _UNITS * np.where(cells > first, cells - self._skipped, cells), 0)
        position[(first <= cells) & (cells < last)] = -(_ORIGIN + _UNITS * first)
        position[cells <= -self._cells_below] = -max(_ORIGIN - _UNITS * self._cells_below, 0)
        return position


def positions_of(keys: Array) -> Array:
    """[axis, key]."""
    return (keys >> (BITS * np.arange(AXES))[:, None]) & (2**BITS - 1)
