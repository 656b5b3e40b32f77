"""The time and memory of wf-region, on the frames and in the yardsticks of speed.py."""

import os
import statistics
import tempfile
from pathlib import Path

from processes import command, measure
from speed import part

ROUNDS = 5


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["WF_INVERT_CACHE"] = str(folder / "cache")
        print("| Frame | Seconds | Yardsticks | Peak MiB |\n|---|---|---|---|")
        for side in (936, 2960):
            part("frame", folder / f"{side}.fits", side)
            run = (
                command("wf-region"),
                folder / f"{side}.fits",
                "-o",
                folder / "means.csv",
                "--overwrite",
                "--quiet",
            )
            measure(*run)  # which compiles
            rounds = [
                (*measure(*run), part("least-squares", folder / "936.fits").seconds) for _ in range(ROUNDS)
            ]
            seconds, peak, yardstick = map(statistics.median, zip(*rounds, strict=True))
            print(f"| {side} × {side} | {seconds:.1f} | {seconds / yardstick:.1f} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    main()
