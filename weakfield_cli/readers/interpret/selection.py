"""The part of a source that a cube hands over, and how its rows are read."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .area import Area
from .named_axes import NamedAxes
from .polarisation import Conversion


@dataclass(frozen=True)
class Selection:
    """The part of a frame that a cube hands over."""

    frame: NamedAxes
    planes: tuple[int, ...]  # where the file has I, Q, U and V, or I and V
    samples: NDArray[np.intp]  # where it has each wavelength to use, in ascending order
    area: Area
    conversion: Conversion


@dataclass(frozen=True)
class RowReader:
    selection: Selection
    step: int

    def __call__(self, start: int, stop: int) -> NDArray[np.float32]:
        frame, area, samples = self.selection.frame, self.selection.area, self.selection.samples
        start, stop, _ = slice(start, stop).indices(len(area.rows))
        rows = np.empty((len(self.selection.planes), len(samples), max(stop - start, 0), area.shape[1]), "f4")
        if rows.size == 0:
            return rows
        first = int(samples.min())
        block = frame.read(
            self.step,
            wave=slice(first, int(samples.max()) + 1),
            y=slice(area.rows.start + start, area.rows.start + stop),
            x=slice(area.columns.start, area.columns.stop),
        )
        with np.errstate(all="ignore"):
            for plane, index in zip(rows, self.selection.planes, strict=True):
                plane[...] = block[index, samples - first]
            self.selection.conversion.apply(rows, rows[0])
        if (left_out := area.left_out(start, stop)) is not None:
            rows[:, :, left_out] = np.nan
        return rows
