"""`wf-synth`: a synthetic Stokes cube, with the fields that made it."""

import logging
from typing import Any

import click

from weakfield_cli.options import parsing
from weakfield_cli.output.atomic import atomic_output
from weakfield_cli.synthesis.recipe import Recipe, resolve_recipe
from weakfield_cli.util.errors import UsageError

from .common import command, settings_options

logger = logging.getLogger(__name__)


@command
@click.option("-o", "--output", required=True, metavar="CUBE", help="The FITS file to write.")
@settings_options("instrument", "line", "offsets", "filter_fwhm")
@click.option("--longitudinal", is_flag=True, default=None, help="Write I and V only.")
@click.option(
    "--scene",
    metavar="NAME",
    help="quiet is quiet Sun with network. pore adds a pore and flux tubes. Default: quiet.",
)
@click.option(
    "--size",
    metavar="N|NX,NY",
    help=f"The number of pixels a side, from 8 to 2048. Default: {Recipe.size[0]}.",
)
@click.option(
    "--pixel-size",
    metavar="ARCSEC",
    help=f"The side of a pixel, from 0.01 to 0.5. Default: {Recipe.pixel_size:g}.",
)
@click.option(
    "--noise",
    metavar="X|Q,U,V",
    help=f"Gaussian noise in units of the continuum, or 0. Default: {Recipe.noise[0]:g}.",
)
@click.option("--fill", metavar="F", help="Fix the filling factor. Default: it varies from 0.35 to 1.")
@click.option(
    "--seed", metavar="N", help=f"This number picks the scene and the noise. Default: {Recipe.seed}."
)
@settings_options("overwrite", "quiet")
def main(output: str, **options: Any) -> None:
    """Write a synthetic Stokes cube of the Sun, with its true fields in TRUE_* extensions.

    The line, sampling and filter are those of --instrument, by default imax-v5-6, unless given.
    """
    recipe = resolve_recipe(options)
    if not output.strip() or output.lower().endswith(".gz"):
        raise UsageError("--output: expected the name of an uncompressed FITS file, such as cube.fits.")
    path = parsing.path(output)
    named = [options["instrument"] or "", *parsing.split_names(options["line"] or "")]
    inputs = [parsing.path(name) for name in named if name]
    with atomic_output(path, bool(options["overwrite"]), inputs) as part:
        from weakfield_cli.synthesis.cubefile import write_cube
        from weakfield_cli.synthesis.observe import observe

        write_cube(part, recipe, *observe(recipe, progress=not options["quiet"]))
    logger.info("Wrote %s: %s", path, _description(recipe))


def _description(recipe: Recipe) -> str:
    noise = ",".join(f"{level:g}" for level in recipe.noise[: 1 if len(set(recipe.noise)) == 1 else 3])
    return (
        f"synthetic {recipe.stokes}, {recipe.size[0]} × {recipe.size[1]} pixels, {len(recipe.offsets)} "
        f"samples of {recipe.line_names}, filter {recipe.filter_fwhm:g} mÅ, noise {noise}, "
        f"seed {recipe.seed}."
    )
