"""The quick-look figure of a maps file."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from weakfield_cli.data.flags import FROM_PRIOR, SOLVER_NAMES, Flag, Solver
from weakfield_cli.data.map_names import unit_of
from weakfield_cli.data.quantities import QUANTITIES
from weakfield_cli.output.maps import Maps
from weakfield_cli.util.arrays import Array
from weakfield_cli.util.errors import UsageError, suggestion

from . import overlays
from .colours import colour_scale
from .extent import Extent, sky_extent
from .figure import SYMBOLS, UNIT_LABELS, new_figure, plain
from .vectors import arrow_field

# The first six of these that the file has.
_DEFAULT = (
    "CONTINUUM",
    "FLUX",
    "FLUX_WIDTH68",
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
_VECTOR_SCALE = 1.5  # of the usual panel, so that arrows can be read
_CENTRES = ("MEDIAN", "MMAP", "MEAN", "ML", "MAP")
_TITLES = SYMBOLS | {
    "CONTINUUM": "Continuum",
    "VLOS": "Velocity",
    "LOG_BAYES": "ln Bayes factor",
    "SOLVER": "Solver",
    "AZIMUTH360": "Azimuth, with its direction",
    "AMBIGUITY": "Probability of the opposite direction",
    "CHI2": r"Reduced $\chi^2$",
}


def draw_maps(maps: Maps, wanted: Sequence[str] | None, statistic: str | None, marks: bool = True) -> Figure:
    """Without `marks`, there are no ticks, outlines or crosses. The veil over the prior's values stays."""
    images, scale = _with_widths(maps), 1.0
    if "AMBIGUITY" in maps and not wanted:  # a vector magnetogram
        base = next(it for it in ("BR", "FLUX", "BPAR") if f"{it}_MEDIAN" in maps)
        wanted, scale = (base, "AMBIGUITY"), _VECTOR_SCALE
    names, (extent, unit) = _choose(images, wanted, statistic), sky_extent(maps)
    shape = abs((extent[3] - extent[2]) / (extent[1] - extent[0]))
    columns = len(names) if len(names) < 4 else 2 if len(names) == 4 else 3
    rows = math.ceil(len(names) / columns)
    figure = new_figure(4.5 * scale * columns, rows * (3.4 * scale * min(max(shape, 0.45), 1.6) + 0.45) + 0.9)
    panels, legend = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False), []
    for axes, name in zip(panels.flat, names, strict=False):
        axes.set(xlabel=f"x [{unit}]", ylabel=f"y [{unit}]", aspect="equal" if 0.2 < shape < 5 else "auto")
        legend += _draw_map(axes, maps, name, np.asarray(images[name], float), extent)
        legend += _draw_marks(axes, maps, name, extent) if marks else []
        axes.label_outer()
    for axes in panels.flat[len(names) :]:
        axes.set_axis_off()
    titles = (maps.header.get("WFSOURCE"), maps.sky.get("DATE-OBS"))
    figure.suptitle("   ".join(plain(str(part)) for part in titles if part))
    if entries := list({entry.get_label(): entry for entry in legend}.values()):
        across = min(len(entries), 2 * columns - 1)
        figure.legend(
            handles=entries, loc="outside lower center", ncols=across, frameon=False, fontsize="small"
        )
    return figure


def _with_widths(maps: Maps) -> dict[str, Array]:
    """With a map such as FLUX_WIDTH68 for each pair of bounds."""
    pairs = ((name, name.replace("_LO", "_HI")) for name in maps if "_LO" in name)
    return dict(maps) | {
        low.replace("_LO", "_WIDTH"): maps[high] - maps[low] for low, high in pairs if high in maps
    }


def _choose(images: Mapping[str, Array], wanted: Sequence[str] | None, statistic: str | None) -> list[str]:
    """Each name is a map's, or a quantity's, which stands for its `statistic`."""
    statistics = [statistic.upper()] if statistic else _CENTRES
    if statistic and not any(name.endswith(f"_{statistics[0]}") for name in images):
        held = dict.fromkeys(name.partition("_")[2] for name in images if name.partition("_")[0] in SYMBOLS)
        raise UsageError(f"--statistic {statistic}: the file has no such maps. {suggestion(statistic, held)}")
    found = []
    for name in (name.strip().upper() for name in wanted or _DEFAULT):
        candidates = [it for it in (*(f"{name}_{s}" for s in statistics), name) if it in images]
        if wanted and not candidates:
            raise UsageError(f"--quantities: the file has no map of {name}. {suggestion(name, images)}")
        found += candidates[:1]
    return found if wanted else list(dict.fromkeys(found))[:6]


def _parts(name: str) -> tuple[str, str, bool]:
    """A map's quantity and statistic, and whether it shows a spread and not a value."""
    quantity, _, statistic = name.partition("_") if name != "LOG_BAYES" else (name, "", "")
    return quantity, statistic, statistic.startswith(("STD", "INFO", "ML_ERR", "WIDTH"))


def _draw_map(axes: Any, maps: Maps, name: str, values: Array, extent: Extent) -> list[Artist]:
    """Returns its entries in the legend."""
    (quantity, statistic, is_spread), is_veiled = _parts(name), np.zeros(values.shape, bool)
    if quantity in QUANTITIES and not is_spread:
        parts = set(QUANTITIES[quantity].rests_on) - ({"BPERP"} if maps.settings["longitudinal"] else set())
        needed = sum(FROM_PRIOR[part].value for part in parts)
        is_veiled = (maps["FLAGS"] & needed == needed) & bool(parts)
    kind, is_known = "SPREAD" if is_spread else quantity, np.isfinite(values)
    colours, ticks = colour_scale(
        kind, values[is_known & ~is_veiled if (is_known & ~is_veiled).any() else is_known]
    )
    placing = {"origin": "lower", "extent": extent, "aspect": axes.get_aspect(), "interpolation": "nearest"}
    image = axes.imshow(values % 180 if kind == "AZIMUTH" else values, **colours, **placing)
    bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.05, 1)), ticks=ticks, format="%g")
    bar.ax.set_title(UNIT_LABELS.get(unit_of(name), unit_of(name)), fontsize="medium", loc="left")
    bar.minorticks_off()
    if kind == "SOLVER":
        bar.set_ticks(list(Solver), labels=list(SOLVER_NAMES.values()), rotation=90, va="center")
    axes.set(facecolor="black", title=_TITLES.get(quantity, quantity) + _in_words(statistic))
    blanks = [] if is_known.all() else [Patch(facecolor="black", label="no data")]
    return [*overlays.veil(axes, is_veiled, extent), *blanks]


def _in_words(statistic: str) -> str:
    if statistic.startswith("WIDTH"):
        return f", width of the {statistic.removeprefix('WIDTH')} % interval"
    return f", {statistic.lower() if statistic in ('MEDIAN', 'MEAN') else statistic}" if statistic else ""


def _draw_marks(axes: Any, maps: Maps, name: str, extent: Extent) -> list[Artist]:
    (quantity, _, is_spread), flags = _parts(name), maps["FLAGS"]
    if quantity not in SYMBOLS:
        return []
    if (
        "AMBIGUITY" in maps
        and quantity in ("BR", "FLUX", "BPAR")
        and not is_spread
        and axes.get_aspect() != "auto"
    ):
        symbol = "the horizontal field" if quantity == "BR" else r"$B_\perp$"
        arrows = overlays.arrows(axes, arrow_field(maps, quantity == "BR"), symbol, extent)
        return arrows + overlays.crosses(axes, _has_failed(maps), extent)
    legend = overlays.outline(axes, flags & Flag.STRONG_FIELD > 0, extent)
    legend += overlays.crosses(axes, _has_failed(maps), extent)
    bperp, azimuth = (
        next((f"{it}_{s}" for s in _CENTRES if f"{it}_{s}" in maps), "") for it in ("BPERP", "AZIMUTH")
    )
    if quantity == "FLUX" and not is_spread and bperp and azimuth and axes.get_aspect() != "auto":
        detected = np.where(
            flags & (Flag.BPERP_FROM_PRIOR | Flag.POOR_FIT), np.nan, np.asarray(maps[bperp], float)
        )
        legend += overlays.ticks(axes, detected, np.asarray(maps[azimuth], float), extent)
    return legend


def _has_failed(maps: Maps) -> Array:
    """A failed fit of I alone does not matter where the Milne-Eddington solver has fitted the pixel anew."""
    is_refitted = maps["SOLVER"] == Solver.MILNE_EDDINGTON if "SOLVER" in maps else False
    return (maps["FLAGS"] & Flag.POOR_FIT > 0) | ((maps["FLAGS"] & Flag.PROFILE_FIT_FAILED > 0) > is_refitted)
