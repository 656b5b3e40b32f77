from typing import Any

import numpy as np

from ..cube import Cube
from ..settings import Settings
from . import fitscube
from .assemble import make_cubes
from .faults import about
from .hdus import read_hdus
from .observation import Observation
from .pixels import MemoryPixels
from .source import Source
from .store import Store


def open_observation(observation: Observation, settings: Settings) -> list[Cube]:
    with about(observation.paths[0]):
        hdus = read_hdus(Store(observation.paths[0]))
        hdu = fitscube.choose_hdu(hdus, settings.hdu)
        source = fitscube.bare_source(observation.name, hdu, fitscube.header_of(hdu, hdus, settings))
        return make_cubes(fitscube.described(source, hdus, settings), settings)


def from_array(array: Any, settings: Settings) -> list[Cube]:
    with about("The array"):
        return make_cubes(Source("array", (), MemoryPixels(np.asanyarray(array)), "Array"), settings)
