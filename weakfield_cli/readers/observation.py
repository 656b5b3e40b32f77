"""Which files make up which observation."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Observation:
    name: str  # the stem of its output's name
    paths: tuple[Path, ...]


def stem(path: Path) -> str:
    return re.sub(r"(\.(fits?|fts))?(\.(gz|fz))?$", "", path.name, flags=re.I)


def group_files(paths: Sequence[Path]) -> list[Observation]:
    files = [f for p in paths for f in (sorted(p.glob("*.fits")) if p.is_dir() else [p])]
    return [Observation(stem(path), (path,)) for path in files]
