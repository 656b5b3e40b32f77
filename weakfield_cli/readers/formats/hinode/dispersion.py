"""The wavelengths of Hinode/SP data: those of the header, held against the two iron lines."""

import math

import numpy as np

from weakfield_cli import catalog
from weakfield_cli.readers.fits.cards import Cards
from weakfield_cli.readers.interpret.named_axes import NamedAxes
from weakfield_cli.readers.interpret.spectrum import splitting
from weakfield_cli.readers.spectral_axis import SpectralAxis
from weakfield_cli.util.arrays import Floats

_DISPERSION = 0.021549  # Å a pixel
_CORE, _PATTERN = 4, 10  # pixels either side: the core of a line, and its Zeeman components at up to 4.5 kG
_TOLERANCE = 0.04  # Å between the header and the mean line cores: 2 km/s


def spectral_axis(cards: Cards, frame: NamedAxes) -> SpectralAxis:
    """The header's wavelengths if the two iron lines lie where it says, and else those of the lines."""
    pixels = np.arange(frame.length("wave"))
    step = cards.needed("CDELT1", _DISPERSION)
    stated = cards.needed("CRVAL1") + step * (pixels + 1 - cards.needed("CRPIX1"))
    rest = np.array([catalog.find_line(line).wavelength for line in ("fe6301", "fe6302")])
    sample = frame.sample()
    separation = (rest[1] - rest[0]) / max(abs(step), 1e-3)
    as_stated = SpectralAxis(stated, "Å", "the header")
    if not sample.size:
        return as_stated
    intensity = sample[0].mean(axis=-1)
    is_split = splitting.is_split(intensity, splitting.mean_polarisation(sample))
    cores = _find_cores(intensity, separation, is_split)
    if cores is None:
        return as_stated
    found = np.interp(cores, pixels, stated)
    if np.abs((np.sort(found) if is_split else found) - rest).max() < _TOLERANCE:
        return as_stated
    step = (rest[1] - rest[0]) / (cores[1] - cores[0])
    if abs(abs(step) / _DISPERSION - 1) < 0.02:  # the lines' own shifts blur the measured dispersion
        step = math.copysign(_DISPERSION, step)
    doubt = (
        "CRVAL1 and CDELT1 contradict the data, as in early Hinode/SP files. The wavelengths come "
        "from the mean cores of Fe I 6301.5 and 6302.5 instead; --wavelengths or --offsets set your own."
    )
    return SpectralAxis(rest[1] + step * (pixels - cores[1]), "Å", "the two line cores", doubt=doubt)


def _find_cores(intensity: Floats, separation: float, is_split: bool) -> Floats | None:
    """Where, in pixels, 6301.5 (the stronger line) and 6302.5 lie; None unless both are there.

    A split line lies in the middle of all its components. Splitting also strengthens 6302.5 the more, so
    that the two cannot be told apart by their strength.
    """
    if len(intensity) < separation + 10 or separation < 10 or not np.all(np.isfinite(intensity)):
        return None
    # Split lines fill over half of the spectrum, so that its median lies below the continuum.
    depth = np.quantile(intensity, 0.8 if is_split else 0.5) - intensity
    strength = np.convolve(depth, np.ones(2 * (_PATTERN if is_split else _CORE) + 1), "same")
    strong = int(strength.argmax())
    is_apart = np.abs(np.abs(np.arange(len(depth)) - strong) - separation) <= 0.1 * separation
    weak = int(np.where(is_apart, strength, -np.inf).argmax())
    if not is_apart.any() or not strength[weak] > 0.3 * strength[strong] > 0.1 * abs(np.median(intensity)):
        return None
    if is_split:
        return np.sort([_middle(depth, strong), _middle(depth, weak)])
    cores = np.array([_centroid(depth, strong), _centroid(depth, weak)])
    # A wrong direction flips the field, so the usual one, blue to red, holds unless the lines clearly differ.
    return cores if strength[strong] > 1.15 * strength[weak] else np.sort(cores)


def _middle(depth: Floats, near: int) -> float:
    """Of all the components of a split line."""
    reach = _PATTERN + 2 * _CORE
    pixels = np.arange(max(near - reach, 0), min(near + reach + 1, len(depth)))
    return float(np.average(pixels, weights=np.maximum(depth[pixels] - depth[pixels].max() / 4, 0)))


def _centroid(depth: Floats, near: int) -> float:
    """Of the deeper half of a line."""
    pixels = np.arange(max(near - 2 * _CORE, 0), min(near + 2 * _CORE + 1, len(depth)))
    return float(np.average(pixels, weights=np.maximum(depth[pixels] - depth[pixels].max() / 2, 0)))
