"""The HDUs of a FITS file, each held against the file's size before its data are touched.

The scan is written here because `fits.open` sets no limit on what a header claims, and keeps the file open.
"""

import math
import re
import threading
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from weakfield_cli.readers.storage import limits
from weakfield_cli.readers.storage.file_bytes import FileBytes
from weakfield_cli.readers.storage.pixels import (
    Box,
    FilePixels,
    Pixels,
    Scaling,
    check_holds,
    extent,
    load,
    whole,
)
from weakfield_cli.util.arrays import Floats
from weakfield_cli.util.errors import WeakFieldError

from .cards import Cards, library_quiet

_BLOCK = 2880
_DTYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_END = re.compile(rb"(?:.{80})*?END[ \0]{5}", re.DOTALL | re.IGNORECASE)


@dataclass(frozen=True)
class Hdu:
    content: FileBytes
    index: int
    cards: Cards
    header_start: int
    data_start: int
    data_size: int

    @property
    def name(self) -> str:
        return self.cards.text("EXTNAME").upper() or ("PRIMARY" if self.index == 0 else "")

    @property
    def is_tiled(self) -> bool:
        return self.cards.text("ZIMAGE").upper() in ("TRUE", "T")

    @property
    def is_table(self) -> bool:
        return self.cards.text("XTENSION").upper() in ("BINTABLE", "TABLE") and not self.is_tiled

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of its image as NumPy sees it; empty if it holds none."""
        is_image = self.index == 0 or self.is_tiled or self.cards.text("XTENSION").upper() == "IMAGE"
        shape = _shape(self.cards, "Z" * self.is_tiled) if is_image else ()
        return shape if all(shape) else ()

    def pixels(self) -> Pixels:
        dtype = _dtype(self.cards, "Z" * self.is_tiled)
        keys = ("BLANK", "ZBLANK")[: 1 + self.is_tiled] if dtype.kind != "f" else ()
        blanks = tuple(self.cards.needed(key) for key in keys if self.cards.text(key))
        scaling = Scaling(self.cards.needed("BSCALE", 1), self.cards.needed("BZERO", 0), blanks)
        if self.is_tiled:
            return _TiledPixels(self, scaling)
        return FilePixels(self.content, self.data_start, self.shape, dtype, scaling)

    def image(self) -> Floats:
        return load(self.pixels(), f"HDU {self.index}")

    def columns(self) -> dict[str, tuple[Floats, str]]:
        """The numeric columns of a table, each with its unit, by upper-case name."""
        from astropy.io import fits

        limits.check(f"the size in bytes of HDU {self.index}", self.data_size, limits.MAX_LOADED_BYTES)
        limits.check("the number of columns", self.cards.count("TFIELDS"), 999)
        raw = self.content.read(self.header_start, self.data_start - self.header_start + self.data_size)
        kind = fits.TableHDU if self.cards.text("XTENSION").upper() == "TABLE" else fits.BinTableHDU
        try:
            with library_quiet():
                table = kind.fromstring(raw + bytes(-len(raw) % _BLOCK))
                return {
                    column.name.upper(): (np.array(table.data[column.name], np.float64), column.unit or "")
                    for column in table.columns
                    if table.data[column.name].dtype.kind in "fiu"
                }
        except Exception as error:  # astropy meets a damaged table with errors of every kind
            raise WeakFieldError(f"the table in HDU {self.index} is damaged ({error}).") from None


def is_fits(content: FileBytes) -> bool:
    return content.read(0, 6).upper() == b"SIMPLE"


def read_hdus(content: FileBytes) -> list[Hdu]:
    if not is_fits(content):
        raise WeakFieldError("this is not a FITS file.")
    hdus = [_read_hdu(content, 0, 0)]
    while True:
        start = hdus[-1].data_start + -(-hdus[-1].data_size // _BLOCK) * _BLOCK
        if content.read(start, 8).upper() != b"XTENSION":
            return hdus
        limits.check("the number of HDUs", len(hdus) + 1, limits.MAX_HDUS)
        hdus.append(_read_hdu(content, len(hdus), start))


def first_image(hdus: list[Hdu]) -> Hdu:
    for hdu in hdus:
        if hdu.shape:
            return hdu
    raise WeakFieldError("the file holds no image.")


def _read_hdu(content: FileBytes, index: int, start: int) -> Hdu:
    header = _read_header(content, start)
    cards = Cards.parse(header.decode("latin-1"))
    shape, itemsize = _shape(cards), _dtype(cards).itemsize
    size = limits.check_array(shape, itemsize) + cards.count("PCOUNT", 0) * itemsize if shape else 0
    data_start = start + -(-len(header) // _BLOCK) * _BLOCK
    check_holds(content, data_start + size if size else 0)
    return Hdu(content, index, cards, start, data_start, size)


def _read_header(content: FileBytes, start: int) -> bytes:
    blocks: list[bytes] = []
    for offset in range(0, limits.MAX_HEADER_BYTES, _BLOCK):
        block = content.read(start + offset, _BLOCK)
        if end := _END.match(block):
            return b"".join([*blocks, end.group()])
        if len(block) < _BLOCK:
            raise WeakFieldError("the file is truncated or damaged: a header has no END card. Copy it again.")
        blocks.append(block)
    raise WeakFieldError(f"a header has no END card within the limit of {limits.MAX_HEADER_BYTES:,} bytes.")


def _shape(cards: Cards, prefix: str = "") -> tuple[int, ...]:
    axes = cards.count(f"{prefix}NAXIS")
    limits.check("the number of axes", axes, limits.MAX_AXES)
    return tuple(cards.count(f"{prefix}NAXIS{axis}") for axis in range(axes, 0, -1))


def _dtype(cards: Cards, prefix: str = "") -> np.dtype[Any]:
    bits = cards.needed(f"{prefix}BITPIX")
    if bits not in _DTYPES:
        raise WeakFieldError(f"the header is damaged: {prefix}BITPIX is {bits:g}.")
    return np.dtype(_DTYPES[int(bits)])


class _TiledPixels:
    """A tile-compressed image, of which astropy unpacks only the tiles asked for."""

    def __init__(self, hdu: Hdu, scaling: Scaling) -> None:
        from astropy.io import fits

        self.shape = hdu.shape
        self._path, self._scaling, self._lock = hdu.content.path, scaling, threading.Lock()
        _check_tiles(hdu)
        try:
            with library_quiet():
                self._hdus = fits.open(hdu.content.reader(), memmap=False, do_not_scale_image_data=True)
                self._section = self._hdus[hdu.index].section
                self._section[whole([1] * len(self.shape))]
        except Exception as error:  # as for tables
            raise self._damaged(error) from None

    def read(self, box: Box) -> NDArray[Any]:
        try:
            with self._lock:
                stored = self._section[box].reshape(extent(box))
        except Exception as error:
            raise self._damaged(error) from None
        return self._scaling.apply(stored)

    def _damaged(self, error: Exception) -> WeakFieldError:
        return WeakFieldError(f"{self._path}: the compressed image is damaged ({error}). Copy it again.")


def _check_tiles(hdu: Hdu) -> None:
    """The table must have a row for each tile that the header claims."""
    limits.check_array(hdu.shape, _dtype(hdu.cards, "Z").itemsize)
    limits.check("the number of columns", hdu.cards.count("TFIELDS"), 999)
    lengths = hdu.shape[::-1]
    tile = [max(1, hdu.cards.count(f"ZTILE{n + 1}", 1 if n else lengths[0])) for n in range(len(lengths))]
    limits.check(
        "the size in bytes of a tile", 8 * math.prod(map(min, tile, lengths)), limits.MAX_LOADED_BYTES
    )
    tiles = math.prod(-(-length // side) for length, side in zip(lengths, tile, strict=True))
    if tiles != (rows := hdu.cards.count("NAXIS2")):
        raise WeakFieldError(f"the header is damaged: it claims {tiles:,} tiles and the file holds {rows:,}.")
