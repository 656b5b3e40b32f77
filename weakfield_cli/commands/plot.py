"""wf-plot."""

from pathlib import Path

import click

from .common import command, settings_options


@command
@click.argument("maps", type=Path)
@click.option(
    "-o", "--output", required=True, type=Path, metavar="FIGURE", help="The figure: .png, .pdf or .svg."
)
@click.option(
    "--quantities",
    metavar="LIST",
    help="The quantities or maps to show, such as flux,bperp_hi95,vlos. A name such as flux_width68 shows "
    "the width of that interval.",
)
@click.option(
    "--statistic",
    metavar="NAME",
    help="The statistic to show of each quantity, such as mmap or width95. Default: median.",
)
@click.option(
    "--no-marks",
    is_flag=True,
    help="Draw no ticks or arrows of the transverse field, and no marks on strong or failed pixels.",
)
@settings_options("overwrite", "quiet")
def main(
    maps: Path,
    output: Path,
    quantities: str | None,
    statistic: str | None,
    no_marks: bool,
    overwrite: bool | None,
    quiet: bool | None,
) -> None:
    """Draw a quick-look figure of a maps file. One from wf-disambiguate gives a vector magnetogram."""
    from weakfield_cli.output.maps import read_maps
    from weakfield_cli.output.plots.figure import check_figure, save_figure
    from weakfield_cli.output.plots.quick_look import draw_maps

    check_figure(output, bool(overwrite), [maps])
    figure = draw_maps(
        read_maps(maps), quantities.split(",") if quantities else None, statistic, not no_marks
    )
    save_figure(figure, output, bool(overwrite), [maps])
