"""The measured signals of some whole rows, and the patch that each pixel finds among them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from weakfield_cli.measurement.blocks import Block
from weakfield_cli.util.arrays import Array
from weakfield_kernels.runtime.lanes import LANES
from weakfield_kernels.spatial.extents import REACH, find_extents

from .patch_model import Extent
from .signals import SignalReader, Signals


def one_signal(signals: Array, components: int) -> Array:
    """The values of the flux, which has one component, or of the linear signal, which has two."""
    return np.ascontiguousarray(signals[..., :2] if components == 1 else signals[..., 2:])


class Patches(NamedTuple):
    """Some pixels, sorted into batches whose patches have one shape. Copies fill the last batch of each."""

    batches: dict[Extent, slice]
    pixels: Array  # which is in each lane, over all batches
    places: Array  # [batch, lane, row or column] in the neighbourhood
    slots: Array  # the lane of each pixel, over all batches


class Neighbourhood(NamedTuple):
    signals: Array  # [row, column, value], with NaN in the gaps: pixels that are blank or fit badly
    first_row: int

    def patches(self, places: Array, components: int) -> Patches:
        """Of the pixels at places[row or column, pixel] in the frame.

        Each of the two signals has patches of its own. A strong vertical field cuts only those of the flux.
        """
        places, values = places - np.array([[self.first_row], [0]]), one_signal(self.signals, components)
        size = np.sqrt(np.einsum("rcv,rcv->rc", values[..., :-1], values[..., :-1]))
        sizes, errors = (
            np.pad(np.fmin(it, np.inf), REACH, constant_values=np.inf)
            for it in (size, np.sqrt(values[..., -1]))
        )
        extents = np.empty((4, places.shape[1]), np.intp)
        find_extents(sizes, errors, np.ascontiguousarray(places + REACH), extents)
        codes = np.ravel_multi_index(tuple(extents), (REACH + 1,) * 4).astype(np.uint8)
        order, counts = np.argsort(codes, kind="stable"), np.bincount(codes)
        counts = counts[counts > 0]
        firsts, batches = np.cumsum(counts) - counts, -(-counts // LANES)
        starts = np.cumsum(batches) - batches
        slots, pixels = np.empty_like(order), np.repeat(order[firsts], LANES * batches)
        slots[order] = np.arange(len(order)) + np.repeat(LANES * starts - firsts, counts)
        pixels[slots] = np.arange(len(order))
        runs = zip(extents[:, order[firsts]].T.tolist(), starts.tolist(), batches.tolist(), strict=True)
        shapes = {Extent(*extent): slice(start, start + length) for extent, start, length in runs}
        return Patches(shapes, pixels, places.T[pixels].reshape(-1, LANES, 2), slots)


def neighbourhood_of(rows: range, width: int, parts: Sequence[tuple[Block, Signals]]) -> Neighbourhood:
    """From blocks that fill those rows."""
    values = np.full((len(rows), width, 5), np.nan, np.float32)
    for block, signals in parts:
        row, column = block.places[:, signals.is_sound]
        values[row - rows.start, column] = signals.values()[signals.is_sound]
    return Neighbourhood(values, rows.start)


def around(reader: SignalReader, block: Block, own: Signals) -> Neighbourhood:
    """The rest of the block's patches is measured here."""
    (height, width), rows = reader.setup.reader.cube.shape, block.rows
    span = range(max(rows.start - REACH, 0), min(rows.stop + REACH, height))
    is_whole = len(block.status) == len(rows) * width
    missing = (range(span.start, rows.start), range(rows.stop, span.stop)) if is_whole else (span,)
    others = [reader.setup.reader.read(part) for part in missing if part]
    return neighbourhood_of(span, width, [(block, own)] * is_whole + [(it, reader.of(it)) for it in others])
