"""How an instrument sees a profile."""

from typing import NamedTuple

import numpy as np

from ..runtime.jit import Array, inline
from ..runtime.lanes import Lanes, registers, spread
from .atmosphere import Parameter


class Instrument(NamedTuple):
    """Sample i is Σ_k (response + motion × blurring)[i, k] × the profile at nodes[first[i] + k]."""

    nodes: Array  # mÅ
    first: Array
    response: Array
    blurring: Array  # what unresolved motions add to the filter


@inline
def observe(
    instrument: Instrument, sample: int, motion: Lanes, profile: Array, count: int, out: Array
) -> None:
    """One sample of profile[node, column], whose columns are `count` derivatives and then the value.

    The derivative by LOG_MOTION is the filter's own, so the profile need not hold one.
    """
    sums, first = registers(), instrument.first[sample]
    for i in range(count + 1):
        sums[i] = spread(0)
    for k in range(instrument.response.shape[1]):
        blurring, n = motion * instrument.blurring[sample, k], np.uint64(first + k)
        weight = instrument.response[sample, k] + blurring
        for i in range(count + 1):
            if i == Parameter.LOG_MOTION.value:
                sums[i] += blurring * profile[n, count]
            else:
                sums[i] += weight * profile[n, i]
    for i in range(count + 1):
        out[i] = sums[i]
