"""GREGOR/GRIS level 1: a file for each slit position, or the pipeline's `cc` files, which hold many.

A slit is (Stokes, y, wavelength). The pipeline fits each of two flat fields to an atlas, and writes the
wavelength scale and the spectral width that it finds in cards that begin with FF1 and FF2.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.readers.fits.cards import Cards
from weakfield_cli.readers.fits.hdus import first_image, read_hdus
from weakfield_cli.readers.fits.observer import observer_cards
from weakfield_cli.readers.fits.spectral_wcs import positions_of_axis
from weakfield_cli.readers.grouping import GRIS_SLIT, Observation
from weakfield_cli.readers.interpret import wavelengths
from weakfield_cli.readers.source import Source
from weakfield_cli.readers.spectral_axis import SpectralAxis
from weakfield_cli.readers.storage import limits
from weakfield_cli.readers.storage.faults import about
from weakfield_cli.readers.storage.file_bytes import FileBytes
from weakfield_cli.readers.storage.pixels import Box, MemoryPixels, Pixels, StackedPixels
from weakfield_cli.readers.storage.spool import Spool
from weakfield_cli.util.errors import WeakFieldError, warn

from . import fits_cube

_SLIT = ("stokes", "y", "wave")
_CUBE = ("y", "x", "stokes", "wave")  # of the pipeline's gris_cc2fits4d


@dataclass(frozen=True)
class _SlitInFile:
    """Four consecutive planes of a cc file."""

    planes: Pixels
    first: int

    @property
    def shape(self) -> tuple[int, ...]:
        return (4, *self.planes.shape[1:])

    def read(self, box: Box) -> NDArray[Any]:
        return self.planes.read((slice(self.first + box[0].start, self.first + box[0].stop), *box[1:]))


def recognises(cards: Cards) -> bool:
    return "FF1WLOFF" in cards


def amend(source: Source, options: ReadOptions) -> Source:
    """Of slits that were put in one cube, under the pipeline's header."""
    shape, axes = source.pixels.shape, source.axes
    if options.axes is not None and len(options.axes) == len(shape):
        axes = dict(enumerate(options.axes))
    elif len(shape) == 4 and source.cards.text("CTYPE1") == "NWL":
        axes = dict(enumerate(_CUBE))
    wave = next((number for number, name in axes.items() if name == "wave"), None)
    own = source.spectral_axis or (None if wave is None else _fitted_scale(source.cards, shape[wave]))
    return replace(
        source, axes=axes, spectral_axis=own, filter_fwhm=source.filter_fwhm or _fitted_width(source.cards)
    )


def read(observation: Observation, options: ReadOptions) -> Source:
    spool, slits, headers = Spool(), dict[int, Pixels](), []
    for path in observation.paths:
        with about(path):
            hdus = read_hdus(FileBytes(path, spool))
            image = first_image(hdus)
            headers.append(fits_cube.header_of(image, hdus, options))
            _add_slits(slits, path, image.pixels())
    cards, shape = headers[0], next(iter(slits.values())).shape
    axes = _slit_axes(cards, shape)
    steps = range(min(slits), max(slits) + 1)
    limits.check("the longer side in pixels", len(steps), limits.MAX_SIDE)
    if lost := len(steps) - len(slits):
        warn(f"{lost:,} of the {len(steps):,} slit positions of this GRIS map are missing, and are blank.")
    blank = MemoryPixels(np.broadcast_to(np.float32(np.nan), shape))
    samples = shape[axes.index("wave")]
    return Source(
        observation.name,
        observation.paths,
        StackedPixels([slits.get(step, blank) for step in steps], (len(steps),)),
        f"GREGOR/GRIS level 1, {len(slits):,} slit{'s' * (len(slits) > 1)}",
        axes=dict(enumerate(("x", *axes))),
        stokes="IQUV",
        spectral_axis=wavelengths.of_file(
            lambda: _fitted_scale(cards, samples) or _stated_scale(cards, samples), options
        ),
        filter_fwhm=_fitted_width(cards),
        sky=lambda _axes, _step: observer_cards(cards, near_earth=True),
        notes=("No sky coordinates are taken from GRIS's headers.",),
    )


def _add_slits(slits: dict[int, Pixels], path: Path, pixels: Pixels) -> None:
    """A slit's name gives its step. Those of cc files follow each other."""
    if named := GRIS_SLIT.fullmatch(path.name):
        added = {int(named["step"]): pixels}
    elif len(pixels.shape) == 3 and pixels.shape[0] % 4 == 0:
        added = {len(slits) + n: _SlitInFile(pixels, 4 * n) for n in range(pixels.shape[0] // 4)}
    else:
        raise WeakFieldError(f"a polarimetric cc file is (4 × steps, y, wavelength), not {pixels.shape}.")
    for step, slit in added.items():
        if step in slits:
            raise WeakFieldError(f"another file holds step {step} of this map too. Keep one.")
        if slits and slit.shape != (usual := next(iter(slits.values())).shape):
            raise WeakFieldError(f"its slit has the shape {slit.shape}, but the map's first has {usual}.")
        slits[step] = slit


def _slit_axes(cards: Cards, shape: tuple[int, ...]) -> tuple[str, ...]:
    """The pipeline's order, unless CTYPE cards give another and fit the shape, which not all do."""
    named = {name: axis for axis, name in fits_cube.named_axes(cards, shape).items()}
    long = [axis for axis, length in enumerate(shape) if length > 1]
    if {named.get("stokes"), named.get("wave")} <= set(long) and shape[named["stokes"]] == 4:
        names = {named["stokes"]: "stokes", named["wave"]: "wave"}
        order = [names.get(axis, "y") for axis in long]
    else:
        order = list(_SLIT)
    if len(long) != 3 or len(shape) > 4 or shape[long[order.index("stokes")]] != 4:
        raise WeakFieldError(
            f"a GRIS slit is (4, y, wavelength), not {shape}. Those of the spectroscopic mode show no field."
        )
    return tuple(order[long.index(axis)] if axis in long else "time" for axis in range(len(shape)))


def _fitted(cards: Cards, key: str) -> float | None:
    """The mean over the flat fields that were fitted."""
    flats = [flat for flat in ("FF1", "FF2") if (cards.number(f"{flat}WLOFF") or 0) >= 1]
    values = [value for flat in flats if (value := cards.number(flat + key))]
    return float(np.mean(values)) if values else None


def _fitted_scale(cards: Cards, samples: int) -> SpectralAxis | None:
    first, step = _fitted(cards, "WLOFF"), _fitted(cards, "WLDSP")
    if not first or not step:
        return None
    return SpectralAxis(first + step * np.arange(samples), "Å", "the FF1WLOFF and FF1WLDSP cards")


def _stated_scale(cards: Cards, samples: int) -> SpectralAxis | None:
    typed = (n for n in range(1, 6) if cards.text(f"CTYPE{n}").upper().startswith(("WAVE", "AWAV")))
    return positions_of_axis(cards, axis, samples) if (axis := next(typed, None)) else None


def _fitted_width(cards: Cards) -> float | None:
    angstroms = _fitted(cards, "FWHMA")
    return 1e3 * angstroms if angstroms and 0 < angstroms < 1 else None
