"""The folder for what only saves time, and can be deleted."""

import os
import sys
from importlib.util import find_spec
from pathlib import Path


def cache_folder() -> Path | None:
    chosen = os.environ.get("GRIDWARD_CACHE_DIR", "").strip()
    if chosen.lower() == "off":
        return None
    try:
        if chosen:
            return Path(chosen).expanduser().absolute()
        if sys.platform == "darwin":
            return Path.home() / "Library" / "Caches" / "gridward"
        system = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME")
        return Path(system or Path.home() / ".cache") / "gridward"
    except RuntimeError:  # a service account with no home folder
        return None


def keep_bytecode() -> None:
    """Cache the libraries' bytecode here if they came without it and Python cannot add it.

    That is so after an install by uv that is read-only or runs with PYTHONDONTWRITEBYTECODE, and
    would double the time of a small run. Nothing is written beside the sources.
    """
    library, folder = find_spec("numba"), cache_folder()
    if not (folder and library and library.cached and library.origin) or sys.pycache_prefix:
        return
    python_can = not sys.dont_write_bytecode and os.access(Path(library.origin).parent, os.W_OK)
    if python_can or Path(library.cached).exists():
        return
    try:
        (folder / "bytecode").mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return
    if os.access(folder / "bytecode", os.W_OK):
        sys.pycache_prefix, sys.dont_write_bytecode = str(folder / "bytecode"), False
