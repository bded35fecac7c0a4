"""Read a case file of any supported format."""

import json
import re
from pathlib import Path
from typing import Any, Literal, TypeAlias

from gridward.base.errors import Fault, InputError
from gridward.formats.cases.converted.read import read_converted
from gridward.formats.cases.draft import Draft
from gridward.formats.cases.matpower_files import read_m, read_mat
from gridward.formats.cases.pandapower import grid_from_pandapower
from gridward.formats.cases.pandapower_json import is_pandapower, net_from_json
from gridward.formats.cases.psse.read import read_raw
from gridward.formats.cases.pypsa.files import EXPORT, from_folder, from_hdf5, pypsa_folder
from gridward.formats.cases.pypsa.network import grid_from_pypsa
from gridward.formats.readers.text import decode, read_bytes
from gridward.grid.model import Grid
from gridward.grid.settings import CaseSettings

_MATLAB = re.compile(r"^[ \t]*(function\b.*=|\w+\.(bus|baseMVA)[ \t]*=)", re.MULTILINE)
_RAW = re.compile(r"\s*(@!|0[ \t,]+\d+\.?\d*[ \t]*[,/\n])")
# Binary, or XML, which states its own encoding.
_NOT_DECODED = (".pwb", ".zip", ".xiidm", ".xml")


Format: TypeAlias = Literal["m", "mat", "raw", "pandapower", "pypsa", "other"]


def read_case(path: Path, settings: CaseSettings = CaseSettings()) -> Grid:
    if folder := pypsa_folder(path):
        draft = Draft(folder.resolve().name)
        return grid_from_pypsa(from_folder(folder, settings.snapshot, draft), draft, settings)
    return parse_case(read_bytes(path), path.name, settings)[0]


def parse_case(data: bytes, name: str, settings: CaseSettings) -> tuple[Grid, Format]:
    """The format is told from the name's ending, or failing that from the content."""
    draft, ending = Draft(name), Path(name).suffix.lower()
    if ending == ".mat" or data.startswith(b"MATLAB "):
        return read_mat(data, draft), "mat"
    if ending in (".nc", ".h5") or data.startswith(b"\x89HDF"):
        return grid_from_pypsa(from_hdf5(data, settings.snapshot, draft), draft, settings), "pypsa"
    if ending in (".xlsx", ".csv"):
        cure = f"If it is part of a PyPSA network, give its whole folder or a .nc file. {EXPORT}"
        raise InputError(Fault(name, "", "a table is not a case", cure))
    if ending in _NOT_DECODED or data.startswith(b"PK\x03\x04"):
        return read_converted(data, draft, settings), "other"
    text = decode(data, name)
    draft.warnings += text.warnings
    content = text.content
    if not content.strip():
        raise InputError(Fault(name, "", "it is empty", "Check that it was saved in full."))
    if ending == ".m" or (ending != ".raw" and _MATLAB.search(content)):
        return read_m(content, draft), "m"
    if ending == ".raw" or _RAW.match(content):
        return read_raw(content, draft), "raw"
    if ending == ".json" or content.lstrip().startswith("{"):
        document = _parse_json(content, name)
        if is_pandapower(document):
            return grid_from_pandapower(net_from_json(document, name), name, settings), "pandapower"
    return read_converted(content.encode(), draft, settings), "other"


def _parse_json(text: str, source: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        place = f"line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        problem = f"it is not valid JSON ({getattr(error, 'msg', 'too deep or too long')})"
        raise InputError(Fault(source, place, problem, "Check that the file is whole.")) from None
