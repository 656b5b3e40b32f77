"""The options that say how data are stored reach the reader from the command line and from a config file."""

import json

import numpy as np
import pytest
from readers.samples import scene, write
from support import run


@pytest.mark.parametrize("words", ["--stokes ivqu --fractional --percent", "--config own.toml"])
def test_noise_of_a_cube_in_per_cent_of_i(tmp_path, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.toml").write_text('stokes = "IVQU"\nfractional = true\npercent = true\n')
    data = scene(shape=(40, 40))
    data[3] += np.random.default_rng(1).normal(0, 1e-3, data[3].shape)
    write(tmp_path / "a.fits", np.array([data[0], *(100 * data[[3, 1, 2]] / data[0])]))
    noise = json.loads(run("noise_estimate", "a.fits --json", words).stdout)
    assert (noise["Q"], noise["V"]) == pytest.approx((1e-4, 1e-3), rel=0.15)
