"""The cube of best-fitting profiles. Like the maps, it is written a block of pixels at a time."""

import math
import os
import threading
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from astropy.io import fits

from weakfield_cli.data.cube import Card, Cube
from weakfield_cli.util.arrays import Array

from .checksum import sealed, word_sum

FITTED_CARD = "WFFITTED"
_FROM_THE_MAPS = ("WFSOURCE", "WFDIGEST", "WFPLACE", "WFSETUP", "PRPROC1", "PRPVER1")
_BLOCK = 2880


class FittedWriter:
    """Fills an empty file with (Stokes, wavelength, y, x). Threads may call `write` at once."""

    def __init__(self, path: Path, cube: Cube, maps_header: fits.Header) -> None:
        """`cube` has the samples that were used. The file gets all those of its input, in their order."""
        self._path, self._cube, self._lock, self._sum = path, cube, threading.Lock(), 0
        self._offsets = cube.offsets if cube.input_offsets is None else cube.input_offsets
        nearest = np.abs(np.nan_to_num(self._offsets)[:, None] - cube.offsets).argmin(axis=1)
        self._sources = np.where(cube.offsets[nearest] == self._offsets, nearest, -1)
        self._shape = (len(cube.stokes), len(self._offsets), *cube.shape)
        self._start, size = len(self._header(maps_header)), 4 * math.prod(self._shape)
        self._end = self._start + size + -size % _BLOCK
        os.truncate(path, self._end)

    def write(self, first_pixel: int, is_usable: Array, fitted: Array) -> None:
        """Of so many pixels, from fitted[Stokes, used sample, usable pixel]."""
        total, plane = 0, np.empty(len(is_usable), ">f4")
        with self._path.open("r+b") as handle:
            for n, (stokes, sample) in enumerate(np.ndindex(self._shape[:2])):
                plane[:] = np.nan
                if self._sources[sample] >= 0:
                    plane[is_usable] = fitted[stokes, self._sources[sample]]
                handle.seek(self._start + 4 * (n * math.prod(self._cube.shape) + first_pixel))
                handle.write(plane.data)
                total += word_sum(plane.tobytes())
        with self._lock:
            self._sum += total

    def finish(self, maps_header: fits.Header) -> None:
        header, wavelengths = self._header(maps_header), self._cube.line.wavelength + 1e-3 * self._offsets
        if len(header) != self._start:
            raise ValueError("the header has outgrown its room")
        data = wavelengths.astype(">f8").tobytes()
        layout: list[tuple[str, Card]] = [("XTENSION", "IMAGE"), ("BITPIX", -64), *_axes([len(wavelengths)])]
        layout += [("PCOUNT", 0), ("GCOUNT", 1), ("EXTNAME", "WAVELENGTH"), ("BUNIT", "Angstrom")]
        with self._path.open("r+b") as handle:
            handle.write(header)
            handle.seek(self._end)
            handle.write(sealed(_cards(layout), word_sum(data)) + data + bytes(-len(data) % _BLOCK))

    def _header(self, maps_header: fits.Header) -> bytes:
        cube = self._cube
        cards: list[tuple[str, Card]] = [("SIMPLE", True), ("BITPIX", -32), *_axes(self._shape[::-1])]
        cards += [("EXTEND", True), ("LONGSTRN", "OGIP 1.0"), (FITTED_CARD, True)]
        cards += [(key, value) for key, value in cube.sky.items() if key != "WCSAXES"]
        for axis, kind, step in ((3, "SPECTRAL", 1.0), (4, "STOKES", 3.0 if cube.longitudinal else 1.0)):
            numbers: dict[str, Card] = {"CTYPE": kind, "CRPIX": 1.0, "CRVAL": 1.0, "CDELT": step}
            cards += [(f"{key}{axis}", value) for key, value in numbers.items() if "CTYPE1" in cube.sky]
        cards += [(key, maps_header[key]) for key in _FROM_THE_MAPS if key in maps_header]
        cards.append(
            ("COMMENT", f"Fitted Stokes {cube.stokes}, in units of the continuum; NaN where not fitted.")
        )
        return sealed(_cards(cards), self._sum)


def _axes(lengths: Sequence[int]) -> list[tuple[str, Card]]:
    return [("NAXIS", len(lengths)), *((f"NAXIS{n}", length) for n, length in enumerate(lengths, 1))]


def _cards(cards: Sequence[tuple[str, Card]]) -> str:
    return "".join(str(fits.Card(*card).image) for card in cards)
