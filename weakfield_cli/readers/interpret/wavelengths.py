"""Sample positions that the user gives: --offsets, or a --wavelengths file."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.readers.containers import numpy_files
from weakfield_cli.readers.containers.arrays import wavelength_arrays
from weakfield_cli.readers.fits.hdus import is_fits, read_hdus
from weakfield_cli.readers.fits.sample_positions import WAVELENGTH_EXTENSIONS, positions_in_hdu
from weakfield_cli.readers.spectral_axis import SpectralAxis, medium_in, unit_in, without_numbering
from weakfield_cli.readers.storage.faults import about
from weakfield_cli.readers.storage.file_bytes import FileBytes
from weakfield_cli.readers.text.columns import parse_columns
from weakfield_cli.util.errors import WeakFieldError
from weakfield_cli.util.text import read_text


def are_given(options: ReadOptions) -> bool:
    return options.offsets is not None or options.wavelengths is not None


def of_file(find: Callable[[], SpectralAxis | None], options: ReadOptions) -> SpectralAxis | None:
    """The file's own positions. Where options replace them they still show the order, but may be damaged."""
    try:
        return find()
    except WeakFieldError as error:
        if are_given(options):
            return None
        fix = "" if "--" in str(error) else " --offsets or --wavelengths replace the file's wavelengths."
        raise type(error)(f"{error}{fix}") from None


def from_options(options: ReadOptions) -> SpectralAxis | None:
    if options.offsets is not None:
        return SpectralAxis.of_offsets(options.offsets, "--offsets")
    if options.wavelengths is None:
        return None
    with about(options.wavelengths, "--wavelengths "):
        return _from_file(options.wavelengths)


def _from_file(path: Path) -> SpectralAxis:
    content, origin = FileBytes(path), f"--wavelengths {path.name}"
    if numpy_files.recognises(content):
        found = wavelength_arrays(arrays := numpy_files.arrays_in(content)) or arrays
        values = without_numbering(found[0].load()) if len(found) == 1 and len(found[0].sides) <= 2 else None
        if values is None or np.squeeze(values).ndim != 1:
            raise WeakFieldError("it does not hold one list of positions. Save that alone.")
        return SpectralAxis(values.ravel(), "", origin)
    if is_fits(content):
        hdus = [hdu for hdu in read_hdus(content) if hdu.shape or hdu.is_table]
        if not hdus:
            raise WeakFieldError("the file holds no data.")
        return positions_in_hdu(
            next((hdu for hdu in hdus if hdu.name in WAVELENGTH_EXTENSIONS), hdus[0]), origin
        )
    columns = parse_columns(read_text(path), is_list=True)
    table = without_numbering(columns.table())
    if np.squeeze(table).ndim > 1:
        raise WeakFieldError(
            f"it has {table.shape[1]} columns. Give one position a line, with a point as the decimal mark."
        )
    title = " ".join(columns.heading[-1:])
    return SpectralAxis(table.ravel(), unit_in(title), origin, medium=medium_in(title))
