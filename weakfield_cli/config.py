"""Settings from a config file and from explicit options, which win."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .settings import Settings, parse_options


def resolve_settings(options: Mapping[str, Any], config: str | os.PathLike[str] | None = None) -> Settings:
    from_file = parse_options(tomllib.loads(Path(config).read_text()), f"{config}: ") if config else {}
    return Settings(**(from_file | parse_options(options)))
