"""Read a case file of any supported format."""

import json
import re
from pathlib import Path
from typing import Any

from gridward.base.errors import Fault, InputError
from gridward.formats.cases.converted import read_converted
from gridward.formats.cases.draft import Draft
from gridward.formats.cases.matpower_files import read_m, read_mat
from gridward.formats.cases.pandapower import grid_from_pandapower
from gridward.formats.cases.pandapower_json import is_pandapower, net_from_json
from gridward.formats.cases.psse.read import read_raw
from gridward.formats.readers.text import decode, read_bytes
from gridward.grid.model import Grid

_MATLAB = re.compile(r"^[ \t]*(function\b.*=|\w+\.(bus|baseMVA)[ \t]*=)", re.MULTILINE)
_RAW = re.compile(r"\s*(@!|0[ \t,]+\d+\.?\d*[ \t]*[,/\n])")
# Binary, or XML, which states its own encoding.
_NOT_DECODED = (".pwb", ".zip", ".xiidm", ".xml")


def read_case(path: Path) -> Grid:
    """The format is told from the file's ending, or failing that from its content."""
    data, draft, ending = read_bytes(path), Draft(path.name), path.suffix.lower()
    if ending == ".mat" or data.startswith(b"MATLAB "):
        return read_mat(data, draft)
    if ending in _NOT_DECODED or data.startswith(b"PK\x03\x04"):
        return read_converted(data, draft)
    text = decode(data, path.name)
    draft.warnings += text.warnings
    content = text.content
    if not content.strip():
        raise InputError(Fault(path.name, "", "it is empty", "Check that it was saved in full."))
    if ending == ".m" or (ending != ".raw" and _MATLAB.search(content)):
        return read_m(content, draft)
    if ending == ".raw" or _RAW.match(content):
        return read_raw(content, draft)
    if ending == ".json" or content.lstrip().startswith("{"):
        document = _parse_json(content, path.name)
        if is_pandapower(document):
            return grid_from_pandapower(net_from_json(document, path.name), path.name)
    return read_converted(content.encode(), draft)


def _parse_json(text: str, source: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        place = f"line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        problem = f"it is not valid JSON ({getattr(error, 'msg', 'too deep or too long')})"
        raise InputError(Fault(source, place, problem, "Check that the file is whole.")) from None
