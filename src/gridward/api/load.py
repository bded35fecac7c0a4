"""The verb load."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

from gridward.api.grid import Grid
from gridward.api.source import File, Inputs, Source, open_study
from gridward.formats.study.settings import FILE_LISTS, SINGLE_FILES
from gridward.formats.study.study_file import HeldGrid

# Verbs read these when they run, so that `watch` and the console can follow them.
_READ_LATER = ("cyber", "factors", "measurements", "dyr", "contingencies")


def load(source: Source, *, dyr: File | None = None, **inputs: Unpack[Inputs]) -> Grid:
    """Read and check a source, and return a grid to look at, to change and to give to any verb.

    The settings and the other inputs of the study travel with it.
    """
    opened = open_study(source, dyr=dyr, **inputs)
    files, grid, earlier = opened.files, opened.study.grid, opened.files.held
    factors = inputs.get("factors")
    held = HeldGrid(
        grid,
        as_read=earlier.as_read if earlier else grid,
        inputs=tuple(record for record in opened.inputs if record["role"] not in _READ_LATER),
        changes=earlier.changes if earlier else (),
        factors={
            **(earlier.factors if earlier else {}),
            **(factors if isinstance(factors, Mapping) else {}),
        },
        network=earlier.network if earlier else source if isinstance(source, Mapping) else None,
    )
    # Absolute, so that the grid still works after a change of folder.
    paths: dict[str, Any] = {
        key: path.absolute() if (path := getattr(files, key)) and key in _READ_LATER else None
        for key in SINGLE_FILES
    }
    paths |= {key: tuple(path.absolute() for path in getattr(files, key)) for key in FILE_LISTS}
    return Grid(replace(files, **paths, study_file=None, feeders=(), held=held))
