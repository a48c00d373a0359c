"""The figures. Importing this package imports matplotlib, whatever MPLBACKEND says."""

import contextlib
import os
import sys
from unittest import mock

# A notebook leaves its backend in the environment of the programs that it starts, where it may not be installed.
if "matplotlib" not in sys.modules and (_backend := os.environ.get("MPLBACKEND")):
    with mock.patch.dict(os.environ, MPLBACKEND=""):
        import matplotlib
    with contextlib.suppress(ValueError):
        matplotlib.rcParams["backend"] = _backend
