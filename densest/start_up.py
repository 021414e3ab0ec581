"""Settings of the whole process that shorten a command's start. A library must leave those alone, so only the command
line uses them."""

import atexit
import gc
import os
import sys

# The libraries make a million objects that live to the end: sweeping them often would add a third to start-up.
OBJECTS_BETWEEN_SWEEPS = 1_000_000
UNUSED_BY_SCIPY = ("f2py", "testing")  # parts of NumPy that take as long to load as all the rest of it


def configure() -> None:
    gc.set_threshold(OBJECTS_BETWEEN_SWEEPS)
    atexit.register(gc.freeze)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # or it starts threads that spin, and are never used
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # or it reads every installed package's metadata


def load_scipy() -> None:
    """It copies every name of NumPy's, which would load the parts that NumPy itself leaves until they are used."""
    import numpy

    unloaded = [name for name in UNUSED_BY_SCIPY if f"numpy.{name}" not in sys.modules]
    vars(numpy).update(dict.fromkeys(unloaded))
    try:
        import scipy.special  # noqa: F401
    finally:
        for name in unloaded:
            if f"numpy.{name}" not in sys.modules:
                delattr(numpy, name)
