"""The job of `wf-region`: cubes in; text, a table and a figure out."""

import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from weakfield_cli.data.cube import Cube
from weakfield_cli.options.settings import Settings
from weakfield_cli.output.atomic import atomic_output, check_output
from weakfield_cli.output.region_report import write_table
from weakfield_cli.readers import Observation
from weakfield_cli.regions.result import Row, Surveyed
from weakfield_cli.run.opening import open_cubes
from weakfield_cli.run.region import survey_cube
from weakfield_cli.util.errors import UsageError, WeakFieldWarning, reason_of
from weakfield_cli.util.progress import on_terminal, progress_bar

from .inputs import find_inputs, side_files

log = logging.getLogger("weakfield_cli")


def survey_files(
    inputs: Sequence[str],
    settings: Settings,
    config: str | None,
    table: Path | None,
    figure: Path | None,
    show: Callable[[Row], None],
) -> list[Row]:
    """`show` gets each row as it is found. A lone cube's fault is raised; in a series it is a row."""
    found, overwrite = find_inputs(inputs), settings.run.overwrite
    protected = [
        *side_files(found, config, settings.reading),
        *(it for one in found.observations for it in one.paths),
    ]
    protected += [it for it in (settings.reading.mask, settings.reading.wavelengths) if it]
    _check_outputs(table, figure, overwrite, protected)
    is_alone = len(found.observations) == 1 and not found.is_collection
    opened = open_cubes(found.observations[0], settings.reading) if is_alone else []
    lone: Surveyed | None
    if len(opened) == 1:
        lone = survey_cube(opened[0], settings, progress=not settings.run.quiet)
        log.info("\n".join(lone.notes))
        rows = [Row(str(found.observations[0].paths[0]), None, lone.means)]
        show(rows[0])
    else:
        rows, lone = _series(found.observations, opened, settings, show)
    if table:
        with atomic_output(table, overwrite, protected) as part:
            write_table(part, rows)
        log.info(f"Wrote {table}.")
    if figure and any(row.means for row in rows):
        from weakfield_cli.output.plots.figure import save_figure
        from weakfield_cli.output.plots.region_figure import draw_distributions, draw_series

        drawn = draw_distributions(Path(rows[0].input).name, lone) if lone else draw_series(rows)
        save_figure(drawn, figure, overwrite, protected)
    return rows


def _check_outputs(table: Path | None, figure: Path | None, overwrite: bool, protected: list[Path]) -> None:
    if table:
        check_output(table, overwrite, protected)
        if table.suffix.lower() != ".csv":
            raise UsageError(f"{table} would be a table of comma-separated values. End its name in .csv.")
    if figure:
        from weakfield_cli.output.plots.figure import check_figure

        check_figure(figure, overwrite, protected)


def _series(
    observations: Sequence[Observation], opened: list[Cube], settings: Settings, show: Callable[[Row], None]
) -> tuple[list[Row], Surveyed | None]:
    """The rows; and all that was found, if there is only one. A lone observation comes `opened`."""
    rows, last = list[Row](), None
    with progress_bar(len(observations), "file", not settings.run.quiet) as advance:
        for number, observation in enumerate(observations, 1):
            counter = f"[{number}/{len(observations)}] "
            for row, surveyed, share in _rows(observation, opened, settings):
                if surveyed and not last:
                    log.info("\n".join(surveyed.notes))
                for message in row.means.warnings if row.means else ():
                    log.warning(f"Warning: {row.name}: {message}")
                if row.means is None:
                    log.error(f"{counter}{row.name} failed: {row.reason}")
                elif not on_terminal():
                    log.info(f"{counter}{row.name} done.")
                rows.append(row)
                last = surveyed or last
                show(row)
                advance(share)
    return rows, last if len(rows) == 1 else None


def _rows(
    observation: Observation, opened: list[Cube], settings: Settings
) -> Iterator[tuple[Row, Surveyed | None, float]]:
    """For each time step, with its share of the observation. Whatever goes wrong, the series goes on."""
    path, cubes = str(observation.paths[0]), list[Cube]()
    try:
        with warnings.catch_warnings(action="ignore", category=WeakFieldWarning):
            cubes = opened or open_cubes(observation, settings.reading)
    except Exception as error:
        yield Row(path, None, None, reason_of(error).removeprefix(f"{path}: ")), None, 1
    for n, cube in enumerate(cubes):
        step = n if len(cubes) > 1 else None
        try:
            with warnings.catch_warnings(action="ignore", category=WeakFieldWarning):
                surveyed = survey_cube(cube, settings, progress=False)
        except Exception as error:
            yield Row(path, step, None, reason_of(error)), None, 1 / len(cubes)
        else:
            yield Row(path, step, surveyed.means), surveyed, 1 / len(cubes)
