"""From Q, U and V as a file stores them (in any order, over I, in per cent) to plain Stokes parameters."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from weakfield_cli.catalog.presets import Preset
from weakfield_cli.options.groups import ReadOptions
from weakfield_cli.readers.source import Source
from weakfield_cli.readers.stokes_names import Scale, is_complete
from weakfield_cli.util.arrays import Floats
from weakfield_cli.util.errors import UsageError, WeakFieldError, warn

_NORMALISED = (0.02, 2.0)  # the continuum, from an umbra to a bright point, where the quiet Sun is 1
_POLARISATION = (1e-6, 1.0)  # the strongest in a spectrum, noise included, over the continuum


@dataclass(frozen=True)
class Conversion:
    """Of each parameter after I: a factor, and whether to multiply by I too."""

    factors: tuple[float, ...] = ()
    by_intensity: tuple[bool, ...] = ()
    notes: tuple[str, ...] = ()

    def apply(self, stokes: NDArray[Any], intensity: NDArray[Any]) -> None:
        """In place, on (Stokes, ...) values or their errors."""
        for plane, factor, by_intensity in zip(stokes[1:], self.factors, self.by_intensity, strict=False):
            if factor != 1:
                plane *= factor
            if by_intensity:
                plane *= intensity


def find_planes(source: Source, count: int, preset: Preset | None, options: ReadOptions) -> tuple[int, ...]:
    """Where the file has I, Q, U and V, or I and V."""
    usual = "IQUV" if count == 4 else "IV"
    stated = source.stokes if source.stokes and len(source.stokes) == count else None
    if options.stokes:
        check_order(options.stokes, stated, count)
    order = options.stokes or stated or (preset.stokes if preset and len(preset.stokes) == count else usual)
    if not is_complete(order):
        raise WeakFieldError(
            f"the header says that the Stokes axis holds {', '.join(order)}, where I, Q, U, V or I, V are "
            "needed. If it is wrong, give --stokes, or --axes, which takes them in that order."
        )
    return tuple(order.index(parameter) for parameter in usual)


def check_order(given: str, stated: str | None, count: int) -> None:
    if len(given) != count:
        raise UsageError(
            f"--stokes {given} names {len(given)} parameters, but the data hold {count}. "
            "Name them all; --longitudinal then uses V only."
        )
    if stated and stated != given and is_complete(stated):
        warn(f"--stokes {given} is used, but the file says that its order is {stated}. Check the option.")


def find_conversion(
    source: Source, sample: Floats, preset: Preset | None, options: ReadOptions, prefix: str = ""
) -> Conversion:
    """For a (Stokes, wavelength, pixel) sample in the usual order; with `prefix` σ, for its errors."""
    given = Scale(options.fractional, options.percent)
    default = Scale(preset.fractional, preset.percent) if preset else Scale()
    factors, by_intensity, stored = [], [], dict[str, list[str]]()
    for letter, plane in zip("QUV"[1 - len(sample) :], sample[1:], strict=True):
        own = source.scales.get(prefix + letter, Scale()).over(source.scales.get(letter, Scale()))
        scale = given.over(own).over(default)
        factor = 0.01 if scale.percent else 1.0
        level = 1.0
        if not scale.fractional and (scale.percent or scale.of_continuum):
            level = _continuum_to_restore(
                sample[0], factor * sample[1:] if not source.scales else factor * plane
            )
        factors.append(factor * level)
        by_intensity.append(bool(scale.fractional))
        stored.setdefault(_described(scale, level), []).append(letter)
    notes = (f"{', '.join(letters)} stored {how}: converted." for how, letters in stored.items() if how)
    return Conversion(tuple(factors), tuple(by_intensity), tuple(notes))


def _continuum_to_restore(intensity: Floats, polarised: Floats) -> float:
    """A share of the continuum, beside an I in counts, is multiplied by that continuum."""
    if not np.isfinite(intensity).any() or not np.isfinite(polarised).any():
        return 1.0
    profile = np.mean(intensity, axis=-1)
    profile = profile[np.isfinite(profile)]
    level = float(min(profile.max(), 1.05 * np.quantile(profile, 0.9, method="higher")))
    is_share = _POLARISATION[0] < np.nanmax(np.abs(polarised)) < _POLARISATION[1]
    return level if is_share and level > 0 and not _NORMALISED[0] < level < _NORMALISED[1] else 1.0


def _described(scale: Scale, level: float) -> str:
    whole = "I" if scale.fractional else f"the mean continuum, {level:.5g}" if level != 1 else ""
    if scale.percent:
        return "in per cent" + f" of {whole}" * bool(whole)
    return f"as a fraction of {whole}" * bool(whole)
