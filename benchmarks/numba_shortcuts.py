"""What each use of numba's private names earns: whole runs without it, over runs with all.

The frame is a synthetic one with a pore, so that both solvers are compiled and run. The settings take turns,
and the best time of each counts, because a shared machine's speed drifts by more than the gains. It takes
about ten minutes.
"""

import os
import tempfile
from collections import defaultdict
from pathlib import Path

from processes import command, measure

WITHOUT = ("nothing", "pipeline", "cache", "counting", "all")
FIRST, LATER = "First run", "Later runs"
ROUNDS = 3


def main() -> None:
    seconds = defaultdict[tuple[str, str], list[float]](list)
    with tempfile.TemporaryDirectory() as name:
        cube, maps = Path(name) / "cube.fits", Path(name) / "maps.fits"
        measure(command("wf-synth"), "-o", cube, "--scene=pore", "--size=600", "--quiet")
        invert = command("wf-invert"), cube, "-o", maps, "--overwrite", "--quiet"
        for turn in range(ROUNDS):
            for shortcut in WITHOUT:
                cache = Path(name) / f"{shortcut}{turn}"
                os.environ |= {"WF_INVERT_PLAIN_NUMBA": shortcut, "WF_INVERT_CACHE": str(cache)}
                for run in (FIRST, LATER, LATER, LATER):
                    seconds[shortcut, run].append(measure(*invert).seconds)
    print(f"| Time without it, over that with all | {FIRST} | {LATER} |\n|---|---|---|")
    for shortcut in WITHOUT[1:]:
        ratios = (min(seconds[shortcut, run]) / min(seconds["nothing", run]) for run in (FIRST, LATER))
        print(f"| `{shortcut}` | {' | '.join(f'{ratio:.2f}' for ratio in ratios)} |")


if __name__ == "__main__":
    main()
