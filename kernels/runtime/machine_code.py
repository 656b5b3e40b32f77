"""Machine code on disk, checked before it is run.

numba's own cache runs whatever bytes it finds, and ties them to the folder of one install. This one takes its
place through private names of numba. If a release of numba drops them, importing this module fails, and
`jit` falls back to the public cache.
"""

import contextlib
import functools
import hashlib
import itertools
import logging
import os
import pickle
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from .activity import announce
from .cache import Cache, is_private

_serialise, _rebuild, _start_runtime = CompileResult._reduce, CompileResult._rebuild, rtsys.initialize
_DIGEST_BYTES = 32
_compiled = itertools.count(1)


class CheckedCache(NullCache):
    """A file for each signature of a function: a SHA-256, then the code. Any fault means compiling again."""

    def __init__(self, function: Callable[..., Any], cache: Cache) -> None:
        self._name, self._cache = stored_name(function), cache

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            code = _read(self._cache.stored(self._file_name(signature, context.codegen())))
            # numba's own method first imports all that compiling needs, which takes 0.3 s. Loading needs
            # only the memory runtime.
            _start_runtime(context)
            return _rebuild(context, *pickle.loads(code))
        except Exception:
            _explain_compilation()
            announce(f"Compiling kernel {next(_compiled)}: {self._name}")
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        announce("")
        with contextlib.suppress(Exception):
            # Dynamic globals are addresses that hold in this process only.
            if self._cache.folder and not compiled.library.has_dynamic_globals:
                _write(
                    self._cache.folder / self._file_name(signature, compiled.codegen),
                    dumps(_serialise(compiled)),
                )

    def _file_name(self, signature: Any, codegen: Any) -> str:
        variant = hashlib.sha256(f"{signature} {codegen.magic_tuple()}".encode()).hexdigest()[:16]
        return f"{self._name}-{variant}.code"


def stored_name(function: Callable[..., Any]) -> str:
    return f"{function.__module__.partition('.')[2]}.{function.__qualname__}"


def _seal(path: Path, code: bytes) -> bytes:
    """It covers the name too, so that one function's code cannot pass for another's."""
    return hashlib.sha256(f"{path.parent.name}/{path.name}".encode() + code).digest()


def _read(path: Path) -> bytes:
    with path.open("rb") as file:
        seal, code = file.read(_DIGEST_BYTES), file.read()
        if seal != _seal(path, code) or not is_private(os.fstat(file.fileno())):
            raise ValueError("damaged, or open to other users")
    return code


def _write(path: Path, code: bytes) -> None:
    descriptor, part = tempfile.mkstemp(".part", dir=path.parent)  # only its owner can write to it
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(_seal(path, code) + code)
        Path(part).replace(path)
    finally:
        Path(part).unlink(missing_ok=True)


@functools.cache
def _explain_compilation() -> None:
    logging.getLogger("weakfield_cli").info("Compiling for this machine. It takes about 15 s, once.")
