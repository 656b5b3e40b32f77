"""The figures of docs/performance.md: whole runs on a synthetic IMaX frame, then stages, threads and emcee.

Times are also given in yardsticks: the wall time, in the same run, of the NumPy least-squares script that an
observer would otherwise write. It takes about a quarter of an hour, and 3 GB of temporary files.
"""

import os
import statistics
import sys
import tempfile
from pathlib import Path

from processes import Cost, command, measure

PARTS = Path(__file__).with_name("speed_parts.py")
MODELS = {
    "hierarchical": "",
    "hierarchical, f = 1": "--fill 1",
    "gaussian": "--model gaussian",
    "unknown-noise": "--model unknown-noise",
}


def part(name: str, *arguments: object) -> Cost:
    return measure(sys.executable, PARTS, name, *arguments)


def invert(cube: Path, options: str = "") -> Cost:
    output = cube.with_name("maps.fits")
    output.unlink(missing_ok=True)
    return measure(command("wf-invert"), cube, "-o", output, "--quiet", *options.split())


def median(costs: list[Cost]) -> Cost:
    return Cost(*map(statistics.median, zip(*costs, strict=True)))


def whole_runs(folder: Path) -> None:
    tiny, small, frame, large = (folder / f"{side}.fits" for side in (8, 234, 936, 2960))
    for cube in (tiny, small, frame, large):
        part("frame", cube, cube.stem)
    yardstick = median([part("least-squares", frame) for _ in range(5)])

    def report(name: str, cost: Cost) -> None:
        cells = f"{cost.seconds:.1f} | {cost.seconds / yardstick.seconds:.1f} | {cost.mebibytes:.0f}"
        print(f"| {name} | {cells} |", flush=True)

    print("| Run | Seconds | Yardsticks | Peak MiB |\n|---|---|---|---|")
    report("NumPy least squares: 3 maps, no errors", yardstick)
    report("First use: compiling, on 8 × 8 pixels", invert(tiny))
    report("Start-up: 8 × 8 pixels", median([invert(tiny) for _ in range(5)]))
    for name, options in MODELS.items():
        report(f"{name}: empty lattice", invert(frame, options))
        report(f"{name}: lattice on disk", median([invert(frame, options) for _ in range(5)]))
    report(
        "hierarchical, `--strong-fields flag`",
        median([invert(frame, "--strong-fields flag") for _ in range(4)]),
    )
    report("spatial: first use", invert(frame, "--model spatial"))
    report("spatial", median([invert(frame, "--model spatial") for _ in range(3)]))
    report("spatial, 2960 × 2960 (10 frames)", invert(large, "--model spatial"))
    report("hierarchical, `--threads 1`", median([invert(frame, "--threads 1") for _ in range(3)]))
    report("hierarchical, `--compress`", invert(frame, "--compress"))
    report("hierarchical, FLUX alone", median([invert(frame, "--quantities flux") for _ in range(4)]))
    report("hierarchical, 2960 × 2960 (10 frames)", [invert(large) for _ in range(2)][-1])
    for name, options in MODELS.items():
        report(
            f"{name}: `--engine direct`, 234 × 234 (1/16 frame)", invert(small, f"--engine direct {options}")
        )


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["WF_INVERT_CACHE"] = str(folder / "cache")
        whole_runs(folder)
        for name in ("stages", "strong", "threads", "emcee"):
            print(flush=True)
            part(name, folder / "936.fits")


if __name__ == "__main__":
    main()
