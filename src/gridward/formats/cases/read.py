"""Read a case file of any supported format."""

import json
from pathlib import Path
from typing import Any

from gridward.base.errors import Fault, InputError
from gridward.formats.cases.draft import Draft
from gridward.formats.cases.matpower_files import read_m, read_mat
from gridward.formats.cases.pandapower import grid_from_pandapower
from gridward.formats.cases.pandapower_json import is_pandapower, net_from_json
from gridward.formats.cases.psse.read import read_raw
from gridward.formats.text import decode, read_bytes
from gridward.grid.model import Grid


def read_case(path: Path) -> Grid:
    """The format is told from the file's ending, or failing that from its content."""
    data, draft, ending = read_bytes(path), Draft(path.name), path.suffix.lower()
    if ending == ".mat" or data.startswith(b"MATLAB "):
        return read_mat(data, draft)
    text = decode(data, path.name)
    draft.warnings += text.warnings
    if ending == ".raw":
        return read_raw(text.content, draft)
    if ending == ".json":
        document = _parse_json(text.content, path.name)
        if is_pandapower(document):
            return grid_from_pandapower(net_from_json(document, path.name), path.name)
    return read_m(text.content, draft)


def _parse_json(text: str, source: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        place = f"line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        problem = f"it is not valid JSON ({getattr(error, 'msg', 'too deep or too long')})"
        raise InputError(Fault(source, place, problem, "Check that the file is whole.")) from None
