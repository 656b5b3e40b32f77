"""Hinode/SP level 1: one file a slit position, each (Stokes, y, wavelength) in 16-bit integers."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from weakfield_cli import catalog
from weakfield_cli.data.cube import Card
from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.readers.fits.cards import Cards
from weakfield_cli.readers.fits.hdus import first_image, read_hdus
from weakfield_cli.readers.fits.observer import observer_cards
from weakfield_cli.readers.fits.sky import linear_cards, rotation
from weakfield_cli.readers.grouping import Observation, stem
from weakfield_cli.readers.interpret import wavelengths
from weakfield_cli.readers.interpret.named_axes import NamedAxes
from weakfield_cli.readers.source import Source
from weakfield_cli.readers.spectral_axis import SpectralAxis
from weakfield_cli.readers.storage import limits
from weakfield_cli.readers.storage.faults import about
from weakfield_cli.readers.storage.file_bytes import FileBytes
from weakfield_cli.readers.storage.pixels import Box, Pixels, StackedPixels
from weakfield_cli.readers.storage.spool import Spool
from weakfield_cli.util.arrays import Floats
from weakfield_cli.util.errors import WeakFieldError

_DISPERSION = 0.021549  # Å a pixel
_DOUBLED_FROM = np.array([1, 3, 3, 2])  # the least SPBSHFT at which I, Q, U and V were halved on board
_TOLERANCE = 0.04  # Å between the header and the mean line cores: 2 km/s


@dataclass(frozen=True)
class _Slit:
    path: Path
    cards: Cards
    stored: Pixels
    gains: NDArray[np.int_] | None  # None once a file holds floats, which are taken as decoded

    @property
    def shape(self) -> tuple[int, ...]:
        return self.stored.shape

    def read(self, box: Box) -> NDArray[Any]:
        if self.gains is None:
            return self.stored.read(box)
        counts = self.stored.read(box).astype(np.float32)
        if box[0].start == 0:
            counts[0][counts[0] < 0] += 65536  # I is unsigned
        return counts * self.gains[box[0], None, None]


def recognises(cards: Cards, shape: tuple[int, ...]) -> bool:
    is_raw = len(shape) == 4 and shape[1] <= 2 and cards.text("CTYPE3").upper() == "CCD SIDE"
    return cards.text("INSTRUME").upper() == "SOT/SP" and (len(shape) == 3 or is_raw)


def read(observation: Observation, options: ReadOptions) -> list[Source]:
    """One source a scan: a new one starts where the slit jumps back or the size changes."""
    scans: list[list[_Slit]] = []
    spool = Spool()
    for slit in (_open_slit(path, spool) for path in observation.paths):
        if not scans or _starts_scan(scans[-1][-1], slit):
            scans.append([])
        scans[-1].append(slit)
    names = [observation.name, *(stem(scan[0].path) for scan in scans[1:])]
    return [_source(name, scan, options) for name, scan in zip(names, scans, strict=True)]


def _open_slit(path: Path, spool: Spool) -> _Slit:
    with about(path):
        hdu = first_image(read_hdus(FileBytes(path, spool)))
        if len(hdu.shape) != 3 or hdu.shape[0] != 4:
            raise WeakFieldError(
                f"a Hinode/SP level 1 slit is (4, y, wavelength), not {hdu.shape}. "
                "Calibrate level 0 with sp_prep first."
            )
        limits.check("the number of wavelengths", hdu.shape[2], limits.MAX_SAMPLES)
        is_packed = hdu.cards.needed("ZBITPIX" if hdu.is_tiled else "BITPIX") == 16
        gains = 1 + (hdu.cards.count("SPBSHFT", 0) >= _DOUBLED_FROM) if is_packed else None
        return _Slit(path, hdu.cards, hdu.pixels(), gains)


def _starts_scan(previous: _Slit, slit: _Slit) -> bool:
    before, now = (it.cards.number("SLITINDX") or 0 for it in (previous, slit))
    return now < before or slit.shape != previous.shape


def _source(name: str, slits: list[_Slit], options: ReadOptions) -> Source:
    is_map = len(slits) > 1
    pixels = StackedPixels(slits, (len(slits),)) if is_map else slits[0]
    axes = ("x",) * is_map + ("stokes", "y", "wave")
    wcs = _scan_wcs([slit.cards for slit in slits], slits[0].shape[1])
    sky = wcs | observer_cards(slits[0].cards, near_earth=True)
    source = Source(
        name,
        tuple(slit.path for slit in slits),
        pixels,
        f"Hinode/SP level 1, {len(slits)} slit{'s' * is_map}",
        axes=dict(enumerate(axes)),
        instrument="hinode-sp",
        sky=lambda axes, step: sky,
        notes=() if wcs else ("No sky coordinates: the slit positions are unknown or not evenly spaced.",),
    )
    own = wavelengths.of_file(lambda: _spectral_axis(slits[0].cards, NamedAxes(pixels, axes)), options)
    return replace(source, spectral_axis=own)


def _spectral_axis(cards: Cards, frame: NamedAxes) -> SpectralAxis:
    """The header's wavelengths if the two iron lines lie where it says, and else those of the lines."""
    pixels = np.arange(frame.length("wave"))
    step = cards.needed("CDELT1", _DISPERSION)
    stated = cards.needed("CRVAL1") + step * (pixels + 1 - cards.needed("CRPIX1"))
    rest = np.array([catalog.find_line(line).wavelength for line in ("fe6301", "fe6302")])
    sample = frame.sample()[0]
    separation = (rest[1] - rest[0]) / max(abs(step), 1e-3)
    cores = _find_cores(sample.mean(axis=-1), separation) if sample.size else None
    if cores is None or np.abs(np.interp(cores, pixels, stated) - rest).max() < _TOLERANCE:
        return SpectralAxis(stated, "Å", "the header")
    step = (rest[1] - rest[0]) / (cores[1] - cores[0])
    if abs(abs(step) / _DISPERSION - 1) < 0.02:  # the lines' own shifts blur the measured dispersion
        step = math.copysign(_DISPERSION, step)
    doubt = (
        "CRVAL1 and CDELT1 contradict the data, as in early Hinode/SP files. The wavelengths come "
        "from the mean cores of Fe I 6301.5 and 6302.5 instead; --wavelengths or --offsets set your own."
    )
    return SpectralAxis(rest[1] + step * (pixels - cores[1]), "Å", "the two line cores", doubt=doubt)


def _find_cores(intensity: Floats, separation: float) -> Floats | None:
    """Where, in pixels, 6301.5 (the stronger line) and 6302.5 lie; None unless both are there."""
    if len(intensity) < separation + 10 or separation < 10 or not np.all(np.isfinite(intensity)):
        return None
    depth = np.median(intensity) - intensity
    strength = np.convolve(depth, np.ones(9), "same")
    strong = int(strength.argmax())
    is_apart = np.abs(np.abs(np.arange(len(depth)) - strong) - separation) <= 0.1 * separation
    weak = int(np.where(is_apart, strength, -np.inf).argmax())
    if not is_apart.any() or not strength[weak] > 0.3 * strength[strong] > 0.1 * abs(np.median(intensity)):
        return None
    cores = np.array([_centroid(depth, strong), _centroid(depth, weak)])
    # A wrong direction flips the field, so the usual one, blue to red, holds unless the lines clearly differ.
    return cores if strength[strong] > 1.15 * strength[weak] else np.sort(cores)


def _centroid(depth: Floats, near: int) -> float:
    """Of the deeper half of a line."""
    pixels = np.arange(max(near - 8, 0), min(near + 9, len(depth)))
    return float(np.average(pixels, weights=np.maximum(depth[pixels] - depth[pixels].max() / 2, 0)))


def _scan_wcs(headers: list[Cards], height: int) -> dict[str, Card]:
    """XCEN and YCEN give the middle of each slit. A scan has a WCS if its slits are evenly spaced."""
    x, y = np.array([[cards.number(key) for cards in headers] for key in ("XCEN", "YCEN")], np.float64)
    along = headers[0].number("YSCALE") or headers[0].number("CDELT2")
    if not along or not np.all(np.abs([x, y]) < 1e5):
        return {}
    across = headers[0].number("XSCALE")
    if len(x) > 1:
        columns = np.arange(len(x)) - (len(x) - 1) / 2
        across = float(columns @ x / (columns @ columns))
        if abs(across) < 0.05 or np.abs(x - x.mean() - across * columns).max() > max(abs(across), 1):
            return {}
    if not across:
        return {}
    matrix = rotation(math.radians(headers[0].number("CROTA2") or 0)) * [across, along]
    return linear_cards(((len(x) + 1) / 2, (height + 1) / 2), (x.mean(), y.mean()), matrix)
