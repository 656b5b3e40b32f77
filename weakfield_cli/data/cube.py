"""What every reader hands over: one checked observation, in one layout, read a few rows at a time."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from weakfield_cli.util.arrays import Floats

from .line import Line

Card = str | float | int
_DENSE_STEP = 0.25  # in the line's FWHM: finer samples resolve its asymmetry
_FWHM_PER_DOPPLER_WIDTH = 3.5  # of a saturated line


@dataclass(frozen=True)
class Cube:
    """One time step of Stokes profiles, after `--region`, `--mask` and `--window`.

    `read(start, stop)` returns those rows as a native, C-ordered float32 array of shape
    (Stokes, wavelength, y, x), in the file's units, with NaN where data are blank or masked. Stokes runs as
    in `stokes`, and wavelength as in `offsets`. Several threads may call it at once.
    """

    name: str  # the stem of the output's name; it tells the steps of a time series apart
    sources: tuple[Path, ...]  # every file that was read, the data first; empty for an array
    shape: tuple[int, int]  # rows, columns
    stokes: str  # "IQUV" or "IV"
    offsets: Floats  # mÅ from `line.wavelength`, strictly ascending, three or more for each line
    line: Line
    filter_fwhm: float  # mÅ; 0 if the instrument's width is unknown or negligible
    read: Callable[[int, int], NDArray[np.float32]]
    is_filter_known: bool = True
    azimuth_offset: float = 0.0  # degrees; `read` applies neither this nor the sense
    azimuth_sense: str = "ccw"
    q_from_north: float | None = None  # degrees counter-clockwise, if the file says where +Q points
    sky: Mapping[str, Card] = field(default_factory=dict)  # 2-D WCS, date and observer, as FITS cards
    notes: tuple[str, ...] = ()  # what was read and what was assumed, a line each, for the user
    warnings: tuple[str, ...] = ()  # the doubts that arose in opening it
    errors: Floats | None = None  # (Stokes, wavelength) 1σ errors, if the file has them
    null: "Cube | None" = None  # the same profile with the file's null spectrum in place of V
    other_lines: tuple[Line, ...] = ()  # that are fitted together with `line`
    input_offsets: Floats | None = None  # of all the input's samples, used or not, in its own order

    @property
    def lines(self) -> tuple[Line, ...]:
        return self.line, *self.other_lines

    @property
    def centres(self) -> Floats:
        """The offset of each of `lines`."""
        return np.array([line.offset_from(self.line) for line in self.lines])

    @property
    def unlikeness(self) -> float:
        """The most of any other line to the first, or 0."""
        return max((line.unlikeness(self.line) for line in self.other_lines), default=0.0)

    def nearest_line(self, offsets: Floats) -> NDArray[np.intp]:
        """For each offset, an index into `lines`."""
        return np.abs(offsets[:, None] - self.centres).argmin(axis=1)

    def parts(self) -> list[tuple[slice, "Cube"]]:
        """For each of `lines`, the samples that lie nearest to it, and a cube of that line alone."""
        nearest, parts = self.nearest_line(self.offsets), []
        for n, line in enumerate(self.lines):
            samples = np.flatnonzero(nearest == n)
            part = replace(self.with_samples(samples), null=None).counted_from(line)
            parts.append((slice(samples[0], samples[-1] + 1), replace(part, other_lines=())))
        return parts

    def counted_from(self, line: Line) -> "Cube":
        """The same data, with that one of its lines first."""
        shift = line.offset_from(self.line)
        return replace(
            self,
            line=line,
            other_lines=tuple(other for other in self.lines if other is not line),
            offsets=self.offsets - shift,
            input_offsets=None if self.input_offsets is None else self.input_offsets - shift,
        )

    def with_samples(self, kept: NDArray[np.intp]) -> "Cube":
        return replace(
            self,
            offsets=self.offsets[kept],
            read=lambda start, stop: np.take(self.read(start, stop), kept, axis=1),
            errors=None if self.errors is None else self.errors[:, kept],
            null=self.null and self.null.with_samples(kept),
        )

    @property
    def longitudinal(self) -> bool:
        return self.stokes == "IV"

    @property
    def observed_fwhm(self) -> float:
        """The usual width of the line through the filter, mÅ."""
        return math.hypot(_FWHM_PER_DOPPLER_WIDTH * self.line.doppler_width, self.filter_fwhm)

    @property
    def is_dense(self) -> bool:
        """Whether the samples resolve the line's shape, as a spectrograph's do."""
        step = np.quantile(np.diff(self.offsets), 0.75)
        return bool(len(self.offsets) >= 9 and step < _DENSE_STEP * self.observed_fwhm)

    def pixels(self, start: int, stop: int) -> NDArray[np.float32]:
        """Those rows as [Stokes, wavelength, pixel]."""
        block = self.read(start, stop)
        return np.require(block.reshape(*block.shape[:2], -1), np.float32, ["C", "W", "A"])

    def without_linear_polarisation(self) -> "Cube":
        return replace(
            self,
            stokes="IV",
            read=lambda start, stop: self.read(start, stop)[[0, -1]],
            errors=None if self.errors is None else self.errors[[0, -1]],
        )
