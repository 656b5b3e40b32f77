"""Everything about one profile."""

import dataclasses
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from weakfield_kernels.jit import Floats
from weakfield_kernels.model import FLUX_ERROR

from .api import PathLike, Source, open_cube
from .config import resolve_settings
from .cube import Cube
from .errors import UsageError, WeakFieldError, warn
from .flags import DETECTION, MEANINGS, Flag
from .inference.curves import Curve, fitted_profiles, posterior_curves
from .inference.first_moment import first_moment
from .inference.inversion import Inversion
from .inference.joints import Joint
from .inference.measurement import measure
from .inference.sampling import read_pixels
from .inference.setup import Setup, prepare
from .names import inferred_quantities
from .settings import Settings


@dataclass(frozen=True)
class Posterior:
    """One profile's posterior, in the units of the maps. Profiles are in units of the continuum."""

    name: str
    summaries: Mapping[str, float]  # by the name of the map: "BPAR_MEDIAN", "LOG_BAYES", ...
    marginals: Mapping[str, Curve]  # by quantity; each has `values`, `density` and `prior`
    joints: Mapping[tuple[str, str], Joint]  # ("BPAR", "BPERP"), ("FILL", "BPAR"), ("FILL", "BPERP")
    offsets: Floats  # mÅ
    observed: Mapping[str, Floats]  # by Stokes parameter
    fitted: Mapping[str, Floats]  # the best weak-field fit; of I only where the templates fit it
    errors: Mapping[str, Floats]
    first_moment: tuple[float, float] | None  # the classical flux estimate and its error, of a dense spectrum
    null: Mapping[str, float] | None  # the summaries of the file's null profile, if it has one
    notes: tuple[str, ...]  # what was read and assumed
    inputs: tuple[Path, ...]


def posterior(
    source: Source,
    pixel: tuple[int, int] | None = None,
    *,
    step: int | None = None,
    config: PathLike | None = None,
    **options: Any,
) -> Posterior:
    """The posterior of one profile: a text or LSD file, a (Stokes, wavelength) array, or a `pixel` of a cube.

    `pixel` is (x, y), zero-based, in the whole frame. The rest is as for `invert`, whose maps hold the same
    numbers; but by default every quantity and statistic is given, by the direct engine.
    """
    settings = resolve_settings(options, config)
    cube = open_cube(source, step, settings)
    x, y = _place(cube, pixel, settings)
    setup = prepare(cube, _everything(settings, settings.longitudinal or cube.stokes == "IV"))
    stokes = np.ascontiguousarray(read_pixels(cube, y, y + 1, setup.spec.longitudinal)[..., x : x + 1])
    name = cube.name if pixel is None else f"{cube.name}, pixel {pixel[0]} {pixel[1]}"
    summaries = _summaries(setup, stokes, name)
    _, measurement = measure(setup, stokes)
    marginals, joints = posterior_curves(setup, measurement)
    letters = "IV" if setup.spec.longitudinal else "IQUV"
    observed = dict(zip(letters, stokes[..., 0] / np.float64(setup.level), strict=True))
    errors = {letter: setup.weights[int(letter == "V")] ** -0.5 for letter in letters[1:]}
    moment = first_moment(cube, observed, errors["V"])
    flux, flux_error = measurement.flux[0], measurement.widened[0, FLUX_ERROR]
    if moment and abs(moment[0] - flux) > max(3 * math.hypot(moment[1], flux_error), 0.3 * abs(flux)):
        warn(
            f"The fit gives a flux of {flux:.4g} G, but the first moment {moment[0]:.4g} G. So V does not "
            "have the shape of dI/dλ, as under a field that varies with velocity, and the model fails."
        )
    return Posterior(
        name,
        summaries,
        marginals,
        joints,
        cube.offsets,
        observed,
        fitted_profiles(setup, stokes),
        errors,
        moment,
        _null_summaries(setup),
        tuple(setup.describe()),
        (*cube.sources, *([Path(os.fspath(config))] if config else [])),
    )


def _place(cube: Cube, pixel: tuple[int, int] | None, settings: Settings) -> tuple[int, int]:
    rows, columns = cube.shape
    left, _, bottom, _ = settings.region or (0, 0, 0, 0)
    extent = f"X runs from {left} to {left + columns - 1}, and Y from {bottom} to {bottom + rows - 1}"
    if pixel is None:
        if rows * columns > 1:
            raise UsageError(f"{cube.name} has many pixels. Pick one with --pixel X Y: {extent}.")
        return 0, 0
    if not (0 <= pixel[0] - left < columns and 0 <= pixel[1] - bottom < rows):
        raise UsageError(f"--pixel {pixel[0]} {pixel[1]} is outside {cube.name}: {extent}.")
    return pixel[0] - left, pixel[1] - bottom


def _everything(settings: Settings, longitudinal: bool) -> Settings:
    statistics = ("MMAP", "MEDIAN", *settings.bounds, "MEAN", "STD", "ML", "INFO")
    return dataclasses.replace(
        settings,
        quantities=settings.quantities or inferred_quantities(settings, longitudinal),
        statistics=settings.statistics or statistics + ("MAP",) * (settings.model == "gaussian"),
        engine="table" if settings.engine == "table" else "direct",
    )


def _summaries(setup: Setup, stokes: Floats, name: str) -> dict[str, float]:
    maps, _ = Inversion(setup).invert_pixels(stokes)
    for flag in (Flag.NO_DATA, Flag.NO_LINE):
        if maps["FLAGS"][0] & flag.value:
            raise WeakFieldError(
                f"{name} has {MEANINGS[flag]} that can be used. Check the pixel, --mask and --noise."
            )
    return {key: int(values[0]) if key == "FLAGS" else float(str(values[0])) for key, values in maps.items()}


def _null_summaries(setup: Setup) -> dict[str, float] | None:
    null = setup.cube.null
    if null is None:
        return None
    null_setup = prepare(null, setup.settings)
    summaries = _summaries(
        null_setup, read_pixels(null, 0, 1, null_setup.spec.longitudinal), "The null profile"
    )
    if summaries["LOG_BAYES"] > DETECTION:
        warn("The null profile gives a detection too, so the signal in V may be spurious.")
    return summaries
