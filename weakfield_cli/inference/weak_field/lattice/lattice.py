"""One lattice, whose cells are fitted when a pixel first needs them.

A cell is used only if its polynomials reproduce the direct engine at all its nodes. Otherwise it is halved,
and in the end it serves no pixel. None of this depends on the pixels seen before.
"""

import functools
import logging
import threading

import numpy as np

from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.weak_field.cell_tree import KINDS, Kind, find_cells

from .contents import Contents
from .coordinates import Coordinates
from .encoding import Encoding
from .lookup import Lookup
from .polynomials import basis_of
from .storage import LatticeFile
from .tree import Tree
from .trial import try_cells

_NODES_AT_ONCE = 1024
_MOST_LATTICES = 6
_lattices: dict[tuple[Contents, bool], "Lattice"] = {}
_lattices_lock = threading.Lock()


def shared_lattice(contents: Contents, with_noise: bool) -> "Lattice":
    """It lasts from one file of a batch to the next."""
    with _lattices_lock:
        lattice = _lattices.pop((contents, with_noise), None)
        if lattice is None or lattice.file.is_overgrown:
            lattice = Lattice(contents, with_noise)
        _lattices[contents, with_noise] = lattice
        if len(_lattices) > _MOST_LATTICES:
            del _lattices[next(iter(_lattices))]
        return lattice


def save_lattices(at_once: bool) -> None:
    with _lattices_lock:
        for lattice in _lattices.values():
            lattice.file.save(at_once)


class Lattice:
    def __init__(self, contents: Contents, with_noise: bool) -> None:
        self._contents, self._coordinates = contents, Coordinates(contents.priors, with_noise)
        self._basis = basis_of(len(self._coordinates.shape))
        self.tree = Tree(self._coordinates.shape, 1 + len(contents.marginals))
        self.file = LatticeFile(f"{contents!r} {with_noise}", self.tree)
        if "BPAR" in contents.marginals and not (with_noise or self.tree.tried):
            logging.getLogger("weakfield_cli").info(
                "Filling the lattice for this prior. Later runs reuse it."
            )

    def look_up(self, pixels: Floats) -> tuple[Lookup | None, Array]:
        """And which pixels it serves. For the others, its values mean nothing."""
        codes, coordinates = self._find(*self._coordinates.locate(pixels))
        is_served = codes & (KINDS - 1) == Kind.FITTED.value
        if not is_served.any():
            return None, is_served
        cells, encoding = (
            (codes // KINDS * is_served).astype(np.intp),
            Encoding(self._contents.priors, pixels),
        )
        return Lookup(self.tree.polynomials, cells, coordinates, encoding), is_served

    def _find(self, positions: Array, is_off: Array) -> tuple[Array, Array]:
        """Each pixel's cell, as its code, once that has been tried; and its coordinates there."""
        attempt = functools.partial(try_cells, self._contents, self._coordinates)
        coordinates, cells, known = positions.copy(), np.empty(len(is_off), np.intp), self.tree.codes
        find_cells(known, self._coordinates.shape, coordinates, cells)
        codes = np.where(is_off, Kind.DIRECT.value, known[cells])
        kinds = codes & (KINDS - 1)
        waiting = np.flatnonzero((kinds == Kind.OPEN.value) | (kinds >= Kind.CUT.value))  # or cut just now
        if len(waiting):
            self.tree.require(
                np.unique(cells[waiting]), max(_NODES_AT_ONCE // len(self._basis.nodes), 1), attempt
            )
            rest = np.take(positions, waiting, axis=1)
            codes[waiting], coordinates[:, waiting] = self._find(rest, is_off[waiting])
        return codes, coordinates
