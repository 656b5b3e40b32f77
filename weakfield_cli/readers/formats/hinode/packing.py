"""Hinode/SP's counts are packed into 16 bits: I wraps around, and the brighter parameters are halved."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from weakfield_cli.readers.fits.cards import Cards
from weakfield_cli.readers.interpret.named_axes import NamedAxes
from weakfield_cli.readers.storage.pixels import Box, Pixels

_DOUBLED_FROM = {"I": 1, "Q": 3, "U": 3, "V": 2}  # the least SPBSHFT at which each was halved on board
_WRAP = 2**16


@dataclass(frozen=True)
class UnpackedPixels:
    stored: Pixels
    axis: int  # of the Stokes parameters
    stokes: str
    shift: int

    @property
    def shape(self) -> tuple[int, ...]:
        return self.stored.shape

    def read(self, box: Box) -> NDArray[Any]:
        counts = self.stored.read(box).astype(np.float32)
        for letter, plane in zip(self.stokes[box[self.axis]], np.moveaxis(counts, self.axis, 0), strict=True):
            if letter == "I":  # unsigned
                plane[plane < 0] += _WRAP
            else:
                plane[plane >= _WRAP // 2] -= _WRAP
            plane *= 1 + (self.shift >= _DOUBLED_FROM[letter])
        return counts


@dataclass(frozen=True)
class Magnitudes:
    """In which I is the bright parameter even while it is wrapped."""

    stored: Pixels

    @property
    def shape(self) -> tuple[int, ...]:
        return self.stored.shape

    def read(self, box: Box) -> NDArray[Any]:
        return np.abs(self.stored.read(box).astype(np.float32))


def unpacked(frame: NamedAxes, cards: Cards, stokes: str = "IQUV") -> Pixels:
    """The frame's own pixels if they are unpacked already."""
    shift = cards.count("SPBSHFT", 0)
    if not _is_packed(frame, cards, stokes.index("I"), shift):
        return frame.pixels
    return UnpackedPixels(frame.pixels, frame.axes.index("stokes"), stokes, shift)


def _is_packed(frame: NamedAxes, cards: Cards, plane: int, shift: int) -> bool:
    """A copy in a wider type is still packed if it holds whole numbers that unpacking cannot give."""
    if cards.needed("ZBITPIX" if "ZIMAGE" in cards else "BITPIX") == 16 and cards.needed("BSCALE", 1) == 1:
        return True
    intensity = frame.sample()[plane]
    intensity = intensity[np.isfinite(intensity)]
    if np.any(intensity % 1) or np.any(intensity >= _WRAP):
        return False
    return bool(np.any(intensity < -_WRAP // 8) or (shift >= _DOUBLED_FROM["I"] and np.any(intensity % 2)))
