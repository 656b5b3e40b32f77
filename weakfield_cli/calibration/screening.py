"""The screen stage: a cube without the samples and the pixels that hold no measurement of its line."""

from typing import NamedTuple

import numpy as np

from weakfield_cli.data.cube import Cube
from weakfield_cli.util.errors import warn

from .blends import find_blends, find_tilt, levelled
from .dead_planes import find_dead_planes, name_samples, without_samples
from .frame_sample import FrameSample, Pixels, make_sample, spread_rows
from .fringes import find_fringes
from .padding import find_padding

_PIXELS_FOR_BLENDS = 2000


class Screened(NamedTuple):
    cube: Cube
    sample: FrameSample
    mends: tuple[str, ...]  # what was wrong and what was done, a sentence each


def screen(cube: Cube, clean: bool) -> Screened:
    """Without `clean`, the cube stays as it is."""
    spread, mends = spread_rows(cube), list[str]()
    if clean:
        for step in (_drop_dead_planes, _blank_padding, _level_continuum, _drop_blends, _remove_fringes):
            cube, mend = step(cube, spread)
            if mend:
                spread = spread_rows(cube)
                mends.append(mend)
    return Screened(cube, make_sample(cube, spread), tuple(mends))


def _drop_dead_planes(cube: Cube, spread: Pixels) -> tuple[Cube, str | None]:
    is_dead = find_dead_planes(spread.stokes)
    if not is_dead.any():
        return cube, None
    return without_samples(
        cube, is_dead
    ), f"The frame has no data at {name_samples(cube, is_dead)}: left out."


def _blank_padding(cube: Cube, spread: Pixels) -> tuple[Cube, str | None]:
    """A border without light is plain to see, and gets flag 1 without a word."""
    if cube.shape == (1, 1):
        return cube, None
    padding = find_padding(cube, spread.stokes)
    is_padded = padding.covers(spread.stokes)
    hidden = is_padded & (spread.stokes[0].max(axis=0) > 0)
    if not hidden.any() and not (padding.profiles[:, 0] > 0).any():
        return padding.blanked(cube), None
    share = f"About {100 * is_padded.mean():.0f} %" if is_padded.mean() > 0.01 else "Some"
    return padding.blanked(cube), f"{share} of the pixels are padding, in whole or in part: they get flag 1."


def _level_continuum(cube: Cube, spread: Pixels) -> tuple[Cube, str | None]:
    if not (cube.is_dense and cube.line.shape):
        return cube, None
    tilt = find_tilt(cube, make_sample(cube, spread.thinned(_PIXELS_FOR_BLENDS)).stokes)
    if not tilt:
        return cube, None
    change = 100 * tilt * np.ptp(cube.offsets)
    return levelled(cube, tilt), f"The continuum changes by {change:+.1f} % across the spectrum: levelled."


def _drop_blends(cube: Cube, spread: Pixels) -> tuple[Cube, str | None]:
    if not cube.is_dense:
        return cube, None
    is_blend = find_blends(cube, make_sample(cube, spread.thinned(_PIXELS_FOR_BLENDS)).stokes)
    if not is_blend.any():
        return cube, None
    where = name_samples(cube, is_blend)
    return without_samples(
        cube, is_blend
    ), f"Telluric lines or blends darken the spectrum at {where}: left out."


def _remove_fringes(cube: Cube, spread: Pixels) -> tuple[Cube, str | None]:
    if not cube.is_dense:
        return cube, None
    fringes = find_fringes(cube, make_sample(cube, spread.thinned(_PIXELS_FOR_BLENDS)).stokes)
    if fringes is None:
        return cube, None
    if not fringes.is_sure:
        warn(
            "Q, U and V seem to have fringes, which pass for a transverse field. Too little continuum "
            "shows them to remove them. Widen --window, or remove them first."
        )
        return cube, None
    return fringes.removed_from(cube), f"Polarised fringes ({fringes}): removed."
