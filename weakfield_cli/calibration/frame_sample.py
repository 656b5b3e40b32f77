"""A fair sample of a cube's pixels, and what it shows of the continuum and the line."""

from dataclasses import dataclass

import numpy as np

from weakfield_cli.data.cube import Cube
from weakfield_cli.util.arrays import Array, Floats
from weakfield_cli.util.errors import WeakFieldError

_SAMPLE_VALUES = 1_200_000  # 60,000 IMaX pixels, which fix the noise to 0.4 %
_CONTINUUM_DISTANCE = 1.4  # from the line's centre, in its observed FWHM
SIGMA_PER_MAD = 1.4826


@dataclass(frozen=True)
class Sample:
    stokes: Array  # [Stokes, wavelength, pixel]: pixels about as bright as the quiet Sun
    in_continuum: Array  # [wavelength]
    brightness: float  # of the quiet Sun in the continuum, or failing that at the brightest wavelength


def take_sample(cube: Cube) -> Sample:
    stokes = _spread_rows(cube)
    peak = stokes[0].max(axis=0)
    if not peak.size:
        raise WeakFieldError(
            f"{cube.name} has no pixel with light and without NaN. Check --mask, --region and --axes."
        )
    lit = peak > 0.4 * np.quantile(peak, 0.995, method="lower")  # not umbra, sky or border
    profile = stokes[0][:, lit].mean(axis=1, dtype=float)
    in_continuum = _continuum_samples(cube, profile)
    brightness = stokes[0, in_continuum if in_continuum.any() else [profile.argmax()]].mean(
        axis=0, dtype=float
    )
    level = _quiet_level(brightness[lit])
    quiet = np.abs(brightness - level) <= max(0.4 * abs(level), np.abs(brightness - level).min())
    return Sample(np.compress(quiet, stokes, axis=2), in_continuum, level)


def _spread_rows(cube: Cube) -> Array:
    """Usable pixels from bands of rows, taken in golden-ratio order until there are enough."""
    rows, columns = cube.shape
    wanted = max(_SAMPLE_VALUES // (len(cube.stokes) * len(cube.offsets)), 2000)
    height = rows if rows * columns <= wanted else max(wanted // (32 * columns), 1)
    starts = np.arange(0, rows, height)
    bands = []
    for start in starts[np.argsort((np.arange(len(starts)) * 0.6180339887 + 0.5) % 1)]:
        band = cube.pixels(int(start), min(int(start) + height, rows))
        bands.append(
            np.compress(np.isfinite(band).all(axis=(0, 1)) & (band[0].max(axis=0) > 0), band, axis=2)
        )
        wanted -= bands[-1].shape[2]
        if wanted <= 0:
            break
    return np.concatenate(bands, axis=2)


def _continuum_samples(cube: Cube, profile: Floats) -> Array:
    dip = (profile.max() - profile) ** 2
    centre = np.average(cube.offsets, weights=dip) if dip.any() else 0.0
    far = np.abs(cube.offsets - centre) > _CONTINUUM_DISTANCE * cube.observed_fwhm
    if cube.line.shape is not None:
        return far & (profile > 0.97 * profile.max())
    # A strong line has wings far beyond its Doppler core; only a flat stretch shows that they have ended.
    flat = far & (profile > 0.985 * profile.max())
    return flat & (flat.sum() >= 4)


def _quiet_level(brightness: Floats) -> float:
    """The mean of the main population, whose scatter is judged from the bright side, clear of spots."""
    level = float(np.quantile(brightness, 0.6, method="higher"))
    for _ in range(6):
        spread = SIGMA_PER_MAD * np.median(brightness[brightness >= min(level, brightness.max())] - level)
        distance = np.abs(brightness - level)
        level = float(brightness[distance <= max(2.2 * spread, distance.min())].mean())
    return level
