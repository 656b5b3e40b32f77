"""With f free: follow the best fit from f = 1 downwards, to find the range of f that the data allow.

The ridge along which f and B trade off is curved, so no one Gaussian follows it.
"""

import math
from typing import NamedTuple

import numpy as np

from weakfield_cli.util.arrays import Array
from weakfield_kernels.milne_eddington.fit import Budget, FitRow
from weakfield_kernels.profiles.atmosphere import Parameter

from .fitting import AtmosphereFitter, Fits, Spectra

_STEP = 0.45  # in ln f
_NODES = 11  # down to f = 0.011
_SCAN_STEPS, _REFINING_STEPS = Budget(2, 8, 3.0, 0.02), Budget(1, 8, 1.0, 0.02)
_HOPELESS = 40.0  # a rise of χ² above the best, at which the scan ends
_NEGLIGIBLE = 15.0  # and one beyond which an f has no weight to speak of
REFINED_NODES = 7
_CROWDING = 0.8  # in a wide range, the step between nodes falls from 1 + this to 1 - this times its mean
_MOST_ZOOMS, _ZOOM_BELOW = 3, 0.7  # nodes are laid out anew if less than that share of their range has weight


class Scan(NamedTuple):
    fits: Array  # [row up to COST, node, pixel] at ln f = -node × _STEP; beyond a scan's end, the cost is inf
    residuals: Array  # of the best node


def scan_fill(fitter: AtmosphereFitter, spectra: Spectra, at_one: Fits, residuals: Array) -> Scan:
    nodes = np.repeat(at_one[: FitRow.COST + 1, None], _NODES, axis=1)
    nodes[FitRow.COST, 1:], residuals, last = np.inf, residuals.copy(), at_one
    best, active = at_one[FitRow.COST].copy(), np.arange(spectra.size)
    for node in range(1, _NODES):
        start = _carried_on(last, fitter.line.saturating_field)
        found, left = fitter.improve(spectra.pick(active), start, _SCAN_STEPS)
        nodes[: FitRow.COST, node] = nodes[: FitRow.COST, node - 1]
        nodes[:, node, active] = found[: FitRow.COST + 1]
        cost = found[FitRow.COST]
        better = cost < best[active]
        best[active[better]], residuals[..., active[better]] = cost[better], left[..., better]
        goes_on = cost < best[active] * 1.5 + _HOPELESS
        active, last = active[goes_on], found[:, goes_on]
        if not len(active):
            nodes[: FitRow.COST, node + 1 :] = nodes[: FitRow.COST, node, None]
            break
    nodes[Parameter.FILL] = np.exp(-_STEP * np.arange(_NODES))[:, None]
    return Scan(nodes, residuals)


def _carried_on(before: Fits, saturating_field: float) -> Fits:
    """A start for the next node, whose f is lower.

    A weak field shows only in f B∥ and f B⊥², so those must stay, and B∥ and B⊥² grow as 1/f. A strong field
    shows in the splitting, so its strength must stay. The growth passes from one to the other near x = 1.7.
    """
    start = before.copy()
    squared = (start[Parameter.BPAR] ** 2 + start[Parameter.SQUARE]) / saturating_field**2
    growth = np.exp(_STEP / (1 + squared**2 / 8))
    start[Parameter.BPAR] *= growth
    start[Parameter.SQUARE] *= growth
    rest = 1 - start[Parameter.FILL]
    start[Parameter.FILL] *= math.exp(-_STEP)
    start[Parameter.CENTRE_CONTRAST : Parameter.BPAR] *= rest / (1 - start[Parameter.FILL])
    start[FitRow.DAMPING] = np.minimum(start[FitRow.DAMPING], 1e-3)
    return start


def refine_fill(fitter: AtmosphereFitter, spectra: Spectra, scan: Scan, widening: Array) -> Array:
    """Fits[row, node, pixel], from the top of the allowed range of f to its bottom.

    `spectra` may have variances up to `widening` times those of the scan. Where the range then turns out to
    be far too wide for its nodes, or to cut the peak off, it is laid out anew.
    """
    nodes = _refit(
        fitter, spectra, scan.fits, *_allowed_range(scan.fits[FitRow.COST], _NEGLIGIBLE * widening)
    )
    pixels = np.arange(spectra.size)
    for _ in range(_MOST_ZOOMS):
        top, bottom = _better_range(nodes[..., pixels])
        is_off = (bottom - top < _ZOOM_BELOW * (REFINED_NODES - 1)) | (top < 0) | (bottom > REFINED_NODES - 1)
        pixels = pixels[is_off]
        if not len(pixels):
            break
        nodes[..., pixels] = _refit(
            fitter, spectra.pick(pixels), nodes[..., pixels], top[is_off], bottom[is_off]
        )
    return nodes


def _refit(fitter: AtmosphereFitter, spectra: Spectra, nodes: Array, top: Array, bottom: Array) -> Array:
    """New nodes from `top` to `bottom`, which count in the old ones. Each starts between its neighbours.

    Below f = 1, χ² runs level until the field grows strong enough to show, and then dips and rises steeply.
    So in a wide range the nodes crowd towards the bottom.
    """
    old = nodes[: FitRow.COST].copy()
    old[Parameter.FILL] = np.log(old[Parameter.FILL])
    high, low = _between(old[Parameter.FILL : Parameter.FILL + 1], np.array([top, bottom]))[0]
    high, low = np.minimum(high, 0), np.maximum(low, -(_NODES - 1) * _STEP)
    even = np.linspace(0, 1, REFINED_NODES)[:, None]
    crowding = _CROWDING * np.clip((high - low) / _STEP - 0.5, 0, 1)
    log_fill = high + (low - high) * even * (1 + crowding * (1 - even))
    # Where these lie among the old nodes.
    passed = np.clip(
        (log_fill[:, None] - old[Parameter.FILL, :-1]) / np.diff(old[Parameter.FILL], axis=0), 0, 1
    )
    start = np.zeros((FitRow.END, *log_fill.shape), np.float32)
    start[: FitRow.COST] = _between(old, passed.sum(axis=1))
    start[Parameter.COSINE : Parameter.FILL] /= np.hypot(*start[Parameter.COSINE : Parameter.FILL]) + 1e-9
    start[Parameter.FILL], start[FitRow.DAMPING] = np.exp(log_fill), 1e-3
    copies = spectra.pick(np.tile(np.arange(spectra.size), REFINED_NODES))
    return fitter.improve(copies, start.reshape(FitRow.END, -1), _REFINING_STEPS)[0].reshape(start.shape)


def _between(values: Array, places: Array) -> Array:
    """values[row, node, pixel] at places[point, pixel], which count in nodes, along straight lines."""
    below = np.clip(places.astype(int), 0, values.shape[1] - 2)
    near, far = (np.take_along_axis(values, (below + n)[None], axis=1) for n in range(2))
    return near + (far - near) * (places - below)


def _better_range(nodes: Array) -> tuple[Array, Array]:
    """In these nodes. It reaches beyond an end that still has weight, if f may go there."""
    costs, log_ends = nodes[FitRow.COST], np.log(nodes[Parameter.FILL, [0, -1]])
    top, bottom = _allowed_range(costs, np.array(_NEGLIGIBLE))
    has_weight = costs[[0, -1]] < costs.min(axis=0) + _NEGLIGIBLE / 2
    top = np.where(has_weight[0] & (log_ends[0] < -0.01), -1.5, top)
    return top, np.where(
        has_weight[1] & (log_ends[1] > 0.01 - (_NODES - 1) * _STEP), REFINED_NODES + 1, bottom
    )


def _allowed_range(costs: Array, negligible: Array) -> tuple[Array, Array]:
    """In nodes. Each end lies between the last allowed node and the next, where √χ² is taken as straight."""
    with np.errstate(invalid="ignore"):
        rise = np.sqrt(np.nan_to_num(costs - costs.min(axis=0), posinf=np.inf) / negligible)
    pixels, ends = np.arange(costs.shape[1]), []
    for ordered in (rise, rise[::-1]):
        first = (ordered <= 1).argmax(axis=0)
        inside, outside = ordered[first, pixels], ordered[np.maximum(first - 1, 0), pixels]
        # A sharp peak may lie well off the best node: nearly at the next one, on the side where χ² is lower.
        inwards = ordered[np.minimum(first + 1, len(costs) - 1), pixels]
        least = np.where((inside == 0) & (outside < 2 * inwards), 0.95, 0.55)
        share = np.clip((1.2 - inside) / np.maximum(outside - inside, 1e-9), least, 1) * np.isfinite(outside)
        ends.append(np.maximum(first - share, 0))
    return ends[0], len(costs) - 1 - ends[1]
