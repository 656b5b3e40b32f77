"""Where each pixel's nodes go. Steps are relative, and a `fineness` above 1 shortens them all.

benchmarks/compare_engines.py shows what they give, against grids that are three times as fine.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.numerics import grid as kernel
from weakfield_kernels.numerics.grid import Grid
from weakfield_kernels.priors import Prior
from weakfield_kernels.runtime.lane_arrays import scratch, to_batches
from weakfield_kernels.weak_field.components import COLUMNS_AT_ONCE

from .signals import Signal

_FEWEST_CELLS = 6
_EMPTY_CELLS = 3  # beyond every grid's end, so that filters find the same there whatever the batch
_GROWTH = 0.28  # of the cells, with their distance from the peak
_SHARED_STEP = 1.25  # two peaks refine each other's cells, so that each may have them this much wider
_NEGLIGIBLE = 16.0  # e-foldings of the prior's tail, beyond which a field or a filling factor is left out
_NARROWEST_FILL_RANGE = 1e-4  # what single precision can hold


class Axis(NamedTuple):
    """From `low` to `high`.

    Cells are at most `fine` wide at the centre, and `flat` × hypot(x, floor) anywhere.
    """

    low: Floats
    high: Floats
    centre: Floats
    fine: Floats
    flat: Floats | float
    floor: Floats
    growth: Floats | float = _GROWTH
    other_peaks: tuple[tuple[Floats, Floats], ...] = ()  # a centre and a `fine` for each


class Grids(NamedTuple):
    axes: Array  # [batch, kernel.Axis, lane]
    points: Array  # [batch, Grid, cell, lane]

    @property
    def edges(self) -> Array:
        return self.points[:, Grid.EDGE]

    @property
    def nodes(self) -> Array:
        return self.points[:, Grid.NODE]

    @property
    def weights(self) -> Array:
        return self.points[:, Grid.WEIGHT]

    def edges_of_first_pixel(self) -> Floats:
        return self.edges[0, : np.count_nonzero(self.weights[0, :, 0]) + 1, 0].astype(float)


def lay_out(axis: Axis, fineness: float) -> Grids:
    peaks, fines = np.array([(axis.centre, axis.fine), *axis.other_peaks]).swapaxes(0, 1)
    origin = np.arcsinh(axis.centre / axis.floor)
    places, cores = (
        np.arcsinh(peaks / axis.floor) - origin,
        fines / (axis.growth * np.hypot(peaks, axis.floor)),
    )
    ends = np.arcsinh(np.array([axis.low, axis.high]) / axis.floor) - origin
    start, end = ends / axis.flat + np.arcsinh((ends[:, None] - places) / cores).sum(axis=1) / axis.growth
    cells = np.maximum(np.ceil(fineness * (end - start)), _FEWEST_CELLS)
    stretch = cells / (end - start)
    numbers = [
        axis.low,
        axis.high,
        cells,
        axis.floor,
        stretch / axis.flat,
        stretch / axis.growth,
        stretch * start,
    ]
    numbers += [np.exp(origin), ends[0], *(part for pair in zip(places, cores, strict=True) for part in pair)]
    axes = to_batches(np.array(numbers))
    size = -(-(int(cells.max()) + _EMPTY_CELLS) // COLUMNS_AT_ONCE) * COLUMNS_AT_ONCE
    grids = Grids(axes, scratch(len(axes), len(Grid), size))
    kernel.lay_out(*grids)
    return grids


def _breadth(prior: Prior) -> float:
    """From 0 for a prior of one scale to 1 for one of many, whose posteriors are smoother in ln B."""
    return min(math.log(prior.wide / prior.narrow) * prior.power / 12, 1)


def _flat_step(prior: Prior) -> float:
    """In ln B."""
    return 0.3 + 0.4 * _breadth(prior)


def _flat_step_in_x(prior: Prior) -> float:
    return _flat_step(prior) * (1 if prior.power == 2 else 1.7)


def _growth(signals: Sequence[Signal]) -> Floats:
    """Two sharp signals make a thin ridge of the joint posterior, which needs cells that grow more slowly."""
    return _GROWTH / np.clip(_least_ratio(signals) / 5, 1, 3) ** 0.6


def _least_ratio(signals: Sequence[Signal]) -> Floats:
    return np.min([signal.estimate / signal.resolved for signal in signals], axis=0)


def fill_axis(signals: Sequence[Signal], least_flux: float) -> Axis:
    """Finest at f = 1, where a clear signal gives the field's posterior an edge."""
    ones = np.ones_like(signals[0].estimate)
    fine, steepness, lowest = 0.12 * ones, ones, 0 * ones
    floor = min(3 * least_flux / signals[0].prior.narrow, 1) * ones
    for signal in signals:
        prior, span = signal.prior, signal.span(1.0)
        fine = np.minimum(fine, 0.6 * span.width / np.maximum(span.centre, span.width))
        floor = np.minimum(floor, np.maximum(signal.resolved, span.low) / prior.wide)
        steepness = steepness + prior.power * prior.decay * span.centre**prior.power
        lowest = np.maximum(lowest, _least_fill(signal))
    lowest = np.minimum(lowest, 1 - _NARROWEST_FILL_RANGE)
    fine = np.clip(0.15 / steepness, 0.02 * _NARROWEST_FILL_RANGE, fine)
    return Axis(
        lowest,
        ones,
        ones,
        fine,
        _flat_step(signals[0].prior),
        np.maximum(0.15 * floor, 1e-9),
        _growth(signals),
    )


def _least_fill(signal: Signal) -> Floats:
    """Below this f, no field that the prior allows could give the signal."""
    noisiest = signal._replace(errors=signal.errors[-1:])
    estimate, variance, decay = signal.estimate, signal.errors[-1] ** 2, signal.prior.decay
    limit = noisiest.conflict(1.0)[0] + _NEGLIGIBLE
    room = np.maximum(estimate**2 - 2 * limit * variance, 0)
    if signal.prior.power == 2:
        return np.sqrt(decay * room / limit)
    return np.where(room > 0, decay * (estimate + np.sqrt(room)) / (2 * limit), 0)


def signal_axis(signal: Signal, fill: float, floor: float) -> Axis:
    """Of y = f x. `floor` is a scale that it must resolve."""
    low, high, centre, width = signal.span(fill)
    flat = _flat_step_in_x(signal.prior)
    return Axis(low, high, np.maximum(centre, width), 0.6 * width, flat, np.minimum(floor, 0.006 * width))


def component_axes(signals: Sequence[Signal], fill: float, least_fill: Floats | float) -> list[Axis]:
    """Of x. They reach so far below their narrowest features that inclination and strength have them too."""
    spans = [[part / fill for part in signal.span(fill)] for signal in signals]
    scales = [np.minimum(signal.prior.narrow, span[3]) for signal, span in zip(signals, spans, strict=True)]
    # A free f and a broad prior smooth the posterior, unless both signals are clear.
    smoothness = np.clip(np.log(fill / least_fill) - 0.5, 0, 1) * _breadth(signals[0].prior) ** 2
    axes, ease = [], 1 + smoothness * np.interp(_least_ratio(signals), (3, 5), (0.4, 0))
    for signal, (low, high, centre, width), scale in zip(signals, spans, scales, strict=True):
        prior = signal.prior
        prior_end = (centre**prior.power + _NEGLIGIBLE / prior.decay) ** (1 / prior.power)
        high = np.minimum(high * fill / least_fill, prior_end + high - centre)
        if prior.power == 2:
            floor = 0.15 * np.clip(np.sqrt(scales[1]) if len(scales) > 1 else scale, 1e-2 * scale, scale)
        else:
            floor = (0.02 if prior.wide > 100 * prior.narrow else 0.006) * np.clip(
                2 * spans[0][3] * np.hypot(*spans[0][2:]), 1e-3 * scale, scale
            )
        fine, flat, growth = (
            ease * step for step in (0.55 * width, _flat_step_in_x(prior), _growth(signals))
        )
        axes.append(Axis(low, high, np.maximum(centre, width), fine, flat, floor, growth))
    return axes


def cotangent_axis(along: Axis, across: Axis) -> Axis:
    """Of |cot θ|, from the axes of B∥ and B⊥²."""
    bperp = np.sqrt(across.centre)
    centre, fine = (
        along.centre / bperp,
        np.hypot(along.fine / along.centre, 0.5 * across.fine / across.centre),
    )
    low, high = along.low / np.sqrt(across.high), along.high / np.sqrt(across.low + 0.5 * across.floor)
    return Axis(low, high, centre, fine * centre, 1.2 * along.flat, 2 * along.floor / bperp, along.growth)


def square_axis(along: Axis, across: Axis) -> Axis:
    """Of B². It peaks where both components do, and where the clearer one does while the other is 0."""
    squares = np.array([along.centre**2, across.centre])
    steps = _SHARED_STEP * np.array([2 * along.centre * along.fine, across.fine])
    clearness = np.array([along.centre / along.fine, across.centre / across.fine])
    alone = tuple(zip(squares, steps * (1 + (clearness[::-1] / clearness) ** 2), strict=True))
    low, high = along.low**2 + across.low, along.high**2 + across.high
    floor, growth = 3 * (along.floor**2 + across.floor), _SHARED_STEP * along.growth
    return Axis(low, high, squares.sum(axis=0), np.hypot(*steps), 1.2 * across.flat, floor, growth, alone)


def azimuth_axis(linear: Signal, fill: float) -> Axis:
    """Of |χ - χ̂|, in degrees."""
    sharpest = linear.span(fill).high * linear.estimate / linear.resolved**2
    zeros, floor = np.zeros_like(sharpest), 50 / np.sqrt(sharpest + 4)
    return Axis(zeros, zeros + 90, zeros, 1e3 * floor, 0.2, floor)
