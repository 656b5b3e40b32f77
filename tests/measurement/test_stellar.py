"""The first moment and the false-alarm probability, against closed forms and counting."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from support import run

from weakfield_cli.data.line import Line
from weakfield_cli.data.posterior import false_alarm_verdict
from weakfield_cli.measurement.false_alarm import false_alarm
from weakfield_cli.measurement.first_moment import first_moment

VELOCITY = np.arange(-200, 201, 1.8)
PER_GAUSS = 4.6686e-13 * 1.2 * 5000 * 299792.458  # km/s
SHAPES = {
    "gaussian": lambda v: 0.3 * np.exp(-((v / 8) ** 2)),
    "lorentzian": lambda v: 0.3 / (1 + (v / 12) ** 2),
    "flat-bottomed": lambda v: 0.03 * np.exp(-((v / 60) ** 6)),
}


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_first_moment_of_two_shifted_profiles(shape):
    """Under 150 G towards the observer, the two circular polarisations see the line shifted apart."""
    left, right = (1 - shape(VELOCITY - 20 + sign * 150 * PER_GAUSS) for sign in (-1, 1))
    cube = SimpleNamespace(offsets=5e6 * VELOCITY / 299792.458, line=Line("LSD", 5000, 1.2, 1.44))
    flux, _ = first_moment(cube, {"I": (left + right) / 2, "V": (left - right) / 2}, np.ones_like(left))
    assert flux == pytest.approx(150, rel=0.02)


def test_false_alarm_of_two_samples():
    """With two degrees of freedom it is exp(-χ²/2). The continuum's V does not count."""
    found = false_alarm(np.array([1, 0.6, 0.6, 1]), np.array([9, 3, -8, 9]), np.array([1, 1, 2, 1]))
    assert found == pytest.approx(np.exp(-25 / 2))


def test_noise_alone_raises_a_false_alarm_as_often_as_it_says():
    random, errors = np.random.default_rng(0), np.full(len(VELOCITY), 1e-4)
    intensity = 1 - SHAPES["flat-bottomed"](VELOCITY)
    found = [
        false_alarm(random.normal(intensity, 1e-3), random.normal(0, errors), errors) for _ in range(1000)
    ]
    assert np.mean(np.array(found) < 0.1) == pytest.approx(0.1, abs=0.03)


def test_verdicts():
    verdicts = [false_alarm_verdict(it).split()[0] for it in (9e-6, 2e-5, 9e-4, 2e-3)]
    assert verdicts == ["definite", "marginal", "marginal", "no"]


def test_signal_with_no_mean_field_is_reported(tmp_path):
    """A crossover signature, with Q, U and a null beside it."""
    x, noise = VELOCITY / 45, 1e-4 * np.random.default_rng(0).normal(size=(4, len(VELOCITY)))
    noise[2] += 4e-4 * (1 - 2 * x * x) * np.exp(-x * x)
    table = np.transpose([VELOCITY, 1 - 0.03 * np.exp(-x * x), *noise, np.full(len(x), 1e-4)])
    np.savetxt(tmp_path / "star.txt", table, header="lande=1.2 wl=500\nvelocity I Q U V N sigma")
    found = json.loads(run("posterior", tmp_path / "star.txt", "--fill 1 --json").stdout)
    assert found["false_alarm"] < 1e-5 and found["null"]["false_alarm"] > 1e-3
    said = run("posterior", tmp_path / "star.txt", "--fill 1").stdout
    assert "(no mean field)" in said and "(definite detection)" in said
