"""The nodes and cell verdicts of one lattice, shared by threads and kept on disk between runs."""

import contextlib
import os
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from weakfield_cli.util.arrays import Array
from weakfield_kernels.weak_field.interpolation import fill_table

_KEYS_A_STEP = 512
_SECONDS_BETWEEN_SAVES = 20
_MOST_BYTES = 100 * 2**20  # a larger lattice starts afresh at the next file
_MOST_FILES = 16


class KeyedRows:
    """Rows of numbers under integer keys. It only grows, and a snapshot never changes."""

    def __init__(self, width: int, dtype: type) -> None:
        self._keys: Array = np.empty(0, np.int64)
        self._rows: Array = np.empty((0, width), dtype)
        self._count = 0
        self._known: set[int] | None = None  # only a run that adds something needs it
        self._snapshot: tuple[Array, Array] | None = None
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return self._count

    def contents(self) -> tuple[Array, Array]:
        with self._lock:
            return self._keys[: self._count], self._rows[: self._count]

    def adopt(self, keys: Array, rows: Array) -> None:
        """Start from saved contents."""
        if (
            keys.dtype != np.int64
            or rows.dtype != self._rows.dtype
            or rows.shape != (*keys.shape, self._rows.shape[1])
        ):
            raise ValueError("not this store's contents")
        self._keys, self._rows, self._count = keys, rows, len(keys)

    def snapshot(self, entries: Callable[[Array], Array]) -> tuple[Array, Array]:
        """A hash table from each key to its one of `entries(rows)`, and the rows."""
        with self._lock:
            if self._snapshot is None:
                keys, rows = self._keys[: self._count], self._rows[: self._count]
                table = np.full((2 ** (2 * self._count).bit_length(), 2), -1, np.int64)
                fill_table(keys, entries(rows).astype(np.int64), table)
                self._snapshot = table, rows
            return self._snapshot

    def require(self, keys: Array, compute: Callable[[Array], Array]) -> None:
        """Compute the rows of those keys that have none."""
        # Threads mostly miss the same keys. Each takes them in an order of its own, so they share the work.
        keys = np.random.default_rng(threading.get_ident()).permutation(np.unique(keys))
        while True:
            with self._lock:
                keys = keys[self._is_new(keys)]
            if not len(keys):
                return
            part = keys[: min(max(len(keys) // 8, 128), _KEYS_A_STEP)]
            self._add(part, compute(part))

    def _is_new(self, keys: Array) -> Array:
        if self._known is None:
            self._known = set(self._keys[: self._count].tolist())
        return np.array([key not in self._known for key in keys.tolist()], bool)

    def _add(self, keys: Array, rows: Array) -> None:
        with self._lock:
            new = self._is_new(keys)
            end = self._count + int(new.sum())
            if end > len(self._keys):
                self._keys = np.resize(self._keys, end * 3 // 2)
                self._rows = np.resize(self._rows, (end * 3 // 2, self._rows.shape[1]))
            self._keys[self._count : end], self._rows[self._count : end] = keys[new], rows[new]
            assert self._known is not None
            self._known.update(keys.tolist())
            self._count, self._snapshot = end, None


class LatticeFile:
    """Two stores and their copy on disk. Whatever is wrong with the file, it is just not used."""

    def __init__(self, path: Path | None, width: int) -> None:
        self._path, self._width = path, width
        self._clear()
        try:
            if path is not None:
                with path.open("rb") as handle, np.load(handle) as saved:  # a zip, whose CRCs are checked
                    if str(saved["name"]) != path.name:
                        raise ValueError("the lattice of other settings")
                    self.nodes.adopt(saved["node_keys"], saved["nodes"])
                    self.cells.adopt(saved["cell_keys"], saved["cells"])
        except Exception:
            self._clear()
        self._saved, self._due = len(self.nodes) + len(self.cells), 0.0

    @property
    def is_overgrown(self) -> bool:
        return len(self.nodes) * self._width * 4 > _MOST_BYTES

    def _clear(self) -> None:
        self.nodes, self.cells = KeyedRows(self._width, np.float32), KeyedRows(1, np.int8)

    def save(self, at_once: bool) -> None:
        """Unless `at_once`, only now and then: a batch of small files adds a few nodes with each."""
        size = len(self.nodes) + len(self.cells)
        if self._path is None or size == self._saved or not (at_once or time.monotonic() > self._due):
            return
        self._saved, self._due = size, time.monotonic() + _SECONDS_BETWEEN_SAVES
        (cell_keys, cells), (node_keys, nodes) = self.cells.contents(), self.nodes.contents()
        with (
            contextlib.suppress(OSError),
            tempfile.TemporaryDirectory(".lattice", dir=self._path.parent) as folder,
        ):
            if self.is_overgrown:
                self._path.unlink()
                return
            part = Path(folder, "part.npz")
            np.savez(
                part, name=self._path.name, node_keys=node_keys, nodes=nodes, cell_keys=cell_keys, cells=cells
            )
            part.replace(self._path)
            for old in sorted(self._path.parent.glob("*.npz"), key=os.path.getmtime)[:-_MOST_FILES]:
                old.unlink()
