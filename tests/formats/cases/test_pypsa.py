"""An invented network of six buses and two snapshots, as PyPSA 1.4 exports and solves it."""

import io
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import gridward
from gridward.base.errors import InputError
from gridward.formats.cases.read import read_case
from gridward.grid.power_flow.solve import solve_power_flow
from gridward.grid.settings import CaseSettings

FOLDER = Path(__file__).with_name("pypsa_six")
NETCDF = FOLDER.with_suffix(".nc")
# By snapshot, from Network.pf.
VM_PU = [
    [1.02, 1.01, 1.01145711, 1.01836196, 1.02223617, 1.05633982],
    [1.02, 1.01, 1.00951024, 1.01485687, 1.02070017, 1.05465361],
]
VA_DEG = [
    [0.0, -0.384243, -1.177013, -4.920111, -4.302304, -3.380597],
    [0.0, -0.917721, -1.649695, -6.476821, -5.544024, -5.176943],
]


@pytest.fixture
def edited(tmp_path):
    def edited(name, old, new):
        path = shutil.copytree(FOLDER, tmp_path / "six", dirs_exist_ok=True) / name
        text = path.read_text() if path.exists() else ""
        assert old in text
        path.write_text(text.replace(old, new))
        return path.parent

    return edited


@pytest.mark.parametrize("snapshot", [1, 2])
@pytest.mark.parametrize("path", [FOLDER, FOLDER / "network.csv", NETCDF])
def test_the_power_flow_is_pypsas(path, snapshot):
    grid = read_case(path, CaseSettings(snapshot=snapshot))
    state = solve_power_flow(grid).state
    np.testing.assert_allclose(state.vm_pu, VM_PU[snapshot - 1], atol=1e-8)
    np.testing.assert_allclose(state.va_deg, VA_DEG[snapshot - 1], atol=1e-6)
    assert f"snapshot {snapshot} of 2" in grid.warnings[0]


def test_limits_costs_and_circuits():
    grid = read_case(NETCDF, CaseSettings(snapshot=2))
    units, lines = grid.generators, grid.branches
    assert units.label.tolist() == ["coal", "gas", "wind", "battery", "dc", "dc"]
    assert units.p_min_mw[:5].tolist() == [40, 0, 0, -20, -50]
    assert units.p_max_mw[:5].tolist() == [400, 200, 6, 20, 0]
    power = np.array([100.0, 10, 6, 0, -25, 24])
    assert grid.active_costs.at(power) == pytest.approx([2200, 350, 0, 0, 25, 0])
    assert (lines.rating_mva[0], lines.rating_b_mva[0]) == (210, 300)
    assert lines.rating_mva[lines.label == "N-E"].tolist() == [450, 450]
    assert "old" not in lines.label


def test_a_folder_is_a_source():
    assert gridward.opf(FOLDER).buses.name.tolist()[:2] == ["North", "South"]


@pytest.mark.parametrize("name", ["", "buses.csv", "network.csv"])
def test_a_folder_is_written_as_a_case_however_it_is_named(name, tmp_path):
    written = gridward.opf(FOLDER / name).write_case(tmp_path / "six.m")
    assert len(read_case(written.path).buses) == 6


def test_other_carriers_are_load_on_the_ac_grid(edited):
    folder = edited("links.csv", "North,Mill", "North,Gas")
    header, *rows = (folder / "buses.csv").read_text().splitlines()
    rows = [f"{header},carrier", *(f"{row},AC" for row in rows), "Gas,1,0,0,1,H2"]
    (folder / "buses.csv").write_text("\n".join(rows))
    grid = read_case(folder)
    assert (len(grid.buses), len(grid.dc_lines), grid.buses.load_mw[0]) == (6, 0, 25)
    assert any("not AC" in note and "Gas" in note for note in grid.warnings)


@pytest.mark.parametrize(
    ("name", "old", "new", "problem"),
    [
        ("lines.csv", "x_pu,", "other,", "standard type, whose impedance is not in the file"),
        ("loads.csv", "mill,Mill", "mill,Mil", "loads 'mill': there is no bus 'Mil'"),
        ("generators.csv", "400.0", "4OO", "generators 'coal': its p_nom is '4OO'"),
        ("buses.csv", ",", ";", "split by commas"),
        ("loads-p_set.csv", "1,160.0", "", "a row for each snapshot"),
        ("snapshots.csv", ",snapshot,", ",period,", "periods or scenarios"),
    ],
)
def test_faults_are_named(edited, name, old, new, problem):
    with pytest.raises(InputError, match=problem):
        read_case(edited(name, old, new))


def test_other_files_say_how_to_export(faults):
    file = io.BytesIO()
    with h5py.File(file, "w") as content:
        content["buses_i"] = h5py.ExternalLink(str(NETCDF), "buses_i")
    assert "kept in another file" in faults(file.getvalue(), "a.nc")[0]
    assert "cannot be read" in faults(NETCDF.read_bytes()[:3000], "a.nc")[0]
    with pytest.raises(InputError, match="2 snapshots"):
        read_case(NETCDF, CaseSettings(snapshot=3))


@pytest.mark.parametrize(
    ("name", "old", "new", "problem"),
    [
        ("loads-p_set.csv", "town", "Town", "loads.csv has no 'Town'"),
        ("loads-p_set.csv", ",", "\t", "not all split by commas"),
        ("buses.csv", "name,", "Buses,,,,\nname,", "does not name every column"),
    ],
)
def test_a_table_is_not_passed_over(edited, name, old, new, problem):
    with pytest.raises(InputError, match=problem):
        read_case(edited(name, old, new))


def test_headings_in_words_are_read(edited):
    assert read_case(edited("buses.csv", "v_nom", "V Nom")).buses.base_kv[0] == 220


def test_an_empty_load_is_named(edited):
    warnings = read_case(edited("loads-p_set.csv", "120.0", "")).warnings
    assert any("p_set is empty" in one and "town" in one for one in warnings)
