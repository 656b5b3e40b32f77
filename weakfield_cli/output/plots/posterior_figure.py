"""The figure of one profile: its data and fit, each marginal over its prior, and the joint posteriors."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from weakfield_cli.data.map_names import unit_of
from weakfield_cli.data.posterior import Curve, Joint, Posterior
from weakfield_cli.util.arrays import Floats

from .figure import SYMBOLS, UNIT_LABELS, new_figure, plain
from .profile_panels import draw_profiles, profiles_height

_COLOUR = "#1f5fa8"
_PANEL_HEIGHT = 2.5  # inches
_CONTOURS = (0.5, 0.68, 0.95, 0.99)  # of the probability


def draw_posterior(result: Posterior) -> Figure:
    columns = 4 if len(result.observed) == 4 else 3
    slots: list[Any] = [*result.marginals, *result.joints]
    rows = math.ceil(len(slots) / columns)
    heights = profiles_height(result), _PANEL_HEIGHT * rows
    figure = new_figure(3.3 * columns, sum(heights) + 0.5)
    halves = figure.add_gridspec(2, 1, height_ratios=heights)
    draw_profiles(figure, halves[0], result)
    grid = halves[1].subgridspec(rows, columns)
    for place, item in enumerate(slots):
        if isinstance(item, tuple):
            _draw_joint(figure.add_subplot(grid[place]), item, result)
        else:
            _draw_marginal(figure.add_subplot(grid[place]), item, result)
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=len(entries), frameon=False)
    figure.suptitle(f"{plain(result.name)}: ln Bayes factor {result.summaries['LOG_BAYES']:.1f}")
    return figure


def _label(quantity: str) -> str:
    unit = unit_of(quantity)
    return SYMBOLS[quantity] + (f" [{UNIT_LABELS.get(unit, unit)}]" if unit else "")


def _view(quantity: str, curve: Curve) -> tuple[tuple[float, float], float]:
    """The range to show; and where the axis turns logarithmic, or 0 if the posterior spans few scales."""
    if quantity == "FILL":
        return (0, 1), 0
    steps = np.r_[0, np.cumsum(np.diff(curve.values) * (curve.density[1:] + curve.density[:-1]))]
    low, high = np.interp(np.array([0.002, 0.998]) * steps[-1], steps, curve.values)
    middle = np.interp(np.linspace(0.1, 0.9, 33) * steps[-1], steps, curve.values)
    pad, angle = 0.15 * (high - low), quantity in ("INCL", "AZIMUTH")
    if angle or high - low < 40 * np.min(middle[8:] - middle[:-8]):
        return (max(low - pad, curve.values[0]), min(high + pad, curve.values[-1])), 0
    knee = 10 ** math.floor(math.log10(np.quantile(np.abs(middle), 0.15)))
    return (
        low * (0.6 if low > knee else 1.6 if low < 0 else 0),
        high * (1.6 if high > 0 else 0.6 if high < -knee else 0),
    ), knee


def _scale_axis(axes: Any, which: str, quantity: str, curve: Curve) -> float:
    limits, knee = _view(quantity, curve)
    if knee:
        getattr(axes, f"set_{which}scale")("asinh", linear_width=knee)
        ticks = _ticks(limits, knee)
        getattr(axes, f"set_{which}ticks")(ticks, [f"{t:g}" for t in ticks])
        getattr(axes, f"set_{which}ticks")([], minor=True)
    else:
        axes.locator_params(axis=which, nbins=4)
    axes.set(**{f"{which}lim": limits, f"{which}label": _label(quantity)})
    return knee


def _ticks(limits: tuple[float, float], knee: float) -> list[float]:
    """Round values, as many as fit."""
    for factors, decades in (([1, 3], 1), ([1], 1), ([1], 2), ([1], 3), ([1], 5)):
        sizes = np.outer(knee * 10.0 ** np.arange(decades - 1, 20, decades), factors).ravel()
        ticks = [tick for tick in (*-sizes, 0, *sizes) if limits[0] <= tick <= limits[1]]
        if sum(len(f"{tick:g}") + 2 for tick in ticks) <= 30:
            break
    return ticks


def _stretch(values: Floats, knee: float) -> Floats:
    """Units of the quantity in a unit of the axis, so that equal areas are equal probabilities."""
    return np.hypot(values, knee) if knee else np.ones_like(values)


def _draw_marginal(axes: Any, quantity: str, result: Posterior) -> None:
    curve, summaries = result.marginals[quantity], result.summaries
    knee = _scale_axis(axes, "x", quantity, curve)
    density, prior = (values * _stretch(curve.values, knee) for values in curve[1:])
    axes.plot(curve.values, density / density.max(), color=_COLOUR, label="posterior")
    axes.plot(curve.values, prior / density.max(), "--", color="0.45", label="prior")
    for name in (name for name in summaries if name.startswith(f"{quantity}_LO")):
        low, high = summaries[name], summaries.get(name.replace("_LO", "_HI"), summaries[name])
        values = np.r_[low, curve.values[(low < curve.values) & (curve.values < high)], high]
        heights = np.interp(values, curve.values, density) / density.max()
        axes.fill_between(values, heights, color=_COLOUR, alpha=0.18, linewidth=0, label="credible intervals")
    if f"{quantity}_MEDIAN" in summaries:
        axes.axvline(
            summaries[f"{quantity}_MEDIAN"], color=_COLOUR, linewidth=0.8, linestyle=":", label="median"
        )
    axes.set(
        ylim=(0, 1.1), yticks=[], ylabel="Probability per log interval" if knee else "Probability density"
    )


def _draw_joint(axes: Any, pair: tuple[str, str], result: Posterior) -> None:
    joint: Joint = result.joints[pair]
    x, y = ((edges[1:] + edges[:-1]) / 2 for edges in joint[:2])
    knees = [
        _scale_axis(axes, which, quantity, result.marginals[quantity])
        for which, quantity in zip("xy", pair, strict=True)
    ]
    height = joint.density * np.outer(_stretch(y, knees[1]), _stretch(x, knees[0]))
    order = np.argsort(-height, axis=None)
    enclosed = np.cumsum((joint.density * np.outer(np.diff(joint.y), np.diff(joint.x))).flat[order])
    levels = np.unique(np.interp(_CONTOURS, enclosed, height.flat[order]))
    axes.contourf(
        x,
        y,
        height,
        [*levels, 1.01 * height.max()],
        colors=["#dbe7f5", "#a9c6e8", "#5f94cf", _COLOUR][-len(levels) :],
    )
    axes.set_title("50, 68, 95 and 99 % of the probability", fontsize="small")
