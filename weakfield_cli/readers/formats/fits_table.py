"""Stokes profiles in the columns of a FITS table: one spectrum, or one a row."""

import functools
from dataclasses import replace

from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.readers.containers.arrays import NamedArray
from weakfield_cli.readers.fits.cards import Cards
from weakfield_cli.readers.fits.hdus import Hdu
from weakfield_cli.readers.fits.sample_positions import WAVELENGTH_EXTENSIONS, positions_in_header
from weakfield_cli.readers.interpret import wavelengths
from weakfield_cli.readers.source import Source
from weakfield_cli.readers.spectral_axis import medium_in
from weakfield_cli.readers.storage.pixels import MemoryPixels
from weakfield_cli.util.arrays import Floats
from weakfield_cli.util.errors import UsageError

from . import fits_cube, named_arrays


def choose_table(hdus: list[Hdu], wanted: int | str | None) -> Hdu | None:
    """The table of --hdu; or the only one, in a file whose images cannot be the data."""
    tables = [hdu for hdu in hdus if hdu.is_table]
    if wanted is not None:
        return next((hdu for hdu in tables if str(wanted).upper() in (str(hdu.index), hdu.name)), None)
    if any(len(hdu.shape) >= 2 for hdu in hdus) or fits_cube.stokes_hdus(hdus, None):
        return None
    tables = [hdu for hdu in tables if hdu.name not in WAVELENGTH_EXTENSIONS]
    if len(tables) > 1:
        raise UsageError(f"it holds the tables {fits_cube.contents(tables)}. Name one with --hdu.")
    return tables[0] if tables else None


def read(name: str, hdu: Hdu, hdus: list[Hdu], cards: Cards, options: ReadOptions) -> Source:
    arrays = [_array(title, values, unit) for title, (values, unit) in hdu.columns().items()]
    source = named_arrays.read(
        name, hdu.content.path, f"FITS table {hdu.index}", arrays, replace(options, hdu=None)
    )
    axis = source.spectral_axis or wavelengths.of_file(
        lambda: positions_in_header(cards, hdus, None, 0), options
    )
    if axis:
        axis = replace(axis, medium=axis.medium or medium_in(cards.text("WAVEREF")))
    return fits_cube.with_instrument_cards(replace(source, cards=cards, spectral_axis=axis))


def _array(title: str, values: Floats, unit: str) -> NamedArray:
    if values.ndim > 1 and (
        len(values) == 1 or (title.startswith(("WAV", "LAM")) and (values == values[0]).all())
    ):
        values = values[0]  # all in one row, or the same wavelengths in every row
    return NamedArray(
        title.replace("/", "_over_"), values.shape, functools.partial(MemoryPixels, values), unit
    )
