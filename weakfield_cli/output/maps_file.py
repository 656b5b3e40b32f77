"""The maps file: an empty primary HDU, then an image a map. Blocks of pixels go straight to their places."""

import functools
import io
import os
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from astropy.io import fits
from numpy.typing import NDArray

from ..cube import Card
from ..flags import MEANINGS
from ..names import unit_of
from .checksum import sealed

FORMAT = 1
_PRIMARY = [("SIMPLE", True), ("BITPIX", 8), ("NAXIS", 0), ("EXTEND", True)]


def data_type(name: str) -> np.dtype:
    return np.dtype(np.int32 if name == "FLAGS" else np.float32)


def _cards(cards: Sequence[tuple[str, Card]]) -> str:
    return "".join(_image(*card) for card in cards)


@functools.lru_cache(maxsize=512, typed=True)  # formatting cards is a third of the cost of a small file
def _image(keyword: str, value: Card) -> str:
    return str(fits.Card(keyword, value).image)


def _own_cards(name: str) -> list[tuple[str, Card]]:
    legend = [("COMMENT", f"Bit value {flag.value}: {meaning}") for flag, meaning in MEANINGS.items()]
    return [("EXTNAME", name), ("BUNIT", unit_of(name)), *(legend if name == "FLAGS" else [])]


class MapsWriter:
    """Fills an empty file. Threads may call `write` at once, for different pixels."""

    def __init__(
        self,
        path: Path,
        primary: fits.Header,
        names: Sequence[str],
        shape: tuple[int, int],
        sky: Mapping[str, Card],
    ) -> None:
        self._path, self._lock, self._sums = path, threading.Lock(), dict.fromkeys(names, 0)
        axes = _cards(
            [("NAXIS", 2), ("NAXIS1", shape[1]), ("NAXIS2", shape[0]), ("PCOUNT", 0), ("GCOUNT", 1)]
        )
        shared, size = _cards(list(sky.items())), 4 * shape[0] * shape[1]
        self._cards, self._starts = {}, {}
        end = len(self._primary(primary))
        for name in names:
            kind = _cards([("XTENSION", "IMAGE"), ("BITPIX", 32 if name == "FLAGS" else -32)])
            self._cards[name] = kind + axes + _cards(_own_cards(name)) + shared
            self._starts[name] = end + -(-(len(self._cards[name]) + 3 * 80) // 2880) * 2880
            end = self._starts[name] + size + -size % 2880
        os.truncate(path, end)

    def write(self, first_pixel: int, maps: Mapping[str, NDArray]) -> None:
        sums = {}
        with self._path.open("r+b") as handle:
            for name, values in maps.items():
                words = np.ascontiguousarray(values, data_type(name)).view(np.uint32).ravel()
                sums[name] = int(words.sum(dtype=np.uint64))
                handle.seek(self._starts[name] + 4 * first_pixel)
                handle.write(words.astype(">u4").data)
        with self._lock:
            for name, total in sums.items():
                self._sums[name] += total

    def finish(self, primary: fits.Header) -> None:
        """Write the headers. `primary` must be as long as the first one was."""
        with self._path.open("r+b") as handle:
            handle.write(self._primary(primary))
            for name, cards in self._cards.items():
                header = sealed(cards, self._sums[name])
                handle.seek(self._starts[name] - len(header))
                handle.write(header)

    @staticmethod
    def _primary(header: fits.Header) -> bytes:
        return sealed(_cards(_PRIMARY) + header.tostring(endcard=False, padding=False), 0)


def compress(plain: Path, target: Path) -> None:
    """Copy a maps file into an empty one, tile-compressed without loss, a map at a time."""
    with fits.open(plain, memmap=False) as hdus, target.open("r+b") as handle:
        hdus[0].writeto(handle, checksum=True)
        for hdu in hdus[1:]:
            header = hdu.header.copy()
            del header["CHECKSUM"], header["DATASUM"]
            rows = min(max(2**16 // header["NAXIS1"], 1), header["NAXIS2"])
            tile = (rows, header["NAXIS1"])
            packed = fits.CompImageHDU(
                hdu.data, header, compression_type="GZIP_2", quantize_level=0, tile_shape=tile
            )
            buffer = io.BytesIO()
            fits.HDUList([fits.PrimaryHDU(), packed]).writeto(buffer, checksum=True)
            handle.write(buffer.getbuffer()[2880:])
            del hdu.data
