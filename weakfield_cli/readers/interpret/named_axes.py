"""A source's pixels under named axes, seen as (Stokes, wavelength, y, x)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from weakfield_cli.readers.storage.pixels import Pixels
from weakfield_cli.util.arrays import Floats

ORDER = ("stokes", "wave", "y", "x")

_SAMPLED_ROWS = 8
_SAMPLED_VALUES = 2**21  # in one row


@dataclass(frozen=True)
class NamedAxes:
    pixels: Pixels
    axes: tuple[str, ...]  # an axis that is not among ORDER or "time" has length 1
    slits: tuple[int, ...] = ()  # see `Source`

    def length(self, axis: str) -> int:
        return self.pixels.shape[self.axes.index(axis)] if axis in self.axes else 1

    def read(self, step: int, **spans: slice) -> NDArray[Any]:
        """One time step, cut along the named axes; a view, in whatever dtype the file has."""
        spans["time"] = slice(step, step + 1)
        block = self.pixels.read(tuple(spans.get(axis, slice(0, self.length(axis))) for axis in self.axes))
        present = [self.axes.index(axis) for axis in ORDER if axis in self.axes]
        shape = [block.shape[self.axes.index(axis)] if axis in self.axes else 1 for axis in ORDER]
        return np.moveaxis(block, present, range(len(present))).reshape(shape)

    def sample(self) -> Floats:
        """The whole, lit profiles of a few rows or slits, as (Stokes, wavelength, pixel)."""
        across, along = ("x", "y") if self.slits else ("y", "x")
        lines, length = self.slits or range(self.length("y")), self.length(along)
        count = min(length, max(1, _SAMPLED_VALUES // (self.length("stokes") * self.length("wave"))))
        span = slice((length - count) // 2, (length + count) // 2)
        taken = sorted({lines[(2 * n + 1) * len(lines) // (2 * _SAMPLED_ROWS)] for n in range(_SAMPLED_ROWS)})
        with np.errstate(all="ignore"):
            blocks = [
                self.read(0, **{across: slice(n, n + 1), along: span}).astype(np.float32) for n in taken
            ]
        return _without_flaws(
            np.concatenate([it.reshape(*it.shape[:2], -1) for it in blocks], axis=-1, dtype=float)
        )


def _without_flaws(profiles: Floats) -> Floats:
    """Padding and blank pixels are dropped, and a dead plane is NaN and spoils no pixel."""
    profiles[~np.isfinite(profiles)] = np.nan
    for _ in range(2):  # padding can hide a dead plane, and a dead plane padding
        is_dead = _is_constant(profiles, axis=(0, 2))
        if is_dead.all():
            return profiles[..., :0]
        is_padding = _is_constant(profiles[:, ~is_dead], axis=1).all(axis=0)
        profiles = profiles if is_padding.all() else profiles[..., ~is_padding]
    profiles[:, is_dead] = np.nan
    is_blank = np.isnan(profiles)
    return profiles[..., ~(is_blank & ~is_blank.all(axis=2, keepdims=True)).any(axis=(0, 1))]


def _is_constant(values: Floats, axis: int | tuple[int, ...]) -> NDArray[np.bool_]:
    """Or wholly NaN."""
    return ~(np.fmax.reduce(values, axis) > np.fmin.reduce(values, axis))
