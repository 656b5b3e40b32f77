"""Observations saved as one file a plane: IMaX's reduced data and HMI's segments."""

import functools
from pathlib import Path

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


def read(observation: Observation) -> list[Source]:
    is_imax = bool(IMAX_PLANE.fullmatch(observation.paths[0].name))
    files = _by_plane(observation.paths)
    stokes = "IQUV" if {"Q", "U"} & {parameter for parameter, _ in files} else "IV"
    places = sorted({place for _, place in files}) if is_imax else list(range(6))
    wanted = [(parameter, place) for parameter in stokes for place in places]
    if missing := [plane for plane in wanted if plane not in files]:
        names = ", ".join(f"{it} at {place:+g} mÅ" if is_imax else f"{it}{place}" for it, place in missing)
        raise WeakFieldError(f"{len(missing)} of its {len(wanted)} files are missing: {names}.")
    paths = tuple(files[plane] for plane in wanted)
    spool = Spool()
    hdus, parts = zip(*(_open_plane(path, spool) for path in paths), strict=True)
    _check_shapes(hdus)
    source = Source(
        observation.name,
        paths,
        StackedPixels(parts, (len(stokes), len(places))),
        f"{len(paths)} FITS files, one a plane",
        axes={0: "stokes", 1: "wave", 2: "y", 3: "x"},
        stokes=stokes,
        spectral_axis=SpectralAxis.of_offsets(tuple(places), "the file names") if is_imax else None,
        instrument="imax-*" if is_imax else "hmi",
        sky=functools.partial(sky_cards, CoordinateTable(hdus[0].cards, [])),
    )
    return [source]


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


def _open_plane(path: Path, spool: Spool) -> tuple[Hdu, Pixels]:
    with about(path):
        hdu = first_image(read_hdus(FileBytes(path, spool)))
        return hdu, hdu.pixels()


def _check_shapes(hdus: tuple[Hdu, ...]) -> None:
    for hdu in hdus:
        if len(hdu.shape) != 2 or hdu.shape != hdus[0].shape:
            raise WeakFieldError(
                f"its planes must be images of one shape, but {hdu.content.path.name} has {hdu.shape} "
                f"and {hdus[0].content.path.name} has {hdus[0].shape}."
            )
