"""Milne-Eddington atmospheres with the line shapes of photospheric Fe I lines, and no field yet."""

import numpy as np
from scipy.special import wofz

from weakfield_cli.data.line import LIGHT_SPEED, Line
from weakfield_cli.util.arrays import Floats

from .milne import Atmosphere, Values

Range = tuple[float, float]

# The Doppler width of Fe I 5250.2 in mÅ. Widths quoted for that line scale with each line's own.
REFERENCE_WIDTH = 1e3 * 5250.208 * 1.7 / LIGHT_SPEED


def random_atmospheres(
    rng: np.random.Generator,
    n: int,
    line: Line,
    *,
    opacity: Range = (4.0, 13.0),
    damping: Range = (0.05, 0.25),
    core_depth: Range = (0.45, 0.75),
    fwhm: Range | None = None,
    velocity_rms: float = 1.0,
) -> Atmosphere:
    """`n` field-free atmospheres; add the field with `dataclasses.replace`.

    The opacity is uniform in its logarithm, the velocity (km/s) normal and the rest uniform. `core_depth`
    and `fwhm` (mÅ) are those of the profile before any filter. The default `fwhm` is 80 to 135 mÅ for
    Fe I 5250.2, and in proportion to the usual Doppler width for other lines.
    """
    scale = line.doppler_width / REFERENCE_WIDTH
    return atmosphere_of_profile(
        opacity=np.exp(rng.uniform(np.log(opacity[0]), np.log(opacity[1]), n)),
        damping=rng.uniform(*damping, n),
        core_depth=rng.uniform(*core_depth, n),
        fwhm=rng.uniform(*(fwhm or (80 * scale, 135 * scale)), n),
        velocity=rng.normal(0, velocity_rms, n),
    )


def atmosphere_of_profile(
    opacity: Values, damping: Values, core_depth: Values, fwhm: Values, velocity: Values = 0.0
) -> Atmosphere:
    """The field-free atmosphere whose unfiltered line has this central depth and this FWHM in mÅ."""
    core = opacity * wofz(1j * damping).real
    return Atmosphere(
        opacity=opacity,
        damping=damping,
        doppler_width=fwhm / (2 * _voigt_inverse(damping, core / (2 + core) / opacity)),
        depth=core_depth * (1 + core) / core,
        velocity=velocity,
    )


def _voigt_inverse(damping: Values, level: Values) -> Floats:
    """The v > 0 at which H(a, v) = level, by Newton's method on ln H, with H' = -2 Re[(v + i a) w]."""
    v = np.sqrt(-np.log(level))
    for _ in range(8):
        z = v + 1j * damping
        w = wofz(z)
        v = v + np.log(w.real / level) * w.real / (2 * (z * w).real)
    return v
