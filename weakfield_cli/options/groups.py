"""Every option, once, in a group for each stage. Commands, config files and the Python API all read these.

None means that the file, a preset or the data decide.
"""

import dataclasses
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from weakfield_cli.data.quantities import QUANTITIES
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

    instrument: str | None = option(
        p.text,
        "NAME",
        "An instrument preset, as --list shows them, or a TOML file of your own. Default: the one that the "
        "file matches.",
    )
    line: str | None = option(
        p.names,
        "NAME",
        "A spectral line, as --list shows them, or a TOML file of your own. Several, as fe6301,fe6302, are "
        "fitted together, and offsets then count from the first. Default: those of the file or the preset.",
    )
    lambda0: float | None = option(
        p.between(100, 1e6),
        "Å",
        "The wavelength of the line in air. With --g-eff, it describes a line of your own.",
    )
    g_eff: float | None = option(p.between(-10, 10), "g", "The line's effective Landé factor.")
    g_lin: float | None = option(
        p.between(-100, 100),
        "G",
        "The line's Landé factor for linear polarisation. Default for a line of your own: g².",
    )
    offsets: tuple[float, ...] | None = option(
        p.several(p.number, distinct=True),
        "LIST",
        "The sampled wavelengths, in mÅ from the line's centre and in the file's order.",
    )
    wavelengths: Path | None = option(
        p.path, "FILE", "A text, FITS or .npy file that holds the sampled wavelengths or offsets."
    )
    axes: tuple[str, ...] | None = option(
        p.several(p.choice("stokes", "wave", "y", "x", "time"), distinct=True),
        "LIST",
        "The order of the cube's axes as NumPy sees them, such as stokes,wave,y,x. One may be time.",
    )
    hdu: int | str | None = option(
        p.hdu, "HDU", "The number or the name of the HDU or array that holds the cube."
    )
    stokes: str | None = option(p.stokes, "IVQU", "The Stokes parameters, in the file's order.")
    fractional: bool | None = option(p.switch, "", "Q, U and V are divided by I at each wavelength.")
    percent: bool | None = option(p.switch, "", "Q, U and V are in per cent.")
    velocity: float | None = option(
        p.between(-3000, 3000), "KM/S", "A Doppler shift of the whole line, positive away from the observer."
    )
    filter_fwhm: float | None = option(
        p.between(0, 1e4), "mÅ", "The full width at half maximum of the instrument's spectral profile."
    )
    window: tuple[float, float] | None = option(
        p.window, "MIN:MAX", "Use only the samples between these offsets, in mÅ."
    )
    region: tuple[int, int, int, int] | None = option(
        p.region,
        "X0:X1,Y0:Y1",
        "Use only these columns and rows. They count from 0, and X1 and Y1 are left out.",
    )
    mask: Path | None = option(p.path, "FILE", "A FITS image. Pixels where it is 0 or NaN are left out.")
    azimuth_offset: float | None = option(
        p.between(-360, 360),
        "DEG",
        "An angle to add to the azimuth, which otherwise counts from the data's +Q. Default: 0.",
    )
    azimuth_sense: str | None = option(
        p.choice("ccw", "cw"),
        "ccw|cw",
        "Which way the data turn from +Q to +U, as the observer sees the sky. Default: ccw.",
    )
    longitudinal: bool = option(
        p.switch, "", "Leave out Q and U, and infer the longitudinal field alone.", False
    )

    def __post_init__(self) -> None:
        _check_rivals(self, "offsets", "wavelengths")


@dataclass(frozen=True)
class CalibrationOptions:
    """What is otherwise measured over the frame."""

    continuum_level: float | None = option(
        p.positive, "X", "The quiet Sun's continuum intensity, in the file's units. Default: measured."
    )
    noise: tuple[float, float, float] | None = option(
        p.noise, "X|Q,U,V", "The noise of one sample, in units of the continuum. Default: measured."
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
        "How the shapes of V, Q and U follow from I: saturated for a photospheric line, wing for any other,"
        " or auto to choose between those. gaussian and lagrange are the paper's.",
        "auto",
    )
    template_error: tuple[float, float] | None = option(
        p.template_error,
        "V,L",
        "The relative errors of the templates of circular and of linear polarisation. Default: found for "
        "each pixel.",
    )
    no_magneto_optics: bool = option(
        p.switch, "", "Do not remove the magneto-optical rotation from the azimuth.", False
    )


@dataclass(frozen=True)
class ModelOptions:
    """The priors."""

    model: str = option(
        p.choice("hierarchical", "gaussian", "unknown-noise", "spatial"),
        "NAME",
        "The prior: hierarchical, for fields of any scale; gaussian, for one scale; unknown-noise, which "
        "also infers each pixel's noise; or spatial, in which neighbours sharpen each pixel.",
        "hierarchical",
    )
    sigma_min: float = option(p.bound, "G", "The narrowest scale of the hierarchical prior.", 0.1)
    sigma_max: float = option(p.bound, "G", "The widest scale of the hierarchical prior.", 4000.0)
    sigma_par: float = option(p.bound, "G", "The scale of the gaussian prior on B∥.", 1000.0)
    sigma_perp: float = option(p.bound, "G", "The scale of the gaussian prior on B⊥.", 1000.0)
    noise_min: float = option(p.bound, "X", "The least noise under unknown-noise. It may be 0.", 1e-4)
    noise_max: float = option(p.bound, "X", "The most noise under unknown-noise. It may be inf.", 1e-2)
    fill: float | None = option(
        p.between(1e-6, 1),
        "F",
        "Fix the share of a pixel that the field fills. Default: free from 0 to 1, but 1 under --model "
        "spatial.",
    )
    strong_fields: str = option(
        p.choice("invert", "flag"),
        "HOW",
        "invert gives strong fields a Milne-Eddington posterior. flag gives weak-field results everywhere, "
        "and only flags the strong fields.",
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
        f"The quantities to give, of {', '.join(QUANTITIES)}. Default: all but EMAG, VLOS and WIDTH.",
    )
    statistics: tuple[str, ...] | None = option(
        p.several(lambda name: p.text(name).upper()),
        "LIST",
        "The statistics to give of each quantity: MMAP (the marginal's peak), MEDIAN, bounds such as LO68 "
        "and HI95, MEAN, STD, ML, MAP and INFO. Default: MMAP, MEDIAN and the bounds.",
    )
    credible: tuple[float, ...] = option(
        p.several(p.between(1, 99.9), distinct=True),
        "LIST",
        "The probabilities of the credible intervals, in per cent.",
        (68.0, 95.0),
    )
    interval: str = option(
        p.choice("central", "hpd"),
        "KIND",
        "central leaves equal tails on either side. hpd is the shortest interval that holds the MMAP.",
        "central",
    )
    engine: str = option(
        p.choice("auto", "direct", "table"),
        "NAME",
        "direct integrates each pixel's posterior. table interpolates it, far faster, and is what auto "
        "takes for maps.",
        "auto",
    )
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
    threads: int | None = option(p.count, "N", "The number of threads. Default: one for each core.")
    dry_run: bool = option(p.switch, "", "Say what would be read and assumed, and stop.", False)
    fitted: Path | None = option(
        p.path, "FILE", "Also write the best-fitting profiles, as a cube. For several cubes, name a folder."
    )
    resume: bool = option(
        p.switch, "", "Skip the outputs that are finished, and make the others again.", False
    )
    scheduler: str | None = option(p.text, "ADDRESS", "Run a batch on this Dask cluster.")
    workers: int | None = option(p.count, "N", "Run a batch on a local Dask cluster of this many workers.")

    def __post_init__(self) -> None:
        _check_rivals(self, "scheduler", "workers")

    @property
    def thread_count(self) -> int:
        return self.threads or available_cores()
