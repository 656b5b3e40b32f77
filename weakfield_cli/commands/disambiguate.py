"""wf-disambiguate."""

from typing import Any

import click

from weakfield_cli.options.vector import VectorOptions
from weakfield_cli.util.errors import WeakFieldError

from .common import command, settings_options


@command
@click.argument("inputs", nargs=-1, required=True, metavar="MAPS...")
@click.option(
    "-o", "--output", required=True, metavar="OUT", help="The file to write, or a folder for several."
)
@click.option(
    "--position",
    metavar="LON,LAT",
    help="The place of the frame's centre, in degrees west and north of disc centre, with north along +y. "
    "Default: from the header.",
)
@click.option(
    "--azimuth-offset",
    metavar="DEG",
    help="Where the maps' azimuth has its zero, from the image's +x towards its +y. Default: 0, or what "
    "POLCCONV said.",
)
@click.option(
    "--azimuth-sense",
    metavar="ccw|cw",
    help="Whether the maps' azimuth turns from the image's +x towards its +y, or away. Default: ccw, or what "
    "POLCCONV said.",
)
@settings_options("compress", "overwrite", "quiet", "threads", "resume")
def main(inputs: tuple[str, ...], output: str, **given: Any) -> None:
    """Find the direction of the transverse field, and the vector on the Sun's own axes.

    Each of MAPS is an output of wf-invert, a folder, a quoted glob, or @FILE with one of these a line.
    """
    options = VectorOptions.parse(**given)
    from weakfield_cli.run.batch.vector_files import disambiguate_files

    outcomes = disambiguate_files(inputs, output, options)
    if failed := sum(outcome.status == "failed" for outcome in outcomes):
        raise WeakFieldError(f"{failed} of {len(outcomes)} files failed.")
