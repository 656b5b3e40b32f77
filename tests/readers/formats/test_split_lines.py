"""Readers that look at the mean line, on synthetic umbrae in which a field splits it."""

import numpy as np
import pytest
from readers.samples import HINODE, PHI, open_one, write_phi, write_slit

from weakfield_cli import WeakFieldWarning
from weakfield_cli.catalog import find_line
from weakfield_cli.synthesis.milne import Atmosphere, synthesize


def umbra(line, offsets, width, strength, inclination=10, opacity=8):
    field, angle = strength + np.linspace(0, 100, 42).reshape(6, 7), np.radians(inclination)
    atmosphere = Atmosphere(field * np.cos(angle), field * np.sin(angle), opacity=opacity, depth=0.6)
    return synthesize(atmosphere, find_line(line), offsets, width)


def hinode_counts(strength, inclination):
    first = umbra("fe6301", 1e3 * (HINODE - 6301.5012), 25, strength, inclination, opacity=20)
    both = first + umbra("fe6302", 1e3 * (HINODE - 6302.4936), 25, strength, inclination)
    both[0] -= 1
    return 2 * np.round(2000 * both[..., 0].transpose(0, 2, 1))


@pytest.mark.parametrize(("strength", "inclination"), [(3000, 5), (4000, 45), (4000, 85)])
def test_hinode_header_stands_in_an_umbra(tmp_path, strength, inclination):
    cube = open_one(write_slit(tmp_path, hinode_counts(strength, inclination)), window=(-400, 900))
    assert cube.offsets[-1] == pytest.approx(1e3 * (HINODE[-1] - 6302.4936), abs=0.1)


def test_a_wrong_hinode_header_is_mended_in_an_umbra(tmp_path):
    with pytest.warns(WeakFieldWarning, match="contradict the data"):
        cube = open_one(write_slit(tmp_path, hinode_counts(3000, 20), CRVAL1=6302.2), window=(-400, 900))
    assert cube.offsets[-1] == pytest.approx(1e3 * (HINODE[-1] - 6302.4936), abs=5)


@pytest.mark.parametrize("direction", [1, -1])
def test_the_continuum_of_phi_is_found_in_an_umbra(tmp_path, direction):
    data = np.float32(umbra("fe6173", direction * PHI[::direction], 105, 3600))
    write_phi(tmp_path / "phi.fits", data, 2022, direction < 0)
    np.testing.assert_allclose(open_one(tmp_path / "phi.fits").offsets, direction * PHI[::direction])


def test_a_split_infrared_profile_is_not_taken_for_a_shifted_one(tmp_path):
    offsets = np.arange(-40, 41) * 40.0
    stokes = umbra("fe15648", offsets, 100, 2500, inclination=0)[..., 0, 0]
    np.savetxt(
        tmp_path / "umbra.txt", np.c_[15648.509 + offsets / 1e3, stokes.T], header="wavelength I Q U V"
    )
    np.testing.assert_allclose(open_one(tmp_path / "umbra.txt").offsets, offsets, atol=0.01)
