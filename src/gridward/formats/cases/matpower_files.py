"""MATPOWER cases in `.m` and `.mat` files, of version 1 or 2."""

import io
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from gridward.base.errors import Fault, InputError
from gridward.formats.cases.draft import Draft
from gridward.formats.cases.matlab.syntax import NOT_APPLIED, Parser
from gridward.formats.cases.matlab.workspace import Workspace
from gridward.formats.cases.matpower import COLUMNS, grid_from_matpower
from gridward.grid.model import Grid

_VERSION_1_OUTPUTS = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
# Descriptions, and the results of an earlier run: leaving them out changes no answer.
_WITHOUT_EFFECT = {
    *("version", "baseMVA", "bus_name", "areas", "gentype", "genfuel", "gen_name", "name"),
    *("order", "om", "x", "mu", "f", "var", "lin", "nle", "nli", "nln", "qdc", "raw", "cost"),
    *("et", "success", "iterations", "internal"),
}


def read_m(text: str, draft: Draft) -> Grid:
    case, lines, _ = case_in_m(text, draft)
    return _grid(case, lines, draft)


def case_in_m(
    text: str, draft: Draft
) -> tuple[Mapping[str, Any], Mapping[str, Any], dict[str, str]]:
    """The case's fields, the lines of their rows, and the variable that holds each."""
    workspace = Workspace(draft)
    try:
        outputs, statements = Parser(text).script()
        workspace.run(statements)
    except RecursionError:
        problem = "an expression is nested too deeply"
        raise InputError(Fault(draft.source, "", problem, NOT_APPLIED)) from None
    if not workspace.all_applied:
        draft.stop_at_faults()
    variables, lines = workspace.variables, workspace.row_lines
    if len(outputs) >= 4:
        names = dict(zip(_VERSION_1_OUTPUTS, outputs, strict=False))
        if outputs[-1] == "gencost":
            names["gencost"] = "gencost"
        case = {field: variables[name] for field, name in names.items() if name in variables}
        row_lines = {field: lines[name,] for field, name in names.items() if (name,) in lines}
        return case, row_lines, names
    owner, fields = _find_case(variables, outputs[0] if outputs else "mpc", draft)
    row_lines = {path[-1]: at for path, at in lines.items() if path[:-1] == owner}
    return fields, row_lines, {field: ".".join([*owner, field]) for field in fields}


def read_mat(data: bytes, draft: Draft) -> Grid:
    from scipy.io import loadmat

    save_again = "Save it in MATLAB with: save -v7 case.mat mpc"
    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(Fault(draft.source, "", "MAT version 7.3 is not read", save_again))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # SciPy only warns of a variable that it cannot read
            variables = {name: _plain(value) for name, value in loadmat(io.BytesIO(data)).items()}
    except Exception as error:  # SciPy's parser raises errors of many kinds
        problem = "this is not a MAT file, or it is damaged or cut short"
        raise InputError(Fault(draft.source, "", problem, save_again)) from error
    variables = {name: value for name, value in variables.items() if not name.startswith("__")}
    return _grid(_find_case(variables, "mpc", draft)[1], {}, draft)


def _plain(value: Any) -> Any:
    """One of SciPy's values, in the form that `Workspace` has them."""
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype.names and value.size == 1:
        return {name: _plain(value[name].item()) for name in value.dtype.names}
    if value.dtype.kind == "U":
        return "".join(value.ravel()) if value.size <= 1 else value.ravel().tolist()
    if value.dtype.kind in "fiub" and value.ndim == 2:
        return value.astype(float)
    return [_plain(item) for item in value.ravel()] if value.dtype.kind == "O" else [value]


def _find_case(
    variables: Mapping[str, Any], usual_name: str, draft: Draft
) -> tuple[tuple[str, ...], Mapping[str, Any]]:
    """The structure that holds the case, with its name; or else the variables themselves."""
    if isinstance(variables.get(usual_name), dict):
        return (usual_name,), variables[usual_name]
    cases = [
        name for name, value in variables.items() if isinstance(value, dict) and "bus" in value
    ]
    if len(cases) > 1:
        problem = f"it holds several cases: {', '.join(cases)}"
        raise InputError(Fault(draft.source, "", problem, "Name the one that you want 'mpc'."))
    if cases:
        return (cases[0],), variables[cases[0]]
    return (), {name: variables[name] for name in ("baseMVA", *COLUMNS) if name in variables}


def _grid(case: Mapping[str, Any], lines: Mapping[str, Any], draft: Draft) -> Grid:
    if not any(name in case for name in ("baseMVA", *COLUMNS)):
        cure = "A case sets mpc.bus, mpc.gen and mpc.branch."
        raise InputError(Fault(draft.source, "", "there is no MATPOWER case in it", cure))
    given = [name for name, value in case.items() if getattr(value, "size", 1)]
    if three_phase := [name for name in given if name.endswith("3p")]:
        problem = f"it has a three-phase part ({', '.join(three_phase)})"
        draft.refuse("", problem, "Only balanced grids are modelled: give its balanced equivalent.")
        draft.stop_at_faults()
    unused = [name for name in given if name not in _WITHOUT_EFFECT and name not in COLUMNS]
    draft.warn_of("these fields are not modelled, and were left out", unused)
    if _is_version_1(case):
        # Its further columns are results, where version 2 has capability curves and angle limits.
        inputs = {name: case[name][:, : COLUMNS[name][0]] for name in ("gen", "branch")}
        case = {**case, **inputs}
    return grid_from_matpower(case, lines, draft)


def _is_version_1(case: Mapping[str, Any]) -> bool:
    gen, branch, version = case.get("gen"), case.get("branch"), case.get("version")
    if not (isinstance(gen, np.ndarray) and isinstance(branch, np.ndarray)):
        return False
    if version is None:
        return bool(gen.shape[1] < 21 and branch.shape[1] != 13)
    return version.tolist() == [[1]] if isinstance(version, np.ndarray) else version == "1"
