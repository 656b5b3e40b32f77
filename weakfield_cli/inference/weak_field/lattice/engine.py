"""The table engine: the direct kernel at the nodes of a lattice, filled on demand, and interpolation between.

A cell is used only if interpolation reproduces the direct kernel at its probes. Otherwise it is halved, and
after the last level its pixels go to the direct kernel. None of this depends on the pixels seen before.
"""

import hashlib
import logging
import threading
from pathlib import Path

import numpy as np
from llvmlite import binding

from weakfield_cli.inference.weak_field.columns import Column, Request
from weakfield_cli.inference.weak_field.direct_engine import direct_engine, integrate
from weakfield_cli.util.arrays import Array, Floats
from weakfield_kernels.numerics.summaries import Summary
from weakfield_kernels.runtime.cache import cache_folder, source_digest
from weakfield_kernels.weak_field import direct
from weakfield_kernels.weak_field import interpolation as kernel

from .coordinates import Coordinates, positions_of
from .encoding import Encoding
from .nodes import LatticeFile

PROBABILITY_TOLERANCE = 0.004
# Where a cell is tried, in half widths from its centre along each axis: the centre, and the middles
# of two edges along which only V, or only Q and U, grow. There the errors of the two cannot cancel.
_PROBES = ((0, 0, 0, 0, 0), (0, 1, 0, -1, 0), (-1, 0, 1, 0, 0))
_MOST_ENGINES = 4
_engines: dict[Request, "LatticeEngine"] = {}
_engines_lock = threading.Lock()


def lattice_engine(request: Request) -> "LatticeEngine":
    """The engine of these settings, which lasts from one file of a batch to the next."""
    with _engines_lock:
        engine = _engines.pop(request, None)
        if engine is None or engine.file.is_overgrown:
            engine = LatticeEngine(request)
        _engines[request] = engine
        if len(_engines) > _MOST_ENGINES:
            del _engines[next(iter(_engines))]
        return engine


def save_lattices(at_once: bool) -> None:
    with _engines_lock:
        for engine in _engines.values():
            engine.file.save(at_once)


class LatticeEngine:
    def __init__(self, request: Request) -> None:
        self._request, self._coordinates, self._encoding = (
            request,
            Coordinates(request.priors),
            Encoding(request),
        )
        self._direct = direct_engine(request._replace(columns=tuple(self._encoding.columns)))
        self.file = LatticeFile(_cache_path(request), self._encoding.width)
        if request.of_field and not len(self.file.nodes):
            logging.getLogger("weakfield_cli").info(
                "Filling the lattice for these settings. Later runs reuse it."
            )

    def __call__(self, pixels: Floats) -> list[Array]:
        out, states = self.serve(pixels, self._coordinates.locate(pixels))
        unserved = np.flatnonzero(states == kernel.DIRECT)
        if len(unserved):
            out[:, unserved] = self._direct(pixels[unserved])
        return [out[self._encoding.columns.index(column)] for column in self._request.columns]

    def serve(self, pixels: Floats, positions: Floats, trial: int = -1) -> tuple[Array, Array]:
        """[column, pixel] in the encoding's order, and whether each pixel is SERVED or left for DIRECT."""
        out, states, needs = self._interpolate(positions, trial)
        waiting = np.flatnonzero(states > kernel.DIRECT)
        needs = needs[waiting]
        while len(waiting):
            missing = needs[states[waiting] == kernel.NEEDS_NODES]
            self.file.nodes.require(missing[missing >= 0], self._node_rows)
            self.file.cells.require(needs[states[waiting] == kernel.NEEDS_CELL, 0], self._verdicts)
            out[:, waiting], states[waiting], needs = self._interpolate(positions[:, waiting], trial)
            still = states[waiting] > kernel.DIRECT
            waiting, needs = waiting[still], needs[still]
        self._encoding.decode(out, pixels)
        return out, states

    def _interpolate(self, positions: Floats, trial: int) -> tuple[Array, Array, Array]:
        nodes, values = self.file.nodes.snapshot(lambda rows: np.arange(len(rows)))
        cells, _ = self.file.cells.snapshot(np.ravel)
        count = positions.shape[1]
        stride = count | 16  # rows that are 2^n apart would share the processor's cache sets
        out = np.zeros((len(self._encoding.columns), stride), np.float32)
        states, needs = np.empty(count, np.int8), np.empty((count, kernel.AXES + 1), np.int64)
        lattice = kernel.Lattice(nodes, cells, values, self._encoding.modes)
        kernel.interpolate(lattice, np.ascontiguousarray(positions), trial, out, states, needs)
        return out[:, :count], states, needs

    def _node_rows(self, keys: Array) -> Array:
        pixels = self._coordinates.pixels_at(positions_of(keys))
        return self._encoding.encode(integrate(self._request, pixels), pixels)

    def _verdicts(self, keys: Array) -> Array:
        """Whether each cell is accurate at all its probes."""
        centres, good = positions_of(keys), np.ones(len(keys), bool)
        half = centres[0] & -centres[0]  # the lowest bit of a centre is half its cell's width
        pinned = centres & half == 0
        probes = np.array(
            _PROBES if self._request.of_field and not self._request.priors.longitudinal else _PROBES[:1]
        )
        for level in range(kernel.LEVELS):
            for probe in probes:
                chosen = np.flatnonzero(good & (half == 2 ** (kernel.LEVELS - level - 1)))
                if len(chosen):
                    positions = np.where(pinned, -centres, centres + probe[:, None] * half)[:, chosen]
                    good[chosen] = self._is_accurate(positions.astype(float), level)
        return good[:, None]

    def _is_accurate(self, positions: Floats, level: int) -> Array:
        margins = [p + side * _margin(p) for p in self._request.probabilities for side in (-1, 1)]
        wider = self._request._replace(probabilities=(*self._request.probabilities, *margins))
        pixels = self._coordinates.pixels_at(np.abs(positions))
        exact, (out, _) = integrate(wider, pixels), self.serve(pixels, positions, level)
        pairs = zip(self._encoding.columns, out, strict=True)
        return np.all([_agrees(wider, column, values, exact) for column, values in pairs], axis=0)


def _margin(probability: float) -> float:
    return min(PROBABILITY_TOLERANCE, 0.15 * min(probability, 1 - probability))


def _agrees(request: Request, column: Column, values: Array, exact: Floats) -> Array:
    quantity, statistic = column
    if statistic == "MMAP":
        return _is_on_top(quantity, values, exact[request.place(column)[0]])
    truth = exact[request.place(column)]
    if isinstance(statistic, str):
        room = _room(request, column, exact)
        low, high = truth - room, truth + room
    else:
        sides = (Column(quantity, statistic + side * _margin(statistic)) for side in (-1, 1))
        low, high = (exact[request.place(side)] for side in sides)
    return _is_within(values, low, high, truth)


def _room(request: Request, column: Column, exact: Floats) -> Floats:
    """How far a moment, the information or an evidence may be off."""
    if column.statistic in ("MEAN", "STD"):
        return 0.02 * exact[request.place(Column(column.quantity, "STD"))]
    # The evidence of one component only sets a flag.
    absolute, relative = {"ALL": (0.025, 1e-3), "INFO": (0.025, 0.02)}.get(str(column.statistic), (0.1, 0.02))
    return absolute + relative * np.abs(exact[request.place(column)])


def _is_on_top(quantity: str, values: Array, exact: Floats) -> Array:
    """Whether a mode lies on the highest peak, or nearer to one that is as good as level with it."""
    mode, low = exact[Summary.MODE], exact[Summary.TOP_LOW]
    if quantity == "FLUX":
        low = np.where(np.abs(mode) <= direct.LEAST_FLUX_MODE, np.minimum(low, 0), low)
    tied = (exact[Summary.LEAD] < 0.05) & (np.abs(values - exact[Summary.RIVAL]) < np.abs(values - mode))
    return tied | _is_within(values, low, exact[Summary.TOP_HIGH], mode)


def _is_within(values: Array, low: Floats, high: Floats, truth: Floats) -> Array:
    rounding = 3e-7 * np.abs(truth)  # not of the values, or an infinite one would pass
    return (low - rounding <= values) & (values <= high + rounding)


def _cache_path(request: Request) -> Path | None:
    """Named by all that a node depends on: the settings, this code, and the processor, for the last bits."""
    folder = cache_folder()
    if folder is None:
        return None
    digest = hashlib.sha256(f"{request!r} {np.__version__} {binding.get_host_cpu_name()}".encode())
    digest.update(source_digest(Path(__file__).parents[2]).encode())
    return folder / f"{digest.hexdigest()[:24]}.npz"
