"""The azimuth's posterior about χ̂: given T, 2(χ - χ̂) is von Mises with concentration T T̂ / s_T²."""

import math

import numpy as np

from ..numerics.grid import Spacing, make_grid
from ..numerics.marginal import Marginal, from_nodes
from ..numerics.special import exp, i0e
from ..runtime.jit import Floats, step


@step
def azimuth_marginal(estimate: float, errors: Floats, nodes: Floats, shares: Floats) -> Marginal:
    """χ - χ̂ in degrees, from -90 to 90, given the posterior's `shares` at each noise and node of T."""
    sharpest = nodes[len(nodes) - 1] * estimate / errors[0] ** 2
    grid = make_grid(0.0, 90.0, Spacing(0.0, min(9 / math.sqrt(sharpest), 3.0), 0.14, 1.0, 90.0))
    count = len(grid.nodes)
    versines: Floats = np.empty(count)
    for n in range(count):
        versines[n] = 2 * math.sin(math.radians(grid.nodes[n])) ** 2
    masses = np.zeros(2 * count)
    for m, error in enumerate(errors):
        for i, t in enumerate(nodes):
            if shares[m, i] > 1e-7:
                concentration = t * estimate / error**2
                height = shares[m, i] / i0e(concentration)
                for n in range(count):
                    masses[n] += height * exp(-concentration * versines[n])
    for n in range(count):
        masses[n] = masses[count + n] = masses[n] * grid.weights[n]
    return from_nodes(grid.edges, masses)
