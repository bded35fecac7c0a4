"""Every private part of another library that is in use has an upper bound and a test."""

import ast
import io
import re
import tomllib
import zipfile
from importlib.metadata import version
from pathlib import Path

import pytest

import gridward

PRIVATE = {
    "numba": {"_cache", "_cache_file", "_source_stamp"},
    "openpyxl": {"_worksheet_path"},
    "andes": {"_expand_pycode", "_config_object"},
    "pandapower": {"_add_ppc_options", "_pd2ppc", "_pd2ppc_lookups", "_impedance_bb_switches"},
}
# Public, though they look private.
NAMED_TUPLE = {"_asdict", "_field_defaults", "_fields", "_make", "_replace"}


def test_no_other_private_name_is_in_use():
    used, own = set(), set()
    for path in Path(gridward.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            match node:
                case ast.ClassDef(body=body):
                    own |= {item.name for item in body if isinstance(item, ast.FunctionDef)}
                    own |= {item.target.id for item in body if isinstance(item, ast.AnnAssign)}
                case ast.Attribute(value=ast.Name(id="self" | "cls")):
                    own.add(node.attr)
                case ast.Attribute():
                    used.add(node.attr)
                case ast.ImportFrom() if not node.module.startswith("gridward"):
                    used |= {*node.module.split("."), *(alias.name for alias in node.names)}
                case ast.Import():
                    used |= {part for alias in node.names for part in alias.name.split(".")}
    private = {name for name in used - own - NAMED_TUPLE if re.match("_[^_]", name)}
    assert private <= set().union(*PRIVATE.values())


@pytest.mark.parametrize("library", PRIVATE)
def test_the_bound_stops_at_the_minor_version_that_is_tested(library):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    groups = [
        project["project"]["dependencies"],
        *project["project"]["optional-dependencies"].values(),
    ]
    (wanted,) = (line for group in groups for line in group if line.startswith(library))
    major, minor = version(library).split(".")[:2]
    assert wanted.endswith(f",<{major}.{int(minor) + 1}")


def test_numba_keeps_the_stamp_where_the_guard_extends_it():
    from gridward.grid import triangular

    kernel = triangular.forward
    assert len(kernel._cache._cache_file._source_stamp) == 2


def test_openpyxl_tells_where_each_sheet_is_stored():
    import openpyxl

    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.create_sheet().merge_cells("A1:A3")
    book.save(saved)
    sheet = openpyxl.load_workbook(saved, read_only=True).worksheets[1]
    assert b'mergeCell ref="A1:A3"' in zipfile.ZipFile(saved).read(sheet._worksheet_path)


def test_andes_takes_generated_code_from_a_namespace():
    from types import SimpleNamespace

    from gridward.dynamics.engine import new_system

    with pytest.raises(KeyError):  # it found the model, and looks in it for the code
        new_system().codegen._expand_pycode(SimpleNamespace(Bus=SimpleNamespace()))


def test_andes_keeps_the_configuration_that_its_models_are_built_with():
    from configparser import ConfigParser

    from gridward.dynamics.engine import new_system

    assert isinstance(new_system()._config_object, ConfigParser | None)


def test_pandapower_tells_which_element_each_branch_is():
    import pandapower as pp

    from gridward.formats.cases.pandapower import grid_from_pandapower

    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 3, vn_kv=100)
    pp.create_ext_grid(net, 0)
    pp.create_line_from_parameters(net, 0, 1, 2, 1, 5, 0, 1)
    pp.create_switch(net, 1, 2, "b", z_ohm=1)
    lines = grid_from_pandapower(net).branches
    assert lines.label.tolist() == ["line 0", "switch 0"]
    assert (lines.r_pu[0], lines.x_pu[0]) == pytest.approx((0.02, 0.1))
