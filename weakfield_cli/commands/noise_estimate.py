"""wf-noise-estimate."""

import dataclasses
import json
from typing import Any

import click

from weakfield_cli.data.noise import Noise
from weakfield_cli.util.errors import WeakFieldError

from .common import command, config_option, notify, settings_options


@command
@click.argument("inputs", nargs=-1, required=True, metavar="CUBE...")
@click.option(
    "--json",
    "as_json",
    is_flag=True,
    help="Print an object a cube, with Q, U, V, method, range and crosstalk.",
)
@config_option
@settings_options("reading", "continuum_level", "no_clean", "templates", "quiet")
def main(inputs: tuple[str, ...], as_json: bool, config: str | None, **options: Any) -> None:
    """Measure the noise of Q, U and V, in units of the continuum.

    Each CUBE is a file, a folder, a quoted glob, or @FILE with one of these a line.
    """
    from weakfield_cli.run.batch.noise_survey import noise_of_files

    results = failed = 0
    for name, noise, alone in noise_of_files(inputs, config, options):
        results += 1
        if isinstance(noise, WeakFieldError):
            failed += 1
            notify(f"{name} failed: {str(noise).removeprefix(f'{name}: ')}")
        elif as_json:
            click.echo(json.dumps(dataclasses.asdict(noise) | ({} if alone else {"input": name})))
        else:
            click.echo(f"{name}: {noise}{_flaws_text(noise)}")
    if failed:
        raise WeakFieldError(f"{failed} of {results} cubes failed.")


def _flaws_text(noise: Noise) -> str:
    text = (
        "; over the frame, that of V runs from {:.3g} to {:.3g}".format(*noise.range) if noise.range else ""
    )
    leaks = ", ".join(f"{name} {100 * share:.2g} %" for name, share in (noise.crosstalk or {}).items())
    return text + (f"; crosstalk from I: {leaks}" if leaks else "")
