"""Synthetic cubes with known fields, and ways to run the commands."""

import dataclasses
import functools
import importlib
import shlex
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from astropy.io import fits
from click.testing import CliRunner

import weakfield_cli
from weakfield_cli.catalog import find_line
from weakfield_cli.synthesis.atmospheres import random_atmospheres
from weakfield_cli.synthesis.milne import synthesize

DATA = Path(__file__).with_name("data")
ROOT = Path(__file__).parents[1]
QUIET_SUN = DATA / "synthetic_imax.fits"  # as wf-synth makes it by default; the input of the format-1 maps
SAMPLE = ROOT / "sample_data" / "synthetic_imax.fits"
# g and G, from the usual formulae in J and the Landé factors of the levels.
LANDE_FACTORS = {
    "fe5250": (3, 9),
    "fe5251": (1.5, 2.2389),
    "fe6173": (2.5, 6.25),
    "fe6301": (1.6667, 2.5167),
    "fe6302": (2.5, 6.25),
    "fe15648": (3, 9),
    "mg5173": (1.75, 2.875),
    "na5896": (1.3333, 1.3333),
    "ca8542": (1.1, 1.2053),
    "ca8498": (1.0667, 0.7253),
    "si10827": (1.5, 2.25),
}
SCANS = {
    "imax": {"line": "fe5250", "offsets": (-80, -40, 40, 80, 227), "filter_fwhm": 85},
    "phi": {"line": "fe6173", "offsets": (-140, -70, 0, 70, 140, 300), "filter_fwhm": 105},
    "hmi": {"line": "fe6173", "offsets": (-172, -103.2, -34.4, 34.4, 103.2, 172), "filter_fwhm": 76},
    "dense": {"line": "fe6302", "offsets": tuple(np.arange(-16, 17) * 21.5), "filter_fwhm": 25},
}


def observe(scan="imax", count=64, noise=1e-3, seed=0, **fields):
    """A (4, wavelength, 1, count) cube of varied Milne-Eddington lines with these fields."""
    line, rng = find_line(SCANS[scan]["line"]), np.random.default_rng(seed)
    atmosphere = dataclasses.replace(random_atmospheres(rng, count, line), **fields)
    clean = synthesize(atmosphere, line, SCANS[scan]["offsets"], SCANS[scan]["filter_fwhm"])[:, :, None]
    return (clean + noise * rng.normal(size=clean.shape)).astype("f4")


def invert(cube, scan="imax", **options):
    """Plain, flattened maps of a cube from `observe`. It is only described: all else is the default."""
    described = {"axes": "stokes,wave,y,x", "continuum_level": 1} | SCANS[scan]
    maps = weakfield_cli.invert(cube, **(described | options))
    return {name: np.asarray(values).ravel() for name, values in maps.items()}


@functools.cache
def _quiet_sun():
    return fits.getdata(QUIET_SUN, memmap=False).astype("f4")


def write_cube(path, seed=0, size=8):
    """A bare IMaX cube: a patch of the quiet Sun."""
    path.parent.mkdir(parents=True, exist_ok=True)
    patch = _quiet_sun()[..., 3 * seed :, 5 * seed :]
    tiles = -(-size // 64)
    fits.writeto(path, np.tile(patch[..., :64, :64], (tiles, tiles))[..., :size, :size], overwrite=True)
    return path


def images(path):
    with fits.open(path, memmap=False, checksum=True) as hdus:
        return {hdu.name: hdu.data for hdu in hdus[1:]}


def assert_same_maps(first, second):
    first, second = (images(maps) if isinstance(maps, Path) else maps for maps in (first, second))
    assert list(first) == list(second)
    for name in first:
        np.testing.assert_array_equal(np.asarray(first[name]), np.asarray(second[name]), err_msg=name)


def _words(arguments):
    return [
        word for part in arguments for word in (shlex.split(part) if isinstance(part, str) else [str(part)])
    ]


def run(command, *arguments):
    """In this process. Strings are split as by a shell, and paths are not."""
    main = importlib.import_module(f"weakfield_cli.commands.{command}").main
    return CliRunner().invoke(main, _words(arguments), catch_exceptions=False)


def start(command, *arguments, **how):
    """As a process of its own."""
    program = Path(sys.executable).with_name(command)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([program, *_words(arguments)], **(pipes | how))


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)


def is_being_written(stem):
    """Whether out/ holds a temporary file, with contents, for that input's maps."""
    try:
        return any(part.stat().st_size for part in Path("out").glob(f".{stem}_maps*"))
    except FileNotFoundError:
        return False
