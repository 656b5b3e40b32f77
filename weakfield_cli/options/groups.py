"""Every option, once, in a group for each stage. Commands, config files and the Python API all read these.

None means that the file, a preset or the data decide.
"""

import dataclasses
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from weakfield_cli.data.map_names import QUANTITIES
from weakfield_cli.util.errors import UsageError, suggestion
from weakfield_cli.util.threads import available_cores

from . import parsing as p


def option(parse: p.Parser, metavar: str, description: str, default: Any = None) -> Any:
    """A field of a group. An empty `metavar` makes a switch."""
    return dataclasses.field(
        default=default, metadata={"parse": parse, "metavar": metavar, "help": description}
    )


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _check_rivals(group: object, first: str, second: str) -> None:
    if getattr(group, first) is not None and getattr(group, second) is not None:
        raise UsageError(f"--{first} and --{second} exclude each other. Give one of them.")


@dataclass(frozen=True)
class ReadOptions:
    """What the files hold, and which part of it to use."""

    instrument: str | None = option(p.text, "NAME", "Instrument preset, or a TOML file of your own.")
    line: str | None = option(p.text, "NAME", "Spectral line, or a TOML file of your own.")
    lambda0: float | None = option(p.between(100, 1e6), "Å", "Wavelength of the line.")
    g_eff: float | None = option(p.between(-10, 10), "g", "Effective Landé factor.")
    g_lin: float | None = option(p.between(-100, 100), "G", "Landé factor of linear polarisation.")
    offsets: tuple[float, ...] | None = option(
        p.several(p.number, distinct=True), "LIST", "Samples in mÅ from the line, in file order."
    )
    wavelengths: Path | None = option(p.path, "FILE", "Text, FITS or .npy file of sample positions.")
    axes: tuple[str, ...] | None = option(
        p.several(p.choice("stokes", "wave", "y", "x", "time"), distinct=True),
        "LIST",
        "Axis order as NumPy sees it, such as stokes,wave,y,x; time may appear.",
    )
    hdu: int | str | None = option(p.hdu, "HDU", "Index or name of the HDU or array that holds the cube.")
    stokes: str | None = option(p.stokes, "IVQU", "The Stokes parameters, in the file's order.")
    fractional: bool | None = option(p.switch, "", "Q, U and V are divided by I at each wavelength.")
    percent: bool | None = option(p.switch, "", "Q, U and V are in per cent.")
    velocity: float | None = option(
        p.between(-3000, 3000), "KM/S", "Shift of the line, positive away from the observer."
    )
    filter_fwhm: float | None = option(p.between(0, 1e4), "mÅ", "Spectral width of the instrument.")
    window: tuple[float, float] | None = option(p.window, "MIN:MAX", "Use only these offsets, mÅ.")
    region: tuple[int, int, int, int] | None = option(
        p.region, "X0:X1,Y0:Y1", "Use only these pixels: zero-based, X1 and Y1 left out."
    )
    mask: Path | None = option(p.path, "FILE", "FITS image: pixels where it is 0 are left out.")
    azimuth_offset: float | None = option(
        p.between(-360, 360), "DEG", "Where +Q points; added to the azimuth. Default: 0."
    )
    azimuth_sense: str | None = option(
        p.choice("ccw", "cw"), "ccw|cw", "Which way the data turn from +Q to +U. Default: ccw."
    )
    longitudinal: bool = option(p.switch, "", "Use V only.", False)

    def __post_init__(self) -> None:
        _check_rivals(self, "offsets", "wavelengths")


@dataclass(frozen=True)
class CalibrationOptions:
    """What is otherwise measured over the frame."""

    continuum_level: float | None = option(
        p.positive, "X", "The continuum in the file's units. Default: measured."
    )
    noise: tuple[float, float, float] | None = option(
        p.noise, "X|Q,U,V", "Noise in units of the continuum. Default: estimated."
    )
    no_clean: bool = option(
        p.switch, "", "Take the data as they are: mend no crosstalk, padding or other flaw.", False
    )


@dataclass(frozen=True)
class TemplateOptions:
    """How profiles become a flux and a transverse signal."""

    templates: str = option(
        p.choice("auto", "saturated", "gaussian", "lagrange", "wing"),
        "NAME",
        "auto, saturated, gaussian, lagrange or wing.",
        "auto",
    )
    template_error: tuple[float, float] | None = option(
        p.template_error, "V,L", "Relative errors of the templates. Default: set by them."
    )
    no_magneto_optics: bool = option(p.switch, "", "Leave the azimuth uncorrected.", False)


@dataclass(frozen=True)
class ModelOptions:
    """The priors."""

    model: str = option(
        p.choice("hierarchical", "gaussian", "unknown-noise", "spatial"),
        "NAME",
        "hierarchical, gaussian, unknown-noise; or spatial, in which neighbours sharpen each pixel.",
        "hierarchical",
    )
    sigma_min: float = option(p.bound, "G", "Narrowest scale of the hierarchical prior.", 0.1)
    sigma_max: float = option(p.bound, "G", "Widest scale of the hierarchical prior.", 4000.0)
    sigma_par: float = option(p.bound, "G", "Scale of the gaussian prior on B∥.", 1000.0)
    sigma_perp: float = option(p.bound, "G", "Scale of the gaussian prior on B⊥.", 1000.0)
    noise_min: float = option(p.bound, "X", "Least noise under unknown-noise; may be 0.", 1e-4)
    noise_max: float = option(p.bound, "X", "Most noise under unknown-noise; may be inf.", 1e-2)
    fill: float | None = option(
        p.between(1e-6, 1),
        "F",
        "Fix the filling factor. Default: uniform on 0 to 1, or 1 under --model spatial.",
    )
    strong_fields: str = option(
        p.choice("invert", "flag"),
        "HOW",
        "invert: a Milne-Eddington posterior where the field is strong. flag: weak-field results everywhere.",
        "invert",
    )

    def __post_init__(self) -> None:
        if self.model == "spatial" and self.fill is None:
            object.__setattr__(self, "fill", 1.0)
        for name in ("sigma_min", "sigma_max", "sigma_par", "sigma_perp"):
            scale = getattr(self, name)
            if scale in (0, math.inf):
                raise UsageError(
                    f"{flag(name)} {scale:g} gives a prior that cannot be normalised: the likelihood stays "
                    "finite at B = 0 and as f goes to 0, so the prior alone must converge. Give a scale "
                    "above 0 and below inf."
                )
            if not 1e-6 <= scale <= 1e8:
                raise UsageError(f"{flag(name)} {scale:g}: expected a scale from 1e-6 to 1e8 G.")
        for low, high in (("sigma_min", "sigma_max"), ("noise_min", "noise_max")):
            if getattr(self, low) >= getattr(self, high):
                raise UsageError(
                    f"{flag(low)} {getattr(self, low):g} must be below {flag(high)} {getattr(self, high):g}, "
                    "or the prior between them cannot be normalised."
                )

    @property
    def noise_bounds(self) -> tuple[float, float] | None:
        """The range of each pixel's own noise, if the model takes it as unknown."""
        return (self.noise_min, self.noise_max) if self.model == "unknown-noise" else None


@dataclass(frozen=True)
class MapOptions:
    """Which maps to make, and how."""

    quantities: tuple[str, ...] | None = option(
        p.several(p.choice(*QUANTITIES)),
        "LIST",
        f"Of {', '.join(QUANTITIES)}. Default: all but EMAG.",
    )
    statistics: tuple[str, ...] | None = option(
        p.several(lambda name: p.text(name).upper()),
        "LIST",
        "Of MMAP, MEDIAN, LO68, HI68, ..., MEAN, STD, ML, MAP, INFO. Default: MMAP, MEDIAN and the bounds.",
    )
    credible: tuple[float, ...] = option(
        p.several(p.between(1, 99.9), distinct=True), "LIST", "Levels in per cent.", (68.0, 95.0)
    )
    interval: str = option(p.choice("central", "hpd"), "KIND", "central, or hpd: around the MMAP.", "central")
    engine: str = option(p.choice("auto", "direct", "table"), "NAME", "auto, direct or table.", "auto")
    compress: bool = option(p.switch, "", "Compress the maps, without loss.", False)

    def __post_init__(self) -> None:
        known = ("MMAP", "MEDIAN", *self.bounds, "MEAN", "STD", "ML", "MAP", "INFO")
        for name in self.statistics or ():
            if name not in known:
                is_bound = name.startswith(("LO", "HI"))
                fix = "Add its level to --credible." if is_bound else suggestion(name, known)
                raise UsageError(f"--statistics: '{name}' is not known. {fix}")

    @property
    def bounds(self) -> tuple[str, ...]:
        """Names of the credible bounds: LO68, HI68, ..."""
        return tuple(f"{side}{level:g}" for level in self.credible for side in ("LO", "HI"))


@dataclass(frozen=True)
class RunOptions:
    """How a run goes about its work. None of these changes a map."""

    overwrite: bool = option(p.switch, "", "Replace an existing output.", False)
    quiet: bool = option(p.switch, "", "Print only warnings and errors.", False)
    threads: int | None = option(p.count, "N", "Threads to use. Default: one a core.")
    dry_run: bool = option(p.switch, "", "Say what would be read and assumed, and stop.", False)
    resume: bool = option(p.switch, "", "Skip outputs that are finished.", False)
    scheduler: str | None = option(p.text, "ADDRESS", "Run a batch on this Dask cluster.")
    workers: int | None = option(p.count, "N", "Run a batch on a local Dask cluster.")

    def __post_init__(self) -> None:
        _check_rivals(self, "scheduler", "workers")

    @property
    def thread_count(self) -> int:
        return self.threads or available_cores()
