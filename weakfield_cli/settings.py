"""Every option, once: the command line, config files and the Python API all read this table."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import parsing as p
from .errors import UsageError, suggestion
from .threads import available_cores

QUANTITIES = ("FILL", "BPAR", "BPERP", "AZIMUTH", "FLUX", "INCL", "BTOT", "EMAG")
TRANSVERSE_QUANTITIES = ("BPERP", "AZIMUTH", "INCL", "BTOT", "EMAG")


def option(group: str, parse: p.Parser, metavar: str, description: str, default: Any = None) -> Any:
    """A field of `Settings`. An empty `metavar` makes a switch."""
    metadata = {"group": group, "parse": parse, "metavar": metavar, "help": description}
    return dataclasses.field(default=default, metadata=metadata)


@dataclass(frozen=True)
class Settings:
    """The options of a run. None means that the file, a preset or the data decide."""

    instrument: str | None = option("data", p.text, "NAME", "Instrument preset, or a TOML file of your own.")
    line: str | None = option("data", p.text, "NAME", "Spectral line, or a TOML file of your own.")
    lambda0: float | None = option("data", p.between(100, 1e6), "Å", "Wavelength of the line.")
    g_eff: float | None = option("data", p.between(-10, 10), "g", "Effective Landé factor.")
    g_lin: float | None = option("data", p.between(-100, 100), "G", "Landé factor of linear polarisation.")
    offsets: tuple[float, ...] | None = option(
        "data", p.several(p.number, distinct=True), "LIST", "Samples in mÅ from the line, in file order."
    )
    wavelengths: Path | None = option("data", p.path, "FILE", "Text or FITS file of sample positions.")
    axes: tuple[str, ...] | None = option(
        "data",
        p.several(p.choice("stokes", "wave", "y", "x", "time"), distinct=True),
        "LIST",
        "Axis order as NumPy sees it, such as stokes,wave,y,x; time may appear.",
    )
    hdu: int | str | None = option("data", p.hdu, "HDU", "Index or name of the HDU that holds the cube.")
    filter_fwhm: float | None = option("data", p.between(0, 1e4), "mÅ", "Spectral width of the instrument.")
    window: tuple[float, float] | None = option("data", p.window, "MIN:MAX", "Use only these offsets, mÅ.")
    continuum_level: float | None = option(
        "data", p.positive, "X", "The continuum in the file's units. Default: measured."
    )
    region: tuple[int, int, int, int] | None = option(
        "data", p.region, "X0:X1,Y0:Y1", "Use only these pixels: zero-based, X1 and Y1 left out."
    )
    mask: Path | None = option("data", p.path, "FILE", "FITS image: pixels where it is 0 are left out.")
    azimuth_offset: float | None = option(
        "data", p.between(-360, 360), "DEG", "Where +Q points; added to the azimuth. Default: 0."
    )
    azimuth_sense: str | None = option(
        "data", p.choice("ccw", "cw"), "ccw|cw", "Which way the data turn from +Q to +U. Default: ccw."
    )

    model: str = option(
        "inference",
        p.choice("hierarchical", "gaussian", "unknown-noise"),
        "NAME",
        "hierarchical, gaussian or unknown-noise.",
        "hierarchical",
    )
    sigma_min: float = option("inference", p.bound, "G", "Narrowest scale of the hierarchical prior.", 0.1)
    sigma_max: float = option("inference", p.bound, "G", "Widest scale of the hierarchical prior.", 4000.0)
    sigma_par: float = option("inference", p.bound, "G", "Scale of the gaussian prior on B∥.", 1000.0)
    sigma_perp: float = option("inference", p.bound, "G", "Scale of the gaussian prior on B⊥.", 1000.0)
    noise: tuple[float, float, float] | None = option(
        "inference", p.noise, "X|Q,U,V", "Noise in units of the continuum. Default: estimated."
    )
    noise_min: float = option("inference", p.bound, "X", "Least noise under unknown-noise; may be 0.", 1e-4)
    noise_max: float = option("inference", p.bound, "X", "Most noise under unknown-noise; may be inf.", 1e-2)
    fill: float | None = option(
        "inference", p.between(1e-6, 1), "F", "Fix the filling factor. Default: uniform on 0 to 1."
    )
    longitudinal: bool = option("inference", p.switch, "", "Use V only.", False)
    templates: str = option(
        "inference",
        p.choice("auto", "saturated", "gaussian", "lagrange", "wing"),
        "NAME",
        "auto, saturated, gaussian, lagrange or wing.",
        "auto",
    )
    template_error: tuple[float, float] | None = option(
        "inference", p.template_error, "V,L", "Relative errors of the templates. Default: set by them."
    )
    no_magneto_optics: bool = option("inference", p.switch, "", "Leave the azimuth uncorrected.", False)
    credible: tuple[float, ...] = option(
        "inference", p.several(p.between(1, 99.9), distinct=True), "LIST", "Levels in per cent.", (68.0, 95.0)
    )
    interval: str = option(
        "inference", p.choice("central", "hpd"), "KIND", "central, or hpd: around the MMAP.", "central"
    )

    quantities: tuple[str, ...] | None = option(
        "maps",
        p.several(p.choice(*QUANTITIES)),
        "LIST",
        f"Of {', '.join(QUANTITIES)}. Default: all but EMAG.",
    )
    statistics: tuple[str, ...] | None = option(
        "maps",
        p.several(lambda name: p.text(name).upper()),
        "LIST",
        "Of MMAP, MEDIAN, LO68, HI68, ..., MEAN, STD, ML, MAP, INFO. Default: MMAP, MEDIAN and the bounds.",
    )
    engine: str = option(
        "maps", p.choice("auto", "direct", "table"), "NAME", "auto, direct or table.", "auto"
    )
    compress: bool = option("maps", p.switch, "", "Compress the maps, without loss.", False)

    overwrite: bool = option("run", p.switch, "", "Replace an existing output.", False)
    quiet: bool = option("run", p.switch, "", "Print only warnings and errors.", False)

    threads: int | None = option("batch", p.count, "N", "Threads to use. Default: one a core.")
    dry_run: bool = option("batch", p.switch, "", "Say what would be read and assumed, and stop.", False)
    resume: bool = option("batch", p.switch, "", "Skip outputs that are finished.", False)
    scheduler: str | None = option("batch", p.text, "ADDRESS", "Run a batch on this Dask cluster.")
    workers: int | None = option("batch", p.count, "N", "Run a batch on a local Dask cluster.")

    def __post_init__(self) -> None:
        self._check_priors()
        self._check_requests()
        for first, second in (("offsets", "wavelengths"), ("scheduler", "workers")):
            if getattr(self, first) is not None and getattr(self, second) is not None:
                raise UsageError(f"--{first} and --{second} exclude each other. Give one of them.")

    @property
    def thread_count(self) -> int:
        return self.threads or available_cores()

    @property
    def bounds(self) -> tuple[str, ...]:
        """Names of the credible bounds: LO68, HI68, ..."""
        return tuple(f"{side}{level:g}" for level in self.credible for side in ("LO", "HI"))

    def _check_priors(self) -> None:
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

    def _check_requests(self) -> None:
        known = ("MMAP", "MEDIAN", *self.bounds, "MEAN", "STD", "ML", "MAP", "INFO")
        for name in self.statistics or ():
            if name not in known:
                is_bound = name.startswith(("LO", "HI"))
                fix = "Add its level to --credible." if is_bound else suggestion(name, known)
                raise UsageError(f"--statistics: '{name}' is not known. {fix}")
        if "MAP" in (self.statistics or ()) and self.model != "gaussian":
            raise UsageError("The joint MAP exists for --model gaussian only. Use that model, or MMAP.")
        if self.engine == "table" and self.interval == "hpd":
            raise UsageError("--interval hpd cannot be interpolated in a table. Use --engine direct or auto.")


OPTIONS = {field.name: field for field in dataclasses.fields(Settings)}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def parse_options(given: Mapping[str, Any], origin: str = "") -> dict[str, Any]:
    """Checked values by field name. Names take dashes or underscores; None means not given."""
    parsed = {}
    for key, value in given.items():
        name = key.strip().lstrip("-").lower().replace("-", "_")
        if name not in OPTIONS:
            names = (known.replace("_", "-") for known in OPTIONS)
            raise UsageError(f"{origin}'{key}' is not an option. {suggestion(key, names)}")
        if name in parsed:
            raise UsageError(f"{origin}{flag(name)} is given twice. Keep one.")
        if value is not None:
            try:
                parsed[name] = OPTIONS[name].metadata["parse"](value)
            except ValueError as error:
                reason = str(error) if str(error).endswith("?") else f"{error}."
                raise UsageError(f"{origin}{flag(name)} {str(value)[:80]}: {reason}") from None
    return parsed
