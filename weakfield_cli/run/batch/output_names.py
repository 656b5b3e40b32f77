"""Each observation's name in a folder of maps. It is its own, and stays the same from run to run."""

import contextlib
import hashlib
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from astropy.io import fits

from weakfield_cli.data.cube import Cube
from weakfield_cli.output.provenance import input_digest, place_digest
from weakfield_cli.readers.grouping import Observation

from .resume import maps_header

_LONGEST_STEM = 200  # bytes, which leaves room for the endings in a file name
_ENDING, FITTED_ENDING = "_maps.fits", "_fitted.fits"
_STEP = re.compile(r"_t\d{3,}$")


@dataclass(frozen=True)
class OutputName:
    """The observation's own name, or with its folder's name in front, and then with a digest behind."""

    observation: Observation
    with_folder: bool = False
    with_digest: bool = False
    taken: frozenset[str] = frozenset()  # other observations' stems, in lower case, that a step might hit

    @property
    def stem(self) -> str:
        return self._decorated(self.observation.name)

    def of_cube(self, cube: Cube, folder: Path) -> Path:
        """A time step adds to the observation's name, and a further scan has a name of its own."""
        if cube.name.startswith(self.observation.name):
            stem = self.stem + cube.name.removeprefix(self.observation.name)
        else:
            stem = self._decorated(cube.name)
        marked = folder / f"{self._marked(stem)}{_ENDING}"
        is_contested = stem != self.stem and (stem.casefold() in self.taken or marked.exists())
        return marked if is_contested else folder / f"{stem}{_ENDING}"

    def _decorated(self, name: str) -> str:
        stem = f"{self.observation.paths[0].absolute().parent.name}_{name}" if self.with_folder else name
        return self._marked(stem) if self.with_digest or len(os.fsencode(stem)) > _LONGEST_STEM else stem

    def _marked(self, stem: str) -> str:
        digest = hashlib.sha256(os.fsencode(self.observation.paths[0].absolute())).hexdigest()[:8]
        return f"{os.fsencode(stem)[:_LONGEST_STEM].decode(errors='ignore')}_{digest}"

    def longer(self) -> "OutputName":
        return replace(self, with_folder=True, with_digest=self.with_folder)


def output_names(
    observations: Sequence[Observation], folder: Path, side_files: Sequence[Path]
) -> list[OutputName]:
    """An observation keeps the name of its maps in `folder`. Other namesakes, in any case, get longer names.

    `side_files` are those that count as part of every input, such as a mask.
    """
    earlier = _EarlierMaps(folder, side_files)
    counts = Counter(observation.name.casefold() for observation in observations)
    kept: dict[Observation, OutputName] = {}
    claimed: set[str] = set()
    held: set[str] = set()  # with their time steps
    namesakes = [observation for observation in observations if counts[observation.name.casefold()] > 1]
    for find, candidates in ((earlier.name_by_place, observations), (earlier.name_by_bytes, namesakes)):
        for observation in (candidate for candidate in candidates if candidate not in kept):
            if (name := find(observation)) and name.stem.casefold() not in claimed:
                kept[observation] = name
                claimed.add(name.stem.casefold())
                held |= earlier.stems_of(name)
    new = [OutputName(observation) for observation in observations if observation not in kept]
    for _ in range(2):
        counts = Counter([*held, *(name.stem.casefold() for name in new)])
        new = [name.longer() if counts[name.stem.casefold()] > 1 else name for name in new]
    names = kept | {name.observation: name for name in new}
    return _with_rivals([names[observation] for observation in observations])


def _with_rivals(names: list[OutputName]) -> list[OutputName]:
    """Tell each name of the others that look like one of its time steps."""
    steps: dict[str, set[str]] = {}
    for stem in (name.stem.casefold() for name in names):
        steps.setdefault(_STEP.sub("", stem), set()).add(stem)
    return [replace(name, taken=frozenset(steps.get(name.stem.casefold(), ()))) for name in names]


class _EarlierMaps:
    """The maps files that a folder holds already."""

    def __init__(self, folder: Path, side_files: Sequence[Path]) -> None:
        self._side_files = side_files
        self._by_stem: dict[str, list[Path]] = {}
        for path in sorted(folder.glob(f"*{_ENDING}")):
            stem = path.name.removesuffix(_ENDING).casefold()
            for key in {stem, _STEP.sub("", stem)}:
                self._by_stem.setdefault(key, []).append(path)

    def name_by_place(self, observation: Observation) -> OutputName | None:
        places = {place_digest(path) for path in observation.paths}
        return next((name for name, made in self._makers(observation) if made.get("WFPLACE") in places), None)

    def name_by_bytes(self, observation: Observation) -> OutputName | None:
        """For an input that has moved."""
        with contextlib.suppress(OSError):
            for name, made in self._makers(observation):
                if made.get("WFDIGEST") == input_digest([*observation.paths, *self._side_files]):
                    return name
        return None

    def _makers(self, observation: Observation) -> Iterator[tuple[OutputName, fits.Header]]:
        """Each name that the observation could have had, with the header of the maps under it."""
        plain = OutputName(observation)
        for name in (plain, plain.longer(), plain.longer().longer()):
            for path in self._by_stem.get(name.stem.casefold(), [])[:2]:  # a lone step may be another's
                yield name, maps_header(path)

    def stems_of(self, name: OutputName) -> set[str]:
        """Its stem, and those of its time steps."""
        paths = self._by_stem[name.stem.casefold()]
        return {name.stem.casefold(), *(path.name.removesuffix(_ENDING).casefold() for path in paths)}


def fitted_name(maps: Path) -> str:
    """That of the fitted profiles which go with a batch's maps file."""
    return maps.name.removesuffix(_ENDING) + FITTED_ENDING
