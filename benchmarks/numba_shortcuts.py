"""What each use of numba's private names earns: whole runs without it, over runs with all. It takes minutes.

The frame is a synthetic one with a pore, so that both solvers are compiled and run.
"""

import os
import tempfile
from pathlib import Path

from processes import command, measure

WITHOUT = ("nothing", "pipeline", "cache", "counting", "all")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, seconds = Path(name), {}
        sample = Path(__file__).parents[1] / "sample_data" / "synthetic_imax.fits"
        run = (
            command("wf-invert"),
            sample,
            "-o",
            folder / "maps.fits",
            "--overwrite",
            "--quiet",
            "--threads=1",
        )
        for shortcut in WITHOUT:
            os.environ |= {"WF_INVERT_PLAIN_NUMBA": shortcut, "WF_INVERT_CACHE": str(folder / shortcut)}
            first = measure(*run).seconds
            later = min(measure(*run).seconds for _ in range(3))
            seconds[shortcut] = first, later, min(measure(*run, "--engine=direct").seconds for _ in range(2))
    print(
        "| Time without it, over that with all | First run | Later runs | Direct engine |\n|---|---|---|---|"
    )
    for shortcut in WITHOUT[1:]:
        ratios = (plain / usual for plain, usual in zip(seconds[shortcut], seconds["nothing"], strict=True))
        print(f"| `{shortcut}` | {' | '.join(f'{ratio:.2f}' for ratio in ratios)} |")


if __name__ == "__main__":
    main()
