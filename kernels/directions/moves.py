"""The two moves of the search: flipping single nodes, and gathering nodes into clusters."""

import numpy as np

from ..runtime.jit import Array, inline, kernel
from .graph import NO_CLUSTER, Graph

_LEAST_GAIN = 1e-3  # of a flip: rounding must not let two nodes flip each other for ever
_UNSEEN, _ON_THE_PATH = -2, -3


@inline
def _margin(graph: Graph, signs: Array, node: int) -> float:
    total = np.float64(graph.pulls[node])
    for edge in range(graph.starts[node], graph.starts[node + 1]):
        total += graph.couplings[edge] * signs[graph.neighbours[edge]]
    return total * signs[node]


@kernel
def relax(graph: Graph, signs: Array, margins: Array, waiting: Array) -> None:
    """Flip nodes until no flip lowers the energy. `margins` get half of what each flip would then cost.

    `waiting` is room for a number a node. A margin is NaN while its node waits there.
    """
    count = len(signs)
    for node in range(count):
        waiting[node], margins[node] = count - 1 - node, np.nan
    while count:
        count -= 1
        node = waiting[count]
        margin = _margin(graph, signs, node)
        margins[node] = abs(margin)
        if margin < -_LEAST_GAIN:
            signs[node] = -signs[node]
            for edge in range(graph.starts[node], graph.starts[node + 1]):
                neighbour = graph.neighbours[edge]
                if not np.isnan(margins[neighbour]):
                    waiting[count], margins[neighbour] = neighbour, np.nan
                    count += 1


@inline
def _jitter(first: int, second: int, seed: int) -> float:
    """A number from 1 to 2 that looks random, and is the same from both ends of an edge."""
    mixed = np.uint32((first + second + seed) * 0x9E3779B1 + (first ^ second) * 0x85EBCA6B)
    mixed = np.uint32((mixed ^ (mixed >> 15)) * 0x2C1B3C6D)
    return 1 + mixed * 2.0**-32


@inline
def _strongest_edge(graph: Graph, signs: Array, node: int, seed: int) -> int:
    """With seed 0, of all edges. With any other, of those that the signs satisfy, and with a jitter."""
    best, strongest = -1, 0.0
    for edge in range(graph.starts[node], graph.starts[node + 1]):
        neighbour = graph.neighbours[edge]
        strength = np.float64(abs(graph.couplings[edge]))
        if seed:
            strength = graph.couplings[edge] * signs[node] * signs[neighbour] * _jitter(node, neighbour, seed)
        if strength > strongest:
            best, strongest = edge, strength
    return best


@kernel
def gather(graph: Graph, signs: Array, seed: int, clusters: Array, edges: Array, path: Array) -> int:
    """Join each node to the neighbour that it is most strongly coupled to, and count the clusters.

    Under seed 0 the signs are set so as to satisfy those couplings. Under any other they stay, so that the
    clusters end where the signs are in conflict. `edges` and `path` are room for a number a node.
    """
    for node in range(len(signs)):
        edges[node] = _strongest_edge(graph, signs, node, seed)
        clusters[node] = _UNSEEN if edges[node] >= 0 else NO_CLUSTER
    count = 0
    for start in range(len(signs)):
        node, length = start, 0
        while clusters[node] == _UNSEEN:
            clusters[node], path[length] = _ON_THE_PATH, node
            node, length = graph.neighbours[edges[node]], length + 1
        if length and clusters[node] < 0:  # the path has closed on itself, most often in a pair
            clusters[node] = count
            count += 1
        for n in range(length - 1, -1, -1):
            member, edge = path[n], edges[path[n]]
            if clusters[member] == _ON_THE_PATH:
                clusters[member], leader = clusters[node], graph.neighbours[edge]
                signs[member] = signs[leader] if graph.couplings[edge] > 0 else -signs[leader]
    return count
