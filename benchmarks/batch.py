"""The cost a file, and the peak memory, of batches of small synthetic cubes, for docs/guides/batch.md."""

import shutil
import tempfile
from pathlib import Path

from processes import Cost, command, measure

COUNTS = (20, 200)


def invert(folder: Path, count: int, options: str) -> Cost:
    if "--resume" not in options:
        shutil.rmtree(folder / "out", ignore_errors=True)
    cubes = [folder / f"{n}.fits" for n in range(count)]
    return measure(command("wf-invert"), *cubes, "-o", folder / "out", "--quiet", *options.split())


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for n in range(max(COUNTS)):
            if n < min(COUNTS):
                measure(command("wf-synth"), "-o", folder / f"{n}.fits", "--size", 64, "--seed", n, "--quiet")
            else:
                shutil.copy(folder / f"{n % min(COUNTS)}.fits", folder / f"{n}.fits")
        invert(folder, min(COUNTS), "")  # fills the lattice
        print("| 64 × 64 pixels | 20 files | 200 files | Each further file |\n|---|---|---|---|")
        for options in ("", "--resume", "--workers 2"):
            few, many = (invert(folder, count, options) for count in COUNTS)
            each = (many.seconds - few.seconds) / (COUNTS[1] - COUNTS[0])
            cells = " | ".join(f"{cost.seconds:.1f} s, {cost.mebibytes:.0f} MiB" for cost in (few, many))
            print(f"| {options or 'One process'} | {cells} | {1000 * each:.0f} ms |", flush=True)


if __name__ == "__main__":
    main()
