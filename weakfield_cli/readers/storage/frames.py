"""A dataset of thousands of compressed frames, of which only a few are open at any time."""

import functools
import io
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .pixels import Box, Pixels, extent, whole
from .spool import Spool

_MOST_OPEN = 96  # enough for one scan of a filter


class Frames:
    """Two-dimensional frames along some leading axes. One that is missing is NaN.

    A block of a map's rows takes a little of every frame of a slit, and would unpack each many times. So if
    `slit_axis` names the frames' axis along the slit, the wavelengths that are asked for are unpacked once,
    to a temporary file.
    """

    def __init__(
        self,
        paths: Mapping[tuple[int, ...], Path],
        shape: tuple[int, ...],
        open_frame: Callable[[Path], Pixels],
        slit_axis: int | None,
    ) -> None:
        self.shape, self._paths, self._slit_axis = shape, paths, slit_axis
        self._open = functools.lru_cache(_MOST_OPEN if slit_axis is None else 1)(open_frame)
        self._spool, self._lock = Spool(), threading.Lock()
        self._spooled: dict[tuple[Path, int, int], int] = {}  # where a range of wavelengths starts

    def read(self, box: Box) -> NDArray[Any]:
        values = np.full(extent(box), np.nan, np.float32)
        # One slit has four frames, one for each Stokes parameter.
        is_across_slits = self._slit_axis is not None and np.prod(values.shape[:-2]) > 4
        for index in np.ndindex(values.shape[:-2]):
            if path := self._paths.get(tuple(n + part.start for n, part in zip(index, box, strict=False))):
                values[index] = (self._from_spool if is_across_slits else self._from_file)(path, box[-2:])
        return values

    def _from_file(self, path: Path, box: Box) -> NDArray[Any]:
        frame = self._open(path)
        return frame.read((*whole(frame.shape[:-2]), *box)).reshape(extent(box))

    def _from_spool(self, path: Path, box: Box) -> NDArray[Any]:
        order = slice(None, None, -1 if self._slit_axis else 1)  # which puts the slit first
        (along, waves), length = box[order], self.shape[-2:][order][0]
        with self._lock:
            if (key := (path, waves.start, waves.stop)) not in self._spooled:
                part = self._from_file(path, tuple([slice(0, length), waves][order]))
                stored = np.ascontiguousarray(part.T if self._slit_axis else part, np.float32)
                self._spooled[key] = self._spool.append(io.BytesIO(stored.data))[0]
        values = np.empty(extent((along, waves)), np.float32)
        self._spool.read_into(self._spooled[key] + along.start * values.strides[0], values.data.cast("B"))
        return values.T if self._slit_axis else values
