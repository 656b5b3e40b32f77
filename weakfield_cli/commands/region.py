"""wf-region."""

from pathlib import Path
from typing import Any

import click

from weakfield_cli.options.config import resolve_settings
from weakfield_cli.util.errors import WeakFieldError

from .common import command, config_option, settings_options


@command
@click.argument("inputs", nargs=-1, required=True, metavar="CUBE...")
@click.option(
    "-o", "--output", type=Path, metavar="SERIES.csv", help="Write a table, with a row for each cube."
)
@click.option("--json", "as_json", is_flag=True, help="Print an object a cube, with keys such as BPERP_BEST.")
@click.option(
    "--plot",
    type=Path,
    metavar="FIGURE",
    help="Draw the distributions of the field in one cube, or the means of a series: .png, .pdf or .svg.",
)
@config_option
@settings_options(
    "reading",
    "calibration",
    "templates",
    "template_error",
    "fill",
    "strong_fields",
    "overwrite",
    "quiet",
    "threads",
)
def main(
    inputs: tuple[str, ...],
    output: Path | None,
    as_json: bool,
    plot: Path | None,
    config: str | None,
    **options: Any,
) -> None:
    """Find the mean flux, transverse field and magnetic energy of a region, also below the noise.

    Each CUBE is a file, a folder, a quoted glob, or @FILE with one of these a line.
    """
    settings = resolve_settings(options, config)
    from weakfield_cli.output import region_report
    from weakfield_cli.regions.result import Row
    from weakfield_cli.run.batch.region_series import survey_files

    def show(row: Row) -> None:
        if as_json:
            click.echo(region_report.as_json(row))
        elif row.means and not output:
            click.echo(region_report.as_text(row, row.means))

    rows = survey_files(inputs, settings, config, output, plot, show)
    if failed := sum(row.means is None for row in rows):
        raise WeakFieldError(f"{failed} of {len(rows)} cubes failed.")
