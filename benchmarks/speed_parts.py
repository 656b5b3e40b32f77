"""The parts of speed.py that run as processes of their own. Each imports only what it needs."""

import functools
import sys
import time
import timeit
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

OFFSETS = np.array([-80, -40, 40, 80, 227.0])
SPLITTING = 3 * 4.6686e-10 * 5250.208**2  # mÅ per G
NOISE = 1e-3


def frame(path: str, side: str) -> None:
    """The quiet Sun of wf-synth, repeated every 234 pixels, with fresh noise."""
    from weakfield_cli.synthesis.observe import observe
    from weakfield_cli.synthesis.recipe import resolve_recipe

    size = int(side)
    scene, _ = observe(resolve_recipe({"size": min(size, 234), "noise": 0}))
    cube = np.tile(scene, (-(-size // 234),) * 2)[..., :size, :size]
    fits.writeto(path, cube + NOISE * np.random.default_rng(0).standard_normal(cube.shape, np.float32))


def derivatives(intensity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    slope = np.gradient(intensity, OFFSETS, axis=0, edge_order=2)
    return -SPLITTING * slope, -(SPLITTING**2) / 4 * np.gradient(slope, OFFSETS, axis=0, edge_order=2)


def least_squares(path: str) -> None:
    intensity, *polarisation = fits.getdata(path).astype(float)
    circular, linear = derivatives(intensity)
    q, u, v = (
        (s * t).sum(0) / (t * t).sum(0) for s, t in zip(polarisation, (linear, linear, circular), strict=True)
    )
    maps = np.array([v, np.hypot(q, u) ** 0.5, np.arctan2(u, q) / 2], np.float32)
    fits.writeto(Path(path).with_name("plain.fits"), maps, overwrite=True)


def invert_file(path: str, **options: Any) -> float:
    import weakfield_cli

    output = Path(path).with_name("maps.fits")
    output.unlink(missing_ok=True)
    start = time.perf_counter()
    weakfield_cli.invert_files(path, output, **options)
    return time.perf_counter() - start


def stages(path: str) -> None:
    from weakfield_cli.data.cube import Cube
    from weakfield_cli.inference import solvers as choice
    from weakfield_cli.inference.milne_eddington import solver
    from weakfield_cli.inference.milne_eddington.fits import fitter as strong
    from weakfield_cli.inference.weak_field.lattice.engine import TableEngine
    from weakfield_cli.measurement.templates.fitted import FittedTemplates
    from weakfield_cli.output import maps_file, provenance
    from weakfield_cli.run import frame, pipeline

    models = ("hierarchical", "spatial")
    for model in models:
        invert_file(path, model=model)
    seconds: Counter[str] = Counter()
    inner = [0.0]

    def clock(owner: Any, name: str, stage: str) -> None:
        function: Callable[..., Any] = getattr(owner, name)

        def timed(*arguments: Any, **named: Any) -> Any:
            start = time.perf_counter()
            inner.append(0.0)
            result = function(*arguments, **named)
            spent = time.perf_counter() - start
            seconds[stage] += spent - inner.pop()
            inner[-1] += spent
            return result

        setattr(owner, name, timed)

    clock(pipeline, "screen", "Screening and calibration")
    clock(pipeline, "calibrate", "Screening and calibration")
    clock(frame, "input_digest", "Digest of the input")
    clock(Cube, "pixels", "Reading and byte swapping")
    clock(FittedTemplates, "shapes", "Line fit")
    clock(strong.fit, "fit_atmospheres", "Milne-Eddington: steps of the fits")
    clock(solver, "fit_pixels", "Milne-Eddington: starts, errors and slices of f")
    clock(pipeline.MilneEddingtonSolver, "solve", "Milne-Eddington: marginals and summaries")
    clock(pipeline.Projector, "measure", "Projection, template errors and azimuth")
    clock(TableEngine, "__call__", "Lattice")
    clock(choice, "learn_from_frame", "Learning the spatial prior")
    clock(pipeline.SpatialSolver, "_mixtures", "Posteriors of patches")
    clock(pipeline.SpatialSolver, "solve", "Their marginals and summaries")
    clock(pipeline.Pipeline, "invert", "Signs, widening and flags")
    clock(maps_file.MapsWriter, "write", "Checksums and writing")
    columns, totals = [], []
    for model in models:
        provenance._file_digest.cache_clear()
        seconds.clear()
        total = invert_file(path, threads=1, model=model)
        columns.append(dict(seconds))
        totals.append(f"{total:.2f}")
    print(f"| Seconds on one thread | {' | '.join(models)} |\n|---|---|---|")
    for stage in sorted(
        columns[0] | columns[1], key=lambda it: -max(column.get(it, 0) for column in columns)
    ):
        print(f"| {stage} | {' | '.join(f'{it[stage]:.2f}' if stage in it else '' for it in columns)} |")
    print(f"| All, without start-up | {' | '.join(totals)} |")


def solvers(path: str) -> None:
    """The direct engine on the frame's first rows, and the Milne-Eddington solver on sunspot fields."""
    from model_spectra import PHOTOSPHERE, drawn

    from weakfield_cli.options.config import resolve_settings
    from weakfield_cli.run.opening import open_cube
    from weakfield_cli.run.pipeline import Pipeline

    def microseconds(source: Any, rows: int, options: dict[str, Any], is_strong: bool) -> str:
        settings = resolve_settings(options | {"engine": "direct"}, None)
        pipeline = Pipeline(open_cube(source, None, settings.reading), settings)
        block = pipeline.reader.read(range(rows))
        solve = functools.partial(pipeline.solvers[is_strong].solve, block, np.arange(block.size))
        return f"{1e6 * min(timeit.repeat(solve, number=1, repeat=4)) / block.size:.0f}"

    cases = {
        f"Direct engine, `{it}`": (path, 4, {"model": it}, False) for it in ("hierarchical", "unknown-noise")
    }
    for name in ("IMaX V5-6", "Hinode/SP 6302.5"):
        stokes = drawn(PHOTOSPHERE[name], np.linspace(800, 3000, 4096)).stokes[:, :, None]
        options = {"axes": "stokes,wave,y,x", "noise": NOISE} | PHOTOSPHERE[name]._asdict()
        cases[f"Milne-Eddington, {name}"] = stokes, 1, options, True
    print("| µs a pixel, on one thread | f free | f = 1 |\n|---|---|---|")
    for name, (source, rows, options, is_strong) in cases.items():
        times = (microseconds(source, rows, options | {"fill": fill}, is_strong) for fill in (None, 1))
        print(f"| {name} | {' | '.join(times)} |")


def emcee(path: str) -> None:
    """Sample one pixel's hierarchical posterior until its quantiles are good to about 0.01 in probability."""
    import emcee as sampler
    from scipy.special import erf

    import weakfield_cli

    cube = fits.getdata(path)[..., :234, :234].reshape(4, 5, -1).astype(float)
    stokes = cube[
        ..., np.argmax(np.abs(cube[1] + 1j * cube[2]).sum(axis=0) * (np.abs(cube[3]).max(axis=0) < 0.02))
    ]
    circular = derivatives(stokes[0])[0]
    bends = 2 * np.diff(np.diff(stokes[0]) / np.diff(OFFSETS)) / (OFFSETS[2:] - OFFSETS[:-2])
    linear = -(SPLITTING**2) / 4 * np.pad(bends, 1, "edge")

    def log_posterior(points: np.ndarray) -> np.ndarray:
        """In f, F, ln T and χ, where the ridges are straight; with the Jacobian from f, B∥, B⊥."""
        fill, flux, log_t, azimuth = points.T[..., None]
        inside = (fill > 0) & (fill < 1) & (np.abs(azimuth - start[3]) < np.pi / 2) & (np.abs(log_t) < 30)
        fill, t = np.where(inside, fill, 1), np.exp(np.where(inside, log_t, 0))
        bpar, squared = np.abs(flux) / fill, t / fill
        prior = (erf(bpar / 0.1 / 2**0.5) - erf(bpar / 4000 / 2**0.5)) / bpar / fill
        prior *= np.exp(-squared / 2 / 4000**2) - np.exp(-squared / 2 / 0.1**2)
        misfit = (stokes[3] - flux * circular) ** 2 + np.abs(
            stokes[1] + 1j * stokes[2] - t * np.exp(2j * azimuth) * linear
        ) ** 2
        return np.where(inside, np.log(prior + 1e-300), -np.inf)[:, 0] - misfit.sum(axis=1) / 2 / NOISE**2

    options = {"instrument": "imax-v5-6", "templates": "lagrange", "noise": NOISE, "continuum_level": 1}
    ours = weakfield_cli.posterior(stokes, **options).summaries
    start = np.array([0.5, ours["FLUX_ML"], 2 * np.log(ours["BPERP_ML"]), np.radians(ours["AZIMUTH_ML"])])
    chain = sampler.EnsembleSampler(32, 4, log_posterior, vectorize=True)
    chain.random_state = np.random.RandomState(0).get_state()
    began = time.perf_counter()
    chain.run_mcmc(start + 0.01 * np.random.default_rng(0).normal(size=(32, 4)), 6000)
    seconds, points = time.perf_counter() - began, chain.get_chain(discard=500, flat=True)
    independent = len(points) / chain.get_autocorr_time(discard=500, tol=0).max()
    print(f"emcee: {seconds:.1f} s for one pixel, {independent:.0f} independent samples; ", end="")
    print(
        f"{seconds * 936**2 / 86400:.0f} days of one core for a frame. Its share of samples below our bounds:"
    )
    for name, values in (
        ("BPAR", points[:, 1] / points[:, 0]),
        ("BPERP", np.sqrt(np.exp(points[:, 2]) / points[:, 0])),
    ):
        print(
            name,
            *(
                f"{s} {np.mean(values < ours[f'{name}_{s}']):.3f}"
                for s in ("LO95", "LO68", "MEDIAN", "HI68", "HI95")
            ),
        )


if __name__ == "__main__":
    globals()[sys.argv[1].replace("-", "_")](*sys.argv[2:])
