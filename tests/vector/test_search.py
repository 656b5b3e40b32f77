"""The least energy against brute force, and the potential field against closed forms."""

import itertools

import numpy as np
import pytest
from vector.poles import scene, sky

from weakfield_cli.vector.field import on_surface
from weakfield_cli.vector.geometry import view_of
from weakfield_cli.vector.potential import potential_field
from weakfield_cli.vector.search import STEPS, Energy, Search


def edges(shape):
    """Each step's number, and the pixels at its two ends."""
    for k, (rows, columns) in enumerate(STEPS):
        for y, x in np.ndindex(shape):
            if y + rows < shape[0] and 0 <= x + columns < shape[1]:
                yield k, (y, x), (y + rows, x + columns)


def energies(energy, signs):
    coupled = sum(
        energy.couplings[k][a] * signs[..., *a] * signs[..., *b] for k, a, b in edges(energy.pulls.shape)
    )
    return -coupled - (energy.pulls * signs).sum(axis=(-2, -1))


def drawn(rng, truth, order):
    """Couplings that favour `truth` by `order` times their scatter."""
    couplings = np.zeros((len(STEPS), *truth.shape), np.float32)
    for k, a, b in edges(truth.shape):
        couplings[k][a] = rng.normal(order) * truth[a] * truth[b]
    return Energy(couplings, np.float32(0.3 * rng.normal(order, 1, truth.shape) * truth))


def test_small_frames_reach_the_least_energy_and_no_hold_exceeds_a_flip():
    rng, every = (
        np.random.default_rng(0),
        np.array(list(itertools.product((1, -1), repeat=12))).reshape(-1, 3, 4),
    )
    reached = 0
    for truth in rng.choice([-1, 1], (40, 3, 4)):
        energy = drawn(rng, truth, 0.7)
        search, costs = Search(energy), energies(energy, every)
        signs = search.first_signs()
        holds = [search.improve(signs, seed) for seed in range(1, 6)][-1]
        if energies(energy, signs) < costs.min() + 0.05:
            reached += 1
            least_flip = np.where(every != signs, costs[:, None, None], np.inf).min(axis=0) - costs.min()
            alone = (
                energies(energy, signs * (1 - 2 * np.eye(12).reshape(12, 3, 4))).reshape(3, 4) - costs.min()
            )
            assert (least_flip - 0.1 < holds).all() and (holds < alone + 0.1).all()
    assert reached >= 38


def test_a_wrong_patch_goes_although_no_single_flip_helps():
    rng = np.random.default_rng(1)
    truth = rng.choice(np.int8([-1, 1]), (40, 40))
    search, signs = Search(drawn(rng, truth, 3)), truth.copy()
    signs[:, :15] *= -1
    for seed in (1, 2):
        search.improve(signs, seed)
    assert (signs == truth).all()


@pytest.mark.parametrize("place", [(0, 0), (40, -25)])
def test_the_potential_field_of_buried_poles(place):
    seen, view = scene(*place, (160, 200))[1], view_of({}, (160, 200), place)
    up, bpar = np.float32(view.solar_axes(slice(None))[2]), np.float32(seen[2])
    up[:, :, 83], bpar[:, 83] = 0, 0  # a lost slit, through a spot
    found, true = potential_field(bpar, up, view.steps, 1), on_surface(up, seen[0] + 1j * seen[1], seen[2])
    assert np.percentile(np.abs(found - true)[..., up[2] > 0], 99.9) < 0.05 * 2000


def test_a_whole_disc_is_taken_in_tiles():
    """Two small bipoles, 35° to either side. No one plane would do for both."""
    view = view_of(sky(shape=(200, 400), matrix=4 * np.eye(2)), (200, 400), None)
    up, seen = np.float32(view.solar_axes(slice(None))[2]), np.zeros((3, 200, 400))
    seen[..., :124], seen[..., -124:] = (scene(it, 0, (200, 124))[1] for it in (-35, 35))
    found = potential_field(np.float32(seen[2]), up, view.steps, 1)
    assert np.abs(found - on_surface(up, seen[0] + 1j * seen[1], seen[2])).max() < 0.2 * 2000
