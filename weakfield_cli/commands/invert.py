"""wf-invert."""

from typing import Any

import click

from weakfield_cli.util.errors import WeakFieldError

from .common import command, config_option, settings_options


def _list_catalogue(context: click.Context, _: click.Parameter, wanted: bool) -> None:
    if wanted:
        from weakfield_cli.catalog.listing import catalogue_text

        click.echo(catalogue_text())
        context.exit()


@command
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@click.option("-o", "--output", metavar="OUT", help="The maps file to write, or a folder for several cubes.")
@config_option
@settings_options("reading", "calibration", "measurement", "inference", "maps", "run")
@click.option(
    "--list",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_list_catalogue,
    help="List the instrument presets and the lines, and exit.",
)
def main(inputs: tuple[str, ...], output: str | None, config: str | None, **options: Any) -> None:
    """Turn Stokes cubes into maps of the magnetic field, with credible intervals.

    Each INPUT is a file, a folder, a quoted glob, or @FILE with one of these a line.
    """
    from weakfield_cli.run.batch.files import invert_files

    outcomes = invert_files(inputs, output, config=config, **options)
    for outcome in outcomes:
        if outcome.status == "checked":
            click.echo(
                "\n".join([*outcome.notes, *([f"Would write {outcome.output}."] if outcome.output else [])])
            )
    failed = sum(outcome.status == "failed" for outcome in outcomes)
    if failed:
        raise WeakFieldError(f"{failed} of {len(outcomes)} cubes failed.")
