"""What is drawn over a map: marks for its flags, and ticks or arrows for the transverse field.

Each function returns its entry in the legend, or none if it had nothing to draw.
"""

import math
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from weakfield_cli.util.arrays import Array, Floats

from .extent import Extent

_VEIL, _OPACITY = "#ececec", 0.8
_OUTLINE, _CROSS, _TICK = "#39d353", "#e000e0", "black"
_TICKS_A_SIDE, _CROSSES_A_SIDE = 32, 64
_LEAST_DETECTED = 0.5  # of the pixels under a tick


def veil(axes: Any, is_veiled: Array, extent: Extent) -> list[Artist]:
    if not is_veiled.any():
        return []
    placing = {"origin": "lower", "extent": extent, "aspect": axes.get_aspect(), "interpolation": "nearest"}
    axes.imshow(np.where(is_veiled, 1, np.nan), cmap=ListedColormap([_VEIL]), alpha=_OPACITY, **placing)
    return [Patch(facecolor=_VEIL, edgecolor="0.6", label="pale: set by the prior")]


def outline(axes: Any, is_strong: Array, extent: Extent) -> list[Artist]:
    if not is_strong.any():
        return []
    padded, segments = np.pad(is_strong, 1), []
    for borders, step in (
        (padded[1:, 1:-1] ^ padded[:-1, 1:-1], (1, 0)),
        (padded[1:-1, 1:] ^ padded[1:-1, :-1], (0, 1)),
    ):
        starts = np.argwhere(borders)[:, ::-1]
        segments.append(np.stack([starts, starts + step], axis=1))
    lines = _on_axes(np.concatenate(segments), is_strong.shape, extent)
    axes.add_collection(
        LineCollection(list(lines), colors=_OUTLINE, linewidths=0.5, rasterized=True), autolim=False
    )
    return [Line2D([], [], color=_OUTLINE, label="outline: strong field")]


def crosses(axes: Any, has_failed: Array, extent: Extent) -> list[Artist]:
    """In a large frame, one cross stands for all such pixels close by."""
    if not has_failed.any():
        return []
    places = np.argwhere(has_failed)[:, ::-1]
    _, first = np.unique(
        places // math.ceil(max(has_failed.shape) / _CROSSES_A_SIDE), axis=0, return_index=True
    )
    style: dict[str, Any] = {
        "linestyle": "",
        "marker": "x",
        "markeredgewidth": 0.7,
        "color": _CROSS,
    }
    axes.plot(
        *_on_axes(places[first] + 0.5, has_failed.shape, extent).T,
        scalex=False,
        scaley=False,
        markersize=3,
        **style,
    )
    return [Line2D([], [], label="poor or failed fit", markersize=6, **style)]


def ticks(axes: Any, bperp: Floats, azimuth: Floats, extent: Extent) -> list[Artist]:
    """B⊥ is NaN where it is not detected. A tick shows the mean of B⊥² e^(2iχ) over a square of pixels."""
    side, middles, means = _by_squares(bperp**2 * np.exp(2j * np.radians(azimuth)))
    if not len(means):
        return []
    fields, angles = np.sqrt(np.abs(means)), np.angle(means) / 2
    lengths = 1.2 * side * abs(extent[3] - extent[2]) / len(bperp) * np.sqrt(fields / fields.max())
    halves = 0.5 * (lengths * [np.cos(angles), np.sin(angles)]).T
    middles = _on_axes(middles, bperp.shape, extent)
    lines = np.stack([middles - halves, middles + halves], axis=1)
    axes.add_collection(LineCollection(list(lines), colors="white", linewidths=1.5, alpha=0.6), autolim=False)
    axes.add_collection(LineCollection(list(lines), colors=_TICK, linewidths=0.8, gid="ticks"), autolim=False)
    return [
        Line2D(
            [], [], color=_TICK, label=rf"ticks: $B_\perp$ up to {fields.max():.0f} G, with azimuth 0 along x"
        )
    ]


def arrows(axes: Any, field: Array, symbol: str, extent: Extent) -> list[Artist]:
    """`field` is x + i y, and NaN where it is in doubt. An arrow shows its mean over a square of pixels."""
    side, middles, means = _by_squares(field)
    if not len(means):
        return []
    longest = np.abs(means).max()
    step = side * abs(extent[3] - extent[2]) / len(field)
    drawn = 1.5 * step * np.sqrt(np.abs(means) / longest) * np.exp(1j * np.angle(means))
    shape = {
        "width": 0.11 * step,
        "headwidth": 3.5,
        "headlength": 4,
        "headaxislength": 3.6,
        "pivot": "middle",
    }
    colours = {"color": _TICK, "edgecolor": "white", "linewidth": 0.3}
    axes.quiver(
        *_on_axes(middles, field.shape, extent).T,
        drawn.real,
        drawn.imag,
        units="xy",
        scale=1,
        **shape,
        **colours,
    )
    label = f"arrows: {symbol} up to {longest:.0f} G, where its direction is sure"
    return [Line2D([], [], linestyle="", marker=r"$\rightarrow$", markersize=12, color=_TICK, label=label)]


def _by_squares(values: Array) -> tuple[int, Array, Array]:
    """The side of the squares; and the middles and the means of those that are mostly not NaN."""
    side = math.ceil(max(values.shape) / _TICKS_A_SIDE)
    rows, columns = (np.arange(0, count, side) for count in values.shape)

    def totals(image: Array) -> Array:
        return np.add.reduceat(np.add.reduceat(image, rows, axis=0), columns, axis=1)

    pixels, known = totals(np.ones(values.shape)), totals(np.isfinite(values).astype(float))
    is_drawn = known >= _LEAST_DETECTED * pixels
    middles = [totals(it + 0.5)[is_drawn] / pixels[is_drawn] for it in np.indices(values.shape)[::-1]]
    return side, np.transpose(middles), totals(np.nan_to_num(values))[is_drawn] / known[is_drawn]


def _on_axes(places: Array, shape: tuple[int, ...], extent: Extent) -> Floats:
    """From places[..., column or row], which count from the frame's corner."""
    left, right, bottom, top = extent
    return np.array([left, bottom]) + places * np.array(
        [(right - left) / shape[1], (top - bottom) / shape[0]]
    )
