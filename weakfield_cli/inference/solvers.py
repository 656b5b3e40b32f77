"""Which solvers a run uses. Each is laid over those before it, with the share that it claims of a pixel."""

from weakfield_cli.options.groups import ModelOptions
from weakfield_cli.util.errors import UsageError, warn

from .milne_eddington.solver import MilneEddingtonSolver
from .shape import PixelSolver, Setup
from .spatial.learning import FEWEST_PIXELS, learn_from_frame
from .spatial.solver import SpatialSolver
from .weak_field.solver import WeakFieldSolver


def choose_solvers(setup: Setup, options: ModelOptions) -> list[PixelSolver]:
    if setup.requested.of_line and not setup.reader.cube.line.shape:
        raise UsageError(
            f"No Milne-Eddington profile fits {setup.reader.cube.line.name}, so VLOS and WIDTH have no "
            "posterior. Leave them out of --quantities; the plain map VLOS gives the line's velocity."
        )
    strong = MilneEddingtonSolver(setup) if has_second_solver(setup, options) else None
    first = _spatial(setup, strong) if options.model == "spatial" else WeakFieldSolver(setup)
    return [first, strong] if strong else [first]


def has_second_solver(setup: Setup, options: ModelOptions) -> bool:
    has_profile = setup.reader.cube.line.shape and not setup.reader.projector.choice.is_the_papers
    return options.strong_fields == "invert" and bool(has_profile)


def _spatial(setup: Setup, strong: MilneEddingtonSolver | None) -> PixelSolver:
    if learnt := learn_from_frame(setup):
        return SpatialSolver(setup, learnt, strong)
    warn(
        f"The spatial model needs {FEWEST_PIXELS} pixels with weak fields to learn from, and these data "
        f"have fewer. Each is inverted alone, with the hierarchical model at f = {setup.priors.fill:g}."
    )
    return WeakFieldSolver(setup)
