"""What a format's reader finds in a file, before options and presets have their say."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from weakfield_cli.data.cube import Card
from weakfield_cli.data.line import Line
from weakfield_cli.util.arrays import Floats

from .fits.cards import Cards
from .spectral_axis import SpectralAxis
from .stokes_names import Scale
from .storage.pixels import Pixels

Sky = Callable[[tuple[str, ...], int], Mapping[str, Card]]  # from the axes' names and a time step


@dataclass(frozen=True)
class Source:
    """Everything but the name, the paths and the pixels may be unknown."""

    name: str
    paths: tuple[Path, ...]
    pixels: Pixels
    kind: str  # the format, for the user
    axes: Mapping[int, str] = field(default_factory=dict)  # the names of those axes that the file names
    stokes: str | None = None  # in the file's order
    spectral_axis: SpectralAxis | None = None
    line: Line | None = None
    other_lines: tuple[Line, ...] = ()  # that the file says go with it
    filter_fwhm: float | None = None
    instrument: str | None = None  # the preset that the format implies; * stands for any mode
    cards: Cards = field(default_factory=Cards)
    sky: Sky = lambda axes, step: {}
    notes: tuple[str, ...] = ()
    is_profile: bool = False  # one spectrum of any star, rather than a solar map
    layouts: tuple[tuple[str, ...], ...] = ()  # the orders of axes to try, if not the usual ones
    is_stacked: bool = False  # the first axis runs over HDUs, files or arrays of one Stokes parameter each
    usable: NDArray[np.bool_] | None = None  # which samples hold data, if not all
    scales: Mapping[str, Scale] = field(default_factory=dict)  # by role: V, σV, N, ...
    errors: Floats | None = None  # (Stokes, wavelength), of a profile
    null: "Source | None" = None  # the same profile with I and the null spectrum
    # The columns that hold data, if each is a file that is costly to read in part.
    slits: tuple[int, ...] = ()
    resolving_power: float | None = None
    azimuth_sense: str | None = None
    q_from_north: float | None = None
