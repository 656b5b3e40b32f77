"""Hold the table engine against the direct one on varied pixels, and report the worst disagreement.

A quantile is judged by the probability that the direct kernel puts below it, and a mode by whether it lies
where the direct kernel's density is within 7 % of its peak, or on a rival peak within 10 % of it.
"""

import argparse
import shlex

import numpy as np

from weakfield_cli.inference.priors import Priors
from weakfield_cli.inference.weak_field.columns import Column, Request
from weakfield_cli.inference.weak_field.direct_engine import integrate
from weakfield_cli.inference.weak_field.lattice.coordinates import Coordinates
from weakfield_cli.inference.weak_field.lattice.engine import LatticeEngine
from weakfield_cli.options.config import resolve_settings
from weakfield_cli.util.arrays import Floats
from weakfield_cli.util.threads import available_cores, run_all
from weakfield_kernels.numerics.summaries import Summary
from weakfield_kernels.quantities import Quantity

LEVELS = (0.5, 0.16, 0.84, 0.025, 0.975)
STEPS = np.array([-0.024, -0.016, -0.01, -0.006, -0.003, 0, 0.003, 0.006, 0.01, 0.016, 0.024])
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


def disagreements(request: Request, table: LatticeEngine, pixels: Floats) -> dict[Column, Floats]:
    dense = request._replace(probabilities=tuple(p + step for p in LEVELS for step in STEPS))
    exact, errors = integrate(dense, pixels), {}
    for column, values in zip(request.columns, table(pixels), strict=True):
        index = dense.place(column)
        if column.statistic == "MMAP":
            row = exact[index[0]]
            room = 1e-6 * np.abs(values) + (0.011 if column.quantity == "FLUX" else 0)
            on_top = (row[Summary.TOP_LOW] - room <= values) & (values <= row[Summary.TOP_HIGH] + room)
            on_rival = np.abs(values - row[Summary.RIVAL]) < np.abs(values - row[Summary.MODE])
            errors[column] = 1.0 * ~(on_top | (on_rival & (row[Summary.LEAD] < 0.1)))
        elif isinstance(column.statistic, str):
            errors[column] = np.abs(values - exact[index]) - 1e-3 * np.abs(exact[index])
        else:
            near = np.array(
                [exact[dense.place(Column(column.quantity, column.statistic + s))] for s in STEPS]
            )
            nearest = np.clip(exact[index], values - 3e-7 * np.abs(values), values + 3e-7 * np.abs(values))
            errors[column] = np.abs(
                [np.interp(x, row, STEPS) for x, row in zip(nearest, near.T, strict=True)]
            )
    return errors


def compare(options: str, pixels: Floats) -> str:
    settings = resolve_settings(dict(option.split("=") for option in shlex.split(options)))
    priors = Priors.of(settings.inference, False, 5)
    quantities = list(Quantity.__members__)[1 if priors.fill else 0 : -2]
    field = Request(priors, tuple(Column(q, s) for q in quantities for s in ("MMAP", *LEVELS)), LEVELS)
    evidence = Request(
        priors, (Column("EVIDENCE", "ALL"), Column("AZIMUTH", 0.84), Column("AZIMUTH", 0.975)), LEVELS
    )
    tables, parts = [LatticeEngine(field), LatticeEngine(evidence)], []
    run_all(
        lambda block: disagreements(field, tables[0], block) | disagreements(evidence, tables[1], block),
        np.array_split(pixels, 20),
        available_cores(),
        parts.append,
    )
    errors = {column: np.concatenate([part[column] for part in parts]) for column in parts[0]}
    quantiles = {column: e for column, e in errors.items() if not isinstance(column.statistic, str)}
    worst, everything = (
        max(quantiles, key=lambda c: quantiles[c].max()),
        np.max(list(quantiles.values()), axis=0),
    )
    modes = np.mean([e for column, e in errors.items() if column.statistic == "MMAP"])
    _, states = tables[0].serve(pixels, Coordinates(priors).locate(pixels))
    cells = [
        f"{everything.max():.4f} ({worst.quantity})",
        f"{np.quantile(everything, 0.999):.4f}",
        f"{100 * modes:.3f} %",
        f"{errors[Column('EVIDENCE', 'ALL')].max():.3f}",
        f"{100 * states.mean():.2f} %",
    ]
    return " | ".join(cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pixels", type=int, default=100_000)
    parser.add_argument("--spread", type=float, default=0.4, help="scatter of ln noise among the pixels")
    parser.add_argument("cases", nargs="*", default=list(CASES))
    arguments = parser.parse_args()
    pixels = varied_pixels(arguments.pixels, arguments.spread)
    print("| Model | Worst quantile | 99.9 % of pixels | Modes off | LOG_BAYES | Sent to direct |")
    print("|---|---|---|---|---|---|")
    for case in arguments.cases:
        print(f"| {case} | {compare(CASES[case], pixels)} |", flush=True)


if __name__ == "__main__":
    main()
