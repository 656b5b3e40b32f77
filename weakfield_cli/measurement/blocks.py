"""Takes some rows of a cube as far as a measurement."""

from typing import NamedTuple

import numpy as np

from weakfield_cli.calibration.calibrate import Calibration
from weakfield_cli.data.cube import Cube
from weakfield_cli.data.profiles import Profiles
from weakfield_cli.util.arrays import Array

from .measure import Measurement, Projector
from .projection import usable_profiles
from .templates.shapes import Shapes


class Block(NamedTuple):
    """Some pixels of some rows, as every solver takes them.

    `status` holds them all, with 0 for the usable ones. The rest hold only those.
    """

    rows: range
    status: Array
    places: Array  # [row or column, pixel]
    profiles: Profiles
    measurement: Measurement

    @property
    def size(self) -> int:
        return self.places.shape[1]


class BlockReader(NamedTuple):
    """Threads may share one."""

    cube: Cube
    calibration: Calibration
    projector: Projector

    def read(self, rows: range, pixels: slice = slice(None)) -> Block:
        """These rows; or those among their pixels that `pixels` picks."""
        return self.read_with_shapes(rows, pixels)[0]

    def read_with_shapes(self, rows: range, pixels: slice = slice(None)) -> tuple[Block, Shapes]:
        stokes, width = self.cube.pixels(rows.start, rows.stop)[..., pixels], self.cube.shape[1]
        places = np.array(np.divmod(np.arange(rows.start * width, rows.stop * width)[pixels], width))
        profiles, status = usable_profiles(self.calibration.apply(stokes, *places))
        places = np.compress(status == 0, places, axis=1)
        shapes = self.projector.choice.templates.shapes(profiles)
        return Block(rows, status, places, profiles, self.projector.measure(profiles, shapes)), shapes
