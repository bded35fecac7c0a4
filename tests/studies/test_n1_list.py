"""`n1` with a contingency list, against PYPOWER, and its terminal view."""

import json

import numpy as np
import pytest
from builders import RTS24, pglib_case
from outage_peer import mva_at_ends, pypower_flow
from pytest import approx
from raw_cases import raw
from screens import height

import gridward
from gridward.cli.views.outages import show_n1, show_verdict
from gridward.dispatch.opf import solve_opf
from gridward.formats.cases.read import read_case
from gridward.formats.documents.outages import worst_voltage
from gridward.report.pages import page

LIST = """name,branches,units,bus
tower,15-21 ckt 1; 15-21 ckt 2,,
<b>corridor</b>,15-24; 16-19,,
station 8,,,8
plant and line,19,unit 1 at bus 23,
blackout,,,1;2;7;13;15;16;18;21;22;23
"""


@pytest.fixture(scope="module")
def entries(tmp_path_factory):
    path = tmp_path_factory.mktemp("list") / "list.csv"
    path.write_text(LIST)
    return path


@pytest.fixture(scope="module")
def listed(entries):
    return gridward.n1("rts24", contingencies=entries, switch=True)


def by_name(result):
    return {row["name"]: row for row in result.document["listed"]}


@pytest.mark.parametrize("name", ["tower", "<b>corridor</b>"])
def test_an_entry_and_its_remedy_are_what_pypower_finds(listed, name):
    case, row = solve_opf(read_case(RTS24)).state.as_case(), by_name(listed)[name]

    def loading(*rows):
        result = pypower_flow(case, without=np.array(rows) - 1)
        return np.maximum(*mva_at_ends(result)) / case.branches.rating_mva

    peer = loading(*row["branches"])
    over = {at + 1: approx(peer[at], abs=1e-5) for at in np.flatnonzero(peer > 1.0001)}
    assert over and {one["branch"]: one["loading"] for one in row["overloads"]} == over
    if remedy := row["remedy"]:
        assert remedy["loading"] == approx(loading(*row["branches"], remedy["branch"]).max())
        assert remedy["loading"] < peer.max()
    assert any(one["remedy"] for one in listed.document["listed"])


def test_lost_load_is_counted_and_a_blackout_is_not_secure(listed):
    rows, summary = by_name(listed), listed.document["listed_summary"]
    assert (rows["station 8"]["buses_out"], rows["station 8"]["lost_load_mw"]) == ([8], 171 + 125)
    assert listed.document["listed"][0] == rows["blackout"]
    assert not rows["blackout"]["secure"] and rows["blackout"]["shortfall_mw"] == 2850
    assert (summary["outages"], summary["with_lost_load"]) == (5, 2)
    assert summary["insecure"] == sum(not row["secure"] for row in rows.values())
    assert listed.summary.insecure == gridward.n1("rts24").summary.insecure


def test_the_command_the_study_file_and_the_page(cli, entries, tmp_path):
    study = tmp_path / "study.toml"
    study.write_text(f"version = 1\ncase = '{RTS24}'\ncontingencies = '{entries}'\n")
    assert len(json.loads(cli("n1", study, "--confirm", 0, "--json")[1])["listed"]) == 5
    text = cli("n1", "rts24", "--contingencies", entries, "--out", tmp_path / "out")[1]
    assert "Your list of 5" in text and "blackout  " in text and "2,850.0 MW at most" in text
    html = (tmp_path / "out" / "n1.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;corridor" in html and "<b>corridor" not in html


def test_the_view_fits_a_screen(listed, capsys):
    for result in (listed, gridward.n1(pglib_case("39_epri"), switch=True)):
        show_n1(result.document)
        assert 18 < height(capsys.readouterr().out) <= 24


def test_an_outage_that_was_only_screened_is_not_shown_as_solved(cli):
    rows = [
        line for line in cli("n1", "rts24", "--confirm", 0)[1].splitlines() if line[:7] == "branch "
    ]
    assert len(rows) == 10 and all("screen only" in line for line in rows)


def test_a_case_with_no_costs_is_checked_at_its_own_dispatch(tmp_path):
    case = tmp_path / "case.raw"
    case.write_text(raw())
    assert (gridward.n1(case).state, gridward.n1(case, state="opf").state) == ("pf", "opf")


def test_a_three_winding_transformer_is_also_lost_as_a_whole(capsys, tmp_path):
    """Each winding alone leaves a path through the other two."""
    windings = "1,2,3,'T',1,1,1,0,0,2,'',1\n0,0.02,100,0,0.02,100,0,0.02,100,1,0\n1\n1\n1"
    lines = "1,2,'1',0,0.1,0,40\n1,3,'1',0,0.1,0,40\n"
    buses = "1,'A',220,3\n2,'B',220\n3,'C',220"
    case, loads = tmp_path / "case.raw", "2,'1',1,,,60,0\n3,'1',1,,,0,0"
    case.write_text(
        raw(bus=buses, load=loads, branch=lines + "2,3,'1',0,0.2", transformer=windings)
    )
    result = gridward.n1(case)
    (whole,) = result.document["transformer_outages"]
    assert (whole["name"], whole["status"]) == ("transformer 1-2-3, circuit T", "solved")
    # Of the 60 MW, three quarters take the direct line, with a little reactive power.
    assert whole["overloads"][0]["from_mva"] == approx(45, abs=0.1) and not whole["secure"]
    assert (result.summary.outages, result.summary.unchecked) == (6 + 1 + 1, 0)
    run = gridward.run(case)
    show_n1(result.document)
    show_verdict(run.document)
    assert capsys.readouterr().out.count("transformer 1-2-3") == 2
    assert all("transformer 1-2-3" in page(one.document) for one in (result, run))


def test_a_voltage_outside_the_emergency_range_is_named_before_one_that_is_inside():
    inside = {"bus": 1, "vm_pu": 0.91, "limit_pu": 0.98, "emergency_limit_pu": 0.9}
    outside = {"bus": 2, "vm_pu": 1.12, "limit_pu": 1.1, "emergency_limit_pu": 1.1}
    assert worst_voltage([inside, outside]) == outside
    assert worst_voltage([inside, inside | {"bus": 3}]) == inside
