"""The cells of one lattice, shared by threads. It only grows, and a cell once tried never changes."""

import threading
from collections.abc import Callable, Mapping

import numpy as np

from weakfield_cli.util.arrays import Array, Floats
from weakfield_cli.util.threads import check_for_stop
from weakfield_kernels.runtime.activity import announce
from weakfield_kernels.weak_field.cell_tree import KINDS, Kind

from .lookup import Polynomials
from .trial import Verdict

_MOST_CUTS = 6  # after these, the pixels of a cell that still fails go to the direct engine


class Tree:
    """Readers need no lock: `codes` points only to what is already in place."""

    def __init__(self, shape: Array, runs: int) -> None:
        self._shape, self._roots = tuple(shape), int(np.prod(shape))
        self.codes: Array = np.zeros(self._roots, np.int32)
        self.polynomials = Polynomials(np.zeros(0, np.float32), np.zeros((0, runs + 1), np.int64))
        self._boxes: list[Floats] = []  # [corner or size, axis] of the cells that follow the roots
        self.numbers = self.fitted = self.tried = 0
        self._claimed: set[int] = set()
        self._changed = threading.Condition()

    def contents(self) -> dict[str, Array]:
        with self._changed:
            codes, boxes = self.codes[: self._roots + len(self._boxes)].copy(), np.array(self._boxes)
            numbers, bounds = self.polynomials
            return {
                "codes": codes,
                "boxes": boxes,
                "numbers": numbers[: self.numbers],
                "bounds": bounds[: self.fitted],
            }

    def adopt(self, saved: Mapping[str, Array]) -> None:
        codes, boxes, polynomials = (
            saved["codes"],
            saved["boxes"],
            Polynomials(saved["numbers"], saved["bounds"]),
        )
        if (
            len(codes) != self._roots + len(boxes)
            or polynomials.bounds.shape[1:] != self.polynomials.bounds.shape[1:]
        ):
            raise ValueError("not this lattice's contents")
        self.codes, self._boxes, self.polynomials = codes, list(boxes), polynomials
        self.numbers, self.fitted, self.tried = *map(len, polynomials), int(np.count_nonzero(codes))

    def require(self, cells: Array, at_once: int, attempt: Callable[[Floats], list[Verdict]]) -> None:
        """Return when those cells have been tried. Threads mostly need the same ones, and share the work."""
        while True:
            with self._changed:
                cells = cells[self.codes[cells] == Kind.OPEN]
                if not len(cells):
                    return
                ours = [cell for cell in cells.tolist() if cell not in self._claimed][:at_once]
                if not ours:
                    self._changed.wait(0.1)
                    check_for_stop()
                    continue
                self._claimed.update(ours)
            try:
                announce(f"Filling the lattice: {self.tried} cells so far")
                self._record(ours, attempt(np.array([self._box(cell) for cell in ours])))
            finally:
                announce("")
                with self._changed:
                    self._claimed.difference_update(ours)
                    self._changed.notify_all()

    def _box(self, cell: int) -> Floats:
        if cell >= self._roots:
            return self._boxes[cell - self._roots]
        return np.array([np.unravel_index(cell, self._shape), np.ones(len(self._shape))])

    def _record(self, cells: list[int], verdicts: list[Verdict]) -> None:
        with self._changed:
            for cell, (runs, axis) in zip(cells, verdicts, strict=True):
                if runs:
                    code = KINDS * self._keep(runs) + Kind.FITTED
                elif self._box(cell)[1].prod() > 0.5**_MOST_CUTS:
                    code = KINDS * self._cut(self._box(cell), axis) + Kind.CUT + axis
                else:
                    code = Kind.DIRECT
                self.codes[cell] = code
            self.tried += len(cells)

    def _keep(self, runs: list[Array]) -> int:
        """Returns the cell's number among the fitted ones."""
        ends = np.cumsum([self.numbers, *map(len, runs)])
        numbers, bounds = (
            _with_room(self.polynomials.numbers, ends[-1]),
            _with_room(self.polynomials.bounds, self.fitted + 1),
        )
        numbers[ends[0] : ends[-1]], bounds[self.fitted] = np.concatenate(runs), ends
        self.polynomials, self.numbers, self.fitted = (
            Polynomials(numbers, bounds),
            int(ends[-1]),
            self.fitted + 1,
        )
        return self.fitted - 1

    def _cut(self, box: Floats, axis: int) -> int:
        """Returns the lower half's number."""
        halves, first = np.array([box, box]), self._roots + len(self._boxes)
        halves[:, 1, axis] /= 2
        halves[1, 0, axis] += halves[1, 1, axis]
        self.codes = _with_room(self.codes, first + 2)
        self._boxes.extend(halves)
        return first


def _with_room(rows: Array, count: int) -> Array:
    """The same, or else a longer copy that goes on with zeros."""
    if count <= len(rows):
        return rows
    longer = np.zeros((count * 3 // 2, *rows.shape[1:]), rows.dtype)
    longer[: len(rows)] = rows
    return longer
