"""The spatial model beside smoothing, binning and the single-pixel model. It serves docs/guides/spatial.md.

The scenes are synthetic. Smoothing and binning get the weight and the bin that do best against the truth.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.fft import dctn, idctn
from scipy.ndimage import gaussian_filter

import weakfield_cli
from weakfield_cli.synthesis.observe import observe
from weakfield_cli.synthesis.recipe import resolve_recipe

SIDE, NOISE = 192, 1e-3
WEIGHTS, BINS = (0, *np.geomspace(0.02, 30, 12)), (1, 2, 3, 4, 6, 8)
Pair = tuple[np.ndarray, np.ndarray]  # the flux and B⊥


def scenes() -> Iterator[tuple[str, np.ndarray, Pair]]:
    recipe, rng = resolve_recipe({"size": SIDE, "noise": 0, "fill": 1, "seed": 4}), np.random.default_rng(0)
    for name, size in (("Quiet Sun, 0.055″ pixels", 0.055), ("Quiet Sun, 0.2″ pixels", 0.2)):
        cube, truth = observe(replace(recipe, pixel_size=size))
        yield name, cube + NOISE * rng.normal(size=cube.shape), (truth.bpar, truth.bperp)
    cube, truth = observe(replace(recipe, pixel_size=0.055))
    noise = gaussian_filter(rng.normal(size=cube.shape), (0, 0, 1, 1))
    yield "0.055″, correlated noise", cube + NOISE * noise / noise.std(), (truth.bpar, truth.bperp)
    order = np.unravel_index(rng.permutation(SIDE**2).reshape(SIDE, SIDE), (SIDE, SIDE))
    yield (
        "Pixels shuffled",
        cube[..., *order] + NOISE * rng.normal(size=cube.shape),
        (truth.bpar[order], truth.bperp[order]),
    )


def invert(cube: np.ndarray, model: str) -> dict[str, np.ndarray]:
    options = {
        "instrument": "imax-v5-6",
        "fill": 1,
        "statistics": "ml,median,lo68,hi68,lo95,hi95",
        "engine": "direct",
    }
    return {
        name: np.asarray(it)
        for name, it in weakfield_cli.invert(np.float32(cube), model=model, **options).items()
    }


def smoothed(values: np.ndarray, weight: float) -> np.ndarray:
    """Tikhonov's: it penalises the squared differences of next neighbours."""
    bend = 2 - 2 * np.cos(np.pi * np.arange(SIDE) / SIDE)
    return idctn(dctn(values) / (1 + weight * (bend[:, None] + bend)))


def binned(values: np.ndarray, side: int) -> np.ndarray:
    return values.reshape(SIDE // side, side, -1, side).mean(axis=(1, 3)).repeat(side, 0).repeat(side, 1)


def error(values: np.ndarray, true: np.ndarray, is_weak: np.ndarray) -> float:
    return float(np.sqrt(np.mean((values - true)[is_weak] ** 2)))


def estimates(
    alone: dict[str, np.ndarray], spatial: dict[str, np.ndarray], truth: Pair, is_weak: np.ndarray
) -> dict[str, Pair]:
    linear = alone["BPERP_ML"] ** 2 * np.exp(2j * np.radians(alone["AZIMUTH_ML"]))
    found = {"Single pixel": (alone["FLUX_MEDIAN"], alone["BPERP_MEDIAN"])}
    for name, method, settings in (("Best binning", binned, BINS), ("Best smoothing", smoothed, WEIGHTS)):
        trials = [(method(alone["FLUX_ML"], it), np.abs(method(linear, it)) ** 0.5) for it in settings]
        found[name] = tuple(
            min((it[n] for it in trials), key=lambda x, n=n: error(x, truth[n], is_weak)) for n in range(2)
        )
    return found | {"Spatial": (spatial["FLUX_MEDIAN"], spatial["BPERP_MEDIAN"])}


def draw(maps: dict[str, Pair], path: Path) -> None:
    figure = Figure(figsize=(12, 4.9), layout="constrained")
    styles = ({"cmap": "RdBu_r", "vmin": -20, "vmax": 20}, {"cmap": "magma", "vmin": 0, "vmax": 160})
    for n, (row, label) in enumerate(
        zip(figure.subplots(2, len(maps)), ("Flux [G]", r"$B_\perp$ [G]"), strict=True)
    ):
        for axes, (name, pair) in zip(row, maps.items(), strict=True):
            image = axes.imshow(pair[n][:110, :110], origin="lower", **styles[n])
            axes.set(title=name if n == 0 else "", xticks=[], yticks=[])
        figure.colorbar(image, ax=row, label=label, shrink=0.9, pad=0.01)
    figure.savefig(path, dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figures", type=Path, default=Path(__file__).parents[1] / "docs" / "figures")
    folder = parser.parse_args().figures
    print(
        "| Scene | | Single pixel | Best binning | Best smoothing | Spatial | 68 % | 95 % |\n"
        + "|---" * 8
        + "|"
    )
    for number, (name, cube, truth) in enumerate(scenes()):
        spatial, is_weak = invert(cube, "spatial"), np.hypot(*truth) < 300
        found = estimates(invert(cube, "hierarchical"), spatial, truth, is_weak)
        for n, (quantity, label) in enumerate((("FLUX", "Flux"), ("BPERP", "B⊥"))):
            cells = [f"{error(pair[n], truth[n], is_weak):.1f}" for pair in found.values()]
            for level in (68, 95):
                inside = (spatial[f"{quantity}_LO{level}"] <= truth[n]) & (
                    truth[n] <= spatial[f"{quantity}_HI{level}"]
                )
                cells.append(f"{inside[is_weak].mean():.2f}")
            print(f"| {name if n == 0 else ''} | {label} | {' | '.join(cells)} |", flush=True)
        if number == 0:
            draw({"Truth": truth} | found, folder / "spatial.png")


if __name__ == "__main__":
    main()
