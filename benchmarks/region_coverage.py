"""Do the bounds of wf-region hold the true means? Prints the table of docs/guides/regions.md.

    python benchmarks/region_coverage.py UNIFORM STRATIFIED [--fit]

All scenes are synthetic. model_spectra.py says what the two folders hold, and which atmospheres are held out.
With --fit, the constants of `RegionError` are found from the other atmospheres, and printed; nothing is
written.
"""

import argparse
import itertools
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
from fit_constants import show
from model_spectra import NOISE, PHOTOSPHERE, Observed, Scan, drawn, mixed, observe
from scipy.ndimage import gaussian_filter

import weakfield_cli
from weakfield_cli.options.config import resolve_settings
from weakfield_cli.regions.moments import Moment, moments_of
from weakfield_cli.regions.survey import survey
from weakfield_cli.run.opening import open_cube
from weakfield_cli.run.region import set_up

SCANS = {name: PHOTOSPHERE[name] for name in ("IMaX V5-6", "PHI", "Hinode/SP 6302.5")}
NOISES = ("white", "shared by neighbours", "of photons, and uneven", "shared by samples")
FIELDS = {"none": 0, "faint": 15, "quiet": 45, "with network": 70}  # G, of each component
MEANS = ("NET_FLUX", "UNSIGNED_FLUX", "BPERP", "EMAG")
SIDES = (40, 96, 160)
WEAK = 250  # G: up to here a profile may be scaled to another field


def atmospheres(uniform: Path, stratified: Path, scan: Scan, held_out: bool) -> dict[str, Observed]:
    plain, graded = (observe(folder, scan) for folder in (uniform, stratified))
    plain, graded = (it.pick((it.is_held_out == held_out) & (it.family != "umbra")) for it in (plain, graded))
    return {
        "Milne-Eddington": drawn(scan, np.geomspace(30, 2500, 900 + held_out)),
        "granulation": plain.pick(plain.family == "granulation"),
        "one-dimensional models": plain.pick(plain.family != "granulation"),
        "with gradients": graded,
        "mixed pixels": mixed(uniform, uniform, scan, held_out),
    }


def smooth(rng: np.random.Generator, side: int, size: float) -> np.ndarray:
    image = gaussian_filter(rng.normal(size=(side, side)), size, mode="wrap")
    return (image / image.std()).ravel()


def scene(
    rng: np.random.Generator, pool: Observed, field: str, side: int
) -> tuple[np.ndarray, dict[str, float]]:
    """Profiles without noise, and the true means. Neighbours tend to share an atmosphere."""

    def patches(chosen: np.ndarray) -> Observed:
        ranks = np.argsort(np.argsort(smooth(rng, side, 3) + 0.02 * rng.normal(size=side**2)))
        return pool.pick(rng.permutation(np.flatnonzero(chosen))[ranks * chosen.sum() // side**2])

    weak = patches((pool.strength < WEAK) & (np.minimum(np.abs(pool.bpar), pool.bperp) > 0.3 * pool.strength))
    x, y, flux = (
        FIELDS[field] * np.exp(0.5 * smooth(rng, side, 5)) * [smooth(rng, side, 2.5) for _ in range(3)]
    )
    x, y, flux = np.array([x, y, flux + 0.1 * FIELDS[field]]) / np.maximum(
        np.sqrt(x**2 + y**2 + flux**2) / WEAK, 1
    )
    turned = (weak.clean[1] + 1j * weak.clean[2]) * (x + 1j * y) ** 2 / (weak.fill * weak.bperp**2)
    turned *= np.exp(-2j * np.radians(weak.azimuth))
    clean = np.array(
        [weak.clean[0], turned.real, turned.imag, weak.clean[3] * flux / (weak.fill * weak.bpar)]
    )
    linear = x**2 + y**2
    if field == "with network":
        strong, at = patches(pool.strength > 600), smooth(rng, side, 2) > 1.6
        clean[..., at], flux[at] = strong.clean[..., at], (strong.fill * strong.bpar)[at]
        linear[at] = (strong.fill * strong.bperp**2)[at]
    net, unsigned, square, root, linear = moments_of(flux, linear).mean(axis=1)
    truth = net, unsigned, root, (square + linear) / (8 * np.pi)
    return clean.reshape(4, -1, side, side), dict(zip(MEANS, truth, strict=True))


def with_noise(rng: np.random.Generator, clean: np.ndarray, kind: str) -> np.ndarray:
    """Samples share their noise in an oversampled spectrum, and far less in a scan."""
    across = (0.8 if clean.shape[1] > 20 else 0.35) * (kind == "shared by samples")
    noise = gaussian_filter(
        rng.normal(size=clean.shape), (0, across, *[0.9 * (kind == "shared by neighbours")] * 2)
    )
    noise *= NOISE / noise.std()
    if kind == "of photons, and uneven":
        noise *= np.sqrt(clean[0]) * np.linspace(0.85, 1.2, clean.shape[-1])
    return np.float32(clean + noise)


def coverage(uniform: Path, stratified: Path) -> None:
    rng, held = np.random.default_rng(0), defaultdict(list)
    for name, scan in SCANS.items():
        pools = atmospheres(uniform, stratified, scan, held_out=True)
        for (kind, pool), field, noise in itertools.product(pools.items(), FIELDS, NOISES):
            side = rng.choice(SIDES)
            clean, truth = scene(rng, pool, field, side)
            found = weakfield_cli.region_means(
                with_noise(rng, clean, noise), axes="stokes,wave,y,x", **scan._asdict()
            )
            is_held = [found[f"{it}_LO95"].value <= truth[it] <= found[f"{it}_HI95"].value for it in MEANS]
            labels = (
                "All",
                name,
                f"Atmospheres: {kind}",
                f"Field: {field}",
                f"Noise: {noise}",
                f"{side} × {side} pixels",
            )
            for group, label in enumerate(labels):
                held[group, label].append(is_held)
    print(
        f"| Scenes | How many | {' | '.join(f'`{it}`' for it in MEANS)} |\n" + "|---" * (len(MEANS) + 2) + "|"
    )
    for (_, label), rows in sorted(held.items(), key=lambda item: item[0][0]):
        print(f"| {label} | {len(rows)} | {' | '.join(f'{it:.2f}' for it in np.mean(rows, axis=0))} |")


def fit_shares(uniform: Path, stratified: Path) -> None:
    """Each is the rms, over sets of atmospheres, of the error of a sum over the sum of its pixels' errors."""
    ratios = defaultdict(list)
    for scan in SCANS.values():
        described = {"axes": "stokes,wave,y,x", "noise": NOISE, "continuum_level": 1, "no_clean": True}
        settings = resolve_settings(described | scan._asdict())
        umbrae = (it.pick(it.family == "umbra") for it in (observe(uniform, scan), observe(stratified, scan)))
        pools = itertools.product(atmospheres(uniform, stratified, scan, False).values(), (False, True))
        for pool, is_strong in (*pools, *((it, True) for it in umbrae)):
            part = pool.pick(pool.strength > 600 if is_strong else pool.strength < WEAK)
            stokes = np.float32(part.stokes if is_strong else part.clean)[..., None]
            setup, solver = set_up(open_cube(stokes, None, settings.reading), settings)
            sums = survey(setup, solver if is_strong else None, None, lambda _: None).sums
            errors = (
                sums.weak
                + sums.rest
                - moments_of(part.fill * part.bpar, part.fill * part.bperp**2).sum(axis=1)
            )
            for name, moment in (("circular", Moment.UNSIGNED), ("linear", Moment.ROOT)):
                claimed = sums.errors + sums.limits if is_strong else sums.gained
                ratios["strong" if is_strong else name].append(errors[moment] / claimed[moment])
    show(
        "data/error_budget.py, RegionError",
        {name: np.mean(np.square(it)) ** 0.5 for name, it in ratios.items()},
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("uniform", type=Path)
    parser.add_argument("stratified", type=Path)
    parser.add_argument("--fit", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", weakfield_cli.WeakFieldWarning)
    (fit_shares if arguments.fit else coverage)(arguments.uniform, arguments.stratified)


if __name__ == "__main__":
    main()
