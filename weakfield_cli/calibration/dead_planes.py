"""Wavelengths at which a frame holds no measurement: lost exposures, and polarisation set to zero."""

import numpy as np

from weakfield_cli.data.cube import Cube
from weakfield_cli.util.arrays import Array
from weakfield_cli.util.errors import WeakFieldError

_FEWEST_PIXELS = 16  # that must share one value, before it is no accident
_DEAD_SHARE = 0.5  # of the pixels that have data at other wavelengths


def find_dead_planes(stokes: Array) -> Array:
    """[wavelength]: where most of stokes[Stokes, wavelength, pixel] has NaN, no light or one value."""
    is_bad = ~(np.isfinite(stokes).all(axis=0) & (stokes[0] > 0))
    good = (~is_bad).sum(axis=0)
    has_data = good > good.max() / 2  # most planes may be empty, as on a grid that was made regular
    if not has_data.any():
        return np.zeros(len(is_bad), bool)
    is_dead = is_bad[:, has_data].mean(axis=1) > _DEAD_SHARE
    is_constant = _is_constant(stokes[..., has_data])
    return is_dead | (is_constant.all(axis=0) & ((~is_constant[-1]).sum() >= 3))


def find_zeroed_planes(stokes: Array) -> Array:
    """[wavelength]: where Q, U and V are zero in every pixel, though they vary at most other wavelengths."""
    is_zero = ~stokes[1:].any(axis=2) & (stokes.shape[2] >= _FEWEST_PIXELS)
    varies = (~_is_constant(stokes[1:])).sum(axis=1) >= 3
    return (is_zero & varies[:, None]).any(axis=0)


def _is_constant(stokes: Array) -> Array:
    """[Stokes, wavelength]."""
    return (stokes == stokes[..., :1]).all(axis=2) & (stokes.shape[2] >= _FEWEST_PIXELS)


def without_samples(cube: Cube, is_left_out: Array) -> Cube:
    kept = np.flatnonzero(~is_left_out)
    fewest = np.bincount(cube.nearest_line(cube.offsets[kept]), minlength=len(cube.lines)).min()
    if fewest < 3:
        where = " of one line" * bool(cube.other_lines)
        raise WeakFieldError(
            f"{cube.name} has usable data at only {fewest} wavelengths{where}, and three are needed. "
            "Check --window and --axes."
        )
    return cube.with_samples(kept)


def name_samples(cube: Cube, is_named: Array) -> str:
    """Their offsets, with runs of neighbours as ranges."""
    indices = np.flatnonzero(is_named)
    runs = [cube.offsets[run] for run in np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1)]
    return ", ".join(f"{run[0]:.0f}" + f" to {run[-1]:.0f}" * (len(run) > 1) for run in runs) + " mÅ"
