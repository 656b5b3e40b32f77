"""Pixels that a pipeline filled in, as around a derotated field, and that hold no measurement."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from weakfield_cli.data.cube import Cube
from weakfield_cli.util.arrays import Array

_FEWEST_COPIES = 8  # side by side in rows; and this many times as common as any usual pixel
_FEWEST_OTHERS = 50  # different pixels, which show whether the data have noise
_LEAST_NOISE = 2e-5  # of the brightness: below it the data are a model, whose pixels may well be equal
_MOST_NEGATIVE = -0.05  # of a pixel's brightest sample: noise does not take I below this


@dataclass(frozen=True)
class Padding:
    """Noise never repeats, so a profile that does is padding, whatever its values."""

    profiles: Array  # [kind, Stokes, wavelength]
    # Each wavelength of a scan may have its own outline. Only in floats is a match at just one no accident.
    by_wavelength: bool

    def covers(self, stokes: Array) -> Array:
        """[pixel], of stokes[Stokes, wavelength, pixel]. An I of zero or far below it is padding too."""
        with np.errstate(invalid="ignore"):
            darkest = stokes[0].min(axis=0)
            is_padded = (darkest == 0) | (darkest < _MOST_NEGATIVE * stokes[0].max(axis=0))
        for profile in self.profiles:
            is_equal = (stokes == profile[..., None]).all(axis=0)
            is_padded |= is_equal.any(axis=0) if self.by_wavelength else is_equal.all(axis=0)
        return is_padded

    def blanked(self, cube: Cube) -> Cube:
        """The cube with NaN in place of the padding."""

        def read(start: int, stop: int) -> NDArray[np.float32]:
            block = cube.read(start, stop)
            is_padded = self.covers(block.reshape(*block.shape[:2], -1)).reshape(block.shape[2:])
            return np.where(is_padded, np.float32(np.nan), block) if is_padded.any() else block

        return replace(cube, read=read)


def find_padding(cube: Cube, stokes: Array) -> Padding:
    """From stokes[Stokes, wavelength, pixel] of some rows; and from the first and the last row."""
    none = Padding(np.empty((0, *stokes.shape[:2]), np.float32), False)
    stokes = np.concatenate([stokes, *(cube.pixels(row, row + 1) for row in (0, cube.shape[0] - 1))], axis=2)
    with np.errstate(all="ignore"):
        marks = np.einsum(
            "k,kp->p", np.sqrt(np.arange(2, 2 + stokes[..., 0].size)), stokes.reshape(-1, stokes.shape[2])
        )
    if np.count_nonzero(marks[1:] == marks[:-1]) < _FEWEST_COPIES and not _is_side_padded(
        marks, cube.shape[1]
    ):
        return none
    stokes, marks = stokes[..., np.isfinite(marks)], marks[np.isfinite(marks)]
    _, first, copies = np.unique(marks, return_index=True, return_counts=True)
    is_repeated = copies >= _FEWEST_COPIES * np.quantile(copies, 0.9)
    others = stokes[..., first[~is_repeated]]
    if others.shape[2] < _FEWEST_OTHERS or not _has_noise(others):
        return none
    are_floats = len(np.unique(others[-1, 0])) > 0.9 * others.shape[2]
    return Padding(np.moveaxis(stokes[..., first[is_repeated]], 2, 0), are_floats)


def _is_side_padded(marks: Array, columns: int) -> bool:
    """By a single column, whose copies are no neighbours in a row."""
    sides = marks.reshape(-1, columns)[:, [0, -1]]
    return bool(np.count_nonzero(sides[1:] == sides[:-1]) >= _FEWEST_COPIES)


def _has_noise(stokes: Array) -> bool:
    """Noise varies in every combination of samples, and a signal only in some."""
    polarisation = np.concatenate(stokes[1:, :8]).astype(float)
    return bool(np.linalg.eigvalsh(np.cov(polarisation))[0] > (_LEAST_NOISE * np.median(stokes[0])) ** 2)
