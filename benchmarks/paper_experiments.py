"""The experiments of Asensio Ramos (2011), section 5, on synthetic profiles.

    python benchmarks/paper_experiments.py [FOLDER]

prints the tables of docs/paper-experiments.md and writes its figures to FOLDER, by default docs/figures.
"""

import argparse
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import integrate, optimize

from weakfield_cli import Posterior, invert, posterior
from weakfield_cli.catalog import find_line, find_preset
from weakfield_cli.synthesis.milne import Atmosphere, synthesize
from weakfield_cli.util.arrays import Array

PAPER = {"templates": "lagrange", "continuum_level": 1, "axes": "stokes,wave,y,x", "engine": "direct"}
COLOURS = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
LABELS = {
    "FILL": "$f$",
    "BPAR": r"$B_\parallel$ (G)",
    "BPERP": r"$B_\perp$ (G)",
    "FLUX": r"$f B_\parallel$ (G)",
    "AZIMUTH": r"$\chi$ (deg)",
    "INCL": r"$\theta$ (deg)",
    "BTOT": "$B$ (G)",
    "EMAG": r"$B^2/8\pi$ (erg cm$^{-3}$)",
}

IMAX = find_preset("imax-v5-6")
IMAX_NOISE = 2e-3
IMAX_FIELD = Atmosphere(bpar=-70.0, bperp=60.0, azimuth=20.0, fill=0.5, doppler_width=27.0, depth=0.75)
MODELS = "gaussian", "hierarchical", "unknown-noise"
SCALES = 500, 4000  # G: σ∥ and σ⊥ of the gaussian model, σ_max of the others

NOISES = 5e-4, 1e-3, 5e-3, 1e-2
SERIES_FIELD = Atmosphere(bpar=400 * np.cos(np.pi / 6), bperp=200.0, azimuth=20.0, opacity=0.5, damping=0.1)
SERIES_OFFSETS = np.linspace(-600, 600, 100)
REALISATIONS = 400


def noisy(clean: Array, noise: float, count: int = 1, intensity_too: bool = False) -> Array:
    """A cube of one row of realisations. The paper's likelihood takes I to be exact."""
    draws = np.moveaxis(np.random.default_rng(2011).normal(size=(count, *clean.shape)), 0, -1)
    draws[0] *= intensity_too
    return (clean[..., None] + noise * draws)[:, :, None]


def print_table(title: str, heading: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    lines = ["| " + " | ".join(row) + " |" for row in (heading, *rows)]
    print(f"\n{title}\n", lines[0], "|---" * len(heading) + "|", *lines[1:], sep="\n")


def figures(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 10 else f"{value:.2g}"


def interval(result: Posterior, quantity: str) -> str:
    middle, low, high = (figures(result.summaries[f"{quantity}_{s}"]) for s in ("MEDIAN", "LO68", "HI68"))
    return f"{middle} ({low} to {high})"


def draw_curve(axes: Axes, result: Posterior, quantity: str, span: Sequence[float], **style: Any) -> None:
    """The marginal and, dashed, its prior."""
    values, density, prior = result.marginals[quantity]
    if quantity == "AZIMUTH":
        values = np.linspace(*span, 361)
        density, prior = (
            np.interp(values, result.marginals[quantity].values, curve, period=180)
            for curve in (density, prior)
        )
    axes.plot(values, density, lw=1.4, **style)
    axes.plot(values, prior, "--", lw=0.8, color=style["color"])
    axes.set(xlim=span, xlabel=LABELS[quantity])


def set_heights(axes: Axes, low: float, high: float) -> None:
    axes.set(yscale="log" if low else "linear", ylim=(low, high), ylabel="Density")


def save(figure: Figure, path: Path) -> None:
    figure.savefig(path, dpi=90, metadata={"Software": None})


def three_models() -> dict[tuple[str, int], Posterior]:
    cube = noisy(synthesize(IMAX_FIELD, find_line(IMAX.line), IMAX.offsets, IMAX.filter_fwhm), IMAX_NOISE)
    options = PAPER | {"instrument": IMAX.name, "noise": IMAX_NOISE}
    results = {}
    for model in MODELS:
        for scale in SCALES:
            prior = {"sigma_par": scale, "sigma_perp": scale} if model == "gaussian" else {"sigma_max": scale}
            results[model, scale] = posterior(cube, (0, 0), model=model, **options, **prior)
    return results


def largest_shift(first: Posterior, second: Posterior, quantity: str) -> float:
    """The largest difference between two cumulative distributions."""
    curves = first.marginals[quantity], second.marginals[quantity]
    values = np.union1d(curves[0].values, curves[1].values)
    below = [integrate.cumulative_trapezoid(c.density, c.values, initial=0) for c in curves]
    one, other = (np.interp(values, c.values, b / b[-1]) for c, b in zip(curves, below, strict=True))
    return np.abs(one - other).max()


def report_models(results: Mapping[tuple[str, int], Posterior]) -> None:
    known = results["hierarchical", SCALES[1]].summaries
    print(
        f"Least squares: flux {known['FLUX_ML']:.1f} ± {known['FLUX_ML_ERR']:.1f} G, χ² {known['CHI2']:.2f}"
    )
    derived = (f"{q}_HI95 {known[f'{q}_HI95']:.0f}" for q in ("BPERP", "BTOT", "EMAG"))
    print(f"Hierarchical, {SCALES[1]} G:", *derived)
    print_table(
        "Medians and 68 % intervals",
        ("Model", "Scale, G", "f", "B∥, G", "B∥ MMAP", "B⊥, G", "Flux, G", "θ, deg", "Bits in B∥, B⊥"),
        (
            (
                f"`{model}`",
                str(scale),
                *(interval(result, quantity) for quantity in ("FILL", "BPAR")),
                figures(result.summaries["BPAR_MMAP"]),
                *(interval(result, quantity) for quantity in ("BPERP", "FLUX", "INCL")),
                "{BPAR_INFO:.1f}, {BPERP_INFO:.1f}".format(**result.summaries),
            )
            for (model, scale), result in results.items()
        ),
    )
    quantities = "FILL", "BPAR", "BPERP", "FLUX"
    pairs = {model: [results[model, scale] for scale in SCALES] for model in MODELS}
    print_table(
        "Largest change of the cumulative probability between the two scales",
        ("Model", "f", "B∥", "B⊥", "Flux"),
        ((f"`{m}`", *(f"{largest_shift(*pair, q):.2f}" for q in quantities)) for m, pair in pairs.items()),
    )


def marginals_figure(results: Mapping[tuple[str, int], Posterior]) -> Figure:
    spans = {"FILL": (0, 1), "BPAR": (-500, 50), "BPERP": (0, 1500), "FLUX": (-60, 10)}
    heights = {"FILL": (0.02, 100), "BPAR": (2e-5, 0.1), "BPERP": (2e-6, 2), "FLUX": (0, 0.1)}
    figure = Figure((11, 10), layout="constrained")
    for row, (quantity, span) in zip(figure.subplots(4, 3, sharey="row"), spans.items(), strict=True):
        for axes, model in zip(row, MODELS, strict=True):
            for scale, colour in zip(SCALES, COLOURS, strict=False):
                draw_curve(axes, results[model, scale], quantity, span, color=colour, label=f"{scale} G")
            axes.set_title(model if quantity == "FILL" else "")
        set_heights(row[0], *heights[quantity])
    figure.axes[0].legend(title="Scale of the prior (dashed)")
    return figure


def draw_contours(axes: Axes, result: Posterior, pair: tuple[str, str], colour: str) -> None:
    """The regions of highest density that hold 68 and 95 %."""
    x, y, density = result.joints[pair]
    order = np.argsort(density, axis=None)[::-1]
    held = np.cumsum((density * np.outer(np.diff(y), np.diff(x))).ravel()[order])
    levels = density.ravel()[order[np.searchsorted(held, [0.95, 0.68])]]
    centres = (x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2
    axes.contour(*centres, density, levels, colors=colour, linewidths=(0.7, 1.6))


def joints_figure(results: Mapping[tuple[str, int], Posterior]) -> Figure:
    pairs = ("BPAR", "BPERP"), ("FILL", "BPAR"), ("FILL", "BPERP")
    figure = Figure((11, 9), layout="constrained")
    for row, model in zip(figure.subplots(3, 3), MODELS, strict=True):
        reach = 3000 if model == "gaussian" else 700
        spans = {"FILL": (0, 1), "BPAR": (-reach, reach / 20), "BPERP": (0, reach)}
        for axes, (x, y) in zip(row, pairs, strict=True):
            for scale, colour in zip(SCALES, COLOURS, strict=False):
                draw_contours(axes, results[model, scale], (x, y), colour)
                axes.plot([], [], color=colour, label=f"{scale} G")
            axes.set(xlim=spans[x], ylim=spans[y], xlabel=LABELS[x], ylabel=LABELS[y], title=model)
    figure.axes[2].legend(title="Scale of the prior")
    return figure


def derived_figure(result: Posterior) -> Figure:
    spans = {"INCL": (0, 180), "BTOT": (0, 1500), "EMAG": (0, 2e4)}
    figure = Figure((11, 3.2), layout="constrained")
    for axes, (quantity, span) in zip(figure.subplots(1, 3), spans.items(), strict=True):
        draw_curve(axes, result, quantity, span, color=COLOURS[1])
        top = result.marginals[quantity].density.max()
        set_heights(axes, 1e-4 * top, 3 * top)
    return figure


def series_profile() -> Array:
    """The line whose width and depth give the paper's amplitudes: 2 % in V and 0.03 % in Q."""

    def profile(shape: Array) -> Array:
        atmosphere = replace(SERIES_FIELD, doppler_width=shape[0], depth=shape[1])
        return synthesize(atmosphere, find_line("fe6302"), SERIES_OFFSETS)

    shape = optimize.fsolve(lambda s: np.abs(profile(s)[[3, 1]]).max(axis=1) / [0.02, 3e-4] - 1, [180, 0.8])
    clean = profile(shape)
    print(f"\nNoise series: Doppler width {shape[0]:.0f} mÅ, central depth {1 - clean[0].min():.2f}")
    return clean


def series_options(noise: float) -> dict[str, Any]:
    return PAPER | {"line": "fe6302", "offsets": SERIES_OFFSETS, "noise": noise}


def report_series(clean: Array, results: Sequence[Posterior]) -> None:
    exact = posterior(noisy(clean, 0), (0, 0), **series_options(NOISES[0])).summaries
    print("Least squares without noise: {FLUX_ML:.1f} G, {BPERP_ML:.1f} G, {AZIMUTH_ML:.1f}°".format(**exact))
    print_table(
        "One realisation: medians and 68 % intervals",
        ("Noise", "Flux, G", "B∥, G", "B⊥, G", "θ, deg", "χ, deg"),
        (
            (f"{noise:g}", *(interval(result, q) for q in ("FLUX", "BPAR", "BPERP", "INCL", "AZIMUTH")))
            for noise, result in zip(NOISES, results, strict=True)
        ),
    )
    heading = "Noise", "Flux STD, G", "Flux ML, G", "B∥ MMAP, G", "B⊥ ML, G", "B⊥ HI95, G", "B⊥ detected"
    for title, intensity_too in (("exact I", False), ("noise in I too", True)):
        rows = (ensemble_row(clean, noise, intensity_too) for noise in NOISES)
        print_table(f"Medians of {REALISATIONS} realisations, {title}", heading, rows)


def ensemble_row(clean: Array, noise: float, intensity_too: bool) -> list[str]:
    cube = noisy(clean, noise, REALISATIONS, intensity_too)
    maps = invert(cube, statistics="MMAP,STD,ML,HI95", **series_options(noise))
    names = "FLUX_STD", "FLUX_ML", "BPAR_MMAP", "BPERP_ML", "BPERP_HI95"
    detected = np.mean(maps["FLAGS"] & 32 == 0)
    return [
        f"{noise:g}",
        *(figures(np.nanmedian(maps[name].value)) for name in names),
        f"{100 * detected:.0f} %",
    ]


def series_figure(results: Sequence[Posterior]) -> Figure:
    spans = {"BPAR": (0, 1200), "BPERP": (0, 800), "AZIMUTH": (0, 180)}
    spans |= {"BTOT": (0, 1200), "INCL": (0, 70), "FLUX": (250, 450)}
    truths = {"BPAR": SERIES_FIELD.bpar, "BPERP": 200, "AZIMUTH": 20, "BTOT": 400, "INCL": 30}
    figure = Figure((11, 6.4), layout="constrained")
    for axes, (quantity, span) in zip(figure.subplots(2, 3).flat, spans.items(), strict=True):
        for noise, result, colour in zip(NOISES, results, COLOURS, strict=True):
            draw_curve(axes, result, quantity, span, color=colour, label=f"{noise:g}")
            if (likeliest := result.summaries.get(f"{quantity}_ML")) is not None:
                axes.axvline(likeliest, color=colour, ls=":", lw=1)
        axes.axvline(truths.get(quantity, SERIES_FIELD.bpar), color="black", lw=0.8)
        top = max(result.marginals[quantity].density.max() for result in results)
        set_heights(axes, 1e-5 if quantity in ("BPERP", "INCL") else 0, 1.15 * top)
    figure.axes[0].legend(title="Noise")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder", nargs="?", type=Path, default=Path(__file__).parents[1] / "docs" / "figures"
    )
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)

    models = three_models()
    report_models(models)
    save(marginals_figure(models), folder / "paper-marginals.png")
    save(joints_figure(models), folder / "paper-joints.png")
    save(derived_figure(models["hierarchical", SCALES[1]]), folder / "paper-derived.png")

    clean = series_profile()
    series = [posterior(noisy(clean, noise), (0, 0), **series_options(noise)) for noise in NOISES]
    report_series(clean, series)
    save(series_figure(series), folder / "paper-noise.png")


if __name__ == "__main__":
    main()
