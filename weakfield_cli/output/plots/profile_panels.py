"""Each Stokes profile with its best fit, over a strip of what that leaves."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from weakfield_cli.data.posterior import Posterior
from weakfield_cli.util.arrays import Floats

from .figure import plain

_ROW_HEIGHT = 3.1  # inches
_FIT_COLOUR = "#d1495b"
_DENSE = 30  # samples
_GAP = 1.8  # times the usual step of a dense spectrum: the fit is not drawn across a wider one


def _rows(result: Posterior) -> int:
    """Several lines need panels twice as wide."""
    return len(result.observed) // 2 if len(result.lines) > 1 else 1


def profiles_height(result: Posterior) -> float:
    return _ROW_HEIGHT * _rows(result)


def draw_profiles(figure: Figure, room: Any, result: Posterior) -> None:
    """`room` is a cell of the figure's grid."""
    rows, columns = _rows(result), len(result.observed) // _rows(result)
    grid = room.subgridspec(2 * rows, columns, height_ratios=(3, 1) * rows)
    for n, letter in enumerate(result.observed):
        row, column = divmod(n, columns)
        profile = figure.add_subplot(grid[2 * row, column])
        _draw(profile, figure.add_subplot(grid[2 * row + 1, column], sharex=profile), letter, result)


def _draw(profile: Any, residuals: Any, letter: str, result: Posterior) -> None:
    scale, is_dense = 1 if letter == "I" else 100, len(result.offsets) > _DENSE
    observed, errors = result.observed[letter], result.errors.get(letter)
    style = {
        "fmt": "o",
        "markersize": 2 if is_dense else 4,
        "elinewidth": 0.5 if is_dense else 1,
        "color": "0.25",
    }
    errors = None if errors is None else np.where(np.isfinite(errors), errors, np.nan)
    profile.errorbar(
        result.offsets,
        scale * observed,
        None if errors is None else scale * errors,
        label="observed",
        **style,
    )
    if (fitted := result.fitted.get(letter)) is not None:
        profile.plot(
            *_with_gaps(result.offsets, scale * fitted), color=_FIT_COLOUR, label="best fit", zorder=3
        )
        residuals.axhline(0, color=_FIT_COLOUR, linewidth=0.8)
        residuals.errorbar(
            result.offsets, 100 * (observed - fitted), None if errors is None else 100 * errors, **style
        )
    if len(result.lines) > 1:
        names = profile.secondary_xaxis("top")
        names.set_xticks(list(result.lines.values()), map(plain, result.lines), fontsize="small")
    profile.set_ylabel(f"${letter}/I_c$" + ("" if letter == "I" else " [%]"))
    profile.tick_params(labelbottom=False)
    residuals.set(xlabel="Offset [mÅ]", ylabel="Residual [%]")
    residuals.locator_params(axis="x", nbins=5)


def _with_gaps(offsets: Floats, values: Floats) -> tuple[Floats, Floats]:
    """With NaN where samples were left out, so that no curve is drawn there."""
    steps = np.diff(offsets)
    gaps = np.flatnonzero((steps > _GAP * np.median(steps)) & (len(offsets) > _DENSE)) + 1
    return np.insert(offsets, gaps, np.nan), np.insert(values, gaps, np.nan)
