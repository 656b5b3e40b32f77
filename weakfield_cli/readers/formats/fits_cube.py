"""A Stokes cube in one FITS HDU, bare or described by its header."""

import functools
import re
from dataclasses import replace

import numpy as np

from weakfield_cli import catalog
from weakfield_cli.data.line import Line
from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.readers.fits.cards import Cards
from weakfield_cli.readers.fits.coordinate_table import CoordinateTable
from weakfield_cli.readers.fits.hdus import Hdu, first_image
from weakfield_cli.readers.fits.sample_positions import positions_in_header
from weakfield_cli.readers.fits.sky import LATITUDE, LONGITUDE, sky_cards
from weakfield_cli.readers.interpret import wavelengths
from weakfield_cli.readers.source import Source
from weakfield_cli.util.errors import UsageError, warn

_AXIS_TYPES = {
    "stokes": r"STOKES.*",
    "wave": r"(AWAV|WAV|LAMBDA|SPECTRAL).*|(FREQ|ENER|VELO|VOPT|VRAD)(-...)?",
    "x": LONGITUDE,
    "y": LATITUDE,
    "time": r"(TIME|UTC|TAI|SCAN).*",
}


def choose_hdu(hdus: list[Hdu], wanted: int | str | None) -> Hdu:
    """The HDU of --hdu, or else the first that can hold a cube."""
    if wanted is not None:
        for hdu in hdus:
            if hdu.shape and str(wanted).upper() in (str(hdu.index), hdu.name):
                return hdu
        raise UsageError(f"--hdu {wanted} is not an image in this file, which has {_contents(hdus)}.")
    cubes = [hdu for hdu in hdus if len(hdu.shape) >= 4] or [hdu for hdu in hdus if len(hdu.shape) == 3]
    if not cubes:
        return first_image(hdus)
    if len(twins := [hdu for hdu in cubes if hdu.shape == cubes[0].shape]) > 1:
        warn(f"The file holds the cubes {_contents(twins)}. The first is read; see --hdu.")
    return cubes[0]


def header_of(hdu: Hdu, hdus: list[Hdu], options: ReadOptions) -> Cards:
    """The HDU's cards over those of an empty primary, less any that the preset knows to be wrong."""
    cards = hdu.cards if hdus[0].shape else hdu.cards.inheriting(hdus[0].cards)
    return cards.without(catalog.find_preset(options.instrument).ignore if options.instrument else ())


def read(name: str, hdu: Hdu, hdus: list[Hdu], cards: Cards, options: ReadOptions) -> Source:
    kind = "FITS" if hdu.index == 0 else f"FITS HDU {hdu.index}"
    sky = functools.partial(sky_cards, CoordinateTable(cards, hdus))
    return _described(
        Source(name, (hdu.content.path,), hdu.pixels(), kind, cards=cards, sky=sky), hdus, options
    )


def _described(source: Source, hdus: list[Hdu], options: ReadOptions) -> Source:
    """Add what a standard header says."""
    cards, shape = source.cards, source.pixels.shape
    axes = _named_axes(cards, shape)
    numbers = {name: len(shape) - axis for axis, name in axes.items()}
    wave, stokes = numbers.get("wave"), numbers.get("stokes")
    if options.axes is not None and len(options.axes) == len(shape):
        # What the header says of an axis holds only if --axes agrees on what that axis is.
        wave = wave if wave and options.axes[-wave] == "wave" else None
        stokes = stokes if stokes and options.axes[-stokes] == "stokes" else None
    order = _stokes_order(cards, stokes, shape[-stokes] if stokes else 0)
    if options.axes is not None and order and sorted(order) not in (sorted("IQUV"), sorted("IV")):
        order = None
    source = replace(source, axes=axes, stokes=order, line=_line(cards), filter_fwhm=_filter(cards))
    own = wavelengths.of_file(
        lambda: positions_in_header(cards, hdus, wave, shape[-wave] if wave else 0), options
    )
    return replace(source, spectral_axis=own)


def _contents(hdus: list[Hdu]) -> str:
    return ", ".join(
        " ".join(filter(None, (str(it.index), it.name, str(it.shape or "")))) for it in hdus[:12]
    )


def _named_axes(cards: Cards, shape: tuple[int, ...]) -> dict[int, str]:
    named: dict[int, str] = {}
    for axis in range(len(shape)):
        ctype = cards.text(f"CTYPE{len(shape) - axis}").upper()
        for name, pattern in _AXIS_TYPES.items():
            if re.fullmatch(pattern, ctype) and name not in named.values():
                named[axis] = name
    # A map keeps the file's own rows and columns, even where longitude runs along the rows.
    sky = [axis for axis, name in named.items() if name in ("x", "y")]
    return named | dict(zip(sky, ("y", "x"), strict=True)) if len(sky) == 2 else named


def _stokes_order(cards: Cards, axis: int | None, length: int) -> str | None:
    """From the STOKES axis, where 1 to 4 stand for I, Q, U and V, or from a card such as STOKES = 'IVQU'."""
    if axis and length <= 4 and any(f"{key}{axis}" in cards for key in ("CRVAL", "CDELT", f"CD{axis}_")):
        step = cards.needed(f"CDELT{axis}", 1) * cards.needed(f"PC{axis}_{axis}", 1)
        pixels = np.arange(1, length + 1) - cards.needed(f"CRPIX{axis}", 1)
        codes = cards.needed(f"CRVAL{axis}", 1) + cards.needed(f"CD{axis}_{axis}", step) * pixels
        if codes.tolist() != [0, 1, 2, 3][:length]:  # which only counts the planes
            return "".join({1: "I", 2: "Q", 3: "U", 4: "V"}.get(code, "?") for code in codes)
    letters = re.sub(r"[\s,\[\]]", "", cards.text("STOKES").upper())
    return letters if re.fullmatch("[IQUV]{2,4}", letters) else None


def _line(cards: Cards) -> Line | None:
    """The line of the WFLINE card, if it is a known one."""
    return catalog.known_lines().get(cards.text("WFLINE").lower())


def _filter(cards: Cards) -> float | None:
    width = cards.number("FILTFWHM")
    return width if width is not None and 0 <= width <= 1e4 else None
