"""NumPy arrays in the layout that kernels read as `Lanes`: their last axis holds sixteen pixels."""

import ctypes
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .lanes import LANES


def to_lanes(values: NDArray[Any]) -> NDArray[np.float32]:
    """[..., pixel] as a new [..., batch, lane]. The last pixel is repeated to fill the last batch."""
    count = values.shape[-1]
    batches = scratch(*values.shape[:-1], -(-count // LANES))
    padded = from_lanes(batches, batches.shape[-2] * LANES)
    padded[..., :count] = values
    if count % LANES:
        padded[..., count:] = values[..., -1:]
    return batches


def from_lanes(batches: NDArray[np.float32], count: int) -> NDArray[np.float32]:
    """The reverse of `to_lanes`, for `count` pixels."""
    return batches.reshape(*batches.shape[:-2], batches.shape[-2] * LANES)[..., :count]


def to_batches(values: NDArray[Any]) -> NDArray[np.float32]:
    """[..., pixel] as a new [batch, ..., lane], in which all that a batch needs lies together."""
    lanes, others = to_lanes(values), values.ndim - 1
    batches = scratch(lanes.shape[-2], *values.shape[:-1])
    batches[...] = lanes.transpose(others, *range(others), others + 1)
    return batches


def from_batches(batches: NDArray[Any], count: int) -> NDArray[Any]:
    """The reverse of `to_batches`, for `count` pixels."""
    last = batches.ndim - 1
    return from_lanes(batches.transpose(*range(1, last), 0, last), count)


def scratch(*shape: int) -> NDArray[np.float32]:
    """Room for an array of lanes. The caller of a kernel makes it, and so keeps it alive.

    Each element fills one line of the processor's cache. One that straddled two would take twice as long.
    """
    room = np.empty((math.prod(shape) + 1) * LANES, np.float32)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(room.data)) % (4 * LANES) // 4
    return room[start : start + len(room) - LANES].reshape(*shape, LANES)


def zeros(*shape: int) -> NDArray[np.float32]:
    room = scratch(*shape)
    room.fill(0)
    return room
