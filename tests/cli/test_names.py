"""Bus names, unit ids and circuit ids in results and in the terminal."""

import pytest
from raw_cases import raw

import gridward
from gridward.cli.views.outages import show_n1
from gridward.cli.views.scores import show_score
from gridward.cli.views.state import show_power_flow


@pytest.fixture
def case(tmp_path):
    buses = "1,'NORTH',220,3\n2,'[red]MILL',220\n3,'YARD',220"
    lines = "1,2,'1',0.01,0.1,0,90\n1,2,'B2',0.01,0.1,0,40\n2,3,'1',0,0"
    (tmp_path / "case.raw").write_text(raw(bus=buses, branch=lines))
    return tmp_path / "case.raw"


def test_a_power_flow(case, capsys):
    result = gridward.pf(case)
    assert result.generators[["id", "bus_name"]].to_numpy().tolist() == [["G1", "NORTH"]]
    assert result.branches["circuit"].tolist() == ["1", "B2"]
    show_power_flow(result.document)
    text = capsys.readouterr().out
    assert "branch 2 (1 NORTH - 2 [red]MILL, circuit B2)" in text
    assert "1 (NORTH)  G1" in text


def test_outages_and_scores(case, capsys):
    outages, scores = gridward.n1(case, state="pf"), gridward.score(case, state="pf")
    (overload,) = next(o for o in outages.document["confirmed"] if o["branch"] == 1)["overloads"]
    assert (overload["circuit"], overload["from_name"]) == ("B2", "NORTH")
    assert scores.scores["name"].tolist() == ["NORTH", "[red]MILL", "YARD"]
    show_n1(outages.document)
    show_score(scores.document)
    text = capsys.readouterr().out
    assert "circuit B2" in text
    assert "3 (YARD)" in text
