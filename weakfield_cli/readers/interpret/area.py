"""The part of the field to read: --region and --mask."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.readers.fits.hdus import first_image, read_hdus
from weakfield_cli.readers.storage.faults import about
from weakfield_cli.readers.storage.file_bytes import FileBytes
from weakfield_cli.readers.storage.pixels import Pixels, whole
from weakfield_cli.util.errors import UsageError


@dataclass(frozen=True)
class Area:
    rows: range
    columns: range
    mask: Pixels | None = None
    mask_origin: tuple[int, int] = (0, 0)  # the area's first row and column in the mask

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    def left_out(self, start: int, stop: int) -> NDArray[np.bool_] | None:
        """Where the mask is 0 or NaN, in these rows of the area."""
        if self.mask is None:
            return None
        row, column = self.mask_origin
        box = (slice(row + start, row + stop), slice(column, column + len(self.columns)))
        values = self.mask.read((*whole(self.mask.shape[:-2]), *box)).reshape(stop - start, len(self.columns))
        return (values == 0) | np.isnan(values)


def choose_area(height: int, width: int, options: ReadOptions) -> Area:
    left, right, bottom, top = options.region or (0, width, 0, height)
    if right > width or top > height:
        raise UsageError(
            f"--region {left}:{right},{bottom}:{top} leaves the field, which is 0:{width},0:{height}."
        )
    rows, columns = range(bottom, top), range(left, right)
    if options.mask is None:
        return Area(rows, columns)
    mask = _open_mask(options.mask)
    for shape, origin in (((height, width), (bottom, left)), ((len(rows), len(columns)), (0, 0))):
        if mask.shape == (1,) * (len(mask.shape) - 2) + shape:
            return Area(rows, columns, mask, origin)
    raise UsageError(
        f"--mask {options.mask} has shape {mask.shape}, but the field has (y, x) = {(height, width)}. "
        "Give a mask of the whole field or of the --region."
    )


def _open_mask(path: Path) -> Pixels:
    with about(path, "--mask "):
        return first_image(read_hdus(FileBytes(path))).pixels()
