"""What a dense spectrum of a photospheric line holds beside that line: other lines, and a tilted continuum.

Both show in the mean I, whose own line is nearly symmetric and rises steadily from its core.
"""

from dataclasses import replace

import numpy as np

from weakfield_cli.data.cube import Cube
from weakfield_cli.util.arrays import Array, Floats
from weakfield_cli.util.scatter import noise_from_differences

from .frame_sample import CONTINUUM_DISTANCE

_LINE_FREE_SHARE = 0.25  # of the samples, at least: they show the noise
_LEAST_TILT = 0.015  # from one end of the spectrum to the other; less changes no result
_LEAST_DEPTH = 0.03  # of a blend, in the continuum's units
_EDGE_DEPTH = 0.005  # where a blend ends
# How far a bisector may wander, in Doppler widths: in the mean of many pixels, and in a single one.
_MEAN_ASYMMETRY, _OWN_ASYMMETRY, _MANY_PIXELS = 0.3, 1.0, 50
_OWN_POLARISATION = 0.25  # of a dip's depth: with more, it is a Zeeman component of the line itself


def find_tilt(cube: Cube, intensity: Floats) -> float:
    """The continuum's relative slope per mÅ, or 0. It compares samples that mirror each other in the line."""
    centre = _centre(cube, intensity)
    distances = cube.offsets - centre
    far = (distances > CONTINUUM_DISTANCE * cube.observed_fwhm) & (centre - distances >= cube.offsets[0])
    if far.sum() < 4:
        return 0.0
    red, blue, span = (
        intensity[far],
        np.interp(centre - distances[far], cube.offsets, intensity),
        2 * distances[far],
    )
    slopes, room = (
        2 * (red - blue) / (red + blue) / span,
        _EDGE_DEPTH / 2 + 2 * noise_from_differences(intensity, order=4, share=_LINE_FREE_SHARE) / red.mean(),
    )
    # A blend spoils some pairs, each in its own way. The rest agree.
    agrees = np.abs(slopes[:, None] - slopes) * span < room
    sound = agrees[agrees.sum(axis=1).argmax()]
    tilt = float(np.average(slopes[sound], weights=span[sound] ** 2))
    is_clear = sound.sum() >= 3 and abs(tilt) * span[sound].mean() > 2.5 * room / np.sqrt(sound.sum())
    return tilt if is_clear and abs(tilt) * np.ptp(cube.offsets) > _LEAST_TILT else 0.0


def levelled(cube: Cube, tilt: float) -> Cube:
    gain = (1 / (1 + tilt * cube.offsets)).astype(np.float32)
    return replace(
        cube,
        read=lambda start, stop: cube.read(start, stop) * gain[:, None, None],
        errors=None if cube.errors is None else cube.errors * gain,
        null=cube.null and levelled(cube.null, tilt),
    )


def find_blends(cube: Cube, stokes: Array) -> Array:
    """[wavelength]: the samples that another line darkens, from stokes[Stokes, wavelength, pixel]."""
    intensity = stokes[0].mean(axis=1, dtype=float)
    top, centre = float(np.quantile(intensity, 0.9)), _centre(cube, intensity)
    if np.interp(centre, cube.offsets, intensity) > np.median(intensity) or intensity.max() > 1.2 * top:
        return np.zeros(len(intensity), bool)  # the line is in emission
    own = _own_line(cube.offsets, intensity, centre)
    dip, noise = own - intensity, noise_from_differences(intensity, order=4, share=_LINE_FREE_SHARE)
    asymmetry = _MEAN_ASYMMETRY if stokes.shape[2] >= _MANY_PIXELS else _OWN_ASYMMETRY
    slack = asymmetry * cube.line.doppler_width * np.abs(np.gradient(own, cube.offsets))
    polarisation = np.sqrt((stokes[1:] ** 2).sum(axis=0)).mean(axis=1)
    is_deep = (dip > _LEAST_DEPTH * top + slack + 6 * noise) & (polarisation < _OWN_POLARISATION * dip)
    is_dark = dip > _EDGE_DEPTH * top + slack / 3 + 2 * noise
    stretch = np.cumsum(~is_dark)
    is_blend = is_dark & np.isin(stretch, stretch[is_deep])
    return is_blend if is_blend.mean() < 0.5 else np.zeros_like(is_blend)


def _centre(cube: Cube, intensity: Floats) -> float:
    """The place near the line's rest position about which its core is most symmetric."""
    width = cube.observed_fwhm
    near = np.abs(cube.offsets) <= max(width, np.abs(cube.offsets).min())
    centres = cube.offsets[near][intensity[near].argmin()] + width * np.linspace(-0.5, 0.5, 101)
    steps = width * np.linspace(0.05, 1, 20)
    red, blue = (np.interp(centres[:, None] + sign * steps, cube.offsets, intensity) for sign in (1, -1))
    return float(centres[np.sqrt(np.abs(red - blue)).sum(axis=1).argmin()])


def _own_line(offsets: Floats, intensity: Floats, centre: float) -> Floats:
    """The brighter of each sample and its mirror image; and outside the core, of all that lie nearer."""
    brighter = np.maximum(intensity, np.interp(2 * centre - offsets, offsets, intensity, left=0, right=0))
    outwards = np.argsort(np.abs(offsets - centre))
    outwards = outwards[brighter[outwards].argmin() :]
    brighter[outwards] = np.maximum.accumulate(brighter[outwards])
    return brighter
