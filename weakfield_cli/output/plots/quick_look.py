"""The quick-look figure of a maps file."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import AsinhNorm, ListedColormap, PowerNorm
from matplotlib.figure import Figure
from numpy.typing import NDArray

from weakfield_cli.data.flags import SOLVER_NAMES, Flag, Solver
from weakfield_cli.data.map_names import unit_of
from weakfield_cli.output.maps import Maps
from weakfield_cli.util.errors import UsageError, suggestion

from .figure import SYMBOLS, UNIT_LABELS, new_figure, plain

_GREY = "#a6a6a6"
_DEFAULT = (
    "CONTINUUM",
    "FLUX",
    "BPERP",
    "AZIMUTH",
    "INCL",
    "BTOT",
    "BPAR",
    "LOG_BAYES",
    "VLOS",
    "FILL",
    "EMAG",
)
_TITLES = SYMBOLS | {
    "CONTINUUM": "Continuum",
    "VLOS": "Velocity",
    "LOG_BAYES": "ln Bayes factor",
    "SOLVER": "Solver",
    "CHI2": r"Reduced $\chi^2$",
}
_BOTH = Flag.BPAR_FROM_PRIOR | Flag.BPERP_FROM_PRIOR
# A pixel is grey where it has all of these flags. The flux never is: a flux near 0 is a measurement.
_GREY_UNDER = {"BPAR": Flag.BPAR_FROM_PRIOR, "FILL": _BOTH, "BTOT": _BOTH, "EMAG": _BOTH} | dict.fromkeys(
    ("BPERP", "AZIMUTH", "INCL"), Flag.BPERP_FROM_PRIOR
)
_ARCSEC = {"arcsec": 1.0, "arcmin": 60.0, "deg": 3600.0, "rad": 206264.806, "mas": 1e-3}


def draw_maps(maps: Maps, wanted: Sequence[str] | None, statistic: str | None) -> Figure:
    names = _choose(maps, wanted, statistic)
    extent, unit = _extent(maps)
    shape = abs((extent[3] - extent[2]) / (extent[1] - extent[0]))
    columns = len(names) if len(names) < 4 else 2 if len(names) == 4 else 3
    rows = math.ceil(len(names) / columns)
    figure = new_figure(4.5 * columns, rows * (3.4 * min(max(shape, 0.45), 1.6) + 0.45) + 0.9)
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    for axes, name in zip(panels.flat, names, strict=False):
        _draw_map(axes, maps, name, extent, "equal" if 0.2 < shape < 5 else "auto")
        axes.set(xlabel=f"x [{unit}]", ylabel=f"y [{unit}]")
        axes.label_outer()
    for axes in panels.flat[len(names) :]:
        axes.set_axis_off()
    figure.suptitle(
        "   ".join(
            plain(str(part)) for part in (maps.header.get("WFSOURCE"), maps.sky.get("DATE-OBS")) if part
        )
    )
    figure.supxlabel("Grey: set by the prior more than by the data. Black: no data.", fontsize="small")
    return figure


def _choose(maps: Maps, wanted: Sequence[str] | None, statistic: str | None) -> list[str]:
    """Each name is a map's, or a quantity's, which stands for its `statistic`."""
    statistics = [statistic.upper()] if statistic else ["MEDIAN", "MMAP", "MEAN", "ML", "MAP"]
    if statistic and not any(name.endswith(f"_{statistics[0]}") for name in maps):
        held = dict.fromkeys(name.partition("_")[2] for name in maps if name.partition("_")[0] in SYMBOLS)
        raise UsageError(f"--statistic {statistic}: the file has no such maps. {suggestion(statistic, held)}")
    found = []
    for name in (name.strip().upper() for name in wanted or _DEFAULT):
        candidates = [
            candidate for candidate in (name, *(f"{name}_{s}" for s in statistics)) if candidate in maps
        ]
        if wanted and not candidates:
            raise UsageError(f"--quantities: the file has no map of {name}. {suggestion(name, maps)}")
        found += candidates[:1]
    return found if wanted else found[:6]


def _extent(maps: Maps) -> tuple[tuple[float, float, float, float], str]:
    """In arcseconds where the scale is known: on the sky if the frame is upright, else from its corner."""
    (rows, columns), sky = maps["FLAGS"].shape, maps.sky
    if "CDELT1" not in sky or "CDELT2" not in sky or str(sky.get("CUNIT1", "deg")).lower() not in _ARCSEC:
        return (-0.5, columns - 0.5, -0.5, rows - 0.5), "pixel"
    number = {key: float(value) for key, value in sky.items() if isinstance(value, int | float)}
    arcsec = _ARCSEC[str(sky.get("CUNIT1", "deg")).lower()]
    matrix = np.array(
        [[number.get(f"PC{i}_{j}", i == j) * number[f"CDELT{i}"] * arcsec for j in (1, 2)] for i in (1, 2)]
    )
    steps = np.hypot(*matrix)
    if np.abs(matrix - np.diag(steps)).max() > 0.01 * steps.min() or abs(number.get("CROTA2", 0)) > 0.5:
        return (0, columns * steps[0], 0, rows * steps[1]), "arcsec from the corner"
    left, bottom = (
        number.get(f"CRVAL{i}", 0) * arcsec + (0.5 - number.get(f"CRPIX{i}", 0)) * steps[i - 1]
        for i in (1, 2)
    )
    left = (left + 648000) % 1296000 - 648000
    return (left, left + columns * steps[0], bottom, bottom + rows * steps[1]), "arcsec"


def _draw_map(axes: Any, maps: Maps, name: str, extent: tuple[float, ...], aspect: str) -> None:
    quantity, _, statistic = name.partition("_") if name != "LOG_BAYES" else (name, "", "")
    values, flags = np.asarray(maps[name], float), maps["FLAGS"]
    grey = np.zeros(flags.shape, bool)
    if quantity in _GREY_UNDER and statistic != "INFO":
        needed = _GREY_UNDER[quantity] & (Flag.BPAR_FROM_PRIOR if maps.settings["longitudinal"] else _BOTH)
        grey = flags & needed.value == needed.value
    shown = np.where(grey, np.nan, values)
    placing = {"origin": "lower", "extent": extent, "aspect": aspect, "interpolation": "nearest"}
    axes.imshow(grey, cmap=ListedColormap(["black", _GREY]), vmin=0, vmax=1, **placing)
    kind = "SPREAD" if statistic in ("STD", "INFO", "ML_ERR") else quantity
    image = axes.imshow(
        shown % 180 if kind == "AZIMUTH" else shown, **_colours(kind, shown[np.isfinite(shown)]), **placing
    )
    bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.05, 1)))
    bar.ax.set_title(UNIT_LABELS.get(unit_of(name), unit_of(name)), fontsize="medium", loc="left")
    if kind in ("AZIMUTH", "INCL"):
        bar.set_ticks(range(0, 181, 45))
    if kind == "SOLVER":
        bar.set_ticks(list(Solver), labels=list(SOLVER_NAMES.values()), rotation=90, va="center")
    axes.set_title(
        _TITLES.get(quantity, quantity)
        + (f", {statistic.lower() if statistic in ('MEDIAN', 'MEAN') else statistic}" if statistic else "")
    )


def _colours(kind: str, values: NDArray) -> dict[str, Any]:
    if kind in ("AZIMUTH", "INCL"):
        return {"cmap": "hsv" if kind == "AZIMUTH" else "RdYlBu", "vmin": 0, "vmax": 180}
    if kind == "SOLVER":
        return {"cmap": ListedColormap(["black", "#c6dbef", "#d95f02"]), "vmin": -0.5, "vmax": 2.5}
    low, high = np.quantile(values, [0.005, 0.995]) if values.size else (0.0, 1.0)
    if kind in ("FLUX", "BPAR", "VLOS"):
        limit = float(np.quantile(np.abs(values), 0.97)) if values.any() else 1.0
        return {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
    if kind == "CONTINUUM":
        return {"cmap": "afmhot", "vmin": max(low - 0.3 * (high - low), 0), "vmax": high + 0.1 * (high - low)}
    if kind == "LOG_BAYES":
        return {"cmap": "viridis", "norm": AsinhNorm(5, min(low, 0), max(high, 10))}
    if kind in ("BTOT", "EMAG") and values.any():
        return {"cmap": "viridis", "norm": PowerNorm(0.5, 0, high)}
    return {"cmap": "viridis", "vmin": 0, "vmax": high or 1}
