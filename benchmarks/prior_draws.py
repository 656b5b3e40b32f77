"""Are the weak-field integrals right? Draw synthetic fields from each model's own prior, and count.

A share p of the true values must lie below the p quantile. Prints a table of docs/calibration.md, and draws
its figure.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from model_spectra import NOISE, PHOTOSPHERE, turn

import weakfield_cli
from weakfield_cli.catalog import find_line

IMAX = PHOTOSPHERE["IMaX V5-6"]
LEVELS = np.arange(10, 100, 10)
Values = dict[str, np.ndarray]


def invert(stokes: np.ndarray, model: str) -> Values:
    options = {
        "noise": NOISE,
        "continuum_level": 1,
        "templates": "lagrange",
        "engine": "direct",
        "no_clean": True,
    }
    maps = weakfield_cli.invert(
        stokes[..., None], axes="stokes,wave,y,x", model=model, credible=LEVELS, **IMAX._asdict(), **options
    )
    return {name: np.asarray(values).ravel() for name, values in maps.items()}


def draw_from_prior(model: str, count: int, rng: np.random.Generator) -> tuple[np.ndarray, Values]:
    """Profiles that obey the weak-field law exactly, in a parabolic line, whose derivatives are exact too."""
    scales = np.full((2, count), 1000.0)
    if model != "gaussian":
        scales = np.exp(rng.uniform(np.log(0.1), np.log(4000), (2, count)))
    noise = np.exp(rng.uniform(np.log(1e-4), np.log(1e-2), count)) if model == "unknown-noise" else NOISE
    fill, azimuth = rng.random(count), rng.uniform(0, 180, count)
    bpar, bperp = rng.normal(0, scales[0]), rng.rayleigh(scales[1])
    x, z = np.array(IMAX.offsets, float)[:, None], 3 * find_line("fe5250").splitting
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
        maps = invert(stokes, model)
        truth["AZIMUTH"], worst = (
            maps["AZIMUTH_MEDIAN"] + turn(truth["AZIMUTH"] - maps["AZIMUTH_MEDIAN"]),
            0.0,
        )
        for quantity, values in truth.items():
            below = np.array([np.mean(values < maps[f"{quantity}_{name}"]) for name in names])
            axes.plot(probabilities, below, linewidth=1, label=quantity)
            worst = max(worst, np.abs(below - probabilities).max())
        axes.plot([0, 1], [0, 1], "k:", linewidth=0.8)
        axes.set(title=model, xlabel="Probability of the quantile", ylabel="Share of true values below it")
        print(f"| {model} | {worst:.4f} | {1.68 / np.sqrt(count):.4f} |")  # Kolmogorov's, for seven curves
    figure.axes[0].legend(fontsize="small", frameon=False)
    figure.savefig(folder / "calibration-pp.png", dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figures", type=Path, default=Path(__file__).parents[1] / "docs" / "figures")
    parser.add_argument("--draws", type=int, default=50_000, help="from each prior")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "--noise is well below")  # these lines have no continuum
    prior_test(arguments.draws, arguments.figures)


if __name__ == "__main__":
    main()
