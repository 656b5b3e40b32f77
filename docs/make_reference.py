"""Writes docs/reference.md from the commands and the public names. A test holds the page against this."""

import enum
import importlib
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

import weakfield_cli
from weakfield_cli.options.settings import OPTIONS, STAGE_OF

PAGE = Path(__file__).with_name("reference.md")
COMMANDS = ("invert", "disambiguate", "region", "posterior", "noise_estimate", "plot", "synth")
STAGES = {
    "reading": "What to read",
    "calibration": "Continuum, noise and flaws",
    "measurement": "Templates",
    "inference": "The model",
    "maps": "Which maps",
    "run": "How to run",
}
INTRODUCTION = """\
# Reference

This page lists every command, option and public Python name. `python docs/make_reference.py` writes it from
the code. The maps and their flags are in [The maps](maps.md), and the terms in the [glossary](glossary.md).

Results go to standard output, and everything else to standard error. The exit status is 0 on success, 2 for
wrong usage, and 1 for any other fault. An existing output is replaced only with `--overwrite`, and an input
never is. Join a value that starts with a minus to its option, as in `--offsets=-80,-40,40`.

## Settings

Each of these is an option of `wf-invert`, a key of a [config file](guides/inputs.md#config-files), and a
keyword of the Python functions. So `--sigma-max 2000` is `sigma-max = 2000` in a file, and `sigma_max=2000`
in Python. An option without a value is `true` or `True` there."""


def command_of(name: str) -> click.Command:
    return importlib.import_module(f"weakfield_cli.commands.{name}").main


def options_of(name: str) -> dict[str, click.Option]:
    options = (it for it in command_of(name).params if isinstance(it, click.Option))
    return {option.name: option for option in options if option.name not in (None, "version")}


def table(options: list[click.Option]) -> str:
    rows = ["| Option | Meaning |", "|---|---|"]
    for option in options:
        usage = " ".join([", ".join(option.opts), *[option.metavar] * (not option.is_flag)])
        meaning = re.sub(r"(--[a-z-]+)", r"`\1`", option.help or "")
        rows.append("| `{}` | {} |".format(usage.replace("|", r"\|"), meaning))
    return "\n".join(rows)


def command_sections() -> Iterator[str]:
    settings = {name: option for name, option in options_of("invert").items() if name in OPTIONS}
    for stage, title in STAGES.items():
        yield f"### {title}"
        yield table([option for name, option in settings.items() if STAGE_OF[name] == stage])
    yield "## Commands"
    for name in COMMANDS:
        command, options, program = command_of(name), options_of(name), f"wf-{name.replace('_', '-')}"
        shared = [
            key for key, option in options.items() if key in settings and option.help == settings[key].help
        ]
        lacking = [key for key in settings if key not in shared]
        yield f"### {program}"
        yield "    " + " ".join([program, *command.collect_usage_pieces(click.Context(command))])
        yield inspect.cleandoc(command.help or "")
        yield table([option for key, option in options.items() if key not in shared])
        listed = ", ".join(f"`{settings[key].opts[0]}`" for key in min(shared, lacking, key=len))
        if len(lacking) < len(shared):
            yield f"It also takes all the settings above{f', except {listed}' if listed else ''}."
        else:
            yield f"Of the settings above, it takes {listed}."


def call_of(name: str, function: Any) -> str:
    parameters = [it.replace(annotation=it.empty) for it in inspect.signature(function).parameters.values()]
    return f"{name}{inspect.Signature([it for it in parameters if it.name != 'self'])}"


def python_sections() -> Iterator[str]:
    yield "## Python"
    yield (
        "Import these names from `weakfield_cli`. They keep working in later releases, as do the commands\n"
        "and their options. All other modules are internal. `__version__` is the version, and notices go\n"
        "to the logger `weakfield_cli`. A script that passes `workers=` needs a `__main__` guard."
    )
    names = [name for name in weakfield_cli.__all__ if name != "__version__"]
    for name in sorted(names, key=lambda it: (it[0].isupper(), it.endswith(("Error", "Warning")))):
        member = getattr(weakfield_cli, name)
        yield f"### {name}"
        if inspect.isfunction(member):
            yield f"    {call_of(name, member)}"
        yield inspect.cleandoc(member.__doc__)
        if isinstance(member, enum.EnumType):
            yield "Its members are " + ", ".join(f"`{it.name}` ({it.value})" for it in member) + "."
        elif inspect.isclass(member):
            for key, part in vars(member).items():
                if not key.startswith("_") and (inspect.isfunction(part) or isinstance(part, property)):
                    yield f"- `{call_of(key, part) if callable(part) else key}`: {part.__doc__}"


def page() -> str:
    return "\n\n".join([INTRODUCTION, *command_sections(), *python_sections()]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
