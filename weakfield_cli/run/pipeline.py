"""The stages in order. A whole frame and a single profile both go through them."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from weakfield_cli.calibration.calibrate import calibrate
from weakfield_cli.calibration.screening import screen
from weakfield_cli.data.cube import Cube
from weakfield_cli.data.error_budget import ErrorBudget
from weakfield_cli.data.map_names import data_type
from weakfield_cli.data.quantities import QUANTITIES
from weakfield_cli.inference.infer import infer
from weakfield_cli.inference.milne_eddington.solver import MilneEddingtonSolver
from weakfield_cli.inference.priors import Priors, describe_model, warn_of_idle_options
from weakfield_cli.inference.shape import Setup
from weakfield_cli.inference.solvers import choose_solvers
from weakfield_cli.inference.spatial.learning import Learnt
from weakfield_cli.inference.spatial.solver import SpatialSolver
from weakfield_cli.measurement.blocks import Block, BlockReader
from weakfield_cli.measurement.measure import Projector
from weakfield_cli.measurement.projection import trial_templates
from weakfield_cli.measurement.templates.choice import choose_templates, warn_of_unknown_filter
from weakfield_cli.options.requested_maps import request_maps
from weakfield_cli.options.settings import Settings
from weakfield_cli.util.arrays import Array
from weakfield_cli.util.errors import recorded_warnings, warn
from weakfield_kernels.runtime.cache import find_cache

from . import precompile


class Inverted(NamedTuple):
    """Some pixels, as the stages left them. `maps` holds them all, also those without data or a line."""

    block: Block
    maps: dict[str, Array]
    fitted: Array | None  # [Stokes, sample, usable pixel], if the best profiles are asked for


class Pipeline:
    """Making one settles all that rests on the whole frame. Threads may then share it."""

    def __init__(self, cube: Cube, settings: Settings, with_profiles: bool = False) -> None:
        self.as_read, self.settings, model = cube, settings, settings.inference
        self.requested = request_maps(settings, cube.longitudinal, with_profiles)
        _warn_of_unsafe_cache()
        if settings.run.thread_count > 1 and not settings.run.dry_run and model.model != "spatial":
            precompile.start(with_strong_fields=model.strong_fields == "invert")
        with recorded_warnings() as doubts:
            warn_of_idle_options(model)
            self.cube, self.reader, errors = prepare(cube, settings)
            _, self.calibration, self.projector = self.reader
            priors = Priors.of(model, cube.longitudinal, self.calibration.polarised_samples)
            self.setup = Setup(self.reader, priors, errors, self.requested, settings.run.thread_count)
            self.solvers = choose_solvers(self.setup, model)
        self.warnings = (*cube.warnings, *doubts)

    def invert(self, rows: range, pixels: slice = slice(None)) -> Inverted:
        """The maps of these rows; or of those among their pixels that `pixels` picks."""
        block = self.reader.read(rows, pixels)
        maps, fitted = infer(self.setup, self.solvers, block)
        return Inverted(block, _with_blanks(maps, block.status, self.map_names), fitted)

    @property
    def learnt(self) -> Learnt | None:
        """The prior from the frame, if the spatial model is in use."""
        return self.solvers[0].learnt if isinstance(self.solvers[0], SpatialSolver) else None

    @property
    def inverts_strong_fields(self) -> bool:
        return any(isinstance(solver, MilneEddingtonSolver) for solver in self.solvers)

    @property
    def map_names(self) -> list[str]:
        early, late = (
            [
                f"{name}_{statistic}"
                for name, statistic in self.requested.pairs
                if QUANTITIES[name].is_late == it
            ]
            for it in (False, True)
        )
        velocity = [] if self.projector.choice.name == "lagrange" else ["VLOS"]
        return [*early, "LOG_BAYES", "CHI2", "CONTINUUM", *velocity, "FLAGS", "SOLVER", "NOISE", *late]

    def describe(self) -> list[str]:
        """What was read and assumed, for the user."""
        options = self.settings.inference
        if options.model == "spatial" and not self.learnt:
            options = replace(options, model="hierarchical")
        model = describe_model(options, self.cube.longitudinal)
        treatment = "inverted with Milne-Eddington profiles" if self.inverts_strong_fields else "only flagged"
        model += f" Strong fields are {treatment}."
        learnt = [self.learnt.describe(self.setup.priors.largest_fill)] if self.learnt else []
        templates = self.projector.describe(self.requested.keeps_turn)
        return [*self.cube.notes, self.calibration.describe(), templates, model, *learnt]


def prepare(cube: Cube, settings: Settings) -> tuple[Cube, BlockReader, ErrorBudget]:
    """Screen and calibrate the frame, and tell the user what was mended.

    The reader's own cube counts from the line that a field splits most. That one says where the weak-field
    series ends, and the order of the lines then changes no result.
    """
    model = settings.inference
    cube, sample, mends = screen(cube, clean=not settings.calibration.no_clean)
    centred = cube.counted_from(min(cube.lines, key=lambda line: line.saturating_field))
    choice = choose_templates(centred, settings.measurement.templates, settings.reading.window is not None)
    warn_of_unknown_filter(cube, choice)
    calibration = calibrate(
        cube, sample, settings.calibration, model.noise_bounds, trial_templates(choice.templates)
    )
    for mend in (*mends, *calibration.mends):
        warn(f"{mend} --no-clean turns this off.")
    errors = ErrorBudget.of(calibration.noise, model.noise_bounds, settings.measurement.template_error)
    return cube, BlockReader(centred, calibration, Projector(centred, choice, errors, model.fill)), errors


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
