"""The marginals of the field and of the azimuth, from the mixture."""

from collections.abc import Collection

import numpy as np

from weakfield_cli.data.quantities import QUANTITIES, variables_of
from weakfield_cli.inference.marginals import LEAST_FLUX_MODE, Marginals, arccot_degrees
from weakfield_cli.util.arrays import Array
from weakfield_kernels.numerics.half_cells import REACH, halve_cells
from weakfield_kernels.runtime.lane_arrays import from_batches, scratch, to_batches, zeros
from weakfield_kernels.runtime.lanes import LANES
from weakfield_kernels.weak_field import derived
from weakfield_kernels.weak_field.azimuth import mix_azimuths
from weakfield_kernels.weak_field.components import Component, mix_components

from . import grids
from .grids import Grids
from .mixture import Mixture

_DERIVED = ("INCL", "BTOT")
_LEAST_WEIGHT = 2e-6  # a lighter member of the mixture shows only in the far tails, which take finer grids


class Components:
    """The grids of |B∥| and of B⊥², and the masses at their nodes once they are mixed."""

    def __init__(self, mixture: Mixture) -> None:
        least = _LEAST_WEIGHT if mixture.fineness == 1 else 0
        self._mixture, self._weights = mixture, to_batches(mixture.weights * (mixture.weights > least))
        least_fill = from_batches(mixture.fills.nodes[:, 0], mixture.pixels).astype(float)
        along, *others = grids.component_axes(mixture.signals, mixture.largest_fill, least_fill)
        # Fine grids also reach nearer to B⊥ = 0, where the far tails of the inclination come from.
        self.axes = [along, *(axis._replace(floor=axis.floor / mixture.fineness**2) for axis in others)]
        self.grids = [grids.lay_out(axis, mixture.fineness) for axis in self.axes]
        self.parts = []
        for signal, (laid_out, points) in zip(mixture.signals, self.grids, strict=True):
            signs, nodes = signal.prior.power, points.shape[2]
            room = scratch(3, nodes), scratch(signs, nodes, self._weights.shape[2])
            masses = zeros(len(points), signs, nodes)
            self.parts.append(Component(signal.prior, signal.in_batches(), laid_out, points, *room, masses))

    def in_batches(self, batches: slice) -> list[Component]:
        return [
            it._replace(
                signals=it.signals[batches],
                axes=it.axes[batches],
                grids=it.grids[batches],
                masses=it.masses[batches],
            )
            for it in self.parts
        ]

    def mix(self, batches: slice, joints: Array) -> None:
        """Fill the masses of those batches; and joints[batch, sign, B∥, B⊥², lane], if it has batches."""
        joints.fill(0)
        self._mix(
            self.in_batches(batches), self._mixture.fills.points[batches], self._weights[batches], joints
        )

    def members_of_first_pixel(self) -> list[Array]:
        """For each component, its shares [noise, sign, node, fill] at each member of the mixture."""
        levels, no_joints = [], scratch(0, 0, 0, 0)
        for level in (slice(m, m + 1) for m in range(self._weights.shape[1])):
            parts = [
                it._replace(signals=it.signals[:1, level].copy(), rows=np.zeros_like(it.rows))
                for it in self.parts
            ]
            self._mix(parts, self._mixture.fills.points[:1], self._weights[:1, level].copy(), no_joints)
            levels.append([it.rows[..., 0] for it in parts])
        return [np.array(rows) for rows in zip(*levels, strict=True)]

    @staticmethod
    def _mix(parts: list[Component], fills: Array, weights: Array, joints: Array) -> None:
        across = parts[1] if len(parts) > 1 else parts[0]._replace(masses=parts[0].masses[:0])
        mix_components(parts[0], across, fills, weights, joints)


def field_marginals(mixture: Mixture, names: Collection[str]) -> dict[str, Marginals]:
    """Of those quantities, for F̂ ≥ 0 and χ̂ = 0."""
    variables = variables_of(names)
    cells: dict[str, tuple[Array, Array]] = {}
    if "FILL" in variables:
        cells["FILL"] = _cells(mixture.fills, to_batches(mixture.weights).sum(axis=1)[:, None])
    if "FLUX" in variables:
        cells["FLUX"] = _cells(mixture.evidence[0].grids, mixture.signal_masses(0).sum(axis=1))
    if "TRANSVERSE" in variables:
        squares, masses = _cells(mixture.evidence[1].grids, mixture.signal_masses(1).sum(axis=1)[:, :1])
        cells["TRANSVERSE"] = np.sqrt(squares), masses
    if "AZIMUTH" in variables:
        cells["AZIMUTH"] = _azimuth(mixture)
    if not {"BPAR", "BPERP", *_DERIVED}.isdisjoint(variables):
        components = Components(mixture)
        cells |= _mixed(components, mixture.fineness, variables)
        cells["BPAR"] = _cells(components.grids[0], components.parts[0].masses)
        if "BPERP" in variables:
            squares, masses = _cells(components.grids[1], components.parts[1].masses)
            cells["BPERP"] = np.sqrt(squares), masses
    found = {name: Marginals.of(name, *cells[name], mixture.pixels) for name in variables}
    if "FLUX" in found:
        found["FLUX"] = found["FLUX"]._replace(least_mode=LEAST_FLUX_MODE)
    return {name: found[QUANTITIES[name].variable].as_quantity(name) for name in names}


def _mixed(
    components: Components, fineness: float, variables: Collection[str]
) -> dict[str, tuple[Array, Array]]:
    """Mix the components, and give the edges and masses of the quantities that are derived from both."""
    if set(_DERIVED).isdisjoint(variables):
        components.mix(slice(None), scratch(0, 0, 0, 0))
        return {}
    axes = {"INCL": grids.cotangent_axis} if "INCL" in variables else {}
    axes |= {"BTOT": grids.square_axis} if "BTOT" in variables else {}
    found = {name: grids.lay_out(axis(*components.axes), fineness) for name, axis in axes.items()}
    masses = {name: zeros(len(it.axes), 2, it.points.shape[2] - 1) for name, it in found.items()}
    (batches, _, rows, _), columns = components.grids[0].points.shape, components.grids[1].points.shape[2]
    room = scratch(rows, columns)
    joints, turned = scratch(1, 2, rows, columns), scratch(columns, rows)
    for batch in (slice(n, n + 1) for n in range(batches)):  # one by one, they stay in the processor's cache
        along, across = components.in_batches(batch)
        components.mix(batch, joints)
        derived.sharpen_joints(along, across, joints, turned)
        for name, grid in found.items():
            derived.derive(along, across, joints, name == "INCL", grid.axes[batch], room, masses[name][batch])
    cells = {}
    if "INCL" in found:
        cotangents, shares = _cells(found["INCL"], masses["INCL"], at_nodes=False)
        cells["INCL"] = arccot_degrees(cotangents[:, ::-1]), shares[:, ::-1]
    if "BTOT" in found:
        squares, shares = _cells(found["BTOT"], masses["BTOT"].sum(axis=1, keepdims=True), at_nodes=False)
        cells["BTOT"] = np.sqrt(squares), shares
    return cells


def _azimuth(mixture: Mixture) -> tuple[Array, Array]:
    linear, shares = mixture.signals[1], mixture.signal_masses(1)[:, :, 0]
    angles = grids.lay_out(grids.azimuth_axis(linear, mixture.largest_fill), mixture.fineness)
    sharpness = to_batches(linear.estimate / linear.errors**2)
    concentrations = mixture.evidence[1].grids.nodes[:, None] * sharpness[:, :, None]
    shares, concentrations = (
        np.ascontiguousarray(it).reshape(len(it), -1, LANES) for it in (shares, concentrations)
    )
    versines, masses = 2 * np.sin(np.radians(angles.nodes)) ** 2, zeros(*angles.nodes.shape[:2])
    mix_azimuths(shares, concentrations, versines, angles.weights.copy(), scratch(masses.shape[1]), masses)
    return _cells(angles, np.stack([masses, masses], axis=1))


def _cells(grid: Grids, masses: Array, at_nodes: bool = True) -> tuple[Array, Array]:
    """The edges and masses of marginals, from masses[batch, sign, cell, lane]."""
    count = 2 * masses.shape[1] * (grid.points.shape[2] - 1)
    room, edges, halves = (
        scratch(count + 2 * REACH),
        scratch(len(masses), count + 1),
        scratch(len(masses), count),
    )
    halve_cells(*grid, np.ascontiguousarray(masses), at_nodes, room, edges, halves)
    return edges, halves
