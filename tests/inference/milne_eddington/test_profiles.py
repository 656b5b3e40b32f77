"""The kernel's Stokes profiles, against those of wf-synth, made in NumPy with SciPy's Voigt function."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from weakfield_cli.catalog import find_line, find_lines
from weakfield_cli.data.cube import Cube
from weakfield_cli.data.error_budget import ErrorBudget
from weakfield_cli.data.noise import noise_of
from weakfield_cli.data.profiles import Profiles
from weakfield_cli.inference.milne_eddington.fits.atmosphere_model import kernel_pattern
from weakfield_cli.inference.milne_eddington.fits.fitter import AtmosphereFitter
from weakfield_cli.measurement.line_model import make_instrument
from weakfield_cli.synthesis.milne import Atmosphere, synthesize
from weakfield_kernels.milne_eddington.mixture import FITTED, PROFILES, VALUE, observe_pixel
from weakfield_kernels.milne_eddington.stokes import Term
from weakfield_kernels.profiles.atmosphere import Parameter
from weakfield_kernels.runtime.lane_arrays import to_lanes, zeros
from weakfield_kernels.runtime.lanes import as_lanes


@pytest.mark.parametrize("name", ["fe5250", "fe5251", "fe6301", "fe6302", "fe15648"])
@pytest.mark.parametrize("filter_widths", [0, 0.7, 3])
@pytest.mark.parametrize("fill", [1, 0.3])
def test_the_true_atmosphere_leaves_no_residuals(name, filter_widths, fill):
    line, rng = find_line(name), np.random.default_rng(0)
    offsets, fwhm = np.linspace(-8, 8, 23) * line.doppler_width, filter_widths * line.doppler_width
    field = {"bpar": rng.uniform(-2500, 2500, 40), "bperp": rng.uniform(20, 2500, 40)}
    field["azimuth"] = rng.uniform(0, 180, 40)
    shape = {"opacity": 9.0, "damping": 0.15, "depth": 0.8, "doppler_width": 1.1 * line.doppler_width}
    stokes = synthesize(Atmosphere(velocity=1.0, fill=fill, **shape, **field), line, offsets, fwhm)
    cube = Cube("", (), (1, 40), "IQUV", offsets, line, fwhm, None)
    fitter = AtmosphereFitter(cube, ErrorBudget.of(noise_of([1e-3] * 3, "given")))
    spectra = fitter.spectra_of(Profiles(np.float32(stokes), np.full((3, 23), 1e-3), np.ones(40, "f4")))
    truth = fitter.start(spectra, field["bpar"], field["bperp"] ** 2, field["azimuth"], fill)
    truth[Parameter.CONTINUUM], truth[Parameter.DEPTH] = 1 / stokes[0].max(axis=0), shape["depth"]
    truth[Parameter.CENTRE], truth[Parameter.LOG_MOTION] = 1e3 * line.wavelength / 299792.458, -20
    for parameter, key in (("WIDTH", "doppler_width"), ("OPACITY", "opacity"), ("DAMPING", "damping")):
        truth[Parameter[f"LOG_{parameter}"]] = np.log(shape[key])
    assert_allclose(fitter.improve(spectra, truth, 0)[1], 0, atol=2e-3)


@numba.njit
def profiles_at(pattern, instrument, atmosphere, room, profiles):
    observe_pixel(pattern, instrument, as_lanes(atmosphere)[:, 0], as_lanes(room), as_lanes(profiles))


@pytest.mark.parametrize(("names", "end"), [("fe5250", 350), ("fe6301", 350), ("fe6301,fe6302", 1250)])
def test_the_derivatives_are_those_of_the_profiles(names, end):
    """Fe I 5250.6 lies beyond the first scan, as its neighbour."""
    (line, *others), nodes = find_lines(names), np.arange(-250, end, 25, dtype="f4")
    cube = Cube("", (), (1, 1), "IQUV", nodes, line, 40, None, other_lines=tuple(others))
    instrument = make_instrument(cube)
    pattern = kernel_pattern(cube, instrument.nodes, magneto_optics=True, growth=0.15)
    usual = np.zeros(len(Parameter))
    usual[: Parameter.TURN] = (
        1,
        0.8,
        5,
        np.log(33),
        np.log(8),
        np.log(0.1),
        0,
        0,
        12,
        0.3,
        -0.1,
        -900,
        700.0**2,
    )
    usual[[Parameter.COSINE, Parameter.FILL]] = 1, 0.6

    def profiles(atmosphere):
        found = zeros(4 * len(nodes), FITTED + 1)
        room = zeros(PROFILES, len(instrument.nodes) + 1, len(Term))
        profiles_at(pattern, instrument, to_lanes(np.float32(atmosphere)[:, None]), room, found)
        return found[..., 0].reshape(4, len(nodes), -1).astype(float)

    steps = {"CENTRE": 0.5, "CENTRE_CONTRAST": 0.5, "BPAR": 10, "SQUARE": 1e4}
    for parameter in list(Parameter)[: Parameter.TURN]:
        step = steps.get(parameter.name, 0.02) * np.eye(len(usual))[parameter]
        differences = (profiles(usual + step) - profiles(usual - step))[..., VALUE] / (2 * step.sum())
        assert_allclose(
            profiles(usual)[..., parameter],
            differences,
            atol=0.01 * np.abs(differences).max(),
            err_msg=parameter.name,
        )
    # A step across the azimuth turns Q into U, and U into -Q.
    _, q, u, _ = profiles(usual)[..., VALUE] / usual[Parameter.SQUARE]
    assert_allclose(profiles(usual)[1:3, :, Parameter.TURN], [-u, q], atol=1e-3 * np.abs(q).max())
