"""Observations saved as one file a plane: IMaX's reduced data, HMI's segments, and others numbered so."""

import functools
from pathlib import Path

from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.readers.fits.cards import Cards
from weakfield_cli.readers.fits.coordinate_table import CoordinateTable
from weakfield_cli.readers.fits.hdus import Hdu, first_image, read_hdus
from weakfield_cli.readers.fits.sky import sky_cards
from weakfield_cli.readers.grouping import IMAX_PLANE, Observation, plane_name
from weakfield_cli.readers.source import Source
from weakfield_cli.readers.spectral_axis import SpectralAxis
from weakfield_cli.readers.storage.faults import about
from weakfield_cli.readers.storage.file_bytes import FileBytes
from weakfield_cli.readers.storage.pixels import Pixels, StackedPixels
from weakfield_cli.readers.storage.spool import Spool
from weakfield_cli.util.errors import WeakFieldError

from . import fits_cube

_HMI_SEGMENTS = 6


def read(observation: Observation, options: ReadOptions) -> list[Source]:
    is_imax = bool(IMAX_PLANE.fullmatch(observation.paths[0].name))
    files = _by_plane(observation.paths)
    stokes = "IQUV" if {"Q", "U"} & {parameter for parameter, _ in files} else "IV"
    spool = Spool()
    opened = {path: _open_plane(path, spool, options) for path in files.values()}
    cards = opened[files[min(files)]][2]
    is_hmi = not is_imax and _is_hmi(cards)
    places = sorted({place for _, place in files})
    if not is_imax:
        numbers = range(_HMI_SEGMENTS) if is_hmi else range(min(int(places[0]), 1), int(places[-1]) + 1)
        places = sorted({*numbers, *places})
    wanted = [(parameter, place) for parameter in stokes for place in places]
    if missing := [plane for plane in wanted if plane not in files]:
        names = ", ".join(
            f"{it} at {place:+g} mÅ" if is_imax else f"{it}{place:g}" for it, place in missing[:24]
        )
        raise WeakFieldError(f"{len(missing)} of its {len(wanted)} files are missing: {names}.")
    paths = tuple(files[plane] for plane in wanted)
    hdus, parts, _ = zip(*(opened[path] for path in paths), strict=True)
    _check_shapes(hdus)
    source = Source(
        observation.name,
        paths,
        StackedPixels(parts, (len(stokes), len(places))),
        f"{len(paths)} FITS files, one a plane",
        axes={0: "stokes", 1: "wave", 2: "y", 3: "x"},
        stokes=stokes,
        spectral_axis=SpectralAxis.of_offsets(tuple(places), "the file names") if is_imax else None,
        instrument="imax-*" if is_imax else "hmi" if is_hmi else None,
        cards=cards,
        sky=functools.partial(sky_cards, CoordinateTable(cards, [])),
    )
    return [fits_cube.with_instrument_cards(source)]


def _is_hmi(cards: Cards) -> bool:
    """Only HMI is known to number its planes from red to blue."""
    return "HMI" in cards.text("TELESCOP").upper() or cards.text("INSTRUME").upper().startswith("HMI")


def _by_plane(paths: tuple[Path, ...]) -> dict[tuple[str, float], Path]:
    """Files by Stokes parameter, and by offset in mÅ or number of the segment."""
    files: dict[tuple[str, float], Path] = {}
    for path in paths:
        if not (match := plane_name(path)):
            raise WeakFieldError(f"{path.name} is not named like its other planes.")
        plane = match["stokes"].upper(), float(match["wave"].lower().replace("m", "-").replace("p", ""))
        if plane in files:
            raise WeakFieldError(f"{files[plane].name} and {path.name} hold the same plane. Keep one.")
        files[plane] = path
    return files


def _open_plane(path: Path, spool: Spool, options: ReadOptions) -> tuple[Hdu, Pixels, Cards]:
    with about(path):
        hdus = read_hdus(FileBytes(path, spool))
        hdu = first_image(hdus)
        return hdu, hdu.pixels(), fits_cube.header_of(hdu, hdus, options)


def _check_shapes(hdus: tuple[Hdu, ...]) -> None:
    for hdu in hdus:
        if len(hdu.shape) != 2 or hdu.shape != hdus[0].shape:
            raise WeakFieldError(
                f"its planes must be images of one shape, but {hdu.content.path.name} has {hdu.shape} "
                f"and {hdus[0].content.path.name} has {hdus[0].shape}."
            )
