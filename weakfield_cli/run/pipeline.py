"""The stages in order. A whole frame and a single profile both go through them."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from weakfield_cli.calibration.calibrate import Calibration, calibrate
from weakfield_cli.calibration.screening import screen
from weakfield_cli.data.cube import Cube
from weakfield_cli.data.map_names import data_type
from weakfield_cli.inference.milne_eddington.blending import NO_STRONG_PIXELS, blend
from weakfield_cli.inference.milne_eddington.solver import StrongFieldSolver
from weakfield_cli.inference.priors import Priors, describe_model, warn_of_idle_options
from weakfield_cli.inference.spatial.learning import FEWEST_PIXELS
from weakfield_cli.inference.spatial.solver import SpatialSolver
from weakfield_cli.inference.weak_field import precompile
from weakfield_cli.inference.weak_field.solver import WeakFieldSolver
from weakfield_cli.measurement.measure import Measurer
from weakfield_cli.measurement.projection import trial_templates
from weakfield_cli.measurement.templates.choice import choose_templates
from weakfield_cli.options.requested_maps import request_maps
from weakfield_cli.options.settings import Settings
from weakfield_cli.util.arrays import Array
from weakfield_cli.util.errors import recorded_warnings, warn
from weakfield_kernels.runtime.cache import find_cache

from .measured_rows import Measured, RowMeasurer


class Inverted(NamedTuple):
    """Some pixels, as the stages left them. `maps` holds them all, also those without data or a line."""

    measured: Measured
    maps: dict[str, Array]


class Pipeline:
    """Making one settles all that rests on the whole frame. Threads may then share it."""

    def __init__(self, cube: Cube, settings: Settings) -> None:
        self.as_read, self.settings, model = cube, settings, settings.inference
        self.requested = request_maps(settings.maps, model.fill, cube.longitudinal)
        _warn_of_unsafe_cache()
        if settings.run.thread_count > 1 and not settings.run.dry_run and model.model != "spatial":
            precompile.start()
        with recorded_warnings() as doubts:
            warn_of_idle_options(model)
            self.cube, self.calibration, self.measurer = _prepare(cube, settings)
            self.rows = RowMeasurer(self.cube, self.calibration, self.measurer)
            self.priors = Priors.of(model, cube.longitudinal, self.calibration.polarised_samples)
            self.weak_field = WeakFieldSolver(
                self.priors, self.requested, self.calibration.noise.V, self.measurer.saturation
            )
            self.spatial = self._learn() if model.model == "spatial" else None
        self.strong_field = None
        if model.strong_fields == "invert" and cube.line.shape and not self.measurer.choice.is_the_papers:
            with_rotation = not settings.measurement.no_magneto_optics
            self.strong_field = StrongFieldSolver(
                self.cube, self.calibration, self.priors, self.requested, with_rotation
            )
        self.warnings = (*cube.warnings, *doubts)

    def invert(self, rows: range, pixels: slice = slice(None)) -> Inverted:
        """The maps of these rows; or of those among their pixels that `pixels` picks."""
        measured = self.rows.measure(rows, pixels)
        status, places, profiles, measurement = measured
        strong = self.strong_field.solve(profiles, measurement) if self.strong_field else NO_STRONG_PIXELS
        if self.spatial:
            around = self.rows.around(rows, measured, self.spatial.learnt.gain)
            values = self.spatial.infer(measurement, around, places)
        else:
            values = self.weak_field.infer(measurement.without_signal(strong.alone))
        blend(values, strong)
        return Inverted(measured, _with_blanks(values, status, self.map_names))

    def _learn(self) -> SpatialSolver | None:
        if learnt := self.rows.learn(self.settings.run.thread_count):
            return SpatialSolver(learnt, self.priors.fill, self.requested, self.calibration.noise.V)
        warn(
            f"The spatial model needs {FEWEST_PIXELS} pixels with weak fields to learn from, and these data "
            f"have fewer. Each is inverted alone, with the hierarchical model at f = {self.priors.fill:g}."
        )
        return None

    @property
    def map_names(self) -> list[str]:
        statistics = (f"{quantity}_{statistic}" for quantity, statistic in self.requested.pairs)
        velocity = [] if self.measurer.choice.name == "lagrange" else ["VLOS"]
        return [*statistics, "LOG_BAYES", "CHI2", "CONTINUUM", *velocity, "FLAGS", "SOLVER", "NOISE"]

    def describe(self) -> list[str]:
        """What was read and assumed, for the user."""
        options = self.settings.inference
        if options.model == "spatial" and not self.spatial:
            options = replace(options, model="hierarchical")
        model = describe_model(options, self.cube.longitudinal)
        treatment = "inverted with Milne-Eddington profiles" if self.strong_field else "only flagged"
        model += f" Strong fields are {treatment}."
        learnt = [self.spatial.learnt.describe(self.priors.fill)] if self.spatial else []
        return [*self.cube.notes, self.calibration.describe(), self.measurer.describe(), model, *learnt]


def _prepare(cube: Cube, settings: Settings) -> tuple[Cube, Calibration, Measurer]:
    """Screen and calibrate the frame, and tell the user what was mended."""
    model = settings.inference
    cube, sample, mends = screen(cube, clean=not settings.calibration.no_clean)
    choice = choose_templates(cube, settings.measurement.templates, settings.reading.window is not None)
    calibration = calibrate(
        cube, sample, settings.calibration, model.noise_bounds, trial_templates(choice.templates)
    )
    for mend in (*mends, *calibration.mends):
        warn(f"{mend} --no-clean turns this off.")
    return cube, calibration, Measurer(cube, calibration, choice, settings.measurement, model.fill)


@functools.cache
def _warn_of_unsafe_cache() -> None:
    for folder in find_cache().unsafe:
        warn(
            f"Another user can write to the cache {folder}, so it is not used: code is loaded from there. "
            "Make it your own and run chmod -R go-w on it, or set WF_INVERT_CACHE to another folder.",
            kept=False,
        )


def _with_blanks(values: Mapping[str, Array], status: Array, names: Sequence[str]) -> dict[str, Array]:
    """Maps over all pixels, from values over the usable ones."""
    usable, maps = status == 0, {}
    for name in names:
        with np.errstate(over="ignore"):
            maps[name] = known = np.asarray(values[name], data_type(name))
        if len(known) < len(usable):
            maps[name] = np.full(len(usable), np.nan if known.dtype.kind == "f" else 0, known.dtype)
            maps[name][usable] = known
    maps["FLAGS"] |= status
    return maps
