"""A fair sample of a cube's pixels, and what it shows of the continuum and the line."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from weakfield_cli.data.cube import Cube
from weakfield_cli.util.arrays import Array, Floats
from weakfield_cli.util.errors import WeakFieldError
from weakfield_cli.util.scatter import SIGMA_PER_MAD

_SAMPLE_VALUES = 1_200_000  # 60,000 IMaX pixels, which fix the noise to 0.4 %
CONTINUUM_DISTANCE = 1.4  # from the line's centre, in its observed FWHM
# Of the brightest pixels: darker ones are umbra, sky or border. A quantile keeps clear of spikes.
_LIT, _BRIGHTEST_QUANTILE = 0.4, 0.995
_QUIET_CONTRAST = 0.4  # of the quiet Sun's level: granulation stays within this
# Of the brightest wavelength: the least in the continuum of a weak line, and in that of a strong one.
_CONTINUUM, _FLAT_CONTINUUM, _FEWEST_FLAT = 0.97, 0.985, 4
_FIRST_QUANTILE = 0.6  # above the median, and so in the quiet Sun though spots fill half of the frame
_CLIP, _ROUNDS = 2.2, 6  # standard deviations, which keep 97 % of a Gaussian; it settles in a few rounds
_GOLDEN_RATIO = 0.6180339887  # its multiples fill an interval evenly, however many are taken


class Pixels(NamedTuple):
    """Some pixels of a cube, in its units, and where they lie."""

    stokes: Array  # [Stokes, wavelength, pixel]
    rows: Array
    columns: Array

    def pick(self, indices: Array) -> "Pixels":
        return Pixels(np.take(self.stokes, indices, axis=2), self.rows[indices], self.columns[indices])

    def where(self, is_kept: Array) -> "Pixels":
        return self if is_kept.all() else self.pick(np.flatnonzero(is_kept))

    def thinned(self, most: int) -> "Pixels":
        """No more than so many, evenly spread."""
        count = len(self.rows)
        return self if count <= most else self.pick(np.linspace(0, count - 1, most).astype(int))


@dataclass(frozen=True)
class FrameSample:
    """Pixels from all over a frame, on which its continuum, noise and flaws are judged."""

    pixels: Pixels  # that have light and no NaN
    is_quiet: Array  # [pixel]: about as bright as the quiet Sun
    offsets: Floats  # [wavelength], mÅ
    in_continuum: Array  # [wavelength]
    brightness: float  # of the quiet Sun in the continuum, or failing that at the brightest wavelength

    @functools.cached_property
    def stokes(self) -> Array:
        """[Stokes, wavelength, pixel] of the quiet pixels."""
        return self.pixels.where(self.is_quiet).stokes


def make_sample(cube: Cube, spread: Pixels) -> FrameSample:
    """From what `spread_rows` gives."""
    pixels = spread.where(_is_usable(spread.stokes))
    stokes, peak = pixels.stokes, pixels.stokes[0].max(axis=0)
    if not peak.size:
        raise WeakFieldError(
            f"{cube.name} has no pixel with light and without NaN. Check --mask, --region and --axes."
        )
    lit = peak > _LIT * np.quantile(peak, _BRIGHTEST_QUANTILE, method="lower")
    profile = stokes[0][:, lit].mean(axis=1, dtype=float)
    in_continuum = _continuum_samples(cube, profile)
    brightness = stokes[0, in_continuum if in_continuum.any() else [profile.argmax()]].mean(
        axis=0, dtype=float
    )
    level = _quiet_level(brightness[lit])
    quiet = np.abs(brightness - level) <= max(_QUIET_CONTRAST * abs(level), np.abs(brightness - level).min())
    return FrameSample(pixels, quiet, cube.offsets, in_continuum, level)


def spread_rows(cube: Cube) -> Pixels:
    """Bands of whole rows, taken in golden-ratio order until enough of their pixels have some data."""
    rows, columns = cube.shape
    wanted = max(_SAMPLE_VALUES // (len(cube.stokes) * len(cube.offsets)), 2000)
    height = rows if rows * columns <= wanted else max(wanted // (32 * columns), 1)
    starts, bands, taken = np.arange(0, rows, height), [], []
    for start in starts[np.argsort((np.arange(len(starts)) * _GOLDEN_RATIO + 0.5) % 1)]:
        taken.append(np.arange(start, min(start + height, rows)))
        bands.append(cube.pixels(int(start), int(taken[-1][-1]) + 1))
        wanted -= int(np.count_nonzero((bands[-1][0] > 0).any(axis=0)))
        if wanted <= 0:
            break
    numbers = np.concatenate(taken)
    return Pixels(
        np.concatenate(bands, axis=2), numbers.repeat(columns), np.tile(np.arange(columns), len(numbers))
    )


def _is_usable(stokes: Array) -> Array:
    return np.isfinite(stokes).all(axis=(0, 1)) & (stokes[0].max(axis=0) > 0)


def _continuum_samples(cube: Cube, profile: Floats) -> Array:
    """[wavelength]: those far from each line's centroid, at which the mean I has all but recovered."""
    dip, distances = (
        (profile.max() - profile) ** 2,
        cube.offsets - cube.centres[cube.nearest_line(cube.offsets)],
    )
    centre = np.average(distances, weights=dip) if dip.any() else 0.0
    far = np.abs(distances - centre) > CONTINUUM_DISTANCE * cube.observed_fwhm
    if cube.line.shape is not None:
        return far & (profile > _CONTINUUM * profile.max())
    # A strong line has wings far beyond its Doppler core; only a flat stretch shows that they have ended.
    flat = far & (profile > _FLAT_CONTINUUM * profile.max())
    return flat & (flat.sum() >= _FEWEST_FLAT)


def _quiet_level(brightness: Floats) -> float:
    """The continuum level of the quiet Sun, from each pixel's brightness and in its units.

    Granulation scatters about evenly around that level, while spots and pores add a long dark tail, which
    would pull a mean or a median down. So this is a clipped mean. The scatter σ is judged from the bright
    side alone, as 1.48 times the median excess over the level; the level becomes the mean of the pixels
    within 2.2 σ of it; and that is repeated.
    """
    level = float(np.quantile(brightness, _FIRST_QUANTILE, method="higher"))
    for _ in range(_ROUNDS):
        spread = SIGMA_PER_MAD * np.median(brightness[brightness >= min(level, brightness.max())] - level)
        distance = np.abs(brightness - level)
        level = float(brightness[distance <= max(_CLIP * spread, distance.min())].mean())
    return level
