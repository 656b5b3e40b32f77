"""Whether a spectrum's line lies where its wavelengths put it, and the --velocity that would put it there."""

import numpy as np

from weakfield_cli import catalog
from weakfield_cli.data.line import LIGHT_SPEED, Line
from weakfield_cli.util.arrays import Floats
from weakfield_cli.util.scatter import noise_from_differences

_SEARCH = 500.0  # km/s either side: nearly every star of the Galaxy
VACUUM = 83.0  # km/s: a visible wavelength in vacuum, taken for one in air
_NOISE_REACH = 1e4  # mÅ either side: further along a spectrum, the noise is another
_LEAST_SAMPLES = 10
_SEVERAL_LINES = 3


def reach_of(line: Line) -> float:
    """Further than the Sun shifts the line, km/s."""
    return 9.0 if line.shape else 25.0


def find_shift(offsets: Floats, intensity: Floats, line: Line) -> float | None:
    """The velocity in km/s of a line that is out of place; None if it is in place, or none shows.

    `offsets` ascend. Where the spectrum takes in several known lines, they all vote.
    """
    wavelengths = line.wavelength + offsets / 1e3
    velocities, depth = _dip(wavelengths, intensity, line.wavelength)
    if len(depth) < _LEAST_SAMPLES:
        return None
    noise = noise_from_differences(
        intensity[np.abs(offsets) <= np.abs(offsets).min() + _NOISE_REACH], order=2
    )
    if depth.max() <= max(5 * noise, 1e-3):
        return None
    is_near = np.abs(velocities) <= reach_of(line)
    dips = [_dip(wavelengths, intensity, known.wavelength) for known in catalog.known_lines().values()]
    votes = [np.interp(velocities, *dip, left=0, right=0) for dip in dips if len(dip[0]) >= _LEAST_SAMPLES]
    if len(votes) >= _SEVERAL_LINES:
        together = np.sum(votes, axis=0)
        if together.max() > 2 * together[is_near].max(initial=0):
            return _centre(velocities, together, int(together.argmax()))
    nearest = int(np.where(is_near, depth, -np.inf).argmax())
    if not is_near.any() or depth[nearest] < max(3 * noise, 0.1 * depth.max()):
        return _centre(velocities, depth, int(depth.argmax()))
    own = _around(depth, nearest)
    centre = _centre(velocities, depth, int(np.where(own, depth, -np.inf).argmax()))
    is_in_core = np.interp(0, velocities, depth) > depth[own].max() / 2
    return None if abs(centre) <= reach_of(line) or is_in_core else centre


def advice(shift: float, given: float) -> str:
    """For a line that lies `shift` km/s from where the `given` velocity puts it."""
    vacuum = " Wavelengths in vacuum would be shifted about as much." * bool(abs(shift - VACUUM) < 6)
    return f"If the line is shifted, give --velocity={shift + given:.1f}.{vacuum}"


def _dip(wavelengths: Floats, intensity: Floats, centre: float) -> tuple[Floats, Floats]:
    """Velocities from a wavelength, and the depth below the continuum around it."""
    velocities = LIGHT_SPEED * (wavelengths / centre - 1)
    inside = np.abs(velocities) <= _SEARCH
    level = np.quantile(intensity[inside], 0.8) if inside.any() else 0
    return (velocities[inside], 1 - intensity[inside] / level) if level > 0 else (np.empty(0), np.empty(0))


def _around(depth: Floats, sample: int) -> np.ndarray:
    """The stretch about a sample that is over half as deep."""
    is_deep = depth >= depth[sample] / 2
    stretch = np.cumsum(~is_deep)
    return is_deep & (stretch == stretch[sample])


def _centre(velocities: Floats, depth: Floats, deepest: int) -> float:
    core = _around(depth, deepest)
    return float(np.average(velocities[core], weights=depth[core] - depth[deepest] / 2))
