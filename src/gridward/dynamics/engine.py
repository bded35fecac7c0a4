"""ANDES, kept quiet, with code generated only for the models in use.

Left to itself, ANDES generates code for all of its hundred models on first use, in a pool of
forked processes, which is slow and unsafe in a threaded server. Here each model is generated in
the calling thread when first needed, and kept in a cache folder.
"""

import hashlib
import logging
import os
import tempfile
import threading
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np

from gridward.base import progress
from gridward.base.errors import MissingExtraError

# An andes.System; ANDES ships no types.
System: TypeAlias = Any

_lock = threading.Lock()
_loaded: dict[str, SimpleNamespace] = {}
_cache: Path | None = None

# Without a handler of its own, ANDES's log would fall through to standard error.
logging.getLogger("andes").addHandler(logging.NullHandler())


def import_andes() -> Any:
    try:
        import andes
    except ImportError as error:
        raise MissingExtraError("dynamics", "Simulating an attack") from error
    return andes


def keep_code_in(folder: Path | None) -> None:
    """With None, generated code lasts as long as the process."""
    global _cache
    _cache = folder and folder / f"andes-{import_andes().__version__}"


def new_system() -> System:
    """An empty system that reads no configuration file and writes no output."""
    andes = import_andes()
    # The constructor imports modules and resets NumPy's error handling.
    with _lock, np.errstate():
        return andes.System(default_config=True, no_output=True, no_undill=True)


def correct_models(system: System, names: Iterable[str]) -> None:
    """Put the corrected models in place of ANDES's own, before they are given devices."""
    from gridward.dynamics.corrections import corrected

    for name in names:
        original = system.models[name]
        own: type = type(original)
        if (kind := corrected(own)) is not own:
            with _lock:
                model = kind(system=system, config=system._config_object)
            system.__dict__[name] = system.models[name] = model
            system.groups[model.group].models[name] = model


def load_code(system: System) -> None:
    """Give every model that has devices its numerical code. Call this before `system.setup()`."""
    names = [name for name, model in system.models.items() if model.n]
    if system.PSS.n:
        names.append("BusFreq")  # stabilisers add these meters during the setup
    with _lock:
        keys = {name: _key(system.models[name]) for name in names}
        missing = [name for name in names if not _is_cached(keys[name])]
        if missing:
            progress.notice(
                "Generating the simulator's code. This happens once for each kind of model."
            )
        for name in missing:
            _generate(system.models[name])
        system.codegen._expand_pycode(
            SimpleNamespace(**{name: _loaded[keys[name]] for name in names})
        )


def _key(model: Any) -> str:
    """Corrected equations are kept apart from ANDES's own, and from earlier corrections."""
    if not getattr(model, "has_own_equations", False):
        return model.class_name
    source = Path(__file__).with_name("corrections.py").read_bytes()
    return f"{model.class_name}-{hashlib.sha256(source).hexdigest()[:12]}"


def _is_cached(name: str) -> bool:
    if _cache and name not in _loaded:
        with suppress(OSError, NameError, SyntaxError, ValueError):
            code = _run(_cache / f"{name}.py")
            if "need_diag_eps" in code:  # the file's last line, so it is whole
                _loaded[name] = SimpleNamespace(**code)
    return name in _loaded


def _generate(model: Any) -> None:
    name = _key(model)
    with tempfile.TemporaryDirectory(prefix="gridward-") as folder:
        type(model)(system=None, config=None).prepare(quick=True, pycode_path=folder)
        generated = Path(folder, f"{model.class_name}.py")
        _loaded[name] = SimpleNamespace(**_run(generated))
        if _cache:
            # If the cache cannot be written, the next process generates the code again.
            with suppress(OSError):
                _cache.mkdir(parents=True, exist_ok=True)
                partial = _cache / f"{name}.{os.getpid()}.partial"
                partial.write_bytes(generated.read_bytes())
                partial.replace(_cache / f"{name}.py")


def _run(path: Path) -> dict[str, Any]:
    """The names that a generated module defines. ANDES's own loader would import it as the
    process-wide package `pycode`, in the way of a user's own use of ANDES."""
    names: dict[str, Any] = {}
    exec(compile(path.read_bytes(), path, "exec"), names)
    return names
