"""Coordinates that a header keeps in a table: the -TAB axes of FITS WCS paper III.

astropy.wcs can crash the interpreter on a table that several axes share, as SOLARNET cubes have it, so the
interpolation is done here.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from weakfield_cli.util.arrays import Floats
from weakfield_cli.util.errors import WeakFieldError

from .cards import Cards
from .hdus import Hdu

Extension = tuple[str, int | None]  # EXTNAME, and EXTVER if the header names one


@dataclass(frozen=True)
class CoordinateTable:
    cards: Cards
    hdus: list[Hdu]
    _columns: dict[Extension, Any] = field(default_factory=dict)

    def values(self, axis: int, pixels: Mapping[int, Floats | float]) -> Floats:
        """The coordinate of FITS axis `axis` at zero-based pixels, by axis; an axis left out is at 0."""
        coupled = sorted(
            (n for n in range(1, 10) if self._place(n) == self._place(axis)),
            key=lambda n: self.cards.count(f"PV{n}_3", n),
        )
        cell = self._column(*(self._place(axis) or (("", None), "")))
        if len(coupled) == 1:
            cell = cell.reshape(-1, 1)
        if axis not in coupled or not 2 <= cell.ndim <= len(coupled) + 1 or cell.shape[-1] != len(coupled):
            raise WeakFieldError(f"the WCS table of axis {axis} has shape {cell.shape}, which does not fit.")
        # Writers drop trailing axes of length 1, which NumPy sees first.
        grid = (
            cell[..., coupled.index(axis)].reshape((1,) * (len(coupled) + 1 - cell.ndim) + cell.shape[:-1]).T
        )
        places = [
            self._index(n, pixels.get(n, 0.0), size) for n, size in zip(coupled, grid.shape, strict=True)
        ]
        with np.errstate(all="ignore"):
            return _interpolate(grid, places)

    def length(self, axis: int) -> int:
        return self.cards.count(f"ZNAXIS{axis}" if "ZIMAGE" in self.cards else f"NAXIS{axis}", 1)

    def _place(self, axis: int) -> tuple[Extension, str] | None:
        """The extension and the column. An axis that names none shares those of the spectral axis."""
        if not self.cards.text(f"CTYPE{axis}").upper().endswith("-TAB"):
            return None
        owner = axis if f"PS{axis}_1" in self.cards else 3
        return self._extension(owner), self.cards.text(f"PS{owner}_1").upper()

    def _extension(self, axis: int) -> Extension:
        version = self.cards.count(f"PV{axis}_1", 1)
        return self.cards.text(f"PS{axis}_0").upper(), version if version > 1 else None

    def _table(self, name: str, version: int | None) -> Hdu | None:
        """Version 1 is the default, but a lone table of any version serves then."""
        tables = [hdu for hdu in self.hdus if hdu.name == name and hdu.is_table]
        if version is None and len(tables) == 1:
            return tables[0]
        return next((hdu for hdu in tables if hdu.cards.count("EXTVER", 1) == (version or 1)), None)

    def _column(self, extension: Extension, name: str) -> Floats:
        if extension not in self._columns:
            table = self._table(*extension)
            self._columns[extension] = table.columns() if table else {}
        values = self._columns[extension].get(name, (np.empty(0),))[0]
        if values.size == 0:
            version = f" of EXTVER {extension[1]}" if extension[1] else ""
            raise WeakFieldError(
                f"the WCS table '{extension[0]}'{version} with the column '{name}' is missing."
            )
        return values[0] if len(values) == 1 and values.ndim > 1 else values

    def _index(self, axis: int, pixel: Floats | float, size: int) -> Floats:
        """The zero-based, fractional place of a pixel along an axis of the table."""
        length = self.length(axis)
        if name := self.cards.text(f"PS{axis}_2").upper():
            vector = self._column(self._extension(axis), name).ravel()
            if len(vector) != size:
                raise WeakFieldError(f"the index of axis {axis} does not fit its WCS table.")
            order = np.argsort(vector)
            return np.asarray(np.interp(self._psi(axis, pixel), vector[order], order))
        ends = self._psi(axis, np.array([0.0, length - 1]))
        if np.all((ends >= 0.5) & (ends <= size + 0.5)) and (
            size != length or abs(np.ptp(ends) + 1 - size) < 1e-6
        ):
            return self._psi(axis, pixel) - 1
        # CRVAL and CDELT are placeholders, and the table runs from the first pixel to the last.
        return np.asarray(pixel, np.float64) * (size - 1) / max(length - 1, 1)

    def _psi(self, axis: int, pixel: Floats | float) -> Floats:
        cards = self.cards
        step = cards.needed(f"CDELT{axis}", 1) * cards.needed(f"PC{axis}_{axis}", 1)
        distance = np.asarray(pixel) + 1 - cards.needed(f"CRPIX{axis}", 0)
        return cards.needed(f"CRVAL{axis}", 0) + cards.needed(f"CD{axis}_{axis}", step) * distance


def _interpolate(grid: Floats, places: list[Floats]) -> Floats:
    """Multilinear interpolation, which goes on straight beyond the ends."""
    corners = []
    for place, size in zip(places, grid.shape, strict=True):
        below = np.clip(np.nan_to_num(np.floor(place)), 0, max(size - 2, 0)).astype(int)
        share = place - below if size > 1 else np.zeros_like(place)
        corners.append(((below, 1 - share), (np.minimum(below + 1, size - 1), share)))
    total = np.zeros(np.broadcast_shapes(*(np.shape(place) for place in places)))
    for corner in itertools.product(*corners):
        indices, weights = zip(*corner, strict=True)
        weight = np.prod(np.broadcast_arrays(*weights), axis=0)
        total += np.where(weight == 0, 0, weight * grid[indices])
    return total
