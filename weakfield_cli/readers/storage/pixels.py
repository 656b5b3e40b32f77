"""Arrays that are read a box at a time, in physical values with NaN for blanks."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from weakfield_cli.util.errors import WeakFieldError

from . import limits
from .file_bytes import FileBytes

Box = tuple[slice, ...]  # one slice an axis, each with a start and a stop and no step

_SEEK_COST = 16_384  # one more read takes about as long as this many more bytes


class Pixels(Protocol):
    @property
    def shape(self) -> tuple[int, ...]: ...

    def read(self, box: Box) -> NDArray[Any]:
        """Real values in any dtype and byte order. The caller does not write to them."""


def whole(shape: Sequence[int]) -> Box:
    return tuple(slice(0, length) for length in shape)


def extent(box: Box) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in box)


@dataclass(frozen=True)
class Scaling:
    scale: float = 1.0
    zero: float = 0.0
    blanks: tuple[float, ...] = ()

    def apply(self, stored: NDArray[Any]) -> NDArray[Any]:
        if self == Scaling():
            return stored
        with np.errstate(all="ignore"):
            values = stored.astype(np.float64) * self.scale + self.zero
            for blank in self.blanks:
                values[stored == blank] = np.nan
        return values


@dataclass(frozen=True)
class MemoryPixels:
    array: NDArray[Any]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape

    def read(self, box: Box) -> NDArray[Any]:
        part = self.array[box]
        return np.ma.filled(part.astype(np.float64), np.nan) if np.ma.isMaskedArray(part) else part


@dataclass(frozen=True)
class FilePixels:
    """A C-ordered array at a place in a file. Nothing is mapped, so memory does not follow its size.

    astropy's `section` would do for FITS, but holds the file open and cannot be shared between threads.
    """

    content: FileBytes
    start: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    scaling: Scaling = Scaling()

    def __post_init__(self) -> None:
        check_holds(self.content, self.start + limits.check_array(self.shape, self.dtype.itemsize))

    def read(self, box: Box) -> NDArray[Any]:
        """Read one contiguous run for each index of the outer axes, and cut the inner axes in memory."""
        sizes = extent(box)
        strides = [self.dtype.itemsize * math.prod(self.shape[axis + 1 :]) for axis in range(len(box))]
        split = min(
            range(len(box)), key=lambda k: math.prod(sizes[:k]) * (sizes[k] * strides[k] + _SEEK_COST)
        )
        runs = np.empty((math.prod(sizes[:split]), sizes[split] * strides[split]), np.uint8)
        outer = (range(part.start, part.stop) for part in box[:split])
        with self.content.opened() as file:
            for run, index in zip(runs, itertools.product(*outer, [box[split].start]), strict=True):
                file.seek(self.start + sum(i * stride for i, stride in zip(index, strides, strict=False)))
                self._fill(file, run.data)
        stored = runs.view(self.dtype).reshape(*sizes[: split + 1], *self.shape[split + 1 :])
        return self.scaling.apply(stored[whole(sizes[: split + 1]) + box[split + 1 :]])

    def _fill(self, file: Any, buffer: memoryview) -> None:
        while buffer:
            if not (count := file.readinto(buffer)):
                raise WeakFieldError(f"{self.content.path} was cut short while it was being read.")
            buffer = buffer[count:]


@dataclass(frozen=True)
class StackedPixels:
    """Arrays of one shape, such as one a file, laid out in C order along new leading axes."""

    parts: Sequence[Pixels]
    leading: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.leading, *self.parts[0].shape)

    def read(self, box: Box) -> NDArray[Any]:
        outer, inner = box[: len(self.leading)], box[len(self.leading) :]
        values = np.empty(extent(box), np.float32)
        with np.errstate(all="ignore"):
            for index, part in np.ndenumerate(np.arange(len(self.parts)).reshape(self.leading)[outer]):
                values[index] = self.parts[int(part)].read(inner)
        return values


@dataclass(frozen=True)
class TransposedPixels:
    """An array that is stored with its axes reversed, as Fortran does."""

    stored: Pixels

    @property
    def shape(self) -> tuple[int, ...]:
        return self.stored.shape[::-1]

    def read(self, box: Box) -> NDArray[Any]:
        return self.stored.read(box[::-1]).T


def load(pixels: Pixels, name: str) -> NDArray[np.float64]:
    """The whole of a small array."""
    limits.check(f"the size in bytes of {name}", 8 * math.prod(pixels.shape), limits.MAX_LOADED_BYTES)
    with np.errstate(all="ignore"):
        return pixels.read(whole(pixels.shape)).astype(np.float64)


def check_holds(content: FileBytes, size: int) -> None:
    if size > content.size:
        raise WeakFieldError(
            f"the file is truncated: its header needs {size:,} bytes and it holds {content.size:,}. "
            "Copy it again."
        )
