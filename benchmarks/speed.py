"""The figures of docs/performance.md: whole runs on a synthetic IMaX frame, then stages, solvers and emcee.

Times are also given in yardsticks: the wall time, in the same run, of the NumPy least-squares script that an
observer would otherwise write. It takes about ten minutes, and 3 GB of temporary files.
"""

import os
import sys
import tempfile
from pathlib import Path

from processes import Cost, command, measure

PARTS = Path(__file__).with_name("speed_parts.py")
SETTINGS = {  # in this order, and in one cache
    "A new install, with the defaults": "",
    "Other maps and levels": "--credible 90 --quantities flux,bperp,incl",
    "`--interval hpd`": "--interval hpd",
    "`--strong-fields flag`": "--strong-fields flag",
    "`--fill 1`": "--fill 1",
    "`--model gaussian`": "--model gaussian",
    "`--model unknown-noise`": "--model unknown-noise",
    "`--model spatial`": "--model spatial",
    "`--compress`": "--compress",
    "`--threads 1`": "--threads 1",
}


def part(name: str, *arguments: object) -> Cost:
    return measure(sys.executable, PARTS, name, *arguments)


def invert(cube: Path, options: str = "") -> Cost:
    output = cube.with_name("maps.fits")
    output.unlink(missing_ok=True)
    return measure(command("wf-invert"), cube, "-o", output, "--quiet", *options.split())


def whole_runs(folder: Path) -> None:
    tiny, frame, large = (folder / f"{side}.fits" for side in (8, 936, 2960))
    for cube in (tiny, frame, large):
        part("frame", cube, cube.stem)

    def report(name: str, cube: Path, options: str) -> None:
        """A shared machine changes its speed, so each row has a yardstick of its own."""
        first, *later = (invert(cube, options) for _ in range(2 if cube == large else 3))
        yardstick = min(part("least-squares", frame).seconds for _ in range(2))
        times = (f"{it.seconds:.1f} s ({it.seconds / yardstick:.1f})" for it in (first, min(later)))
        print(f"| {name} | {' | '.join(times)} | {later[0].mebibytes:.0f} |", flush=True)

    print("| Settings | First run | Later runs | Peak MiB, later |\n|---|---|---|---|")
    for name, options in SETTINGS.items():
        report(name, frame, options)
    report("8 × 8 pixels, which is all start-up", tiny, "")
    report("Ten frames in one: 2960 × 2960 pixels", large, "")
    report("The same with `--model spatial`", large, "--model spatial")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["WF_INVERT_CACHE"] = str(folder / "cache")
        whole_runs(folder)
        for name in ("stages", "solvers", "emcee"):
            print(flush=True)
            part(name, folder / "936.fits")


if __name__ == "__main__":
    main()
