"""The time and memory of wf-disambiguate, by the frame's size. It takes minutes, and 12 GB of files.

The maps are the default ones of synthetic sheared spots, 45° from disc centre, repeated to fill each frame.
So nearly every pixel takes part in the search. The yardstick is that of speed.py.
"""

import os
import sys
import tempfile
from functools import partial
from pathlib import Path

from processes import command, measure
from speed import part

SIDES = (936, 2048, 4096)


def write_maps(folder: Path) -> None:
    import numpy as np
    from vector_scenes import SIDE, observe, spots

    from weakfield_cli.output.maps_file import MapsWriter

    maps = observe("", partial(spots, currents=400), 45, np.random.default_rng(0)).maps
    for side in SIDES:
        path, sky = folder / f"{side}.fits", maps.sky | dict.fromkeys(("CRPIX1", "CRPIX2"), side / 2)
        path.touch()
        writer = MapsWriter(
            path, maps.header, list(maps), (side, side), sky | {"CDELT1": 0.05, "CDELT2": 0.05}
        )
        for name, values in maps.items():
            writer.write(0, {name: np.pad(np.asarray(values), (0, side - SIDE), "wrap")})
        writer.finish(maps.header)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["WF_INVERT_CACHE"] = str(folder / "cache")
        measure(sys.executable, __file__, folder)
        part("frame", folder / "cube.fits", 936)
        print("| Frame | Seconds | Yardsticks | µs a pixel | Peak MiB |\n|---|---|---|---|---|")
        for side, label in ((936, ", a new install"), *((side, "") for side in SIDES)):
            output = folder / "vector.fits"
            cost = measure(command("wf-disambiguate"), folder / f"{side}.fits", "-o", output, "--quiet")
            output.unlink()
            yardstick = min(part("least-squares", folder / "cube.fits").seconds for _ in range(2))
            figures = (
                f"{cost.seconds:.1f} | {cost.seconds / yardstick:.1f} | {1e6 * cost.seconds / side**2:.1f}"
            )
            print(f"| {side} × {side}{label} | {figures} | {cost.mebibytes:.0f} |", flush=True)


if __name__ == "__main__":
    write_maps(Path(sys.argv[1])) if sys.argv[1:] else main()
