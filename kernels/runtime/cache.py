"""Where compiled code and lattices are kept. A cache that fails costs time, never a result."""

import functools
import hashlib
import os
import tempfile
from pathlib import Path

import numba


@functools.cache
def cache_folder() -> Path | None:
    """A writable folder named after the kernels' source, so that an upgrade never meets old contents.

    numba alone would miss a change in a function that a cached one calls from another file.
    """
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    for root in _candidate_roots():
        folder = root / digest.hexdigest()[:16]
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            if root.stat().st_uid == os.getuid():  # machine code is loaded from here
                folder.mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
        except OSError:
            continue
    return None


def _candidate_roots() -> list[Path]:
    """The folder that the user names, or else their cache folder; and then a temporary one."""
    usual = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    chosen = os.path.expanduser(os.environ.get("WF_INVERT_CACHE") or f"{usual}/wf-invert")  # noqa: PTH111 - never raises
    temporary = Path(os.environ.get("TMPDIR") or "/tmp") / f"wf-invert-{os.getuid()}"
    return [temporary] if chosen.startswith("~") else [Path(chosen).absolute(), temporary]
