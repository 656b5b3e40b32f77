"""How often wf-disambiguate is right, and whether it knows. Prints the tables of docs/guides/vector.md.

    python benchmarks/vector_rates.py REGION.npz [--fit]

vector_scenes.py says what the region is. With --fit, the constants of the energy and of the doubt are fitted
on the other scenes, and printed; nothing is written.
"""

import argparse
import itertools
import warnings
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
from fit_constants import fit, show
from vector_scenes import ANGLES, Case, cases

import weakfield_cli
from weakfield_cli.data.map_names import SURE
from weakfield_cli.options.vector import VectorOptions
from weakfield_cli.util.threads import available_cores, map_all
from weakfield_cli.vector.directions import DOUBT, WEIGHTS, find_directions
from weakfield_cli.vector.potential import potential_field
from weakfield_cli.vector.resolve import Resolution

CLASSES = (0, 0.001, 0.01, SURE, 0.15, 0.3, 0.45, 0.5)  # of AMBIGUITY
FAULTS = {
    "None": {},
    "30°": {"azimuth_offset": 30},
    "45°": {"azimuth_offset": 45},
    "90°": {"azimuth_offset": 90},
    "The sense": {"azimuth_sense": "cw"},
}


def is_wrong(case: Case, azimuth: np.ndarray) -> np.ndarray:
    return np.cos(np.radians(azimuth) - np.arctan2(case.seen[1], case.seen[0])) < 0


def fit_constants(training: list[Case]) -> None:
    """By the mean of -ln of the probability that is given to the true direction.

    Each scene counts alike, and each of its pixels by its B⊥², up to 300 G.
    """
    prepared = []
    for case in training:
        planes = {name: np.asarray(values) for name, values in case.maps.items()}
        found = Resolution(planes, case.maps.settings, case.maps.sky, VectorOptions())
        field, truth = found.measured_field(), np.where(is_wrong(case, planes["AZIMUTH_MEDIAN"]), -1, 1)
        prepared.append((field, potential_field(field.bpar, field.up, found.view.steps, 1), truth))

    def cost(constants: dict[str, float]) -> float:
        weights, doubt = (
            replace(it, **{key: constants[key] for key in asdict(it)}) for it in (WEIGHTS, DOUBT)
        )
        weights = replace(weights, own_share=min(weights.own_share, 1))

        def loss(scene: tuple) -> float:
            field, potential, truth = scene
            signs, ambiguity = find_directions(field, potential, 1, weights, doubt)
            surprise = -np.log(np.where(signs == truth, 1 - ambiguity, ambiguity + 1e-12))
            return np.average(surprise, weights=np.minimum(np.abs(field.transverse), 300) ** 2)

        return float(np.mean(map_all(loss, prepared, available_cores())))

    show("vector/energy.py and vector/directions.py", fit(asdict(WEIGHTS) | asdict(DOUBT), cost))


def rates(scenes: list[Case], results: list[dict[str, np.ndarray]]) -> None:
    print(
        f"\n| Right, in per cent, over 150 and 300 G | {' | '.join(f'{it}°' for it in ANGLES)} | Inside "
        "68, 95 % |"
    )
    print("|---" * (len(ANGLES) + 2) + "|")
    for kind in dict.fromkeys(case.kind for case in scenes):
        pairs = [(case, maps) for case, maps in zip(scenes, results, strict=True) if case.kind == kind]
        cells = [
            ", ".join(
                f"{100 * share_right([it for it in pairs if it[0].angle == angle], least):.1f}"
                for least in (150, 300)
            )
            for angle in ANGLES
        ]
        print(f"| {kind} | {' | '.join(cells)} | {coverage(pairs, 68):.2f}, {coverage(pairs, 95):.2f} |")


def share_right(pairs: list[tuple[Case, dict]], least: float) -> float:
    wrong = [is_wrong(case, maps["AZIMUTH360"])[np.hypot(*case.seen[:2]) > least] for case, maps in pairs]
    return 1 - np.concatenate(wrong).mean()


def coverage(pairs: list[tuple[Case, dict]], level: int) -> float:
    """Of the three components together, where B⊥ is over 150 G."""
    held = []
    for case, maps in pairs:
        for name, true in zip(("BPHI", "BTHETA", "BR"), case.local * [[[1]], [[-1]], [[1]]], strict=True):
            is_inside = (maps[f"{name}_LO{level}"] <= true) & (true <= maps[f"{name}_HI{level}"])
            held.append(is_inside[np.hypot(*case.seen[:2]) > 150])
    return np.concatenate(held).mean()


def calibration(scenes: list[Case], results: list[dict[str, np.ndarray]]) -> None:
    kinds = list(dict.fromkeys(case.kind for case in scenes))
    print(
        f"\n| Wrong, in per cent, where `AMBIGUITY` is | {' | '.join(kinds)} |\n"
        + "|---" * (len(kinds) + 1)
        + "|"
    )
    for low, high in itertools.pairwise(CLASSES):
        cells = []
        for kind in kinds:
            wrong = np.concatenate(
                [
                    is_wrong(case, maps["AZIMUTH360"])[
                        (low <= maps["AMBIGUITY"]) & (maps["AMBIGUITY"] <= high)
                    ]
                    for case, maps in zip(scenes, results, strict=True)
                    if case.kind == kind
                ]
            )
            cells.append(f"{100 * wrong.mean():.{2 if high < SURE else 1}f}" if len(wrong) >= 200 else "")
        print(f"| {100 * low:g} to {100 * high:g} % | {' | '.join(cells)} |")


def faults(scenes: list[Case]) -> None:
    print(
        f"\n| Frames with a warning, by the fault | {' | '.join(FAULTS)} |\n"
        + "|---" * (len(FAULTS) + 1)
        + "|"
    )
    for kind, group in itertools.groupby(scenes, lambda case: case.kind):
        members = list(group)
        counts = (
            sum(
                "--azimuth" in str(weakfield_cli.disambiguate(case.maps, **fault).warnings)
                for case in members
            )
            for fault in FAULTS.values()
        )
        print(f"| {kind}, of {len(members)} | {' | '.join(map(str, counts))} |")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("region", type=Path)
    parser.add_argument("--fit", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", weakfield_cli.WeakFieldWarning)
    if arguments.fit:
        fit_constants(list(cases(arguments.region, held_out=False)))
        return
    scenes = list(cases(arguments.region, held_out=True))
    results = [
        {name: np.asarray(values) for name, values in weakfield_cli.disambiguate(case.maps).items()}
        for case in scenes
    ]
    rates(scenes, results)
    calibration(scenes, results)
    faults(scenes)


if __name__ == "__main__":
    main()
