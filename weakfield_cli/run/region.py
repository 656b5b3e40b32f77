"""The means over one cube, or over the part of it that the options pick."""

import math
from dataclasses import replace
from typing import Any

from weakfield_cli.data.cube import Cube
from weakfield_cli.data.region_names import TOTALS
from weakfield_cli.inference.milne_eddington.solver import MilneEddingtonSolver
from weakfield_cli.inference.priors import Priors
from weakfield_cli.inference.shape import Setup
from weakfield_cli.inference.solvers import has_second_solver
from weakfield_cli.options.config import resolve_settings
from weakfield_cli.options.groups import MapOptions, ModelOptions, RunOptions
from weakfield_cli.options.requested_maps import request_maps
from weakfield_cli.options.settings import Settings
from weakfield_cli.regions.means import means_of
from weakfield_cli.regions.noise_law import FrameNoise, frame_noise
from weakfield_cli.regions.result import RegionMeans, Surveyed
from weakfield_cli.regions.survey import Sums, linear_gain_of, survey
from weakfield_cli.util.errors import WeakFieldError, recorded_warnings, warn
from weakfield_cli.util.progress import progress_bar
from weakfield_cli.vector.geometry import pixel_area

from .opening import PathLike, StokesSource, open_cube
from .pipeline import prepare

FEWEST_PIXELS = 25
_MOST_BEYOND = 0.001  # of the pixels: more that are too strong for their solver tell in the energy


def region_means(
    source: StokesSource, *, step: int | None = None, config: PathLike | None = None, **options: Any
) -> RegionMeans:
    """Find the means of the field over a cube, or over its `region` or `mask`, as `wf-region` does.

    The arguments are those of `invert`. The result needs no prior, so `model` and its options have no effect.
    """
    settings = resolve_settings(options, config)
    return survey_cube(open_cube(source, step, settings.reading), settings, progress=False).means


def survey_cube(cube: Cube, settings: Settings, progress: bool) -> Surveyed:
    _check_size(cube, math.prod(cube.shape))
    with recorded_warnings() as doubts:
        setup, solver = set_up(cube, settings)
        gain = linear_gain_of(setup)
        with progress_bar(math.prod(cube.shape), "pixel", progress) as advance:
            sums, nulls, sample = survey(setup, solver, gain, advance)
        _check_size(cube, sums.pixels)
        if not solver and sums.beyond > _MOST_BEYOND * sums.pixels and setup.reader.cube.line.shape:
            warn(
                f"{sums.beyond:,} pixels are too strong for the weak-field approximation, and count with "
                "its result. Leave them out with --mask, or use the default --strong-fields and --templates."
            )
    noise, (_, calibration, projector) = frame_noise(nulls), setup.reader
    shared = setup.errors.region
    if not projector.saturation:  # any other templates, and the user's own errors, err alike in all pixels
        shared = replace(shared, circular=1.0, linear=1.0)
    elif gain:  # and so does a gain that is learnt from the frame
        shared = replace(shared, linear=1.0)
    found = means_of(sums, noise, shared, has_linear=not cube.longitudinal)
    if area := pixel_area(cube.sky):
        found |= {total: found[mean].times(area * sums.pixels) for total, mean in TOTALS.items()}
    date = cube.sky.get("DATE-OBS")
    means = RegionMeans(found, sums.pixels, str(date) if date else None, (*cube.warnings, *doubts))
    notes = (*cube.notes, calibration.describe(), *_notes(cube, sums, noise))
    return Surveyed(means, notes, sample, noise)


def _check_size(cube: Cube, pixels: int) -> None:
    if not pixels:
        raise WeakFieldError(
            f"{cube.name} has no pixel with data and a line. Check --region, --mask and --line."
        )
    if pixels < FEWEST_PIXELS:
        raise WeakFieldError(
            f"{cube.name} has {pixels} usable pixels in this region, and it takes {FEWEST_PIXELS} to tell "
            "field from noise. Widen --region or --mask; or use wf-posterior for single pixels."
        )


def set_up(cube: Cube, given: Settings) -> tuple[Setup, MilneEddingtonSolver | None]:
    """Of the model's options, only f and the choice of solvers count."""
    model = ModelOptions(fill=given.inference.fill, strong_fields=given.inference.strong_fields)
    maps = MapOptions(quantities=("FLUX",) if cube.longitudinal else ("FLUX", "TRANSVERSE"), credible=(95.0,))
    settings = Settings(given.reading, given.calibration, given.measurement, model, maps, RunOptions())
    _, reader, errors = prepare(cube, settings)
    priors = Priors.of(model, cube.longitudinal, reader.calibration.polarised_samples)
    setup = Setup(reader, priors, errors, request_maps(settings, cube.longitudinal), given.run.thread_count)
    return setup, MilneEddingtonSolver(setup) if has_second_solver(setup, model) else None


def _notes(cube: Cube, sums: Sums, noise: FrameNoise) -> list[str]:
    laws = {"V": noise.circular} | ({} if cube.longitudinal else {"Q and U": noise.linear})
    levels = ", ".join(
        f"{law.scale:.3f} ± {law.scale * law.error:.3f} in {name}" for name, law in laws.items()
    )
    sharing = f" Neighbours share it: {noise.pixels_a_draw:.2g} pixels count as one." * (
        noise.pixels_a_draw > 1
    )
    notes = [f"Over that, the noise in the line is {levels}.{sharing}"]
    if sums.strong:
        sampled = f", from the fits of a sample of {sums.fitted:,}" * (sums.fitted < sums.strong)
        notes.append(f"{sums.strong:,} pixels count with Milne-Eddington profiles{sampled}.")
    return notes
