"""The kernel's Stokes profiles, against those of wf-synth, which are made in NumPy with SciPy's Voigt function."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from weakfield_cli.catalog import find_line
from weakfield_cli.data.cube import Cube
from weakfield_cli.data.profiles import Profiles
from weakfield_cli.inference.milne_eddington.fitting import Fitter, spectra_of
from weakfield_cli.synthesis.milne import Atmosphere, synthesize
from weakfield_kernels.profiles.atmosphere import Parameter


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
    spectra = spectra_of(Profiles(np.float32(stokes), np.full((3, 23), 1e-3), np.ones(40, "f4")), False)
    fitter = Fitter(Cube("", (), (1, 40), "IQUV", offsets, line, fwhm, None), magneto_optics=True)
    truth = fitter.start(spectra, field["bpar"], field["bperp"] ** 2, field["azimuth"], fill)
    truth[Parameter.CONTINUUM], truth[Parameter.DEPTH] = 1 / stokes[0].max(axis=0), shape["depth"]
    truth[Parameter.CENTRE], truth[Parameter.LOG_MOTION] = 1e3 * line.wavelength / 299792.458, -20
    for parameter, key in (("WIDTH", "doppler_width"), ("OPACITY", "opacity"), ("DAMPING", "damping")):
        truth[Parameter[f"LOG_{parameter}"]] = np.log(shape[key])
    assert_allclose(fitter.improve(spectra, truth, 0)[1], 0, atol=2e-3)
