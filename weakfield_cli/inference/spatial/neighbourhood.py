"""The measured signals of some whole rows, and the patch that each pixel finds among them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from weakfield_cli.inference.flag_rules import fit_flags
from weakfield_cli.inference.shape import Setup
from weakfield_cli.measurement.blocks import Block
from weakfield_cli.measurement.measure import Measurement
from weakfield_cli.util.arrays import Array

from .linear_gain import LinearGain
from .patch_model import REACH, Extent

HALO = REACH + 1  # rows: whether a pixel at a patch's edge is lone rests on one more
_LONE_FACTOR, _LONE_ERRORS = 3.0, 6.0


def signals_of(measured: Measurement) -> Array:
    """[pixel, value]: F̂ and its variance; the two components of T̂ e^(2iχ̂) and their variance."""
    twice = np.radians(2 * measured.azimuth)
    linear = measured.linear * np.cos(twice), measured.linear * np.sin(twice)
    values = [measured.flux, measured.flux_error**2, *linear, measured.linear_error**2]
    return np.stack(values, axis=1, dtype=np.float32)


def one_signal(signals: Array, components: int) -> Array:
    """The values of the flux, which has one component, or of the linear signal, which has two."""
    return np.ascontiguousarray(signals[..., :2] if components == 1 else signals[..., 2:])


class Neighbourhood(NamedTuple):
    signals: Array  # [row, column, value], with NaN in the gaps: pixels that are blank or strong
    first_row: int

    def patches(self, places: Array) -> Iterator[tuple[Extent, Array, Array]]:
        """For the pixels at places[row or column, pixel] in the frame: each extent, who has it, and where.

        A patch is a rectangle without gaps. It grows from its centre by one side at a time, as far as it can.
        """
        places = places - np.array([[self.first_row], [0]])
        is_gap = np.pad(np.isnan(self.signals[..., 0]) | _is_lone(self.signals), REACH, constant_values=True)
        gaps = np.pad(is_gap.cumsum(axis=0, dtype=np.int32).cumsum(axis=1, dtype=np.int32), (1, 0))

        def is_whole(at: Array, extent: Array) -> Array:
            (low, left), (high, right) = at + REACH - extent[::2], at + REACH + extent[1::2] + 1
            count = gaps[high, right] - gaps[low, right] - gaps[high, left] + gaps[low, left]
            return count == is_gap[at[0] + REACH, at[1] + REACH]

        extents = np.full((4, places.shape[1]), REACH)
        cut = np.flatnonzero(~is_whole(places, extents))
        grown = np.zeros((4, len(cut)), int)
        for side in list(np.eye(4, dtype=int)[..., None]) * REACH:
            grown += side * is_whole(places[:, cut], grown + side)
        extents[:, cut] = grown
        codes = np.ravel_multi_index(tuple(extents), (REACH + 1,) * 4)
        order = np.argsort(codes, kind="stable")
        for pixels in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1) if len(order) else ():
            yield Extent(*extents[:, pixels[0]].tolist()), pixels, np.take(places, pixels, axis=1)


def neighbourhood_of(
    setup: Setup, rows: range, blocks: Sequence[Block], gain: LinearGain | None
) -> Neighbourhood:
    """From blocks that fill those rows. A pixel whose fit is in doubt is a gap, and so drags no other."""
    signals = np.full((len(rows), setup.reader.cube.shape[1], 5), np.nan, np.float32)
    for block in blocks:
        is_sound = fit_flags(block.measurement, setup.errors.noise.V) == 0
        found = signals_of(gain.corrected(block.measurement) if gain else block.measurement)
        signals[block.places[0, is_sound] - rows.start, block.places[1, is_sound]] = found[is_sound]
    return Neighbourhood(signals, rows.start)


def around(setup: Setup, block: Block, gain: LinearGain | None) -> Neighbourhood:
    """The rest of the block's patches is measured here."""
    (height, width), rows, read = setup.reader.cube.shape, block.rows, setup.reader.read
    span = range(max(rows.start - HALO, 0), min(rows.stop + HALO, height))
    if len(block.status) < len(rows) * width:
        return neighbourhood_of(setup, span, [read(span)], gain)
    halo = (range(span.start, rows.start), range(rows.stop, span.stop))
    return neighbourhood_of(setup, span, [block, *(read(part) for part in halo if part)], gain)


def _is_lone(signals: Array) -> Array:
    """Whether a signal stands far above all eight around it. It says nothing of them, so it is a gap."""
    is_lone = np.zeros(signals.shape[:2], bool)
    for size, variance in (
        (np.abs(signals[..., 0]), signals[..., 1]),
        (np.hypot(signals[..., 2], signals[..., 3]), signals[..., 4]),
    ):
        padded = np.pad(size, 1, constant_values=np.nan)
        beside = np.fmax(padded[:, :-2], padded[:, 2:])
        in_row = np.fmax(beside, padded[:, 1:-1])
        highest = np.fmax(np.fmax(in_row[:-2], in_row[2:]), beside[1:-1])
        is_lone |= size > _LONE_FACTOR * highest + _LONE_ERRORS * np.sqrt(variance)
    return is_lone
