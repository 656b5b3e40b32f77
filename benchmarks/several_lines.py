"""What a second line costs: the time a pixel for both lines of Hinode/SP, over that for each alone.

The slit is synthetic, and holds both lines in every run. Times are of one thread, without start-up.
"""

import time
import warnings
from dataclasses import replace

import numpy as np

import weakfield_cli
from weakfield_cli.catalog import find_lines
from weakfield_cli.synthesis.atmospheres import random_atmospheres
from weakfield_cli.synthesis.milne import synthesize

BOTH = "fe6302,fe6301"
PIXELS, ROUNDS = 6144, 3
OFFSETS = 21.549 * np.arange(-75, 37)  # mÅ from Fe I 6302.5
CASES = {  # the range of the field's strength in G, and f
    "Quiet Sun, f free": ((1, 150), None),
    "Sunspot, f = 1": ((800, 3000), 1),
    "Sunspot, f free": ((800, 3000), None),
}


def slit(strengths: tuple[float, float]) -> np.ndarray:
    rng, lines = np.random.default_rng(0), find_lines(BOTH)
    strength, cosine = np.exp(rng.uniform(*np.log(strengths), PIXELS)), rng.uniform(-1, 1, PIXELS)
    field = {"bpar": strength * cosine, "bperp": strength * np.sqrt(1 - cosine**2)}
    atmosphere = replace(
        random_atmospheres(rng, PIXELS, lines[0]), azimuth=rng.uniform(0, 180, PIXELS), **field
    )
    clean = synthesize(atmosphere, lines, OFFSETS, 25)
    return np.float32(clean + rng.normal(0, 1e-3, clean.shape)).reshape(4, len(OFFSETS), -1, 512)


def seconds(cube: np.ndarray, names: str, fill: float | None) -> float:
    offsets = OFFSETS - find_lines(names)[0].offset_from(find_lines(BOTH)[0])
    described = {"axes": "stokes,wave,y,x", "offsets": offsets, "filter_fwhm": 25, "noise": 1e-3}
    start = time.perf_counter()
    weakfield_cli.invert(cube, line=names, fill=fill, threads=1, **described)
    return time.perf_counter() - start


def main() -> None:
    warnings.simplefilter("ignore", weakfield_cli.WeakFieldWarning)
    print(
        "| µs a pixel | 6301.5 | 6302.5 | Both | Both, over the mean of each alone |\n|---|---|---|---|---|"
    )
    for case, (strengths, fill) in CASES.items():
        cube = slit(strengths)
        rounds = [[seconds(cube, it, fill) for it in ("fe6301", "fe6302", BOTH)] for _ in range(1 + ROUNDS)]
        times = 1e6 * np.min(rounds, axis=0) / PIXELS
        print(f"| {case} | {' | '.join(f'{it:.0f}' for it in times)} | {times[2] / times[:2].mean():.2f} |")


if __name__ == "__main__":
    main()
