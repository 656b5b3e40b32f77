"""Observations saved as one file a Stokes parameter: NAME_I.fits to NAME_V.fits, or the same in .npy."""

from pathlib import Path

import numpy as np

from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.readers.containers import numpy_files
from weakfield_cli.readers.containers.arrays import could_be_cube
from weakfield_cli.readers.fits.hdus import read_hdus
from weakfield_cli.readers.grouping import Observation, part_name
from weakfield_cli.readers.source import Source
from weakfield_cli.readers.stokes_names import is_complete
from weakfield_cli.readers.storage.faults import about
from weakfield_cli.readers.storage.file_bytes import FileBytes
from weakfield_cli.readers.storage.pixels import Pixels, StackedPixels
from weakfield_cli.readers.storage.spool import Spool
from weakfield_cli.util.errors import WeakFieldError

from . import fits_cube

_GLANCE = 8  # pixels along each axis


def read(observation: Observation, options: ReadOptions) -> Source | None:
    """None if each file is a whole cube, as where I and V are Roman numerals."""
    spool, paths = Spool(), sorted(observation.paths, key=_letter)
    stokes = "".join(map(_letter, paths))
    contents = [FileBytes(path, spool) for path in paths]
    parts = [_pixels(content, options) for content in contents]
    if _has_own_polarisation(parts[0]):
        return None
    if not is_complete(stokes):
        raise WeakFieldError(
            f"its files hold {', '.join(stokes)}. Give one each of I, Q, U and V, or of I and V."
        )
    for path, part in zip(paths, parts, strict=True):
        if part.shape != parts[0].shape:
            raise WeakFieldError(
                f"its files must have one shape, but {path.name} has {part.shape} and {paths[0].name} "
                f"has {parts[0].shape}."
            )
    kind = f"{len(paths)} files, one a Stokes parameter"
    if any(map(numpy_files.recognises, contents)):
        pixels = StackedPixels(parts, (len(parts),))
        return Source(observation.name, tuple(paths), pixels, kind, {0: "stokes"}, stokes, is_stacked=True)
    files = list(map(read_hdus, contents))
    images = [fits_cube.choose_hdu(hdus, options.hdu) for hdus in files]
    return fits_cube.stacked(observation.name, kind, images, files[0], stokes, options)


def _letter(path: Path) -> str:
    match = part_name(path)
    return match["stokes"].upper() if match else "?"


def _pixels(content: FileBytes, options: ReadOptions) -> Pixels:
    with about(content.path):
        if not numpy_files.recognises(content):
            return fits_cube.choose_hdu(read_hdus(content), options.hdu).pixels()
        if len(arrays := numpy_files.arrays_in(content)) != 1:
            raise WeakFieldError("it does not hold one array of real numbers.")
        return arrays[0].pixels()


def _has_own_polarisation(intensity: Pixels) -> bool:
    """Whether half or more of the middle of the first file is dark, as no Stokes I is."""
    if not could_be_cube(intensity.shape):
        return False
    starts = [max(side - _GLANCE, 0) // 2 for side in intensity.shape]
    values = intensity.read(
        tuple(
            slice(start, min(start + _GLANCE, side))
            for start, side in zip(starts, intensity.shape, strict=True)
        )
    )
    values = values[np.isfinite(values)]
    return bool(values.size and values.max() > 0 and np.mean(values < 0.1 * values.max()) >= 0.45)
