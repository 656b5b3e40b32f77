"""The time and memory of a folder of DKIST/ViSP frames as the scan grows, against the same data in one cube.

The frames are synthetic and Rice-compressed, with 1000 pixels along the slit and both lines at 6302 Å.
"""

import os
import sys
import tempfile
from pathlib import Path

from processes import command, measure

STEPS = (100, 400)
SLIT, SAMPLES, FIRST, DISPERSION = 1000, 200, 6300.8, 0.0125  # the last two are in Å


def write_data(folder: Path) -> None:
    import numpy as np
    from astropy.io import fits

    rng, wavelengths = np.random.default_rng(0), FIRST + DISPERSION * np.arange(SAMPLES)
    lines = sum(0.6 * np.exp(-(((wavelengths - centre) / 0.06) ** 2)) for centre in (6301.5012, 6302.4936))
    quiet = np.outer([1, 0, 0, 0], 1 - lines)[..., None]
    scale = {"CTYPE2": "AWAV", "CUNIT2": "nm", "CRPIX2": 1, "CRVAL2": FIRST / 10, "CDELT2": DISPERSION / 10}
    np.savetxt(folder / "wavelengths.txt", wavelengths)
    for steps in STEPS:
        (frames := folder / str(steps)).mkdir()
        cards = scale | {"INSTRUME": "VISP", "DNAXIS": 4, "DAAXES": 2}
        axes = ("SPATIAL", SLIT), ("SPECTRAL", SAMPLES), ("SPATIAL", steps), ("STOKES", 4)
        for n, (kind, length) in enumerate(axes, 1):
            cards |= {f"DTYPE{n}": kind, f"DNAXIS{n}": length}
        cube = np.empty((4, SAMPLES, SLIT, steps), np.float32)
        for step in range(steps):
            cube[..., step] = quiet + rng.normal(0, 1e-3, cube.shape[:3])
            for n, letter in enumerate("IQUV"):
                header = fits.Header(cards | {"DINDEX3": step + 1, "DINDEX4": n + 1})
                frame = fits.CompImageHDU(cube[n, None, ..., step], header)
                fits.HDUList([fits.PrimaryHDU(), frame]).writeto(
                    frames / f"VISP_{step}_{letter}_ABCDE_L1.fits"
                )
        fits.writeto(folder / f"{steps}.fits", cube)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["WF_INVERT_CACHE"] = str(folder / "cache")
        measure(sys.executable, __file__, folder)
        run = command("wf-invert"), "-o", folder / "maps.fits", "--overwrite", "--quiet", "--filter-fwhm", 25
        as_cube = "--wavelengths", folder / "wavelengths.txt", "--line", "fe6302,fe6301"
        measure(*run, folder / f"{STEPS[0]}.fits", *as_cube)
        print("| Steps | Seconds | Over the cube's | Peak MiB | The cube's |\n|---|---|---|---|---|")
        for steps in STEPS:
            frames, cube = (
                measure(*run, folder / str(steps)),
                measure(*run, folder / f"{steps}.fits", *as_cube),
            )
            times = f"{frames.seconds:.0f} | {frames.seconds / cube.seconds:.1f}"
            print(f"| {steps} | {times} | {frames.mebibytes:.0f} | {cube.mebibytes:.0f} |", flush=True)


if __name__ == "__main__":
    write_data(Path(sys.argv[1])) if sys.argv[1:] else main()
