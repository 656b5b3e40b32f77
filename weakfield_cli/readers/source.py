"""What a format's reader finds in a file, before options and presets have their say."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..cube import Card
from ..line import Line
from .cards import Cards
from .pixels import Pixels

Sky = Callable[[tuple[str, ...], int], Mapping[str, Card]]  # from the axes' names and a time step


@dataclass(frozen=True)
class Sampling:
    """Positions along the wavelength axis, in the file's order: wavelengths, offsets or velocities."""

    values: NDArray[np.float64]
    unit: str  # as the file spells it; empty if it names none
    origin: str  # where they come from, for the user
    relative: bool = False  # known to count from the line

    @classmethod
    def of_offsets(cls, offsets: tuple[float, ...] | NDArray[np.float64], origin: str) -> "Sampling":
        return cls(np.array(offsets, np.float64), "mÅ", origin, relative=True)


@dataclass(frozen=True)
class Source:
    """Everything but the name, the paths and the pixels may be unknown."""

    name: str
    paths: tuple[Path, ...]
    pixels: Pixels
    kind: str  # the format, for the user
    axes: Mapping[int, str] = field(default_factory=dict)  # the names of those axes that the file names
    stokes: str | None = None  # in the file's order
    sampling: Sampling | None = None
    line: Line | None = None
    filter_fwhm: float | None = None
    instrument: str | None = None  # the preset that the format implies; * stands for any mode
    cards: Cards = field(default_factory=Cards)
    sky: Sky = lambda axes, step: {}
    notes: tuple[str, ...] = ()
    is_profile: bool = False  # one spectrum of any star, rather than a solar map
