"""Which samples to use: those of --window, or else those that belong to the line."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from weakfield_cli import catalog
from weakfield_cli.data.line import LIGHT_SPEED, Line
from weakfield_cli.util.arrays import Floats
from weakfield_cli.util.errors import UsageError, warn

from .mean_line import line_width
from .splitting import widest_splitting

Window = tuple[float, float]

EVERYTHING = (-np.inf, np.inf)

_DENSE = 40  # samples
_APART = 250.0  # mÅ: a known line that is nearer is taken for the same one
_WIDEST = 600.0  # km/s: no star broadens a line further


def select(offsets: Floats, window: Window) -> NDArray[np.intp]:
    """The indices of the samples within the window, by ascending offset."""
    order, (low, high) = np.argsort(offsets), window
    kept = order[(offsets[order] >= low - 1e-6) & (offsets[order] <= high + 1e-6)]
    if len(kept) < 3:
        raise UsageError(
            f"the window {low:g}:{high:g} keeps {len(kept)} of the samples, which run from "
            f"{offsets.min():.0f} to {offsets.max():.0f} mÅ. Give a --window that keeps 3 or more."
        )
    return kept


def around_lines(offsets: Floats, intensity: Floats, lines: Sequence[Line]) -> NDArray[np.intp]:
    """The indices of the ascending samples that belong to any of the lines. Offsets count from the first."""
    centres = [line.offset_from(lines[0]) for line in lines]
    kept = [
        select(offsets - centre, around_line(offsets - centre, intensity, line))
        for line, centre in zip(lines, centres, strict=True)
    ]
    return np.unique(np.concatenate(kept))


def around_line(offsets: Floats, intensity: Floats, line: Line) -> Window:
    """Stop halfway to any other line that is sampled, and where a dense spectrum has long been continuum."""
    halfway = [distance / 2 for distance in _neighbours(offsets, line).values()]
    low = max((edge for edge in halfway if edge < 0), default=-np.inf)
    high = min((edge for edge in halfway if edge > 0), default=np.inf)
    if np.sum((offsets >= low) & (offsets <= high)) < 3:
        return EVERYTHING
    inside = select(offsets, (low, high))
    if len(offsets) < _DENSE or not np.isfinite(intensity[inside]).any():
        return low, high
    inside = inside[np.isfinite(intensity[inside])]
    is_near = np.abs(offsets[inside]) <= 1e3 * line.wavelength * _WIDEST / LIGHT_SPEED
    inside = inside[is_near] if is_near.sum() >= _DENSE else inside
    reach = max(
        12 * line.doppler_width,
        3 * line_width(offsets[inside], intensity[inside]),
        widest_splitting(line) + 4 * line.doppler_width,
    )
    is_wide = np.abs(offsets).max() > 2 * reach and np.sum(np.abs(offsets[inside]) <= reach) >= 10
    return (max(low, -reach), min(high, reach)) if is_wide else (low, high)


def warn_of_neighbours(offsets: Floats, lines: Sequence[Line]) -> None:
    for name, distance in _neighbours(offsets, lines[0]).items():
        if all(abs(line.offset_from(lines[0]) - distance) > _APART for line in lines):
            warn(
                f"The samples take in {name}, at {distance:+.0f} mÅ, as if it were {lines[0].name}. "
                "Narrow --window, or add it to --line."
            )


def _neighbours(offsets: Floats, line: Line) -> dict[str, float]:
    """The other known lines that are sampled, with their offsets."""
    found = {}
    for other in catalog.known_lines().values():
        distance = 1e3 * (other.wavelength - line.wavelength)
        is_sampled = np.sum(np.abs(offsets - distance) < 4 * other.doppler_width) >= 3
        if abs(distance) > _APART and is_sampled and offsets.min() < distance < offsets.max():
            found[other.name] = distance
    return found
