"""With f free: fits at a few values of f, laid over the range that the data allow."""

import numpy as np

from weakfield_cli.util.arrays import Array
from weakfield_kernels.milne_eddington.fit import Budget, FitRow
from weakfield_kernels.profiles.atmosphere import Parameter

from .fill_scan import EASY_DAMPING, LEAST_LOG_FILL, Scan
from .fitter import AtmosphereFitter, Spectra

REFINED_NODES = 7
_REFINING_STEPS = Budget(0, 8, 1.0, 0.02)
_NEGLIGIBLE = 15.0  # a rise of χ² above the best, beyond which an f has no weight to speak of
_CROWDING = 0.8  # in a wide range, the step between nodes falls from 1 + this to 1 - this times its mean
_WIDE_RANGE = 0.45  # in ln f: the crowding sets in around it
_MOST_ZOOMS, _ZOOM_BELOW = 3, 0.7  # nodes are laid out anew if less than that share of their range has weight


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
    high, low = np.minimum(high, 0), np.maximum(low, LEAST_LOG_FILL)
    even = np.linspace(0, 1, REFINED_NODES)[:, None]
    crowding = _CROWDING * np.clip((high - low) / _WIDE_RANGE - 0.5, 0, 1)
    log_fill = high + (low - high) * even * (1 + crowding * (1 - even))
    # Where these lie among the old nodes.
    passed = np.clip(
        (log_fill[:, None] - old[Parameter.FILL, :-1]) / np.diff(old[Parameter.FILL], axis=0), 0, 1
    )
    start = np.zeros((FitRow.END, *log_fill.shape), np.float32)
    start[: FitRow.COST] = _between(old, passed.sum(axis=1))
    start[Parameter.COSINE : Parameter.FILL] /= np.hypot(*start[Parameter.COSINE : Parameter.FILL]) + 1e-9
    start[Parameter.FILL], start[FitRow.DAMPING] = np.exp(log_fill), EASY_DAMPING
    pixels = np.tile(np.arange(spectra.size), REFINED_NODES)
    found, _ = fitter.solve(fitter.problems(spectra), pixels, start.reshape(FitRow.END, -1), _REFINING_STEPS)
    return found.reshape(start.shape)


def at_nodes(values: Array, nodes: Array) -> Array:
    """values[row, node, pixel] at nodes[..., pixel]. It is several times as fast as `take_along_axis`."""
    count = values.shape[2]
    return np.take(values.reshape(len(values), -1), nodes * count + np.arange(count), axis=1)


def _between(values: Array, places: Array) -> Array:
    """values[row, node, pixel] at places[point, pixel], which count in nodes, along straight lines."""
    below = np.clip(places.astype(int), 0, values.shape[1] - 2)
    near, far = at_nodes(values, below), at_nodes(values, below + 1)
    return near + (far - near) * (places - below).astype(values.dtype)


def _better_range(nodes: Array) -> tuple[Array, Array]:
    """In these nodes. It reaches beyond an end that still has weight, if f may go there."""
    costs, log_ends = nodes[FitRow.COST], np.log(nodes[Parameter.FILL, [0, -1]])
    top, bottom = _allowed_range(costs, np.array(_NEGLIGIBLE))
    has_weight = costs[[0, -1]] < costs.min(axis=0) + _NEGLIGIBLE / 2
    top = np.where(has_weight[0] & (log_ends[0] < -0.01), -1.5, top)
    return top, np.where(has_weight[1] & (log_ends[1] > LEAST_LOG_FILL + 0.01), REFINED_NODES + 1, bottom)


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
