"""Everything about one profile."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from weakfield_cli.data.cube import Cube
from weakfield_cli.data.flags import DETECTION, MEANINGS, Flag, Solver
from weakfield_cli.data.map_names import INTEGER_MAPS
from weakfield_cli.data.posterior import MARGINAL, Posterior
from weakfield_cli.data.profiles import Profiles
from weakfield_cli.data.quantities import QUANTITIES
from weakfield_cli.inference.curves import pixel_curves
from weakfield_cli.measurement.false_alarm import false_alarm
from weakfield_cli.measurement.first_moment import first_moment
from weakfield_cli.measurement.measure import Measurement
from weakfield_cli.options.config import resolve_settings
from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.options.requested_maps import inferred_quantities
from weakfield_cli.options.settings import Settings
from weakfield_cli.util.errors import UsageError, WeakFieldError, warn

from .opening import PathLike, StokesSource, open_cube
from .pipeline import Inverted, Pipeline


def posterior(
    source: StokesSource,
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
    cube = open_cube(source, step, settings.reading)
    x, y = _place(cube, pixel, settings.reading)
    pipeline = Pipeline(cube, _everything(settings, cube.longitudinal), with_profiles=True)
    cube, inverted = pipeline.cube, pipeline.invert(range(y, y + 1), slice(x, x + 1))
    name = cube.name if pixel is None else f"{cube.name}, pixel {pixel[0]} {pixel[1]}"
    summaries, profiles = _summaries(inverted, name), inverted.block.profiles
    marginals, joints = pixel_curves(pipeline.setup, pipeline.solvers, inverted.block)
    assert inverted.fitted is not None
    best = zip(cube.stokes, inverted.fitted[..., 0].astype(float), strict=True)
    fitted = {letter: values for letter, values in best if np.isfinite(values).any()}
    observed = dict(zip(cube.stokes, profiles.stokes[..., 0].astype(float), strict=True))
    errors = {
        letter: profiles.errors[1 + (letter == "V")] * profiles.noise_scale for letter in cube.stokes[1:]
    }
    own, first_line = cube.parts()[0]
    moment = first_moment(first_line, {letter: it[own] for letter, it in observed.items()}, errors["V"][own])
    if moment and summaries["SOLVER"] == Solver.WEAK_FIELD:
        _warn_if_at_odds(moment, inverted.block.measurement)
    null, null_false_alarm = _null_results(cube.null, settings) if cube.null else (None, None)
    return Posterior(
        name,
        summaries,
        marginals,
        joints,
        cube.offsets,
        observed,
        fitted,
        errors,
        moment,
        null,
        tuple(pipeline.describe()),
        (*cube.sources, *([Path(os.fspath(config))] if config else [])),
        _false_alarm(cube, inverted.block.profiles),
        null_false_alarm,
        {line.name: float(centre) for line, centre in zip(cube.lines, cube.centres, strict=True)},
    )


def _warn_if_at_odds(moment: tuple[float, float], measured: Measurement) -> None:
    flux, gain_variance = measured.flux[0], measured.gain_variances[0][0]
    error = math.sqrt(moment[1] ** 2 + measured.flux_error[0] ** 2 + gain_variance * flux**2)
    if abs(moment[0] - flux) > max(3 * error, 0.3 * abs(flux)):
        warn(
            f"The fit gives a flux of {flux:.4g} G, but the first moment {moment[0]:.4g} G. So V does not "
            "have the shape of dI/dλ, as under a field that varies with velocity, and the model fails."
        )


def _place(cube: Cube, pixel: tuple[int, int] | None, options: ReadOptions) -> tuple[int, int]:
    rows, columns = cube.shape
    left, _, bottom, _ = options.region or (0, 0, 0, 0)
    extent = f"X runs from {left} to {left + columns - 1}, and Y from {bottom} to {bottom + rows - 1}"
    if pixel is None:
        if rows * columns > 1:
            raise UsageError(f"{cube.name} has many pixels. Pick one with --pixel X Y: {extent}.")
        return 0, 0
    if not (0 <= pixel[0] - left < columns and 0 <= pixel[1] - bottom < rows):
        raise UsageError(f"--pixel {pixel[0]} {pixel[1]} is outside {cube.name}: {extent}.")
    return pixel[0] - left, pixel[1] - bottom


def _everything(settings: Settings, longitudinal: bool) -> Settings:
    maps, model = settings.maps, settings.inference
    statistics = ("MMAP", "MEDIAN", *maps.bounds, "MEAN", "STD", "ML", "INFO")
    return settings.changed(
        quantities=maps.quantities or inferred_quantities(maps, model.fill, longitudinal),
        statistics=maps.statistics or statistics + ("MAP",) * (model.model == "gaussian"),
        engine="table" if maps.engine == "table" else "direct",
    )


def _summaries(inverted: Inverted, name: str) -> dict[str, float]:
    maps = inverted.maps
    for flag in (Flag.NO_DATA, Flag.NO_LINE):
        if maps["FLAGS"][0] & flag.value:
            raise WeakFieldError(
                f"{name} has {MEANINGS[flag]} that can be used. Check the pixel, --mask and --noise."
            )
    return {
        key: int(values[0]) if key in INTEGER_MAPS else float(str(values[0])) for key, values in maps.items()
    }


def _false_alarm(cube: Cube, profiles: Profiles) -> float:
    stokes = profiles.stokes[..., 0].astype(float)
    lines = [samples for samples, _ in cube.parts()]
    return false_alarm(stokes[0], stokes[-1], profiles.errors[2] * profiles.noise_scale, lines)


def _null_results(null: Cube, settings: Settings) -> tuple[dict[str, float], float]:
    """The summaries and the false-alarm probability. A null has no Q and U, whatever the profile has."""
    quantities = tuple(
        it
        for it in settings.maps.quantities or ()
        if not (QUANTITIES[it].needs_linear or QUANTITIES[it].is_of_line)
    )
    pipeline = Pipeline(null, _everything(settings.changed(quantities=quantities or None), longitudinal=True))
    inverted = pipeline.invert(range(1))
    summaries, probability = (
        _summaries(inverted, "The null profile"),
        _false_alarm(pipeline.cube, inverted.block.profiles),
    )
    if summaries["LOG_BAYES"] > DETECTION or probability < MARGINAL:
        warn("The null profile gives a detection too, so the signal in V may be spurious.")
    return summaries, probability
