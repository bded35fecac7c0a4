"""What it takes to repeat a result: the settings, the versions and the inputs' hashes."""

import hashlib
import platform
from collections.abc import Iterable
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, TypedDict

from gridward.formats.documents.definition import Part, Table, definition
from gridward.formats.documents.records import Document

_LIBRARIES = ("gridward", "numpy", "scipy", "numba", "powerio", "casadi", "qdldl", "cvss", "andes")


class InputRow(TypedDict):
    role: str
    path: str
    sha256: str | None


@definition
class ProvenancePart(Part):
    versions: dict[str, str]
    inputs: Table[InputRow]
    changes_in_python: list[str] | None = None  # to a grid from `gridward.load`
    settings: dict[str, Any] | None = None  # as in a study file


def input_records(role: str, paths: Iterable[Path | None]) -> list[Document]:
    return [
        {"role": role, "path": str(path.resolve()), "sha256": _sha256(path)}
        for path in paths
        if path
    ]


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for library in _LIBRARIES:
        try:
            found[library] = metadata.version(library)
        except metadata.PackageNotFoundError:
            continue
    return found


def _sha256(path: Path) -> str | None:
    """None for what cannot be read a second time, such as a pipe."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None
