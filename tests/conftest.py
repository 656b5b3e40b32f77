"""The tests compile into a cache of their own, unless WF_INVERT_CACHE names one."""

import atexit
import os
import shutil
import tempfile

if "WF_INVERT_CACHE" not in os.environ:
    os.environ["WF_INVERT_CACHE"] = tempfile.mkdtemp(prefix="wf-invert-tests-")
    atexit.register(shutil.rmtree, os.environ["WF_INVERT_CACHE"], ignore_errors=True)
