"""What the figures share: labels, and saving."""

from collections.abc import Iterable
from pathlib import Path

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from weakfield_cli.data.map_names import SOLAR_COMPONENTS
from weakfield_cli.data.quantities import QUANTITIES
from weakfield_cli.output.atomic import atomic_output, check_output
from weakfield_cli.util.errors import UsageError

SYMBOLS = {name: quantity.symbol for name, quantity in QUANTITIES.items()} | SOLAR_COMPONENTS
UNIT_LABELS = {"erg cm-3": "erg cm$^{-3}$", "km s-1": "km s$^{-1}$"}


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def plain(text: str) -> str:
    """A name that matplotlib will not take for a formula."""
    return (
        text.encode("ascii", "backslashreplace").decode().replace("$", r"\$")
        if "$" in text or not text.isprintable()
        else text
    )


def check_figure(path: Path, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    check_output(path, overwrite, inputs)
    if path.suffix[1:].lower() not in set(FigureCanvasBase.get_supported_filetypes()) - {
        "pgf",
        "raw",
        "rgba",
    }:
        raise UsageError(f"{path} is not the name of a figure. End it in .png, .pdf or .svg.")


def save_figure(figure: Figure, path: Path, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    with atomic_output(path, overwrite, inputs) as part:
        figure.savefig(part, format=path.suffix[1:].lower(), dpi=130)
