"""MATPOWER cases as MAT files."""

import io
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.io import loadmat, savemat

from gridward.base.arrays import Floats
from gridward.formats.cases.writers.matpower_matrices import branches_off, updated, whole_case
from gridward.grid.elements import Branches
from gridward.grid.model import Grid
from gridward.grid.state import State


def patched(data: bytes, before: Grid, state: State, notes: list[str]) -> bytes | None:
    return _edited(data, lambda case: updated(case, before, state, notes))


def switched_off(data: bytes, opened: Branches) -> bytes | None:
    return _edited(data, lambda case: branches_off(case, opened))


def _edited(data: bytes, change: Callable[[Any], dict[str, Floats]]) -> bytes | None:
    loaded = loadmat(io.BytesIO(data), mat_dtype=True)
    variables = {name: value for name, value in loaded.items() if not name.startswith("__")}
    structures = {
        name: value.flat[0]
        for name, value in variables.items()
        if "bus" in (getattr(value.dtype, "names", None) or ())
    }
    owner = structures.get("mpc", next(iter(structures.values()), variables))
    for name, values in change(owner).items():
        owner[name] = values
    try:
        return _saved(variables)
    except (TypeError, ValueError, NotImplementedError):  # a function handle, say
        return None


def fresh(state: State, notes: list[str]) -> bytes:
    case = whole_case(state, notes)
    if "bus_name" in case:
        case["bus_name"] = np.array(case["bus_name"], dtype=object)[:, None]
    return _saved({"mpc": case})


def _saved(variables: dict[str, Any]) -> bytes:
    file = io.BytesIO()
    savemat(file, variables, long_field_names=True, do_compression=True)
    return file.getvalue()
