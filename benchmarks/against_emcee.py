"""Hold the Milne-Eddington intervals against emcee on the same posterior. It takes about five minutes.

The solver integrates the line's parameters out as a Gaussian; emcee samples them all. For each bound, the
table gives how far the share of emcee's samples below it lies from the bound's own probability.
"""

import argparse
from collections.abc import Callable

import emcee
import numpy as np
from model_spectra import NOISE, PHOTOSPHERE, drawn, turn
from scipy.special import erf

from weakfield_cli.inference.milne_eddington.fits.fitter import AtmosphereFitter
from weakfield_cli.inference.milne_eddington.posterior import StrongFit
from weakfield_cli.options.config import resolve_settings
from weakfield_cli.run.opening import open_cube
from weakfield_cli.run.pipeline import Pipeline
from weakfield_kernels.milne_eddington.cells import Slice
from weakfield_kernels.milne_eddington.fit import FitRow
from weakfield_kernels.profiles.atmosphere import NUISANCES, Parameter

BOUNDS = {"LO95": 0.025, "LO68": 0.16, "MEDIAN": 0.5, "HI68": 0.84, "HI95": 0.975}
NARROW, WIDE = 0.1, 4000.0  # G: the default range of the prior's scale
WALKERS, STEPS = 96, 4000
CASES = (("IMaX V5-6", 1.0), ("Hinode/SP 6302.5", 1.0), ("IMaX V5-6", None), ("Hinode/SP 6302.5", None))


def log_posterior(fitter: AtmosphereFitter, found: StrongFit, pixel: int, fill: float | None) -> Callable:
    """In the line's parameters, and then f B∥, ln f B⊥², χ and ln f, along which the ridges are straight."""
    narrow = max(np.median(found.slices.values[Slice.LEAST_SCALE, :, pixel]), 2 * NARROW**2)

    def evaluate(points: np.ndarray) -> np.ndarray:
        flux, log_linear, azimuth = points.T[NUISANCES : NUISANCES + 3]
        f = np.full(len(points), fill) if fill else np.exp(np.minimum(points[:, -1], 0))
        bpar, square = flux / f, np.exp(np.clip(log_linear, -20, 20)) / f
        spectra = found.spectra.pick(np.full(len(points), pixel))
        rows = fitter.start(spectra, bpar, square, azimuth, 1.0)
        rows[:NUISANCES], rows[Parameter.SQUARE], rows[Parameter.FILL] = (
            points.T[:NUISANCES],
            square,
            f,
        )
        cost = fitter.improve(spectra, rows, 0)[0][FitRow.COST]
        parallel = (erf(np.abs(bpar) / NARROW / 2**0.5) - erf(np.abs(bpar) / WIDE / 2**0.5)) / np.abs(bpar)
        transverse = np.exp(-square / 2 / WIDE**2) - np.exp(-square / narrow)
        is_allowed = (np.abs(azimuth - found.slices.azimuth[pixel]) < 90) & (bool(fill) | (points[:, -1] < 0))
        return np.where(is_allowed, np.log(parallel * transverse + 1e-300) - cost / 2, -np.inf)

    return evaluate


def sample(
    fitter: AtmosphereFitter, found: StrongFit, pixel: int, fill: float | None
) -> dict[str, np.ndarray]:
    best, rng = found.best[:, pixel].astype(float), np.random.default_rng(pixel)
    f = best[Parameter.FILL]
    field = [f * best[Parameter.BPAR], np.log(f * best[Parameter.SQUARE]), found.slices.azimuth[pixel]]
    start = np.array([*best[:NUISANCES], *field, *([] if fill else [np.log(f) - 0.02])])
    moves = [(emcee.moves.DEMove(), 0.8), (emcee.moves.StretchMove(), 0.2)]
    chain = emcee.EnsembleSampler(
        WALKERS, len(start), log_posterior(fitter, found, pixel, fill), moves=moves, vectorize=True
    )
    chain.random_state = np.random.RandomState(pixel).get_state()
    chain.run_mcmc(start + 3e-3 * rng.normal(size=(WALKERS, len(start))), STEPS)
    points = chain.get_chain(discard=STEPS // 3, thin=20, flat=True).T
    f = fill or np.exp(points[-1])
    flux, log_linear, azimuth = points[NUISANCES : NUISANCES + 3]
    # The errors that the solver adds after the fit, at the slice of f that is nearest to each point.
    slices = found.slices.values[..., pixel]
    nearest = np.abs(slices[Slice.LOG_FILL, :, None] - np.log(f * np.ones_like(flux))).argmin(axis=0)
    added = slices[[Slice.BPAR_GAIN, Slice.SQUARE_GAIN, Slice.AZIMUTH_SCATTER]][:, nearest]
    added *= rng.normal(size=added.shape)
    gains, scatter = (1 + added[0], np.exp(added[1] / 2)), added[2]
    values = {
        "FLUX": flux * gains[0],
        "BPAR": flux / f * gains[0],
        "BPERP": np.sqrt(np.exp(log_linear) / f) * gains[1],
    }
    return values | {"AZIMUTH": azimuth + scatter} | ({} if fill else {"FILL": f})


def compare(instrument: str, fill: float | None, count: int) -> None:
    scan, rng = PHOTOSPHERE[instrument], np.random.default_rng(0)
    stokes = drawn(scan, rng.uniform(900, 2600, 4 * count), fill or rng.uniform(0.15, 1, 4 * count)).stokes
    options = {"axes": "stokes,wave,y,x", "noise": NOISE, "continuum_level": 1, "engine": "direct"}
    settings = resolve_settings(options | scan._asdict() | ({"fill": fill} if fill else {}), None)
    pipeline = Pipeline(open_cube(stokes[..., None], None, settings.reading), settings)
    inverted, solver = pipeline.invert(range(4 * count)), pipeline.solvers[-1]
    pixels = np.flatnonzero(solver.shares(inverted.block) == 1)[:count]
    found, fitter = solver.fit(inverted.block, pixels), solver.fitter
    misses: dict[str, list[float]] = {}
    for n, pixel in enumerate(pixels):
        for quantity, values in sample(fitter, found, n, fill).items():
            bounds = np.array([inverted.maps[f"{quantity}_{name}"][pixel] for name in BOUNDS])
            if quantity == "AZIMUTH":
                values = bounds[2] + turn(values - bounds[2])
            below = np.mean(values[:, None] < bounds, axis=0)
            misses.setdefault(quantity, []).append(np.abs(below - list(BOUNDS.values())).max())
    cells = (
        f"{np.median(misses[name]):.2f}, {max(misses[name]):.2f}" if name in misses else ""
        for name in ("FLUX", "BPAR", "BPERP", "AZIMUTH", "FILL")
    )
    print(f"| {instrument}, f {'= 1' if fill else 'free'} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pixels", type=int, default=12, help="for each row")
    count = parser.parse_args().pixels
    print("| Median and worst pixel | Flux | B∥ | B⊥ | Azimuth | f |\n|---|---|---|---|---|---|")
    for instrument, fill in CASES:
        compare(instrument, fill, count)


if __name__ == "__main__":
    main()
