"""Coordinates that a header keeps in a table: the -TAB axes of FITS WCS paper III.

astropy.wcs can crash the interpreter on a table that several axes share, as SOLARNET cubes have it, so the
interpolation is done here.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import WeakFieldError
from .cards import Cards
from .hdus import Hdu

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Lookup:
    cards: Cards
    hdus: list[Hdu]
    _columns: dict[str, Any] = field(default_factory=dict)

    def values(self, axis: int, pixels: Mapping[int, Floats | float]) -> Floats:
        """The coordinate of FITS axis `axis` at zero-based pixels, by axis; an axis left out is at 0."""
        coupled = sorted(
            (n for n in range(1, 10) if self._place(n) == self._place(axis)),
            key=lambda n: self.cards.count(f"PV{n}_3", 1),
        )
        cell = self._column(axis, 1)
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
        return _interpolate(grid, places)

    def _place(self, axis: int) -> tuple[str, str] | None:
        if not self.cards.text(f"CTYPE{axis}").upper().endswith("-TAB"):
            return None
        return self.cards.text(f"PS{axis}_0").upper(), self.cards.text(f"PS{axis}_1").upper()

    def _column(self, axis: int, parameter: int) -> Floats:
        extension, name = (self.cards.text(f"PS{axis}_{n}").upper() for n in (0, parameter))
        if extension not in self._columns:
            table = next((hdu for hdu in self.hdus if hdu.name == extension and hdu.is_table), None)
            self._columns[extension] = table.columns() if table else {}
        values = self._columns[extension].get(name, (np.empty(0),))[0]
        if values.size == 0:
            raise WeakFieldError(f"the WCS table '{extension}' with the column '{name}' is missing.")
        return values[0] if len(values) == 1 and values.ndim > 1 else values

    def _index(self, axis: int, pixel: Floats | float, size: int) -> Floats:
        """The zero-based, fractional place of a pixel along an axis of the table."""
        cards = self.cards
        step = cards.needed(f"CDELT{axis}", 1) * cards.needed(f"PC{axis}_{axis}", 1)
        distance = np.asarray(pixel) + 1 - cards.needed(f"CRPIX{axis}", 0)
        psi = cards.needed(f"CRVAL{axis}", 0) + cards.needed(f"CD{axis}_{axis}", step) * distance
        if not cards.text(f"PS{axis}_2"):
            is_listed = (
                size > 2 and np.size(pixel) == size
            )  # one entry a pixel; the cards may be placeholders
            is_inside = np.all((psi >= 0.5) & (psi <= size + 0.5))
            return np.asarray(pixel, np.float64) if is_listed and not is_inside else psi - 1
        vector = self._column(axis, 2).ravel()
        if len(vector) != size:
            raise WeakFieldError(f"the index of axis {axis} does not fit its WCS table.")
        order = np.argsort(vector)
        return np.interp(psi, vector[order], order)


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
