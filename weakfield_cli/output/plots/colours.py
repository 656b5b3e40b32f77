"""The colour scale of each kind of map."""

from typing import Any

import numpy as np
from matplotlib.colors import AsinhNorm, LinearSegmentedColormap, ListedColormap, PowerNorm

from weakfield_cli.data.map_names import SOLAR_COMPONENTS
from weakfield_cli.data.quantities import QUANTITIES
from weakfield_cli.util.arrays import Array

_QUIET_FIELD = 15.0  # G: a signed scale is linear up to about here, and logarithmic beyond
# From the Oklab colour space (Ottosson 2020) to the cube roots of the cones' responses, and from those to
# RGB.
_TO_CONES = np.array(
    [[1, 0.3963377774, 0.2158037573], [1, -0.1055613458, -0.0638541728], [1, -0.0894841775, -1.291485548]]
)
_TO_RGB = np.array(
    [
        [4.0767416621, -3.3077115913, 0.2309699292],
        [-1.2684380046, 2.6097574011, -0.3413193965],
        [-0.0041960863, -0.7034186147, 1.707614701],
    ]
)
# Red towards the observer and blue away, as for the flux; but with no pale colour, which would look veiled.
_TILTS = LinearSegmentedColormap.from_list("tilts", ["#8e0022", "#e8542f", "#e0b422", "#2f9e9e", "#283593"])
_LIGHTNESS, _CHROMA = 0.7, 0.119  # the widest circle at this lightness that a screen can show


def hue_circle() -> ListedColormap:
    """Cyclic, in even steps of hue at one lightness. So no angle stands out, and pale always means veiled."""
    hues = np.linspace(0, 2 * np.pi, 256, endpoint=False) + 0.5
    colours = np.array([np.full_like(hues, _LIGHTNESS), _CHROMA * np.cos(hues), _CHROMA * np.sin(hues)])
    linear = np.clip(_TO_RGB @ (_TO_CONES @ colours) ** 3, 0, 1).T
    return ListedColormap(np.where(linear > 0.0031308, 1.055 * linear ** (1 / 2.4) - 0.055, 12.92 * linear))


def colour_scale(kind: str, values: Array) -> tuple[dict[str, Any], list[float] | None]:
    """The arguments of `imshow` for a quantity or a SPREAD; and the ticks of its bar, if they are fixed."""
    if kind in ("AZIMUTH", "INCL"):
        return {"cmap": hue_circle() if kind == "AZIMUTH" else _TILTS, "vmin": 0, "vmax": 180}, [
            0,
            45,
            90,
            135,
            180,
        ]
    if kind == "AZIMUTH360":
        return {"cmap": hue_circle(), "vmin": 0, "vmax": 360}, [0, 90, 180, 270, 360]
    if kind == "AMBIGUITY":
        return {"cmap": "cividis", "vmin": 0, "vmax": 0.5}, None
    if kind == "SOLVER":
        return {"cmap": ListedColormap(["black", "#c6dbef", "#d95f02"]), "vmin": -0.5, "vmax": 2.5}, None
    low, high = np.quantile(values, [0.005, 0.995]) if values.size else (0.0, 1.0)
    limit = max(-low, high) or 1.0
    if kind in ("FLUX", "BPAR", *SOLAR_COMPONENTS) and limit > 10 * _QUIET_FIELD:
        ticks = [tick for tick in (-1000, -100, -10, 10, 100, 1000) if abs(tick) < limit]
        return {"cmap": "RdBu_r", "norm": AsinhNorm(_QUIET_FIELD, -limit, limit)}, [0, *ticks]
    if kind in ("FLUX", "BPAR", "VLOS", *SOLAR_COMPONENTS):
        return {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}, None
    if kind == "CONTINUUM":
        return {
            "cmap": "afmhot",
            "vmin": max(low - 0.3 * (high - low), 0),
            "vmax": high + 0.1 * (high - low),
        }, None
    if kind == "WIDTH" and low < high:
        return {"cmap": "viridis", "vmin": low, "vmax": high}, None
    if kind == "LOG_BAYES":
        return {"cmap": "viridis", "norm": AsinhNorm(5, min(low, 0), max(high, 10))}, None
    if (kind == "SPREAD" or (kind in QUANTITIES and QUANTITIES[kind].unit)) and high > 0:
        return {"cmap": "magma_r" if kind == "SPREAD" else "viridis", "norm": PowerNorm(0.5, 0, high)}, None
    return {"cmap": "viridis", "vmin": 0, "vmax": high or 1}, None
