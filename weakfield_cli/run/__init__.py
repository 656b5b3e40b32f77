"""The stages in order: for a cube, for one profile, and for a batch of files."""

import os

from weakfield_cli.util.errors import WeakFieldError

if os.environ.get("NUMBA_DISABLE_JIT", "0").strip() not in ("", "0"):
    raise WeakFieldError(
        "NUMBA_DISABLE_JIT is set, but the kernels run only when compiled. Unset it before starting Python."
    )
