"""Read a case file of any supported format."""

from pathlib import Path

from gridward.formats.cases.draft import Draft
from gridward.formats.cases.matpower_files import read_m, read_mat
from gridward.formats.cases.psse.read import read_raw
from gridward.formats.text import decode, read_bytes
from gridward.grid.model import Grid


def read_case(path: Path) -> Grid:
    data, draft = read_bytes(path), Draft(path.name)
    if path.suffix.lower() == ".mat":
        return read_mat(data, draft)
    text = decode(data, path.name)
    draft.warnings += text.warnings
    if path.suffix.lower() == ".raw":
        return read_raw(text.content, draft)
    return read_m(text.content, draft)
