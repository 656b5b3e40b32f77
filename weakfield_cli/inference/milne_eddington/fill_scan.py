"""With f free: follow the best fit from f = 1 downwards, to find the range of f that the data allow.

The ridge along which f and B trade off is curved, so no one Gaussian follows it.
"""

import math
from typing import NamedTuple

import numpy as np

from weakfield_cli.util.arrays import Array
from weakfield_kernels.milne_eddington.fit import FitRow
from weakfield_kernels.profiles.atmosphere import Parameter

from .fitting import Fits, Fitter, Spectra

_STEP = 0.45  # in ln f
_NODES = 11  # down to f = 0.011
_STEPS_A_NODE = 3
_HOPELESS = 40.0  # a rise of χ² above the best, at which the scan ends
_NEGLIGIBLE = 15.0  # and one beyond which an f has no weight to speak of
REFINED_NODES = 6


class Scan(NamedTuple):
    fits: Array  # [row, node, pixel] at ln f = -node × _STEP; beyond the end of a scan, the cost is inf
    residuals: Array  # of the best node


def scan_fill(fitter: Fitter, spectra: Spectra, at_one: Fits, residuals: Array) -> Scan:
    nodes = np.repeat(at_one[:, None], _NODES, axis=1)
    nodes[FitRow.COST, 1:], residuals = np.inf, residuals.copy()
    best, active = at_one[FitRow.COST].copy(), np.arange(spectra.size)
    for node in range(1, _NODES):
        start = _carried_on(nodes[:, max(node - 2, 0) : node][..., active], fitter.line.saturating_field)
        found, left = fitter.improve(spectra.pick(active), start, _STEPS_A_NODE)
        nodes[:, node:, active] = found[:, None]
        nodes[FitRow.COST, node + 1 :] = np.inf
        cost = found[FitRow.COST]
        better = cost < best[active]
        best[active[better]], residuals[..., active[better]] = cost[better], left[..., better]
        active = active[cost < best[active] * 1.5 + _HOPELESS]
        if not len(active):
            break
    return Scan(nodes, residuals)


def _carried_on(before: Array, saturating_field: float) -> Fits:
    """A start for the next node. A weak field keeps f B∥ and f B⊥², and a strong one its strength."""
    start = before[:, -1].copy()
    squared = (start[Parameter.BPAR] ** 2 + start[Parameter.SQUARE]) / saturating_field**2
    growth = np.exp(_STEP / (1 + squared**2 / 8))
    start[Parameter.BPAR] *= growth
    start[Parameter.SQUARE] *= growth
    start[Parameter.FILL] *= math.exp(-_STEP)
    start[FitRow.MARQUARDT] = np.minimum(start[FitRow.MARQUARDT], 1e-3)
    return start


def refine_fill(fitter: Fitter, spectra: Spectra, scan: Scan, widening: Array) -> Array:
    """Fits[row, node, pixel] at even steps of ln f, from the top of the allowed range to its bottom.

    `spectra` may have variances up to `widening` times those of the scan.
    """
    top, bottom = _allowed_range(scan.fits[FitRow.COST], _NEGLIGIBLE * widening)
    places = top + (bottom - top) * np.linspace(0, 1, REFINED_NODES)[:, None]
    below = np.minimum(places.astype(int), _NODES - 2)
    near, far = (np.take_along_axis(scan.fits[: FitRow.COST], (below + n)[None], axis=1) for n in range(2))
    start = np.zeros((FitRow.END, *places.shape), np.float32)
    start[: FitRow.COST] = near + (far - near) * (places - below)
    start[Parameter.COSINE : Parameter.FILL] /= np.hypot(*start[Parameter.COSINE : Parameter.FILL]) + 1e-9
    start[Parameter.FILL], start[FitRow.MARQUARDT] = np.exp(-_STEP * places), 1e-3
    copies = spectra.pick(np.tile(np.arange(spectra.size), REFINED_NODES))
    return fitter.improve(copies, start.reshape(FitRow.END, -1), 2)[0].reshape(start.shape)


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
