"""Every estimator of every model, through `invert`, against the brute-force posterior."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pytest
from inference.weak_field import judge
from inference.weak_field.profiles import IMAX, inferred, invert, profile, templates_of, turn
from inference.weak_field.reference import Posterior

GAUSSIAN = {"model": "gaussian"}
NARROW = {"model": "gaussian", "sigma_par": 30.0, "sigma_perp": 80.0}
UNKNOWN = {"model": "unknown-noise"}
UNBOUNDED = {"model": "unknown-noise", "noise_min": 0.0, "noise_max": np.inf}
UNEQUAL = {"noise": (2e-3, 2.2e-3, 7e-4)}
RESOLVED, V_ONLY = {"fill": 1.0}, {"longitudinal": True}
BOUNDS = ("LO68", "HI68", "LO95", "HI95")


@dataclass
class Case:
    """A profile with so many standard errors of circular and of linear signal, and the options of a run."""

    circular: float
    linear: float
    options: dict = field(default_factory=dict)
    offsets: tuple = IMAX
    scatter: float = 1.0

    def __str__(self):
        options = [f"{name}={value}" for name, value in self.options.items()]
        return "-".join([f"V{self.circular:g}", f"L{self.linear:g}", f"N{len(self.offsets)}", *options])

    @cached_property
    def stokes(self):
        noise, azimuth = self.options.get("noise", 1e-3), 47 * self.circular % 180
        return profile(self.circular, self.linear, noise, azimuth, offsets=self.offsets, scatter=self.scatter)

    @cached_property
    def posterior(self):
        return Posterior(self.stokes, templates_of(self.stokes, self.offsets), **self.options)

    @cached_property
    def pixel(self):
        joint = ("MAP",) if self.options.get("model") == "gaussian" else ()
        return self.run(statistics=("MMAP", "MEDIAN", *BOUNDS, "MEAN", "STD", "ML", "INFO", *joint))

    def run(self, **more):
        options = {"noise": 1e-3, "engine": "direct"} | self.options | more
        maps = invert([self.stokes], self.offsets, **options)
        return {name: values[0] for name, values in maps.items()}


CASES = [
    Case(0.3, 0.6),
    Case(3.4, 3.6),  # two peaks in each component
    Case(-4.5, 1.0),
    Case(60, 1.5),
    Case(0.8, 30),
    Case(-150, 25),
    Case(3000, 1500, {"noise": 1e-5}),
    Case(12, 4.2, UNEQUAL),
    Case(5, 3, {"sigma_min": 5.0, "sigma_max": 200.0}),
    Case(2, 3, {"sigma_min": 0.001, "sigma_max": 0.01}),
    Case(-3.2, 3.8, RESOLVED),
    Case(90, 0.5, RESOLVED),
    Case(1, 12, {"fill": 0.15}),
    Case(3.3, 9, V_ONLY),
    Case(-400, 0, V_ONLY),
    Case(2.8, 0, V_ONLY | {"fill": 0.5}),
    Case(0.5, 1, GAUSSIAN),
    Case(-25, 8, GAUSSIAN | UNEQUAL),
    Case(4, 3, NARROW),
    Case(150, 40, NARROW),  # far beyond the prior
    Case(-2, 2.5, GAUSSIAN | {"fill": 0.4}),
    Case(2.7, 5.9, GAUSSIAN | RESOLVED | {"noise": 1e-5, "sigma_perp": 5e4}),  # all but flat
    Case(6, 0, NARROW | V_ONLY),
    Case(3.5, 3.2, UNKNOWN),
    Case(-40, 9, UNKNOWN | UNEQUAL),
    Case(5, 4, UNBOUNDED),
    Case(7, 2, UNBOUNDED, offsets=(-60.0, 10.0, 227.0)),
    Case(3, 5, UNKNOWN | RESOLVED, offsets=tuple(np.linspace(-200, 240, 40))),
    Case(30, 20, UNKNOWN | RESOLVED | {"noise_max": 1.2e-3}, scatter=4),  # noisier than the bounds allow
    Case(4, 4, UNKNOWN | {"fill": 0.5, "noise_min": 9e-4}, scatter=0.1),  # and quieter
    Case(200, 2, UNKNOWN | {"sigma_max": 5.0}),  # what the prior cannot reach counts as noise
    Case(175, 2.7, UNKNOWN | {"sigma_max": 30.0}),  # unless the bounds of the noise forbid that
    Case(6, 0, UNBOUNDED | V_ONLY),
    Case(-9, 0, UNKNOWN | V_ONLY | RESOLVED | UNEQUAL | {"noise_min": 1e-3}),
]


def every(cases=CASES):
    return pytest.mark.parametrize("case", cases, ids=str)


@every()
def test_quantiles(case):
    assert not judge.beyond(judge.quantile_errors(case.pixel, case.posterior), 0.01)


@every()
def test_table_engine(case):
    pixel = case.run(engine="table")
    assert not judge.beyond(judge.quantile_errors(pixel, case.posterior), 0.01)
    assert not judge.beyond(judge.mode_errors(pixel, case.posterior), 0.1)
    assert not judge.beyond(judge.evidence_errors(pixel, case.posterior), 0.05)


@every(CASES[1::3])
@pytest.mark.parametrize("engine", ["direct", "table"])
def test_other_credible_levels(case, engine):
    levels = (10, 50, 99.9)
    errors = judge.quantile_errors(case.run(credible=levels, engine=engine), case.posterior, levels)
    assert not judge.beyond(errors, 0.01)
    assert not judge.beyond({name: error for name, error in errors.items() if "99.9" in name}, 3e-4)


@every()
def test_modes(case):
    assert not judge.beyond(judge.mode_errors(case.pixel, case.posterior), 0.1)


@every()
def test_moments(case):
    """A Gaussian that moves by 0.025 of its width changes a probability by 0.01."""
    assert not judge.beyond(judge.moment_errors(case.pixel, case.posterior), 0.025)


@every()
@pytest.mark.parametrize("engine", ["direct", "table"])
def test_highest_density_intervals(case, engine):
    assert not judge.beyond(judge.hpd_errors(case.run(interval="hpd", engine=engine), case.posterior), 0.01)


@every(CASES[1::4])
def test_moments_and_information_from_the_table(case):
    pixel = case.run(statistics=("MEDIAN", "MEAN", "STD", "INFO"), engine="table")
    assert not judge.beyond(judge.moment_errors(pixel, case.posterior), 0.025)
    assert not judge.beyond(judge.information_errors(pixel, case.posterior), 0.02)


@every()
def test_information(case):
    assert not judge.beyond(judge.information_errors(case.pixel, case.posterior), 0.02)


@every()
def test_evidence(case):
    assert not judge.beyond(judge.evidence_errors(case.pixel, case.posterior), 0.05)


@every([case for case in CASES if case.options.get("model") == "gaussian"])
def test_joint_maximum(case):
    assert abs(judge.joint_mode_errors(case.pixel, case.posterior)["MAP"]) < 0.01


@every()
def test_maximum_likelihood(case):
    flux, flux_error, transverse, _, azimuth = case.posterior.likelihood.least_squares()
    fill, pixel = case.options.get("fill", 1), case.pixel
    assert (pixel["FLUX_ML"], pixel["BPAR_ML"]) == pytest.approx((flux, flux / fill), rel=1e-4)
    if case.options.get("model") != "unknown-noise":
        assert pixel["FLUX_ML_ERR"] == pytest.approx(flux_error, rel=1e-4)
    if "BPERP" in inferred(case.options):
        assert pixel["BPERP_ML"] == pytest.approx(np.sqrt(transverse / fill), rel=1e-4)
        assert abs(turn(pixel["AZIMUTH_ML"] - azimuth)) < 0.01
