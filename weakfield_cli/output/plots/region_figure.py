"""The figures of `wf-region`: the distributions in one cube, or the means of a series."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from weakfield_cli.data.region_names import DESCRIBED, TOTALS
from weakfield_cli.output.region_report import estimates_of
from weakfield_cli.regions.distributions import distributions
from weakfield_cli.regions.result import Row, Surveyed

from .figure import UNIT_LABELS, new_figure, plain

_TRUE, _RAW = "#1f5fa8", "0.55"
_SYMBOLS = {"UNSIGNED_FLUX": r"$|f\,B_\parallel|$", "BPERP": r"$\sqrt{f}\,B_\perp$"}


def draw_distributions(name: str, found: Surveyed) -> Figure:
    estimates = estimates_of(found.means)
    curves = distributions(found.sample, found.noise, "BPERP" in estimates)
    figure = new_figure(5.4 * len(curves), 4.6)
    for axes, (quantity, curve) in zip(
        figure.subplots(1, len(curves), squeeze=False)[0], curves.items(), strict=True
    ):
        best, low, high = estimates[quantity]
        steps = np.diff(np.log10(curve.fields))
        axes.stairs(
            -np.diff(curve.raw) / steps, curve.fields, color=_RAW, fill=True, alpha=0.5, label="raw estimates"
        )
        axes.stairs(
            -np.diff(curve.true) / steps, curve.fields, color=_TRUE, linewidth=1.8, label="noise taken out"
        )
        axes.axvspan(
            curve.fields[0],
            curve.noise,
            color="#f2c14e",
            alpha=0.2,
            linewidth=0,
            label="under the noise: unsure",
        )
        mean = f"mean < {high:.3g} G" if low == 0 else f"mean {best:.3g} G ({low:.3g} to {high:.3g})"
        axes.set(
            xscale="log",
            yscale="log",
            xlim=curve.fields[[0, -1]],
            ylim=(3 / found.means.pixels / steps[0] / 10, 10),
        )
        axes.set(xlabel=f"{_SYMBOLS[quantity]} [G]", ylabel="Share of the pixels per decade")
        axes.set_title(f"{DESCRIBED[quantity].title}: {mean}")
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    figure.suptitle(plain(name))
    return figure


def draw_series(rows: Sequence[Row]) -> Figure:
    """Against the date if every cube has one of its own, and else against the row of the table."""
    done = [(n, row.means) for n, row in enumerate(rows, 1) if row.means]
    dates = {means.date for _, means in done}
    is_dated = None not in dates and len(dates) == len(done)
    points: list[tuple[Any, dict[str, list[float]]]] = [
        (datetime.fromisoformat(str(means.date)) if is_dated else n, estimates_of(means)) for n, means in done
    ]
    points.sort(key=lambda point: point[0])
    names = [name for name in DESCRIBED if name not in TOTALS and any(name in it for _, it in points)]
    figure = new_figure(8, 1.9 * len(names) + 0.9)
    for axes, name in zip(figure.subplots(len(names), sharex=True), names, strict=True):
        times = np.array([time for time, it in points if name in it])
        best, low, high = np.transpose([it[name] for _, it in points if name in it])
        axes.vlines(times, low, high, color=_TRUE, alpha=0.4, linewidth=3, label="95 % bounds")
        axes.plot(times[low != 0], best[low != 0], "o", color=_TRUE, markersize=4, label="best value")
        axes.plot(
            times[low == 0], high[low == 0], "v", color=_TRUE, markerfacecolor="white", label="upper limit"
        )
        unit, title = DESCRIBED[name]
        axes.set_ylabel(f"{title}\n[{UNIT_LABELS.get(unit, unit)}]")
    axis = figure.axes[-1].xaxis
    axis.set_major_locator(locator := AutoDateLocator() if is_dated else MaxNLocator(integer=True))
    if is_dated:
        axis.set_major_formatter(ConciseDateFormatter(locator))
    axis.set_label_text("Time" if is_dated else "Cube")
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    return figure
