"""The FITS file of a synthetic cube: it describes itself, and holds the fields that made it."""

from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from numpy.typing import ArrayLike, NDArray

from weakfield_cli.data.line import LIGHT_SPEED, Line
from weakfield_cli.util.version import __version__

from .milne import Atmosphere
from .recipe import Recipe

Cards = list[tuple[str, Any, str]]


def write_cube(path: Path, recipe: Recipe, cube: NDArray[np.float32], atmosphere: Atmosphere) -> None:
    sky = _sky(recipe)
    primary = fits.PrimaryHDU(cube, fits.Header([*sky, *_spectral_axes(recipe), *_provenance(recipe)]))
    primary.header.add_comment("Synthetic data from wf-synth, in units of the mean continuum.")
    primary.header.add_comment("The date, pointing and observer are placeholders: nothing was observed.")
    wavelengths = recipe.line.wavelength + 1e-3 * np.array(recipe.offsets)
    hdus = fits.HDUList([primary, _image("WAVELENGTH", wavelengths, "Angstrom", "Sample positions, in air")])
    for name, values, unit, meaning in _truths(atmosphere, recipe.line):
        hdus.append(_image(f"TRUE_{name}", np.asarray(values, np.float32), unit, meaning))
        hdus[-1].header.extend(sky)
    for hdu in hdus:
        hdu.add_checksum(
            when="checksum"
        )  # the usual comment holds the time, which would make each run differ
    with path.open("wb") as handle:
        hdus.writeto(handle)


def _image(name: str, values: NDArray[Any], unit: str, meaning: str) -> fits.ImageHDU:
    return fits.ImageHDU(values, fits.Header([("EXTNAME", name, meaning), ("BUNIT", unit)]))


def _truths(atmosphere: Atmosphere, line: Line) -> list[tuple[str, ArrayLike, str, str]]:
    width = np.multiply(atmosphere.doppler_width, 1e-3 * LIGHT_SPEED / line.wavelength)
    return [
        ("BPAR", atmosphere.bpar, "G", "Positive towards the observer"),
        ("BPERP", atmosphere.bperp, "G", "Transverse field"),
        ("AZIMUTH", np.asarray(atmosphere.azimuth, np.float32) % 180, "deg", "From +Q (+x) towards +U"),
        ("FILL", atmosphere.fill, "", "Filling factor"),
        ("FLUX", np.multiply(atmosphere.fill, atmosphere.bpar), "G", "Filling factor times TRUE_BPAR"),
        ("VLOS", atmosphere.velocity, "km/s", "Positive away from the observer"),
        ("WIDTH", width, "km/s", "Doppler width"),
    ]


def _sky(recipe: Recipe) -> Cards:
    """Disc centre as seen from 1 au, with all that sunpy needs to place a map."""
    cards: Cards = []
    for axis, kind, length in zip((1, 2), ("HPLN-TAN", "HPLT-TAN"), recipe.size, strict=True):
        cards += _axis(axis, kind, "arcsec", (length + 1) / 2, 0.0, recipe.pixel_size)
    return [
        *cards,
        ("DATE-OBS", "2000-01-01T12:00:00", "Synthetic"),
        ("MJD-OBS", 51544.5, "Synthetic"),
        ("DSUN_OBS", 149597870700.0, "[m] Synthetic"),
        ("HGLN_OBS", 0.0, "[deg] Synthetic"),
        ("HGLT_OBS", 0.0, "[deg] Synthetic"),
        ("RSUN_REF", 695700000.0, "[m]"),
        ("OBSRVTRY", "SYNTHETIC", ""),
        ("TELESCOP", "SYNTHETIC", ""),
        ("INSTRUME", "SYNTHETIC", ""),
    ]


def _spectral_axes(recipe: Recipe) -> Cards:
    """The samples are uneven, so axis 3 only counts them. I, Q, U and V are 1 to 4."""
    step = 1.0 if recipe.stokes == "IQUV" else 3.0
    return [*_axis(3, "SPECTRAL", "", 1.0, 1.0, 1.0), *_axis(4, "STOKES", "", 1.0, 1.0, step)]


def _axis(axis: int, kind: str, unit: str, pixel: float, value: float, step: float) -> Cards:
    values = {"CTYPE": kind, "CUNIT": unit, "CRPIX": pixel, "CRVAL": value, "CDELT": step}
    return [(f"{key}{axis}", entry, "") for key, entry in values.items()]


def _provenance(recipe: Recipe) -> Cards:
    noise = dict(zip("IQUV", (recipe.noise[2], *recipe.noise), strict=True))
    return [
        ("WFLINE", recipe.line_names.encode("ascii", "backslashreplace").decode()[:48], "Spectral lines"),
        ("FILTFWHM", recipe.filter_fwhm, "[mAngstrom] Width of the Gaussian filter"),
        ("CREATOR", f"wf-synth {__version__}", ""),
        ("SYNSEED", recipe.seed, "Seed of the scene and the noise"),
        *([("SYNSCENE", recipe.scene, "Drawn into the quiet Sun")] if recipe.scene != "quiet" else []),
        *((f"SYNNOIS{letter}", noise[letter], f"Noise added to {letter}") for letter in recipe.stokes),
    ]
