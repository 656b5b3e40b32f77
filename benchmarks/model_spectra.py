"""Synthetic spectra from full radiative transfer, as instruments would see them.

A folder holds one NumPy archive a spectral range, such as fe5250.npz. Each has `wavelength` in Å, `stokes` as
(profile, Stokes, wavelength) in units of the quiet continuum, the true `bpar`, `bperp` and `azimuth`, and
`model`: the name of each profile's atmosphere, which begins with its family and a slash. Where the
field changes with height, the true one is its mean, weighted by the response of the line.
"""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import weakfield_cli
from weakfield_cli.catalog.lines import find_line
from weakfield_cli.data.line import LIGHT_SPEED
from weakfield_cli.synthesis.atmospheres import random_atmospheres
from weakfield_cli.synthesis.milne import FWHM_PER_SIGMA, synthesize

NOISE = 1e-3
MOTIONS = (0.0, 0.5, 1.0, 1.5)  # km/s, that a pixel does not resolve: each profile gets one at random
# The constants are never fitted on these families, nor on every second atmosphere of the granulation.
HELD_OUT = ("quiet", "penumbra", "FALA", "FALP")

_MIXINGS = 5  # each magnetic atmosphere is mixed so often, with another f and other surroundings


class Scan(NamedTuple):
    line: str
    offsets: tuple[float, ...]
    filter_fwhm: float


def evenly(half_count: int, step: float) -> tuple[float, ...]:
    return tuple(step * np.arange(-half_count, half_count + 1))


PHOTOSPHERE = {
    "IMaX V5-6": Scan("fe5250", (-80, -40, 40, 80, 227), 85),
    "TuMag 2.02": Scan("fe5250", (*evenly(3, 40), 227), 87),
    "PHI": Scan("fe6173", (*evenly(2, 70), 300), 105),
    "HMI": Scan("fe6173", (-172, -103.2, -34.4, 34.4, 103.2, 172), 76),
    "Hinode/SP 6302.5": Scan("fe6302", evenly(20, 21.5), 25),
}
# Lines that are not triplets. Only their own shape is fitted, and none of the shared constants.
OTHER_LINES = {
    "Hinode/SP 6301.5": Scan("fe6301", evenly(20, 21.5), 25),
    "TuMag 2.06": Scan("fe5251", (*evenly(3, 40), 227), 87),
}
PAIRS = {
    "Hinode/SP, both lines": Scan("fe6302,fe6301", tuple(21.5 * np.arange(-66, 21)), 25),
    "Fe I 5250.2 and 5250.6": Scan("fe5250,fe5251", tuple(40.0 * np.arange(-4, 16)), 87),
}
CHROMOSPHERE = {
    "Ca II 8542, every 65 mÅ": Scan("ca8542", evenly(9, 65), 105),
    "Ca II 8542, every 100 mÅ": Scan("ca8542", evenly(5, 100), 105),
    "Ca II 8542, spectrograph": Scan("ca8542", evenly(25, 30), 50),
    "Mg I 5173, TuMag 1": Scan("mg5173", (-300, -200, *evenly(2, 50), 200, 300), 87),
    "Mg I 5173, every 35 mÅ": Scan("mg5173", evenly(8, 35), 55),
}


@dataclass(frozen=True)
class Observed:
    scan: Scan
    clean: np.ndarray  # [Stokes, wavelength, profile]
    stokes: np.ndarray  # with noise
    bpar: np.ndarray
    bperp: np.ndarray
    azimuth: np.ndarray
    fill: np.ndarray  # the share of the light that comes from the field
    family: np.ndarray
    is_held_out: np.ndarray

    @property
    def strength(self) -> np.ndarray:
        return np.hypot(self.bpar, self.bperp)

    @property
    def has_circular(self) -> np.ndarray:
        """A V of over 5σ, from a field that is not nearly transverse."""
        return ((self.clean[3] ** 2).sum(axis=0) > (5 * NOISE) ** 2) & (
            np.abs(self.bpar) > 0.15 * self.strength
        )

    @property
    def has_linear(self) -> np.ndarray:
        return ((self.clean[1:3] ** 2).sum(axis=(0, 1)) > (5 * NOISE) ** 2) & (
            self.bperp > 0.2 * self.strength
        )

    def pick(self, chosen: np.ndarray) -> "Observed":
        return Observed(self.scan, *(values[..., chosen] for values in list(vars(self).values())[1:]))

    def true_values(self, maps: dict[str, np.ndarray]) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """What the data can fix, and where its signal is clear. Azimuths take the maps' half turn."""
        azimuth = maps["AZIMUTH_MEDIAN"] + turn(self.azimuth - maps["AZIMUTH_MEDIAN"])
        return {
            "FLUX": (self.fill * self.bpar, self.has_circular),
            "TRANSVERSE": (np.sqrt(self.fill) * self.bperp, self.has_linear),
            "AZIMUTH": (azimuth, self.has_linear),
        }

    def invert(self, **options: Any) -> dict[str, np.ndarray]:
        usual = {
            "axes": "stokes,wave,y,x",
            "noise": NOISE,
            "continuum_level": 1,
            "engine": "direct",
            "no_clean": True,
        }
        with warnings.catch_warnings(action="ignore"):  # a pick of profiles is no frame to calibrate on
            maps = weakfield_cli.invert(self.stokes[..., None], **(usual | self.scan._asdict() | options))
        return {name: np.asarray(values).ravel() for name, values in maps.items()}


def observe(
    folder: Path, scan: Scan, motions: Sequence[float] = MOTIONS, flows: tuple[float, float] = (0, 0)
) -> Observed:
    """Each profile is also shifted, by a velocity with the mean and the scatter of `flows`, in km/s."""
    centre, rng = find_line(scan.line).wavelength, np.random.default_rng(1)
    archives = (np.load(path) for path in sorted(folder.glob("*.npz")))
    spectra = dict(next(it for it in archives if it["wavelength"][0] < centre < it["wavelength"][-1]))
    count, per_velocity = len(spectra["stokes"]), 1e3 * centre / LIGHT_SPEED
    blurs = per_velocity * np.array(motions)[rng.integers(len(motions), size=count)] / math.sqrt(2)
    shifts, sigmas = (
        per_velocity * rng.normal(*flows, count),
        np.hypot(scan.filter_fwhm / FWHM_PER_SIGMA, blurs),
    )
    distances = 1e3 * (spectra["wavelength"] - centre) - np.array(scan.offsets)[:, None]
    weights = np.exp(-0.5 * ((distances + shifts[:, None, None]) / sigmas[:, None, None]) ** 2)
    clean = np.einsum("pwn,psn->swp", weights / weights.sum(axis=2, keepdims=True), spectra["stokes"])
    family = np.array([name.partition("/")[0] for name in spectra["model"]])
    is_odd = np.unique(spectra["model"], return_inverse=True)[1] % 2 == 1
    return Observed(
        scan,
        clean,
        (clean + np.random.default_rng(2).normal(0, NOISE, clean.shape)).astype(np.float32),
        *(spectra[name] for name in ("bpar", "bperp", "azimuth")),
        np.ones(count),
        family,
        np.isin(family, HELD_OUT) | (is_odd & (family == "granulation")),
    )


def mixed(folder: Path, uniform: Path, scan: Scan, held_out: bool) -> Observed:
    """Pixels of two atmospheres, both held out or both not. That from `folder` has a field and its own flows.

    Fields over 800 G are tubes, which fill from 3 to 80 % of the pixel. Weaker ones fill a fifth to all of
    it.
    """
    rng, rest = np.random.default_rng(4), observe(uniform, scan)
    field = observe(folder, scan, (*MOTIONS, 2.0), flows=(0.3, 0.8))
    is_usable = (field.is_held_out == held_out) & (field.family != "umbra")
    is_usable &= (field.strength > 100) & (field.strength < 2000)
    field = field.pick(np.repeat(np.flatnonzero(is_usable), _MIXINGS))
    count, is_quiet = len(field.bpar), (rest.is_held_out == held_out) & (rest.strength < 60)
    is_quiet &= ~np.isin(rest.family, ("umbra", "penumbra"))
    rest = rest.pick(rng.choice(np.flatnonzero(is_quiet), count))
    area = np.where(
        field.strength > 800, np.exp(rng.uniform(*np.log([0.03, 0.8]), count)), rng.uniform(0.2, 1, count)
    )
    clean = area * field.clean
    light = clean[0].max(axis=0)
    clean[0] += (1 - area) * rest.clean[0]
    stokes = (clean + rng.normal(0, NOISE, clean.shape)).astype(np.float32)
    fill = light / (light + (1 - area) * rest.clean[0].max(axis=0))
    return replace(field, clean=clean, stokes=stokes, fill=fill)


def turn(degrees: np.ndarray) -> np.ndarray:
    """A difference of azimuths, from -90 to 90."""
    return (degrees + 90) % 180 - 90


def drawn(scan: Scan, strength: np.ndarray, fill: Any = 1.0) -> Observed:
    """Milne-Eddington lines like those of wf-synth, under isotropic fields of these strengths."""
    rng, line, count = np.random.default_rng(3), find_line(scan.line), len(strength)
    cosine, azimuth = rng.uniform(-1, 1, count), rng.uniform(0, 180, count)
    field = {"bpar": strength * cosine, "bperp": strength * np.sqrt(1 - cosine**2), "azimuth": azimuth}
    clean = synthesize(replace(random_atmospheres(rng, count, line), fill=fill, **field), line, *scan[1:])
    stokes = (clean + rng.normal(0, NOISE, clean.shape)).astype(np.float32)
    return Observed(
        scan,
        clean,
        stokes,
        *field.values(),
        fill * np.ones(count),
        np.full(count, "drawn"),
        np.zeros(count, bool),
    )
