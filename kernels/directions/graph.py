"""An energy of signs s = ±1 as a graph: E = -Σ J s s′ over its edges, less Σ h s over its nodes.

A node is a pixel, or a cluster of pixels that flip together. J is a coupling, and h a pull.
"""

from typing import NamedTuple

from ..runtime.jit import Array, kernel

NO_CLUSTER = -1


class Graph(NamedTuple):
    """Each edge is listed at both of its ends. Those of node n run from starts[n] to starts[n + 1]."""

    starts: Array
    neighbours: Array
    couplings: Array
    pulls: Array


@kernel
def from_grid(couplings: Array, steps: Array, least: float, out: Graph) -> None:
    """couplings[k, pixel] joins a pixel to the one steps[k] further on. Those under `least` are left out."""
    edge = 0
    for node in range(couplings.shape[1]):
        out.starts[node] = edge
        for k in range(len(steps)):
            if abs(couplings[k, node]) > least:
                out.neighbours[edge], out.couplings[edge] = node + steps[k], couplings[k, node]
                edge += 1
            before = node - steps[k]
            if before >= 0 and abs(couplings[k, before]) > least:
                out.neighbours[edge], out.couplings[edge] = before, couplings[k, before]
                edge += 1
    out.starts[couplings.shape[1]] = edge


@kernel
def contract(graph: Graph, signs: Array, clusters: Array, members: Array, places: Array, out: Graph) -> None:
    """The graph of the clusters. In it, +1 stands for the signs as they are, and -1 for all of them flipped.

    A node of no cluster keeps its sign, and so becomes part of its neighbours' pulls. `members` is room for a
    number a node, and `places` for one a cluster.
    """
    places[:] = -1
    for node in range(len(signs) - 1, -1, -1):  # chain the members of each cluster
        if clusters[node] != NO_CLUSTER:
            members[node], places[clusters[node]] = places[clusters[node]], node
    for cluster in range(len(places)):
        out.starts[cluster], places[cluster] = places[cluster], -1
    end = 0
    for cluster in range(len(places)):
        node, first, pull = out.starts[cluster], end, 0.0
        out.starts[cluster] = first
        while node >= 0:
            pull += signs[node] * graph.pulls[node]
            for edge in range(graph.starts[node], graph.starts[node + 1]):
                neighbour = graph.neighbours[edge]
                other, coupling = clusters[neighbour], graph.couplings[edge] * signs[node] * signs[neighbour]
                if other == NO_CLUSTER:
                    pull += coupling
                elif other != cluster and places[other] >= first:
                    out.couplings[places[other]] += coupling
                elif other != cluster:
                    places[other], out.neighbours[end], out.couplings[end] = end, other, coupling
                    end += 1
            node = members[node]
        out.pulls[cluster] = pull
    out.starts[len(places)] = end
