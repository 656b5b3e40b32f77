"""From a recipe to a noisy Stokes cube and the atmosphere behind it."""

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from .milne import Atmosphere, synthesize
from .pore import with_pore
from .recipe import Recipe
from .scene import quiet_sun

STRIP_PIXELS = 4096


def observe(recipe: Recipe, progress: bool = False) -> tuple[NDArray[np.float32], Atmosphere]:
    """The cube as (Stokes, wavelength, y, x), in units of the mean continuum.

    The scene and the noise have random streams of their own, so the sampling does not change the scene.
    """
    scene_rng, noise_rng = np.random.default_rng(recipe.seed).spawn(2)
    columns, rows = recipe.size
    atmosphere = quiet_sun(scene_rng, (rows, columns), recipe.pixel_size, recipe.line, recipe.fill)
    if recipe.scene == "pore":
        atmosphere = with_pore(scene_rng, atmosphere, recipe.pixel_size, keep_fill=recipe.fill is not None)
    planes = ["IQUV".index(letter) for letter in recipe.stokes]
    noise = np.array([recipe.noise[2], *recipe.noise])[planes, None, None, None]
    cube = np.empty((len(planes), len(recipe.offsets), rows, columns), np.float32)
    maps, step = atmosphere.arrays(), max(1, STRIP_PIXELS // columns)
    with tqdm(total=rows, unit="row", leave=False, disable=None if progress else True) as bar:
        for start in range(0, rows, step):
            strip = Atmosphere(*(values[start : start + step] for values in maps))
            clean = synthesize(strip, recipe.lines, recipe.offsets, recipe.filter_fwhm)[planes]
            cube[:, :, start : start + step] = clean + noise * noise_rng.normal(size=clean.shape)
            bar.update(clean.shape[2])
    return cube, atmosphere
