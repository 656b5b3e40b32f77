"""wf-posterior."""

import logging
from pathlib import Path
from typing import Any

import click

from weakfield_cli.options.config import resolve_settings

from .common import command, config_option, settings_options


@command
@click.argument("source", nargs=-1, required=True, metavar="INPUT")
@click.option("--pixel", nargs=2, type=int, metavar="X Y", help="The pixel of a cube, zero-based.")
@click.option("--step", type=int, metavar="N", help="The time step of a series, zero-based.")
@click.option(
    "-o", "--output", "figure", type=Path, metavar="FIGURE", help="Draw a figure: .png, .pdf or .svg."
)
@click.option("--curves", type=Path, metavar="FILE", help="Save the curves: .fits, .npz or .csv.")
@click.option("--json", "as_json", is_flag=True, help="Print the summaries as one JSON object.")
@config_option
@settings_options("reading", "calibration", "measurement", "inference")
@settings_options("quantities", "statistics", "credible", "interval", "engine", "overwrite", "quiet")
def main(
    source: tuple[str, ...],
    pixel: tuple[int, int] | None,
    step: int | None,
    figure: Path | None,
    curves: Path | None,
    as_json: bool,
    config: str | None,
    **options: Any,
) -> None:
    """Show the whole posterior of one pixel of a cube, or of a profile in a text or LSD file."""
    from weakfield_cli.output import report
    from weakfield_cli.output.atomic import atomic_output, check_output
    from weakfield_cli.run.one_profile import posterior

    overwrite, inputs = resolve_settings(options, config).run.overwrite, [Path(name) for name in source]
    if curves:
        report.check_curves_name(curves)
        check_output(curves, overwrite, inputs)
    if figure:
        from weakfield_cli.output.plots.figure import check_figure, save_figure
        from weakfield_cli.output.plots.posterior_figure import draw_posterior

        check_figure(figure, overwrite, inputs)
    result = posterior(list(source), pixel or None, step=step, config=config, **options)
    logging.getLogger("weakfield_cli").info("\n".join(result.notes))
    click.echo(report.as_json(result) if as_json else report.as_table(result))
    if curves:
        with atomic_output(curves, overwrite, result.inputs) as part:
            report.write_curves(result, part, curves.suffix)
    if figure:
        save_figure(draw_posterior(result), figure, overwrite, result.inputs)
