"""A private temporary folder that a process shares with those that it starts."""

import atexit
import os
import shutil
import tempfile
from functools import cache

_VARIABLE = "SECMIMO_SCRATCH"


@cache
def folder() -> str:
    """The path of the scratch folder, or "" if nothing can be written.

    A process inherits its parent's folder if there is one. The one that made it removes it at exit.
    """
    inherited = os.environ.get(_VARIABLE, "")
    if os.path.isdir(inherited):
        return inherited

    try:
        path = tempfile.mkdtemp(prefix="secmimo-")
    except OSError:
        return ""
    atexit.register(shutil.rmtree, path, ignore_errors=True)
    return path


def environment() -> dict[str, str]:
    """The environment variables that hand the scratch folder to a new process."""
    return {_VARIABLE: folder()}
