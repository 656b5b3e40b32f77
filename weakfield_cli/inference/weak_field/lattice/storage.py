"""A lattice's copy on disk. Whatever is wrong with the file, it is just not used."""

import contextlib
import hashlib
import os
import tempfile
import time
from pathlib import Path

import numpy as np
from llvmlite import binding

from weakfield_kernels.runtime.cache import find_cache, source_digest

from .tree import Tree

_SECONDS_BETWEEN_SAVES = 20
_MOST_BYTES = 100 * 2**20  # a larger lattice starts afresh at the next file
_MOST_FILES = 32


class LatticeFile:
    def __init__(self, settings: str, tree: Tree) -> None:
        name, cache = _file_name(settings), find_cache()
        self._path, self._tree = cache.folder / name if cache.folder else None, tree
        # It is a zip, whose checksums are tested on reading.
        with contextlib.suppress(Exception), cache.stored(name).open("rb") as file, np.load(file) as saved:
            if str(saved["name"]) == name:
                tree.adopt(saved)
        self._saved, self._due = tree.tried, 0.0

    @property
    def is_overgrown(self) -> bool:
        return self._tree.polynomials.numbers[: self._tree.numbers].nbytes > _MOST_BYTES

    def save(self, at_once: bool) -> None:
        """Unless `at_once`, only now and then: a batch of small files adds a few cells with each."""
        if (
            self._path is None
            or self._tree.tried == self._saved
            or not (at_once or time.monotonic() > self._due)
        ):
            return
        self._saved, self._due = self._tree.tried, time.monotonic() + _SECONDS_BETWEEN_SAVES
        with (
            contextlib.suppress(OSError),
            tempfile.TemporaryDirectory(".lattice", dir=self._path.parent) as folder,
        ):
            if self.is_overgrown:
                self._path.unlink()
                return
            part, contents = Path(folder, "part.npz"), self._tree.contents()
            np.savez(part, name=self._path.name, **contents)  # type: ignore[arg-type]
            part.replace(self._path)
            for old in sorted(self._path.parent.glob("*.npz"), key=os.path.getmtime)[:-_MOST_FILES]:
                old.unlink()


def _file_name(settings: str) -> str:
    """Named by all that a cell depends on: the settings, this code, and the processor, for the last bits."""
    digest = hashlib.sha256(f"{settings} {np.__version__} {binding.get_host_cpu_name()}".encode())
    digest.update(source_digest(Path(__file__).parents[2]).encode())
    return f"{digest.hexdigest()[:24]}.npz"
