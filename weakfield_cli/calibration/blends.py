"""What a dense spectrum holds beside its line: other lines, and a tilted continuum.

Both show in the mean I as a lack of symmetry. The line itself is nearly symmetric about its centre, however
a field splits it, and beyond its outermost Zeeman components it rises steadily to the continuum.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from weakfield_cli.data.cube import Cube
from weakfield_cli.readers.interpret.spectrum import splitting
from weakfield_cli.readers.interpret.spectrum.mean_line import line_width
from weakfield_cli.util.arrays import Array, Floats
from weakfield_cli.util.scatter import noise_from_differences

from .frame_sample import CONTINUUM_DISTANCE

_LINE_FREE_SHARE = 0.25  # of the samples, at least: they show the noise
_SIGNIFICANCE = 6.0  # standard deviations of the noise, for a blend
_EDGE_SIGNIFICANCE = 2.0  # and for the samples beside it, or two that should agree

_LEAST_TILT = 0.015  # from one end of the spectrum to the other; less changes no result
_FEWEST_PAIRS = 3  # that agree on a tilt: two may do so by chance
_TILT_SIGNIFICANCE = 2.5  # times what their mean may err by
_MOST_WING = 0.02  # of the continuum: a sample with more polarisation than this is still in the line

_LEAST_DEPTH = 0.03  # of a blend, in the continuum's units
_EDGE_DEPTH = 0.005  # where a blend ends
# How far a bisector may wander, in Doppler widths: in the mean of many pixels, and in a single one.
_MEAN_ASYMMETRY, _OWN_ASYMMETRY, _MANY_PIXELS = 0.3, 1.0, 50
_EDGE_ASYMMETRY = 1 / 3  # of that: beside a known blend, less of a dip is put down to the line itself
_OWN_POLARISATION = 0.25  # of a dip's depth: with more, it is a Zeeman component of the line itself
# In the line's FWHM, about 4 km/s: how far the field-free gas of a pixel may move against the rest. Its line
# is neither polarised nor in the middle of the Zeeman pattern.
_UNSPLIT_REACH = 0.7
# Of the line's depth, and in its FWHM: the wings of an unsplit line have less so far from its centre.
_SIDE_LOBE, _SIDE_LOBE_DISTANCE = 0.2, 1.0
_CONTINUUM_QUANTILE = 0.9  # of the samples: high, but clear of a spike
_EMISSION = 1.2  # times the continuum
_MOST_BLENDED = 0.5  # of the samples: with more, it is the line that has been misjudged


class _MeanSpectrum(NamedTuple):
    intensity: Floats
    polarisation: Floats
    noise: float  # of `intensity`
    continuum: float
    centre: float  # mÅ


def find_tilt(cube: Cube, stokes: Array) -> float:
    """The continuum's relative slope per mÅ, or 0, from stokes[Stokes, wavelength, pixel].

    Two samples at ±x from the line's centre see the same wing, so each pair gives a slope of its own,
    2 (I₊ - I₋) / (I₊ + I₋) / 2x. A blend spoils some pairs, each in its own way. The result is the
    least-squares slope of the largest set that agree.
    """
    if cube.other_lines:
        return _tilt_between_lines(cube, stokes)
    mean = _mean_spectrum(cube, stokes)
    distances, mirrored = cube.offsets - mean.centre, 2 * mean.centre - cube.offsets
    far = (distances > CONTINUUM_DISTANCE * cube.observed_fwhm) & (mirrored >= cube.offsets[0])
    far &= mean.polarisation < _MOST_WING * mean.continuum + np.quantile(mean.polarisation, _LINE_FREE_SHARE)
    if far.sum() <= _FEWEST_PAIRS:
        return 0.0
    red, blue = mean.intensity[far], np.interp(mirrored[far], cube.offsets, mean.intensity)
    span = 2 * distances[far]
    slopes = 2 * (red - blue) / (red + blue) / span
    room = _EDGE_DEPTH / 2 + _EDGE_SIGNIFICANCE * mean.noise / red.mean()
    agrees = np.abs(slopes[:, None] - slopes) * span < room
    sound = agrees[agrees.sum(axis=1).argmax()]
    tilt = float(np.average(slopes[sound], weights=span[sound] ** 2))
    is_clear = abs(tilt) * span[sound].mean() > _TILT_SIGNIFICANCE * room / np.sqrt(sound.sum())
    matters = abs(tilt) * np.ptp(cube.offsets) > _LEAST_TILT
    return tilt if sound.sum() >= _FEWEST_PAIRS and is_clear and matters else 0.0


def _tilt_between_lines(cube: Cube, stokes: Array) -> float:
    """Several lines share one continuum, so it is the level beside each that must agree."""
    places, levels = [], []
    for samples, _ in cube.parts():
        intensity = stokes[0, samples].mean(axis=1, dtype=float)
        is_bright = intensity >= np.quantile(intensity, _CONTINUUM_QUANTILE)
        places.append(cube.offsets[samples][is_bright].mean())
        levels.append(intensity[is_bright].mean())
    slope, level = np.polyfit(places, levels, 1)
    is_apart = np.ptp(places) > np.ptp(cube.centres) / 2
    return float(slope / level) if is_apart and np.ptp(levels) > _LEAST_TILT * level else 0.0


def levelled(cube: Cube, tilt: float) -> Cube:
    gain = (1 / (1 + tilt * cube.offsets)).astype(np.float32)
    return replace(
        cube,
        read=lambda start, stop: cube.read(start, stop) * gain[:, None, None],
        errors=None if cube.errors is None else cube.errors * gain,
        null=cube.null and levelled(cube.null, tilt),
    )


def find_blends(cube: Cube, stokes: Array) -> Array:
    """[wavelength]: the samples that another line darkens, from stokes[Stokes, wavelength, pixel].

    The dip at each sample is how far the mean I lies below the line's own profile. A blend is a stretch of
    dips of which at least one is deeper than the sum of

    - the least depth that matters, 3 % of the continuum;
    - δ |dI/dλ|, which a bisector that wanders by δ would cause, as in granulation;
    - six times the noise.

    That dip must also be unpolarised. A telluric line is, and a Zeeman component is not. The middle of
    a split line is never taken for a blend, since the field-free part of a pixel puts its own line there.
    """
    if cube.other_lines:
        return _blends_of_each_line(cube, stokes)
    mean = _mean_spectrum(cube, stokes)
    is_split = splitting.is_split(mean.intensity, mean.polarisation)
    lacks_linear = cube.longitudinal and not is_split and _has_side_lobes(cube, mean)
    has_bright_centre = np.interp(mean.centre, cube.offsets, mean.intensity) > np.median(mean.intensity)
    if mean.intensity.max() > _EMISSION * mean.continuum or (has_bright_centre and not is_split):
        return np.zeros(len(cube.offsets), bool)  # the line is in emission
    own = _own_line(cube, mean)
    dip = own - mean.intensity
    asymmetry = _MEAN_ASYMMETRY if stokes.shape[2] >= _MANY_PIXELS else _OWN_ASYMMETRY
    slack = asymmetry * cube.line.doppler_width * np.abs(np.gradient(own, cube.offsets))
    is_deep = dip > _LEAST_DEPTH * mean.continuum + slack + _SIGNIFICANCE * mean.noise
    is_deep &= mean.polarisation < _OWN_POLARISATION * dip
    is_dark = dip > _EDGE_DEPTH * mean.continuum + _EDGE_ASYMMETRY * slack + _EDGE_SIGNIFICANCE * mean.noise
    distances = np.abs(cube.offsets - mean.centre)
    if is_split:
        is_deep &= distances > CONTINUUM_DISTANCE * cube.observed_fwhm
        is_dark &= distances > _UNSPLIT_REACH * cube.observed_fwhm
    if cube.line.shape is None:  # the core of a strong line is wide, and may have any shape
        is_dark &= distances > CONTINUUM_DISTANCE * line_width(cube.offsets - mean.centre, mean.intensity)
    if lacks_linear:
        is_dark &= distances > splitting.widest_splitting(cube.line) + cube.observed_fwhm
    stretch = np.cumsum(~is_dark)
    is_blend = is_dark & np.isin(stretch, stretch[is_deep & is_dark])
    return is_blend if is_blend.mean() < _MOST_BLENDED else np.zeros_like(is_blend)


def _blends_of_each_line(cube: Cube, stokes: Array) -> Array:
    """Lines that overlap are not symmetric, so none is sought in those."""
    is_blend = np.zeros(len(cube.offsets), bool)
    for centre, (samples, part) in zip(cube.centres, cube.parts(), strict=True):
        if np.sort(np.abs(cube.centres - centre))[1] > 2 * CONTINUUM_DISTANCE * part.observed_fwhm:
            is_blend[samples] = find_blends(part, stokes[:, samples])
    return is_blend


def _has_side_lobes(cube: Cube, mean: _MeanSpectrum) -> bool:
    """Whether I is dark on both sides beyond the usual line, as under a level field that V does not show."""
    distances, depth = cube.offsets - mean.centre, mean.continuum - mean.intensity
    width = cube.observed_fwhm
    in_reach = np.abs(distances) < splitting.widest_splitting(cube.line) + width
    lobes = (
        depth[in_reach & (sign * distances > _SIDE_LOBE_DISTANCE * width)].max(initial=0) for sign in (-1, 1)
    )
    return bool(min(lobes) > _SIDE_LOBE * depth.max())


def _mean_spectrum(cube: Cube, stokes: Array) -> _MeanSpectrum:
    intensity, polarisation = stokes[0].mean(axis=1, dtype=float), splitting.mean_polarisation(stokes)
    return _MeanSpectrum(
        intensity,
        polarisation,
        noise_from_differences(intensity, order=4, share=_LINE_FREE_SHARE),
        float(np.quantile(intensity, _CONTINUUM_QUANTILE)),
        _centre(cube, intensity, polarisation),
    )


def _centre(cube: Cube, intensity: Floats, polarisation: Floats) -> float:
    """The place near the line's rest position about which it is most symmetric, in mÅ.

    The comparison spans the whole Zeeman pattern, since each σ component alone is symmetric too. It sums the
    roots of the differences, so that the few large ones of a blend count for little.
    """
    offsets, width = cube.offsets, cube.observed_fwhm
    if splitting.is_split(intensity, polarisation):
        guess, span = splitting.pattern_centre(offsets, polarisation), splitting.widest_splitting(cube.line)
    else:
        near = np.abs(offsets) <= max(width, np.abs(offsets).min())
        guess, span = offsets[near][intensity[near].argmin()], 0.0
    centres = guess + width * np.linspace(-0.5, 0.5, 101)
    steps = np.arange(0.05, 1.01 + span / width, 0.05) * width
    red, blue = (np.interp(centres[:, None] + sign * steps, offsets, intensity) for sign in (1, -1))
    return float(centres[np.sqrt(np.abs(red - blue)).sum(axis=1).argmin()])


def _own_line(cube: Cube, mean: _MeanSpectrum) -> Floats:
    """The mean I as it would be without blends, which only ever darken it.

    It is the brighter of each sample and its mirror image. Outside the Zeeman pattern it is also no darker
    than anything nearer to the centre, which shows blends that have no mirror image in the spectrum.
    """
    offsets, intensity, distances = cube.offsets, mean.intensity, np.abs(cube.offsets - mean.centre)
    mirror = np.interp(2 * mean.centre - offsets, offsets, intensity, left=0, right=0)
    brighter = np.maximum(intensity, mirror)
    outwards = np.argsort(distances)
    is_outside = (distances > splitting.widest_splitting(cube.line)) | (mirror == 0)
    outwards = outwards[max(brighter[outwards].argmin(), np.count_nonzero(~is_outside) - 1) :]
    brighter[outwards] = np.maximum.accumulate(brighter[outwards])
    return brighter
