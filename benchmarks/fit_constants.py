"""Fit the empirical constants on synthetic spectra from radiative transfer, and print them.

    python benchmarks/fit_constants.py UNIFORM STRATIFIED [PART...]

model_spectra.py says what the two folders hold, and which atmospheres are held out. In the second the field
changes with height. Nothing is written: copy the values, to two digits, to the place that each line of the
output names. The parts build on each other in the order of PARTS. calibration.py then gives the figures for
the held-out atmospheres.
"""

import argparse
import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
from model_spectra import (
    CHROMOSPHERE,
    NOISE,
    OTHER_LINES,
    PAIRS,
    PHOTOSPHERE,
    Observed,
    Scan,
    drawn,
    evenly,
    mixed,
    observe,
    turn,
)
from scipy.optimize import minimize

from weakfield_cli.catalog.entries import shipped_entries
from weakfield_cli.catalog.lines import find_line
from weakfield_cli.data import error_budget
from weakfield_cli.data.cube import Cube
from weakfield_cli.data.error_budget import ErrorBudget, PairError, ProfileError, SeriesError
from weakfield_cli.data.line import LineShape, WingLaw
from weakfield_cli.data.noise import noise_of
from weakfield_cli.data.profiles import Profiles
from weakfield_cli.inference.milne_eddington.fits.fitter import AtmosphereFitter
from weakfield_cli.synthesis.atmospheres import random_atmospheres
from weakfield_kernels.profiles.atmosphere import Parameter

# A miss counts this much more than in the plain interval score, since other atmospheres will err more.
_CAUTION = 1.25
_FITTED_WING_KEYS = [
    field.name for field in dataclasses.fields(WingLaw) if field.name not in ("window", "calibrated")
]


def training(folder: Path, scan: Scan, low: float, high: float, **how: Any) -> Observed:
    observed = observe(folder, scan, **how)
    return observed.pick(~observed.is_held_out & (low < observed.strength) & (observed.strength < high))


def score(observed: Observed, caution: float = _CAUTION, **options: Any) -> float:
    """The interval score of the maps' median and bounds, in ln. It is least for honest, narrow intervals."""
    maps, total = observed.invert(quantities="flux,transverse,azimuth", **({"fill": 1} | options)), 0.0
    for quantity, (values, is_clear) in observed.true_values(maps).items():
        true = _on_scale(quantity, values)
        loss = 2 * np.abs(_on_scale(quantity, maps[f"{quantity}_MEDIAN"]) - true)
        for level in (68, 95):
            low, high = (_on_scale(quantity, maps[f"{quantity}_{side}{level}"]) for side in ("LO", "HI"))
            outside = np.maximum(low - true, 0) + np.maximum(true - high, 0)
            loss += (high - low + caution * outside * 200 / (100 - level)) / NormalDist().inv_cdf(
                0.5 + level / 200
            )
        total += math.log(loss[is_clear].mean())
    return total


def total_score(sets: list[Observed], **options: Any) -> float:
    """A set that is listed twice counts twice."""
    scores: dict[int, float] = {}
    for observed in sets:
        if id(observed) not in scores:
            scores[id(observed)] = score(observed, **options)
    return sum(scores[id(observed)] for observed in sets)


def _on_scale(quantity: str, values: np.ndarray) -> np.ndarray:
    """Fields above 100 G are judged by their relative error."""
    return values if quantity == "AZIMUTH" else np.arcsinh(values / 100)


def fit(start: dict[Any, float], cost: Callable[[dict[Any, float]], float]) -> dict[Any, float]:
    """The positive constants of least cost."""

    def at(logs: np.ndarray) -> dict[Any, float]:
        return {
            name: float(value * np.exp(log)) for (name, value), log in zip(start.items(), logs, strict=True)
        }

    how = {
        "method": "COBYQA",
        "options": {"initial_tr_radius": 0.4, "final_tr_radius": 0.03, "maxfev": 14 * len(start)},
    }
    return at(minimize(lambda logs: cost(at(logs)), np.zeros(len(start)), **how).x)


def show(place: str, constants: dict[Any, float]) -> None:
    print(f"{place}:", ", ".join(f"{name} = {value:.3g}" for name, value in constants.items()), flush=True)


def shapes(folder: Path, _: Path) -> None:
    """Each line's prior.

    Depth and opacity go together in real lines, and the priors take them as independent. With their whole
    scatters they would allow lines that never occur, so both are narrowed by a fitted factor.
    """
    measured = {
        scan.line: line_parameters(folder, scan.line) for scan in (PHOTOSPHERE | OTHER_LINES).values()
    }
    sets = [training(folder, scan, 200, 900) for scan in PHOTOSPHERE.values()]
    sets += [drawn(PHOTOSPHERE[name], np.linspace(200, 900, 150)) for name in ("IMaX V5-6", "PHI")]

    def narrowed(name: str, constants: dict[str, float]) -> dict[str, float]:
        return {key: value * constants.get(key, 1) for key, value in measured[name].items()}

    def cost(constants: dict[str, float]) -> float:
        for name in measured:  # the catalogue as it is held in memory
            shipped_entries("lines.toml")[name]["shape"] = narrowed(name, constants)
        return sum(map(score, sets))

    found = fit({"depth_scatter": 0.7, "opacity_scatter": 0.7}, cost)
    for name in measured:
        show(f"configs/lines.toml, shape of {name}", narrowed(name, found))


def line_parameters(folder: Path, name: str) -> dict[str, float]:
    """The mean and the scatter of a line's Milne-Eddington parameters, from fits to resolved spectra.

    Each family counts alike. One more is the lines of wf-synth, which are thinner and more damped. The wings
    of a real filter, and stray light, make observed lines look like that, and the model spectra have neither.
    """
    line = find_line(name)
    loose = replace(line, shape=LineShape(20, 0.1, 2, 2, 0.8, 0.3))
    observed = training(folder, Scan(name, evenly(8, 0.6 * line.doppler_width), 35), 250, 1000, motions=[0])
    cube = Cube(name, (), (1, 1), "IQUV", np.array(observed.scan.offsets), loose, 35, np.empty)
    errors = np.full((3, len(cube.offsets)), NOISE)
    profiles = Profiles(observed.stokes, errors, np.ones(len(observed.bpar)))
    fitter = AtmosphereFitter(cube, ErrorBudget.of(noise_of([NOISE] * 3, "given")))
    spectra = fitter.spectra_of(profiles)
    start = fitter.start(spectra, observed.bpar, observed.bperp**2, observed.azimuth, 1.0)
    found = fitter.improve(spectra, start, 40)[0]
    rows = {"opacity": Parameter.LOG_OPACITY, "damping": Parameter.LOG_DAMPING, "depth": Parameter.DEPTH}
    others = random_atmospheres(np.random.default_rng(0), 200, line)
    families = np.r_[observed.family, ["drawn"] * 200]
    weights = [1 / np.sum(families == family) for family in families]
    constants = {}
    for key, row in rows.items():
        in_units = float if key == "depth" else np.exp
        values = np.r_[found[row], others.depth if key == "depth" else np.log(getattr(others, key))]
        mean = np.average(values, weights=weights)
        constants |= {
            key: in_units(mean),
            f"{key}_scatter": np.average((values - mean) ** 2, weights=weights) ** 0.5,
        }
    return constants


def fit_budget(part: str, names: Iterable[str], cost: Callable[[], float]) -> None:
    """Those constants of one part of the error budget."""
    usual = error_budget.FITTED[part]

    def at(constants: dict[str, float]) -> float:
        error_budget.FITTED[part] = replace(usual, **constants)
        return cost()

    found = fit({name: getattr(usual, name) for name in names}, at)
    at(found)
    show(f"data/error_budget.py, {type(usual).__name__}", found)


def real_fields(uniform: Path, stratified: Path, low: float, high: float) -> list[Observed]:
    """Sets at each sampling. The Sun's fields change with height, so those count twice."""
    plain, graded = (
        [training(it, scan, low, high) for scan in PHOTOSPHERE.values()] for it in (uniform, stratified)
    )
    return [*plain, *graded, *graded]


def series(uniform: Path, stratified: Path) -> None:
    """Up to the field that is flagged as strong. Only uniform fields show a loss cleanly."""
    losses, sets = ("flux_loss", "linear_loss", "turn_loss"), real_fields(uniform, stratified, 0, 800)
    fit_budget("series", losses, partial(total_score, sets[: len(PHOTOSPHERE)], strong_fields="flag"))
    errors = [name for name in vars(SeriesError()) if name not in losses]
    fit_budget("series", errors, partial(total_score, sets, strong_fields="flag"))


def wings(folder: Path, _: Path) -> None:
    for line in dict.fromkeys(scan.line for scan in CHROMOSPHERE.values()):
        sets = [training(folder, scan, 0, 1500) for scan in CHROMOSPHERE.values() if scan.line == line]
        law = shipped_entries("lines.toml")[line]["wings"]  # the catalogue as it is held in memory

        def cost(
            constants: dict[str, float], law: dict[str, Any] = law, sets: list[Observed] = sets
        ) -> float:
            law |= constants
            return sum(map(score, sets))

        show(f"configs/lines.toml, wings of {line}", fit({key: law[key] for key in _FITTED_WING_KEYS}, cost))


def umbra(*folders: Path) -> None:
    """On the model umbrae, at a tenth of the noise, which would otherwise hide the line's wings."""
    sets = [training(folder, scan, 1000, 4000) for folder in folders for scan in PHOTOSPHERE.values()]
    sets = [it.pick(it.family == "umbra") for it in sets]
    sets = [replace(it, stokes=np.float32(it.clean + (it.stokes - it.clean) / 10)) for it in sets]
    fit_budget("umbra", ["neighbours"], partial(total_score, sets, noise=NOISE / 10))


def strong(uniform: Path, stratified: Path) -> None:
    names = [name for name in vars(ProfileError()) if name != "stacked"]
    fit_budget("profile", names, partial(total_score, real_fields(uniform, stratified, 600, 3000)))


def stacks(uniform: Path, _: Path) -> None:
    """Gradients of either sign cancel in a stack of pixels, which leaves the error of uniform fields."""
    sets = [training(uniform, scan, 600, 3000) for scan in PHOTOSPHERE.values()]
    usual = error_budget.FITTED["profile"]

    def cost(constants: dict[str, float]) -> float:
        error_budget.FITTED["profile"] = replace(usual, polarisation=constants["stacked"])
        return total_score(sets)

    show("data/error_budget.py, ProfileError", fit({"stacked": usual.stacked}, cost))
    error_budget.FITTED["profile"] = usual


def mixture(uniform: Path, stratified: Path) -> None:
    """With f free, on mixed pixels and on filled ones."""
    scans = [PHOTOSPHERE[name] for name in ("IMaX V5-6", "PHI", "Hinode/SP 6302.5")]
    sets = [
        mixed(folder, uniform, scan, held_out=False) for folder in (uniform, stratified) for scan in scans
    ]
    sets += [training(stratified, scan, 100, 2000) for scan in scans]
    fit_budget("mixture", ("width", "depth", "area", "residuals"), partial(total_score, sets, fill=None))
    # No caution here: the tubes of this set, among them those in plage, already err more than the others.
    gains = ("sparse_gain", "dense_gain", "gain_power")
    fit_budget("mixture", gains, partial(total_score, sets, fill=None, caution=1.0))


def pairs(*folders: Path) -> None:
    sets = [
        training(folder, scan, *strengths)
        for folder, scan, strengths in itertools.product(folders, PAIRS.values(), ((0, 600), (600, 3000)))
    ]
    fit_budget("pair", vars(PairError()), partial(total_score, sets))


def tubes(uniform: Path, stratified: Path) -> None:
    """What the weak-field solver misses of the flux of thin tubes."""
    losses = []
    for folder, scan in itertools.product((uniform, stratified), PHOTOSPHERE.values()):
        observed = mixed(folder, uniform, scan, held_out=False)
        observed = observed.pick((observed.strength > 800) & (observed.fill < 0.2) & observed.has_circular)
        found = observed.invert(strong_fields="flag", statistics="ML")["FLUX_ML"]
        splitting = observed.strength / find_line(scan.line).saturating_field
        losses += [(observed.fill * observed.bpar / found - 1) / splitting**2]
    show("data/error_budget.py, MixtureError", {"tube_loss": np.median(np.concatenate(losses))})


def turns(folder: Path, _: Path) -> None:
    """For the opaque lines, on which none of the shared constants is fitted."""
    for scan in OTHER_LINES.values():
        observed = training(folder, scan, 0, 600)
        observed = observed.pick(observed.has_linear)
        corrected, plain = (
            observed.invert(fill=1, strong_fields="flag", no_magneto_optics=it)["AZIMUTH_MEDIAN"]
            for it in (False, True)
        )
        removed, true = turn(plain - corrected), turn(plain - observed.azimuth)
        gain = find_line(scan.line).shape.turn_gain * np.median((true / removed)[np.abs(removed) > 3])
        print(f"configs/lines.toml, [{scan.line}]: shape.turn_gain = {gain:.2g}")


PARTS = {
    part.__name__: part
    for part in (shapes, series, turns, wings, umbra, strong, stacks, pairs, tubes, mixture)
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("uniform", type=Path)
    parser.add_argument("stratified", type=Path)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    arguments = parser.parse_args()
    for name in arguments.parts:
        PARTS[name](arguments.uniform, arguments.stratified)


if __name__ == "__main__":
    main()
