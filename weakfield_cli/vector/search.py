"""The signs of least energy, by flipping clusters of all sizes; and how firmly each pixel is held.

Pixels are gathered into clusters, those into larger ones, and so on until one is left. Going back down, every
cluster may flip, and at last every pixel. Each level is a few times smaller than the one below, so the time
grows as the pixels do. A wrong patch, which annealing must melt from its rim, goes in one flip.
"""

from typing import NamedTuple

import numpy as np

from weakfield_cli.util.arrays import Array
from weakfield_cli.util.threads import check_for_stop
from weakfield_kernels.directions import moves
from weakfield_kernels.directions.graph import NO_CLUSTER, Graph, contract, from_grid

# From a pixel to the neighbours that it is coupled to, as (rows, columns).
STEPS = ((0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0))
_LEAST_COUPLING = 0.01  # a weaker one changes no odds by over 2 %


class Energy(NamedTuple):
    """E = -Σ J s s′ - Σ h s, where each pixel has a sign s."""

    couplings: Array  # J[step, y, x]
    pulls: Array  # h[y, x]


class Search:
    def __init__(self, energy: Energy) -> None:
        self._shape, size = energy.pulls.shape, energy.pulls.size
        steps = np.array([rows * self._shape[1] + columns for rows, columns in STEPS])
        self._graph = _room(size, 2 * len(STEPS) * size)._replace(pulls=energy.pulls.ravel())
        from_grid(energy.couplings.reshape(len(STEPS), size), steps, _LEAST_COUPLING, self._graph)

    def first_signs(self) -> Array:
        """From no guess: the strongest couplings are satisfied first."""
        signs = np.ones(self._shape, np.int8)
        _cycle(self._graph, signs.ravel(), 0, None)
        return signs

    def improve(self, signs: Array, seed: int, counts: Array | None = None) -> Array:
        """Lower the energy of `signs`, in place. Each positive seed gives other clusters.

        Returns each pixel's hold: the least, among the clusters that it lies in, of the energy that a flip
        would cost. That is first divided by the root of the cluster's size, to which each pixel adds its
        count.
        """
        sizes = None if counts is None else counts.ravel()
        return _cycle(self._graph, signs.ravel(), seed, sizes).reshape(self._shape)


def _room(nodes: int, edges: int) -> Graph:
    """Only what is filled takes up memory."""
    starts, neighbours = np.empty(nodes + 1, np.int64), np.empty(edges, np.int32)
    return Graph(starts, neighbours, np.empty(edges, np.float32), np.empty(nodes, np.float32))


def _cycle(graph: Graph, signs: Array, seed: int, sizes: Array | None) -> Array:
    check_for_stop()
    margins, (clusters, room, more_room) = (
        np.empty(len(signs), np.float32),
        np.empty((3, len(signs)), np.int32),
    )
    if seed:
        moves.relax(graph, signs, margins, room)
    count = moves.gather(graph, signs, seed, clusters, room, more_room)
    holds, flips = np.full(count + 1, np.inf, np.float32), np.ones(count + 1, np.int8)  # the last: no cluster
    if count:
        coarse = _room(count, graph.starts[-1])
        contract(graph, signs, clusters, room, more_room[:count], coarse)
        totals = None if sizes is None else np.bincount(clusters - NO_CLUSTER, sizes)[1:]
        holds[:count] = _cycle(coarse, flips[:count], seed, totals)
        signs *= flips[clusters]
    moves.relax(graph, signs, margins, room)
    if sizes is not None:
        margins /= np.sqrt(np.maximum(sizes, 1))
    return np.minimum(2 * margins, holds[clusters])
