"""Do the intervals hold the true field? Prints the tables of docs/calibration.md, and draws its figures.

All data are synthetic. The two folders hold spectra from full radiative transfer, as model_spectra.py
describes.
"""

import argparse
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from model_spectra import CHROMOSPHERE, OTHER_LINES, PAIRS, PHOTOSPHERE, Observed, drawn, mixed, observe

from weakfield_cli.catalog import find_line
from weakfield_cli.synthesis.milne import Atmosphere, synthesize

STRENGTHS = (20, 100, 300, 600, 1200, 3000)  # G: the edges of the classes
FEWEST = 25  # pixels with a clear signal, for a figure to be given
IMAX = PHOTOSPHERE["IMaX V5-6"]
Maps = dict[str, np.ndarray]
Scores = dict[str, tuple[float, ...]]


def score(observed: Observed, maps: Maps, chosen: np.ndarray | bool = True) -> Scores:
    """Each quantity's bias, and its 68 and 95 % coverage, over the chosen pixels whose signal is clear.

    The bias is the median ratio to the truth; for the azimuth, the median error in degrees.
    """
    scores = {}
    for quantity, (true, is_clear) in observed.true_values(maps).items():
        median, used = maps[f"{quantity}_MEDIAN"], is_clear & chosen
        bias = np.abs(median - true)[used] if quantity == "AZIMUTH" else median[used] / true[used]
        held = [inside(maps, quantity, true, level)[used] for level in (68, 95)]
        scores[quantity] = (np.median(bias), *map(np.mean, held)) if used.sum() >= FEWEST else (np.nan,) * 3
    return scores


def inside(maps: Maps, quantity: str, true: np.ndarray, level: int) -> np.ndarray:
    return (maps[f"{quantity}_LO{level}"] <= true) & (true <= maps[f"{quantity}_HI{level}"])


def print_scores(
    title: str,
    rows: Mapping[str, Scores],
    names: tuple[str, ...] = ("B∥ / true", "B⊥ / true", "Azimuth error, °"),
) -> None:
    print(f"\n| {title} | {' | '.join(f'{name} | 68 % | 95 %' for name in names)} |\n" + "|---" * 10 + "|")
    for name, scores in rows.items():
        cells = [f"{value:.2f}".replace("nan", "") for values in scores.values() for value in values]
        print(f"| {name} | {' | '.join(cells)} |")


def defaults(uniform: Path, stratified: Path) -> None:
    """With no option, and so with f free. Only umbrae include atmospheres that a constant was fitted on."""
    rows = {}
    for name in ("IMaX V5-6", "PHI", "Hinode/SP 6302.5"):
        scan = PHOTOSPHERE[name]
        plain, graded = (observe(folder, scan) for folder in (uniform, stratified))
        mixtures = mixed(uniform, uniform, scan, held_out=True)
        cases = {
            "filled": plain.pick(plain.is_held_out),
            "filled, with gradients": graded.pick(graded.is_held_out),
            "mixed, below 800 G": mixtures.pick(mixtures.strength <= 800),
            "mixed, tubes": mixtures.pick(mixtures.strength > 800),
            "mixed, with gradients": mixed(stratified, uniform, scan, held_out=True),
            "umbrae, with gradients": graded.pick(graded.family == "umbra"),
        }
        rows |= {f"{name}, {kind}": score(observed, observed.invert()) for kind, observed in cases.items()}
    print_scores("The defaults", rows, ("Flux / true", "TRANSVERSE / true", "Azimuth error, °"))


def heights(stratified: Path) -> None:
    rows = {}
    for name in ("IMaX V5-6", "PHI", "HMI", "Hinode/SP 6302.5"):
        observed = observe(stratified, PHOTOSPHERE[name])
        observed = observed.pick(observed.is_held_out)
        maps = observed.invert(fill=1)
        rows[f"{name}, below 600 G"] = score(observed, maps, observed.strength < 600)
        rows[f"{name}, above"] = score(observed, maps, observed.strength >= 600)
    print_scores("Held-out, with gradients", rows)


def pairs(uniform: Path, stratified: Path) -> None:
    rows = {}
    for name, scan in PAIRS.items():
        for kind, folder in (("", uniform), (", with gradients", stratified)):
            observed = observe(folder, scan)
            observed = observed.pick(observed.is_held_out)
            maps = observed.invert(fill=1)
            rows[f"{name}{kind}, below 600 G"] = score(observed, maps, observed.strength < 600)
            rows[f"{name}{kind}, above"] = score(observed, maps, observed.strength >= 600)
    print_scores("Held-out, two lines", rows)


def photosphere(folder: Path, figures: Path) -> None:
    """Only the atmospheres that no constant was fitted on."""
    both, weak_only, by_class = {}, {}, {}
    for name, scan in (PHOTOSPHERE | OTHER_LINES).items():
        observed = observe(folder, scan)
        observed = observed.pick(observed.is_held_out)
        maps, weak = observed.invert(fill=1), observed.invert(fill=1, strong_fields="flag")
        classes = [
            (low <= observed.strength) & (observed.strength < high) for low, high in pairwise(STRENGTHS)
        ]
        both[name], weak_only[name] = (
            [score(observed, it, chosen) for chosen in classes] for it in (maps, weak)
        )
        by_class[f"{name}, below 600 G"] = score(observed, maps, observed.strength < 600)
        by_class[f"{name}, above"] = score(observed, maps, observed.strength >= 600)
    print_scores("Held-out atmospheres", by_class)
    labels = [f"{low} to {high} G" for low, high in pairwise(STRENGTHS)]
    rows = dict(zip(labels, both["IMaX V5-6"], strict=True))
    rows |= {f"{labels[n]}, weak-field alone": weak_only["IMaX V5-6"][n] for n in (-2, -1)}
    print_scores("IMaX V5-6", rows)
    draw_against_strength(both, weak_only, figures / "calibration-strength.png")


def draw_against_strength(
    both: Mapping[str, list[Scores]], weak_only: Mapping[str, list[Scores]], path: Path
) -> None:
    figure, middles = (
        Figure(figsize=(11, 7.5), layout="constrained"),
        np.sqrt(np.prod(list(pairwise(STRENGTHS)), axis=1)),
    )
    panels = figure.subplots(3, 3, sharex=True)
    titles = {
        "FLUX": r"$B_\parallel$ / true",
        "TRANSVERSE": r"$B_\perp$ / true",
        "AZIMUTH": "Azimuth error [deg]",
    }
    for column, (quantity, title) in zip(panels.T, titles.items(), strict=True):
        for row, (axes, aim) in enumerate(zip(column, (quantity != "AZIMUTH", 0.68, 0.95), strict=True)):
            for n, name in enumerate(both):
                axes.plot(middles, [it[quantity][row] for it in both[name]], ".-", color=f"C{n}", label=name)
                axes.plot(
                    middles, [it[quantity][row] for it in weak_only[name]], "--", color=f"C{n}", linewidth=0.7
                )
            axes.axhline(aim, color="k", linestyle=":", linewidth=0.8)
            axes.set(xscale="log", title=title if row == 0 else "", ylim=(0, 1.02) if row else None)
        column[-1].set_xlabel("Field strength [G]")
    for axes, level in zip(panels[1:, 0], (68, 95), strict=True):
        axes.set_ylabel(f"Inside the {level} % interval")
    figure.legend(
        *panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    figure.savefig(path, dpi=90)


def families(folder: Path) -> None:
    observed = observe(folder, IMAX)
    maps, rows = observed.invert(fill=1), {}
    for family in np.unique(observed.family):
        is_member = observed.family == family
        used = {0: "fitted on", 1: "held out"}.get(observed.is_held_out[is_member].mean(), "half held out")
        rows[f"{family}, {used}"] = score(observed, maps, is_member)
    print_scores("IMaX V5-6, all strengths", rows)
    weak = observed.pick(observed.is_held_out & (observed.strength < 600))
    names = ("saturated", "wing", "gaussian", "lagrange")
    print_scores(
        "Templates, below 600 G", {name: score(weak, weak.invert(fill=1, templates=name)) for name in names}
    )


def chromosphere(folder: Path) -> None:
    rows = {}
    for name, scan in CHROMOSPHERE.items():
        observed = observe(folder, scan)
        observed = observed.pick(observed.is_held_out)
        rows[name] = score(observed, observed.invert(fill=1))
    print_scores("Held-out atmospheres", rows)


def flux_tubes(count: int = 1000) -> None:
    """Milne-Eddington profiles of 1 to 2 kG that fill a share of the pixel, inverted with f free."""
    rng, rows = np.random.default_rng(0), {}
    for name in ("IMaX V5-6", "Hinode/SP 6302.5"):
        for low, high in ((0.03, 0.1), (0.1, 0.3), (0.3, 1)):
            fill = rng.uniform(low, high, count)
            observed = drawn(PHOTOSPHERE[name], rng.uniform(1000, 2000, count), fill)
            maps, steep = observed.invert(), np.abs(observed.bpar) > 0.7 * observed.strength
            truth = {"FLUX": fill * observed.bpar, "BTOT": observed.strength, "FILL": fill}
            rows[f"{name}, f {low} to {high}"] = {
                quantity: (
                    np.median((maps[f"{quantity}_MEDIAN"] / true)[steep]),
                    *(inside(maps, quantity, true, level)[steep].mean() for level in (68, 95)),
                )
                for quantity, true in truth.items()
            }
    print_scores("Tubes within 45° of the line of sight", rows, ("Flux / true", "B / true", "f / true"))


def ramp(path: Path) -> None:
    """One Milne-Eddington line without noise, under a field that grows smoothly through both solvers."""
    strength, line = np.linspace(100, 2000, 951), find_line(IMAX.line)
    truth = {"BPAR": 0.8 * strength, "BPERP": 0.6 * strength, "AZIMUTH": np.full(951, 40.0)}
    field = {name.lower(): values for name, values in truth.items()}
    stokes = synthesize(
        Atmosphere(opacity=9, damping=0.1, doppler_width=31, depth=0.8, **field), line, *IMAX[1:]
    )
    maps = Observed(IMAX, stokes, stokes, *truth.values(), *[strength] * 3).invert(fill=1)
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    labels = (r"$B_\parallel$ - true [G]", r"$B_\perp$ - true [G]", "Azimuth - true [deg]")
    for axes, (quantity, true), label in zip(figure.subplots(1, 3), truth.items(), labels, strict=True):
        low, median, high = (maps[f"{quantity}_{name}"] - true for name in ("LO68", "MEDIAN", "HI68"))
        axes.fill_between(strength, low, high, alpha=0.3, linewidth=0, label="68 % interval")
        axes.plot(strength, median, label="Median")
        axes.axvline(
            strength[np.argmax(maps["SOLVER"] == 2)], color="k", linewidth=0.8, label="SOLVER becomes 2"
        )
        axes.set(xlabel="Field strength [G]", ylabel=label, ylim=(-12, 12) if quantity == "AZIMUTH" else None)
    figure.axes[0].legend(frameon=False, loc="lower left", fontsize="small")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="UNIFORM")
    parser.add_argument("stratified", type=Path, metavar="STRATIFIED")
    parser.add_argument("--figures", type=Path, default=Path(__file__).parents[1] / "docs" / "figures")
    arguments = parser.parse_args()
    defaults(arguments.folder, arguments.stratified)
    heights(arguments.stratified)
    pairs(arguments.folder, arguments.stratified)
    photosphere(arguments.folder, arguments.figures)
    families(arguments.folder)
    chromosphere(arguments.folder)
    flux_tubes()
    ramp(arguments.figures / "calibration-ramp.png")


if __name__ == "__main__":
    main()
