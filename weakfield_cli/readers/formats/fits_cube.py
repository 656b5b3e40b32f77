"""A Stokes cube in one FITS HDU, or in one for each parameter; bare or described by its header."""

import functools
import re
from dataclasses import replace

import numpy as np

from weakfield_cli import catalog
from weakfield_cli.data.line import Line
from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.readers.containers.arrays import could_be_cube
from weakfield_cli.readers.fits.cards import Cards
from weakfield_cli.readers.fits.coordinate_table import CoordinateTable
from weakfield_cli.readers.fits.hdus import Hdu, first_image
from weakfield_cli.readers.fits.polarisation_frame import polarisation_frame
from weakfield_cli.readers.fits.sample_positions import positions_in_header
from weakfield_cli.readers.fits.sky import LATITUDE, LONGITUDE, sky_cards
from weakfield_cli.readers.interpret import wavelengths
from weakfield_cli.readers.source import Source
from weakfield_cli.readers.stokes_names import Scale, is_complete, parameter_of, scale_of_unit
from weakfield_cli.readers.storage.pixels import StackedPixels
from weakfield_cli.util.errors import UsageError, warn

_RESOLVING_POWERS = (1e3, 3e6)  # others are placeholders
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
        raise UsageError(f"--hdu {wanted} is not an image in this file, which has {contents(hdus)}.")
    cubes = [hdu for hdu in hdus if len(hdu.shape) >= 4] or [hdu for hdu in hdus if len(hdu.shape) == 3]
    if not cubes:
        return next((hdu for hdu in hdus if could_be_cube(hdu.shape)), None) or first_image(hdus)
    cubes = [hdu for hdu in cubes if could_be_cube(hdu.shape)] or cubes
    if len(twins := [hdu for hdu in cubes if hdu.shape == cubes[0].shape or could_be_cube(hdu.shape)]) > 1:
        warn(f"The file holds the cubes {contents(twins)}. The first is read; see --hdu.")
    return cubes[0]


def header_of(hdu: Hdu, hdus: list[Hdu], options: ReadOptions) -> Cards:
    """The HDU's cards over those of an empty primary, less any that the preset knows to be wrong."""
    cards = hdu.cards if hdus[0].shape else hdu.cards.inheriting(hdus[0].cards)
    return cards.without(catalog.find_preset(options.instrument).ignore if options.instrument else ())


def stokes_hdus(hdus: list[Hdu], wanted: int | str | None, given: str | None = None) -> list[Hdu]:
    """The HDUs of one Stokes parameter each, unless --hdu or a larger cube beside them says otherwise."""
    parts = [hdu for hdu in hdus if hdu.shape and _parameter(hdu)[0]]
    letters = "".join(_parameter(hdu)[0] for hdu in parts)
    if (
        parts
        and is_complete("I" + letters)
        and hdus[0].shape == parts[0].shape
        and not _parameter(hdus[0])[0]
    ):
        parts, letters = [hdus[0], *parts], "I" + letters
    if not parts:
        parts = _unnamed_parts(hdus, given)
    elif not is_complete(letters):
        return []
    if not parts or len({hdu.shape for hdu in parts}) > 1:
        return []
    if wanted is not None:
        is_named = letters and any(str(wanted).upper() in (str(hdu.index), hdu.name) for hdu in parts)
        return parts if is_named else []
    is_outdone = any(
        len(hdu.shape) > max(len(parts[0].shape), 2) and could_be_cube(hdu.shape) for hdu in hdus
    )
    return [] if is_outdone else parts


def read(name: str, hdu: Hdu, hdus: list[Hdu], cards: Cards, options: ReadOptions) -> Source:
    kind = "FITS" if hdu.index == 0 else f"FITS HDU {hdu.index}"
    sky = functools.partial(sky_cards, CoordinateTable(cards, hdus))
    return _described(
        Source(name, (hdu.content.path,), hdu.pixels(), kind, cards=cards, sky=sky), hdus, options
    )


def read_parts(name: str, parts: list[Hdu], hdus: list[Hdu], options: ReadOptions) -> Source:
    named = [_parameter(hdu) for hdu in parts]
    stokes = "".join(letter or "I" for letter, _ in named) if named[-1][0] else None
    if stokes is None and options.stokes is None:
        warn(
            f"The HDUs {contents(parts)} are taken for the Stokes parameters in turn. Confirm with --stokes."
        )
    kind = f"FITS HDUs {', '.join(str(hdu.index) for hdu in parts)}"
    source = stacked(name, kind, parts, hdus, stokes, options)
    return replace(source, scales={letter: scale for letter, scale in named if letter})


def stacked(
    name: str, kind: str, parts: list[Hdu], hdus: list[Hdu], stokes: str | None, options: ReadOptions
) -> Source:
    """One Stokes parameter a part. The header is that of the first, which lies among `hdus`."""
    cards = header_of(parts[0], hdus, options)
    source = Source(
        name,
        tuple(dict.fromkeys(hdu.content.path for hdu in parts)),
        StackedPixels([hdu.pixels() for hdu in parts], (len(parts),)),
        kind,
        cards=cards,
        sky=functools.partial(sky_cards, CoordinateTable(cards, hdus)),
        is_stacked=True,
        scales={
            letter: scale_of_unit(hdu.cards.text("BUNIT"))
            for letter, hdu in zip(stokes or "", parts, strict=False)
        },
    )
    if options.axes is not None:
        options = replace(options, axes=("stokes", *(axis for axis in options.axes if axis != "stokes")))
    source = _described(source, hdus, options)
    axes = {number: axis for number, axis in source.axes.items() if axis != "stokes"} | {0: "stokes"}
    return replace(source, axes=axes, stokes=stokes)


def with_instrument_cards(source: Source) -> Source:
    """Add what the header says of the line, the spectral width and the frame of Q and U."""
    cards = source.cards
    frame, power = polarisation_frame(cards), cards.number("RESOLVPW")
    lines = _lines(cards)
    return replace(
        source,
        line=lines[0] if lines else None,
        other_lines=lines[1:],
        filter_fwhm=_filter(cards),
        resolving_power=power if power and _RESOLVING_POWERS[0] <= power <= _RESOLVING_POWERS[1] else None,
        azimuth_sense=frame.sense if frame else None,
        q_from_north=frame.q_from_north if frame else None,
        notes=source.notes + ((frame.describe(),) if frame else ()),
    )


def _parameter(hdu: Hdu) -> tuple[str, Scale]:
    unit = hdu.cards.text("BUNIT")
    by_name = parameter_of(hdu.name, unit)
    return by_name if by_name[0] else parameter_of(hdu.cards.text("STOKES"), unit)


def _unnamed_parts(hdus: list[Hdu], given: str | None) -> list[Hdu]:
    """Four cubes of one shape, or as many as --stokes names, that have no Stokes axis of their own."""
    cubes = [hdu for hdu in hdus if len(hdu.shape) >= 3]
    return cubes if len(cubes) == len(given or "IQUV") and not could_be_cube(cubes[0].shape) else []


def _described(source: Source, hdus: list[Hdu], options: ReadOptions) -> Source:
    """Add what a standard header says."""
    cards, shape = source.cards, source.pixels.shape
    axes = named_axes(cards, shape)
    numbers = {name: len(shape) - axis for axis, name in axes.items()}
    wave, stokes = numbers.get("wave"), numbers.get("stokes")
    if options.axes is not None and len(options.axes) == len(shape):
        # What the header says of an axis holds only if --axes agrees on what that axis is.
        wave = wave if wave and options.axes[-wave] == "wave" else None
        stokes = stokes if stokes and options.axes[-stokes] == "stokes" else None
    order = _stokes_order(cards, stokes, shape[-stokes] if stokes else 0)
    if options.axes is not None and order and not is_complete(order):
        order = None
    source = with_instrument_cards(replace(source, axes=axes, stokes=order))
    own = wavelengths.of_file(
        lambda: positions_in_header(cards, hdus, wave, shape[-wave] if wave else 0), options
    )
    return replace(source, spectral_axis=own)


def contents(hdus: list[Hdu]) -> str:
    return ", ".join(
        " ".join(filter(None, (str(it.index), it.name, str(it.shape or "")))) for it in hdus[:12]
    )


def named_axes(cards: Cards, shape: tuple[int, ...]) -> dict[int, str]:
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


def _lines(cards: Cards) -> tuple[Line, ...]:
    """Those of the WFLINE card, if all are known."""
    known, names = catalog.known_lines(), cards.text("WFLINE").lower().split(",")
    return tuple(known[name] for name in names) if set(names) <= set(known) else ()


def _filter(cards: Cards) -> float | None:
    width = cards.number("FILTFWHM")
    return width if width is not None and 0 <= width <= 1e4 else None
