"""Hold the table engine against the direct one, and both against grids that are three times as fine.

A quantile is judged by the probability below it, and a mode by how far the density there is below the peak.
"""

import argparse
import functools
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from weakfield_cli.inference.priors import Priors
from weakfield_cli.inference.weak_field.columns import Column, Request
from weakfield_cli.inference.weak_field.direct_engine import Integrated, integrate
from weakfield_cli.inference.weak_field.lattice.engine import TableEngine
from weakfield_cli.inference.weak_field.lattice.trial import density_deficit
from weakfield_cli.options.config import resolve_settings
from weakfield_cli.util.arrays import Array, Floats
from weakfield_cli.util.threads import available_cores, map_all

LEVELS = (0.5, 0.16, 0.84, 0.025, 0.975)
BLOCK, FINE_SHARE = 1024, 16  # pixels at once; one in so many also gets the fine grids
CASES = {
    "hierarchical": "",
    "hierarchical, f = 1": "fill=1",
    "gaussian": "model=gaussian",
    "unknown-noise": "model=unknown-noise",
}


def varied_pixels(count: int, spread: float) -> Floats:
    """Half of the signals are under 6σ, the rest reach 300σ (V) and 50σ (Q, U); errors scatter in ln."""
    rng = np.random.default_rng(0)

    def ratios(most: float) -> Floats:
        return np.where(
            rng.random(count) < 0.5, rng.uniform(0, 6, count), np.exp(rng.uniform(0, np.log(most), count))
        )

    noise = np.exp(rng.normal(0, spread, count))
    flux_error, linear_error = (usual * noise * np.exp(rng.normal(0, 0.15, count)) for usual in (3.5, 6000))
    return np.transpose(
        [ratios(300) * flux_error, flux_error, ratios(50) * linear_error, linear_error, 1e-3 * noise]
    )


def errors_of(exact: Integrated, columns: tuple[Column, ...], values: list[Array]) -> dict[str, float]:
    """The worst in probability, in the share of the peak's density that a mode lacks, and in ln evidence."""
    worst = dict.fromkeys(("quantile", "mode", "evidence"), 0.0)
    for column, found in zip(columns, values, strict=True):
        truth, marginals = exact.values[column], exact.marginals.get(column.quantity)
        if column.quantity == "EVIDENCE":
            kind, errors = "evidence", np.abs(found - truth) - 1e-5 * np.abs(truth - exact.log_null)
        elif column.statistic == "MMAP":
            kind, errors = "mode", -np.expm1(-density_deficit(marginals, truth, found))
        else:
            kind, errors = "quantile", np.abs(marginals.evaluate(found[None])[0] - column.statistic)
        worst[kind] = np.maximum(worst[kind], errors.max())
    return worst


def compare_block(request: Request, table: TableEngine, pixels: Floats) -> dict[str, float]:
    direct, values, some = integrate(request, pixels), table(pixels), slice(len(pixels) // FINE_SHARE)
    fine = integrate(request, pixels[some], fineness=3)
    found = errors_of(direct, request.columns, values) | {"sent": len(table.serve(pixels)[1])}
    for engine, columns in (("table", values), ("direct", direct.values.values())):
        errors = errors_of(fine, request.columns, [it[some] for it in columns])
        found |= {f"{engine} {kind}": error for kind, error in errors.items()}
    return found


def compare(options: str, pixels: Floats) -> str:
    priors = Priors.of(resolve_settings(dict(it.split("=") for it in options.split())).inference, False, 5)
    quantities = ["FILL"] * (not priors.fill) + ["FLUX", "BPAR", "BPERP", "INCL", "BTOT"]
    field = tuple(Column(quantity, statistic) for quantity in quantities for statistic in ("MMAP", *LEVELS))
    evidence, parts = (Column("EVIDENCE", "ALL"), Column("AZIMUTH", 0.84), Column("AZIMUTH", 0.975)), []
    for request in (Request(priors, field, LEVELS), Request(priors, evidence, LEVELS)):
        task = functools.partial(compare_block, request, TableEngine(request))
        parts += map_all(task, np.array_split(pixels, len(pixels) // BLOCK), available_cores())
    worst = {name: np.max([part[name] for part in parts]) for name in parts[0]}
    sent = 100 * sum(part["sent"] for part in parts) / len(pixels)
    fine = (f"{worst[f'{it} quantile']:.4f}, {100 * worst[f'{it} mode']:.0f} %" for it in ("table", "direct"))
    return f"{worst['quantile']:.4f} | {worst['evidence']:.3f} | {sent:.1f} % | {' | '.join(fine)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pixels", type=int, default=50_000)
    parser.add_argument("--spread", type=float, default=0.4, help="scatter of ln noise among the pixels")
    parser.add_argument("cases", nargs="*", default=list(CASES))
    arguments = parser.parse_args()
    pixels = varied_pixels(arguments.pixels, arguments.spread)
    print(
        "| Model | Quantile | `LOG_BAYES` | Sent to direct | Table, on fine grids | Direct, on fine grids |"
    )
    print("|---|---|---|---|---|---|")
    for case in arguments.cases:
        print(f"| {case} | {compare(CASES[case], pixels)} |", flush=True)


if __name__ == "__main__":
    main()
