"""The maps file: an empty primary HDU, then an image a map. Blocks of pixels go straight to their places.

astropy streams only one HDU at a time, and in order, so the layout is written here; it formats the cards.
"""

import functools
import os
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from astropy.io import fits
from numpy.typing import NDArray

from weakfield_cli.data.cube import Card
from weakfield_cli.data.flags import MEANINGS, SOLVER_NAMES
from weakfield_cli.data.map_names import INTEGER_MAPS, data_type, unit_of
from weakfield_cli.util.threads import run_all

from .checksum import sealed, word_sum
from .compression import compress_image

FORMAT = 1
_COMPRESSION_BYTES = 2**27  # of maps that are compressed at once
_SPARE_CARDS = 12  # room for the warnings that come only once the maps are made
_CLOSING_CARDS = 3  # DATASUM, CHECKSUM and END
_PRIMARY = [("SIMPLE", True), ("BITPIX", 8), ("NAXIS", 0), ("EXTEND", True)]


def _cards(cards: Sequence[tuple[str, Card]]) -> str:
    return "".join(_image(*card) for card in cards)


@functools.lru_cache(maxsize=512, typed=True)  # formatting cards is a third of the cost of a small file
def _image(keyword: str, value: Card) -> str:
    return str(fits.Card(keyword, value).image)


def _own_cards(name: str) -> list[tuple[str, Card]]:
    legends = {
        "FLAGS": [f"Bit value {flag.value}: {meaning}" for flag, meaning in MEANINGS.items()],
        "SOLVER": [f"Value {solver.value}: {meaning}" for solver, meaning in SOLVER_NAMES.items()],
    }
    return [
        ("EXTNAME", name),
        ("BUNIT", unit_of(name)),
        *(("COMMENT", line) for line in legends.get(name, ())),
    ]


def _bitpix(name: str) -> int:
    return 32 if name in INTEGER_MAPS else -32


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
        self._shape, self._size = shape, 4 * shape[0] * shape[1]
        shared = _cards(list(sky.items()))
        self._cards = {name: _cards(_own_cards(name)) + shared for name in names}
        self._starts, end = {}, len(_primary(primary, _SPARE_CARDS))
        self._primary_cards = end // 80
        for name in names:
            self._starts[name] = end + len(self._header(name))
            end = self._starts[name] + self._size + -self._size % 2880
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
        """Write the headers. `primary` may be a few cards longer than the first one was."""
        used = len(primary.tostring(endcard=False, padding=False)) // 80 + len(_PRIMARY) + _CLOSING_CARDS
        if used > self._primary_cards:
            raise ValueError("the primary header has outgrown its room")
        with self._path.open("r+b") as handle:
            handle.write(_primary(primary, self._primary_cards - used))
            for name, start in self._starts.items():
                header = self._header(name)
                handle.seek(start - len(header))
                handle.write(header)

    def finish_compressed(self, primary: fits.Header, target: Path, threads: int) -> None:
        """Instead of `finish`: copy the maps, compressed, into another empty file, a few at a time."""
        names, packed = list(self._cards), dict[str, bytes]()
        group = min(threads, max(_COMPRESSION_BYTES // self._size, 1))
        with target.open("r+b") as handle:
            handle.write(_primary(primary))
            for start in range(0, len(names), group):
                run_all(self._compressed, names[start : start + group], group, packed.update)
                handle.writelines(packed.pop(name) for name in names[start : start + group])

    def _header(self, name: str) -> bytes:
        axes = [("NAXIS", 2), ("NAXIS1", self._shape[1]), ("NAXIS2", self._shape[0])]
        layout = _cards(
            [("XTENSION", "IMAGE"), ("BITPIX", _bitpix(name)), *axes, ("PCOUNT", 0), ("GCOUNT", 1)]
        )
        return sealed(layout + self._cards[name], self._sums[name])

    def _compressed(self, name: str) -> dict[str, bytes]:
        with self._path.open("rb") as handle:
            handle.seek(self._starts[name])
            layout, data = compress_image(handle.read(self._size), self._shape, _bitpix(name))
        data += bytes(-len(data) % 2880)
        return {name: sealed(_cards(layout) + self._cards[name], word_sum(data)) + data}


def _primary(header: fits.Header, blank_cards: int = 0) -> bytes:
    return sealed(_cards(_PRIMARY) + header.tostring(endcard=False, padding=False), 0, blank_cards)


def opening_bytes() -> bytes:
    """What every maps file begins with."""
    return f"{_cards(_PRIMARY)}WFFORMAT=".encode()
