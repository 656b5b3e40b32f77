"""Do the intervals hold the true field? Prints the tables of docs/calibration.md, and draws its figures.

All data are synthetic: first drawn from each model's own prior, then Milne-Eddington profiles.
"""

import argparse
import dataclasses
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import weakfield_cli
from weakfield_cli.catalog import find_line
from weakfield_cli.synthesis.atmospheres import random_atmospheres
from weakfield_cli.synthesis.milne import synthesize

NOISE = 1e-3
SCANS: dict[str, dict[str, Any]] = {
    "IMaX V5-6": {"line": "fe5250", "offsets": (-80, -40, 40, 80, 227), "filter_fwhm": 85},
    "TuMag 2.06": {"line": "fe5251", "offsets": (-120, -80, -40, 0, 40, 80, 120, 227), "filter_fwhm": 87},
    "PHI": {"line": "fe6173", "offsets": (-140, -70, 0, 70, 140, 300), "filter_fwhm": 105},
    "HMI": {"line": "fe6173", "offsets": (-172, -103.2, -34.4, 34.4, 103.2, 172), "filter_fwhm": 76},
    "Hinode/SP": {"line": "fe6302", "offsets": tuple(np.arange(-16, 17) * 21.5), "filter_fwhm": 25},
    "IMaX V3-6": {"line": "fe5250", "offsets": (-60, 60, 227), "filter_fwhm": 85},
}
IMAX = SCANS["IMaX V5-6"]
LEVELS = np.arange(10, 100, 10)
METHODS = ("saturated", "gaussian", "lagrange", "wing", "least squares")
STRENGTHS = (50, 150, 300, 450, 600, 800, 1200, 1800)
FILLS = (0.1, 0.2, 0.4, 0.7, 1.0)
Values = dict[str, np.ndarray]


def invert(stokes: np.ndarray, scan: dict[str, Any], **options: Any) -> Values:
    maps = weakfield_cli.invert(
        stokes[..., None], axes="stokes,wave,y,x", continuum_level=1, **scan, **options
    )
    return {name: np.asarray(values).ravel() for name, values in maps.items()}


def nearest_turn(azimuth: np.ndarray, to: np.ndarray) -> np.ndarray:
    return to + (azimuth - to + 90) % 180 - 90


def draw_from_prior(model: str, count: int, rng: np.random.Generator) -> tuple[np.ndarray, Values]:
    """Profiles that obey the weak-field law exactly, in a parabolic line, whose derivatives are exact too."""
    scales = np.full((2, count), 1000.0)
    if model != "gaussian":
        scales = np.exp(rng.uniform(np.log(0.1), np.log(4000), (2, count)))
    noise = np.exp(rng.uniform(np.log(1e-4), np.log(1e-2), count)) if model == "unknown-noise" else NOISE
    fill, azimuth = rng.random(count), rng.uniform(0, 180, count)
    bpar, bperp = rng.normal(0, scales[0]), rng.rayleigh(scales[1])
    x, z = np.array(IMAX["offsets"], float)[:, None], 3 * find_line("fe5250").splitting
    linear = -(z**2) / 4 * 2e-5 * fill * bperp**2 * np.exp(2j * np.radians(azimuth)) + 0 * x
    stokes = np.array([0.45 + 1e-5 * x**2 + 0 * fill, linear.real, linear.imag, -z * 2e-5 * x * fill * bpar])
    stokes[1:] += noise * rng.normal(size=stokes[1:].shape)
    truth = {"FILL": fill, "BPAR": bpar, "BPERP": bperp, "AZIMUTH": azimuth, "FLUX": fill * bpar}
    return stokes, truth | {"INCL": np.degrees(np.arctan2(bperp, bpar)), "BTOT": np.hypot(bpar, bperp)}


def prior_test(count: int, folder: Path) -> None:
    figure = Figure(figsize=(11, 3.9), layout="constrained")
    probabilities = np.r_[0.5 - LEVELS[::-1] / 200, 0.5, 0.5 + LEVELS / 200]
    names = [*(f"LO{level}" for level in LEVELS[::-1]), "MEDIAN", *(f"HI{level}" for level in LEVELS)]
    print(f"| Model | Largest distance from the diagonal | 95 % bound from sampling {count} |\n|---|---|---|")
    for axes, model in zip(figure.subplots(1, 3), ("hierarchical", "gaussian", "unknown-noise"), strict=True):
        stokes, truth = draw_from_prior(model, count, np.random.default_rng(0))
        maps = invert(
            stokes, IMAX, model=model, noise=NOISE, templates="lagrange", credible=LEVELS, engine="direct"
        )
        truth["AZIMUTH"], worst = nearest_turn(truth["AZIMUTH"], maps["AZIMUTH_MEDIAN"]), 0.0
        for quantity, values in truth.items():
            below = np.array([np.mean(values < maps[f"{quantity}_{name}"]) for name in names])
            axes.plot(probabilities, below, linewidth=1, label=quantity)
            worst = max(worst, np.abs(below - probabilities).max())
        axes.plot([0, 1], [0, 1], "k:", linewidth=0.8)
        axes.set(title=model, xlabel="Probability of the quantile", ylabel="Share of true values below it")
        print(f"| {model} | {worst:.4f} | {1.68 / np.sqrt(count):.4f} |")  # Kolmogorov's, for seven curves
    figure.axes[0].legend(fontsize="small", frameon=False)
    figure.savefig(folder / "calibration-pp.png", dpi=100)


def observe(scan: dict[str, Any], strength: Any, fill: Any, count: int) -> tuple[np.ndarray, Values]:
    """Isotropic fields in atmospheres that span the realistic range."""
    rng, line = np.random.default_rng(1), find_line(scan["line"])
    cosine, azimuth = rng.uniform(-1, 1, count), rng.uniform(0, 180, count)
    truth = {"BPAR": strength * cosine, "BPERP": strength * np.sqrt(1 - cosine**2), "AZIMUTH": azimuth}
    fields = {name.lower(): values for name, values in truth.items()}
    atmosphere = dataclasses.replace(random_atmospheres(rng, count, line), fill=fill, **fields)
    stokes = synthesize(atmosphere, line, scan["offsets"], scan["filter_fwhm"])
    return stokes + NOISE * rng.normal(size=stokes.shape), truth | {
        "FLUX": fill * truth["BPAR"],
        "FILL": fill,
    }


def least_squares(stokes: np.ndarray, fill: float) -> Values:
    """The usual script: NumPy's gradients of I, and errors from the photon noise."""
    offsets, z = np.array(IMAX["offsets"], float), 3 * find_line("fe5250").splitting
    slope = np.gradient(stokes[0], offsets, axis=0, edge_order=2)
    templates = -z * slope, -(z**2) / 4 * np.gradient(slope, offsets, axis=0, edge_order=2)
    flux, linear = (
        (data * t).sum(0) / (t * t).sum(0)
        for data, t in zip((stokes[3], stokes[1] + 1j * stokes[2]), templates, strict=True)
    )
    flux_error, linear_error = (NOISE / np.linalg.norm(t, axis=0) for t in templates)
    maps = {}
    for name, n in (("LO95", -1.96), ("LO68", -1), ("MEDIAN", 0), ("HI68", 1), ("HI95", 1.96)):
        maps[f"FLUX_{name}"] = flux + n * flux_error
        maps[f"BPERP_{name}"] = np.sqrt(np.maximum(np.abs(linear) + n * linear_error, 0) / fill)
        maps[f"AZIMUTH_{name}"] = np.degrees(np.angle(linear) + n * linear_error / np.abs(linear)) / 2
    return maps


def score(maps: Values, truth: Values) -> dict[str, tuple[float, ...]]:
    """Each quantity's bias and its 68 and 95 % coverage, over pixels whose true signal is clear.

    The bias is the median ratio to the truth; for the azimuth, the median error in degrees.
    """
    linear = truth["FILL"] * truth["BPERP"] ** 2 > 200**2
    scores = {}
    for quantity, clear in (("FLUX", np.abs(truth["FLUX"]) > 15), ("BPERP", linear), ("AZIMUTH", linear)):
        median = maps[f"{quantity}_MEDIAN"]
        true = nearest_turn(truth[quantity], median) if quantity == "AZIMUTH" else truth[quantity]
        bias = np.abs(median - true) if quantity == "AZIMUTH" else median / true
        inside = [(maps[f"{quantity}_LO{n}"] <= true) & (true <= maps[f"{quantity}_HI{n}"]) for n in (68, 95)]
        enough = clear.sum() >= 100
        scores[quantity] = (
            (np.median(bias[clear]), *(i[clear].mean() for i in inside)) if enough else (np.nan,) * 3
        )
    return scores


def by_method(stokes: np.ndarray, truth: Values, fill: float) -> dict[str, dict[str, tuple[float, ...]]]:
    results = {m: invert(stokes, IMAX, noise=NOISE, fill=fill, templates=m) for m in METHODS[:-1]}
    return {
        m: score(maps, truth) for m, maps in (results | {METHODS[-1]: least_squares(stokes, fill)}).items()
    }


def print_scores(title: str, rows: dict[Any, dict[str, tuple[float, ...]]]) -> None:
    heads = (f"{name} | 68 % | 95 %" for name in ("Flux / true", "B⊥ / true", "Azimuth error, °"))
    print(f"\n| {title} | {' | '.join(heads)} |")
    print("|---" * 10 + "|")
    for name, scores in rows.items():
        cells = [f"{value:.2f}".replace("nan", "") for values in scores.values() for value in values]
        print(f"| {name} | {' | '.join(cells)} |")


def draw_sweep(results: dict[float, Any], label: str, path: Path) -> None:
    figure = Figure(figsize=(11, 6), layout="constrained")
    panels = figure.subplots(2, 3, sharex=True)
    titles = {"FLUX": "Flux / true", "BPERP": r"$B_\perp$ / true", "AZIMUTH": "Azimuth error [deg]"}
    for (top, bottom), (quantity, title) in zip(panels.T, titles.items(), strict=True):
        for method in METHODS:
            bias, coverage, _ = np.transpose([scores[method][quantity] for scores in results.values()])
            style = {"linewidth": 2.5 if method == "saturated" else 1.2, "marker": ".", "label": method}
            top.plot(list(results), bias, **style)
            bottom.plot(list(results), coverage, **style)
        top.axhline(quantity != "AZIMUTH", color="k", linestyle=":", linewidth=0.8)
        bottom.axhline(0.68, color="k", linestyle=":", linewidth=0.8)
        top.set(title=title)
        bottom.set(xlabel=label, ylabel="Share inside the 68 % interval", ylim=(-0.03, 1))
    figure.legend(
        *panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False
    )
    figure.savefig(path, dpi=100)


def milne_eddington_test(count: int, folder: Path) -> None:
    by_strength = {b: by_method(*observe(IMAX, b, 1.0, count), 1.0) for b in STRENGTHS}
    draw_sweep(by_strength, "Field strength [G], at f = 1", folder / "calibration-strength.png")
    print_scores("Strength, G", {b: scores["saturated"] for b, scores in by_strength.items()})
    print_scores("Templates, at 450 G", by_strength[450])
    by_fill = {f: by_method(*observe(IMAX, 600, f, count), f) for f in FILLS}
    draw_sweep(by_fill, "Filling factor, known, at 600 G", folder / "calibration-fill.png")
    print_scores("f, known, at 600 G", {f: scores["saturated"] for f, scores in by_fill.items()})
    strengths, rows = np.random.default_rng(2).uniform(0, 600, count), {}
    for name, scan in SCANS.items():
        stokes, truth = observe(scan, strengths, 1.0, count)
        rows[name] = score(invert(stokes, scan, noise=NOISE, fill=1), truth)
    stokes, truth = observe(IMAX, strengths, np.random.default_rng(3).random(count), count)
    rows["IMaX V5-6, f uniform and free"] = score(invert(stokes, IMAX, noise=NOISE), truth)
    print_scores("Scan, 0 to 600 G", rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figures", type=Path, default=Path(__file__).parents[1] / "docs" / "figures")
    parser.add_argument("--draws", type=int, default=50_000, help="from each prior")
    parser.add_argument("--profiles", type=int, default=3000, help="for each point of the sweeps")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "Three samples")
    prior_test(arguments.draws, arguments.figures)
    milne_eddington_test(arguments.profiles, arguments.figures)


if __name__ == "__main__":
    main()
