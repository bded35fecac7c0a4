import json
from collections import defaultdict

import pytest
from pytest import approx
from raw_cases import raw
from screens import height
from typer.testing import CliRunner

import gridward
from gridward.cli.main import app
from gridward.cli.views.risk import show_risk
from gridward.harm.load_lost import LossModel

OPEN = "CVSS:3.1/AV:N/AC:L/PR:N/UI:N/S:U/C:H/I:H/A:H"


@pytest.fixture(scope="module")
def scada():
    return gridward.risk("rts24-scada")


def by_name(result):
    return {row["name"]: row for row in result.document["attacks"]}


def inventory(tmp_path, *rows):
    path = tmp_path / "inventory.csv"
    path.write_text("\n".join(["device,bus,vector,cve,operates", *rows]))
    return path


def test_every_bus_has_its_attacks_ranked_by_risk(scada):
    rows = [row for row in scada.document["attacks"] if row["kind"] in ("plant", "substation")]
    assert sorted(r["buses"][0] for r in rows if r["kind"] == "substation") == list(range(1, 25))
    plants = sorted(row["buses"][0] for row in rows if row["kind"] == "plant")
    assert plants == [1, 2, 7, 13, 15, 16, 18, 21, 22, 23]  # 14 has only a condenser
    assert {row["buses"][0] for row in rows if row["credible"]} == {16, 18, 23}
    assert all(row["basis"] == "ac" and row["cascade_mw"] is not None for row in rows)
    assert all(row["risk_mw"] == row["probability"] * row["load_lost_mw"] for row in rows)
    assert scada.attacks.risk_mw.is_monotonic_decreasing


def test_an_attack_names_its_device_its_dark_loads_and_its_limit(scada):
    row = by_name(scada)["substation 16"]
    assert row["device"] == "rtu-16" and row["cve"].startswith("CVE-")
    assert row["dark_loads"][0] == {"bus": 16, "mw": 100}
    assert sum(load["mw"] for load in row["dark_loads"]) == approx(180.1, abs=0.1)
    assert [cause["limit"] for cause in row["causes"]][:2] == ["cut_off", "ramp"]


def test_the_figure_is_the_sum_of_each_buss_worst_attack():
    result, worst = gridward.risk("rts24"), defaultdict(float)
    for row in result.document["attacks"]:
        worst[row["buses"][0]] = max(worst[row["buses"][0]], row["risk_mw"])
    assert result.risk_mw == approx(sum(worst.values()))
    for parts in (result.areas, result.islands):  # the order of a sum changes its last bit
        assert parts.risk_mw.sum() == approx(result.risk_mw, rel=1e-14, abs=0)
    assert result.areas.load_mw.sum() == approx(2850)


def test_an_island_has_its_own_figure():
    result = gridward.risk(gridward.load("rts24").scale_load(0.5, [8]).without(branches=[(7, 8)]))
    island = result.islands.set_index("first_bus").loc[7]
    assert (island.buses, island.risk_mw) == (
        1,
        approx(125 * by_name(result)["plant 7"]["probability"]),
    )


def test_a_relay_opens_only_what_it_operates(tmp_path):
    path = inventory(tmp_path, f"relay,6,{OPEN},,2-6; 6-10")
    rows = by_name(gridward.risk("rts24", cyber=path))
    assert rows["device relay"]["load_lost_mw"] == approx(136, abs=0.01)
    assert (rows["device relay"]["credible"], rows["substation 6"]["credible"]) == (True, False)


def test_a_shared_flaw_is_reported_but_stays_out_of_the_figure(tmp_path):
    shared, apart = (
        gridward.risk(
            "rts24", cyber=inventory(tmp_path, *(f"{n},{b},{OPEN},{cve}," for n, b, cve in rows))
        )
        for rows in (
            [("a", 18, "CVE-2099-0001"), ("b", 21, "CVE-2099-0001")],
            [("a", 18, "CVE-2099-0001"), ("b", 21, "CVE-2099-0002")],
        )
    )
    row = by_name(shared)["coordinated CVE-2099-0001"]
    assert (row["buses"], row["cve"]) == ([18, 21], "CVE-2099-0001")
    assert row["load_lost_mw"] > by_name(shared)["substation 18"]["load_lost_mw"] + 100
    assert shared.risk_mw == approx(apart.risk_mw)


def test_on_a_larger_grid_the_credible_rows_are_by_ac():
    result = gridward.risk("rts24-scada", settings={"harm": {"ac_buses": 10, "ac_worst": 1}})
    rows = result.attacks
    assert set(rows[rows.credible].basis) == {"ac"}
    assert rows[rows.basis == "screen"].unavoidable_mw.isna().sum() > 20


def test_a_failed_solve_leads_the_list_and_is_no_zero(monkeypatch):
    solve = LossModel.load_lost
    monkeypatch.setattr(
        LossModel,
        "load_lost",
        lambda model, lost: None if lost.buses == (2,) else solve(model, lost),
    )
    result = gridward.risk("rts24")
    first = result.document["attacks"][0]
    assert (first["name"], first["failed"], first["cut_off_mw"]) == ("substation 3", True, 180)
    assert (first["load_lost_mw"], first["risk_mw"], result.status) == (None, None, "partly_solved")
    assert any("unknown" in warning for warning in result.warnings)
    text = CliRunner().invoke(app, ["risk", "rts24"]).stdout
    assert "at least" in text.splitlines()[0] and "failed" in text


def test_the_terminal_answers_in_one_screen():
    lines = CliRunner().invoke(app, ["risk", "rts24-scada"]).stdout.splitlines()
    assert height("\n".join(lines)) <= 24
    assert any("rtu-16, CVE-" in line for line in lines)
    assert any("cannot rise fast enough" in line for line in lines)


def test_a_crowded_view_still_fits_and_says_how_rough_the_screen_is(scada, capsys):
    document = json.loads(scada.to_json())
    document["islands"] *= 3
    document["feeder_risks"] = [{"feeder": "town", "risk_mw": 1.0}]
    document["attacks"][-1]["basis"] = "screen"
    for row in document["attacks"]:
        row["device"] = "the protection relay of the second bay of the northern yard"
    show_risk(document)
    text = capsys.readouterr().out
    assert height(text) <= 24 and "1 attack only screened" in text and "about half" in text


def test_kilowatts_are_not_shown_as_zero_nor_missing_ratings_as_room(tmp_path, capsys):
    case = tmp_path / "case.raw"
    case.write_text(raw(load="3,'1',1,,,0.004,0", branch="1,2,'1',0.01,0.1\n2,3,'1',0.01,0.1"))
    result = gridward.risk(case)
    show_risk(result.document)
    text = capsys.readouterr().out
    assert "0.0005 MW at risk" in text and "MW lost at bus 3 (0.0040)" in text
    assert any("no rating for 2 of 2 branches" in warning for warning in result.warnings)


def test_a_loss_that_needs_no_attack_is_named(tmp_path):
    case, lines = tmp_path / "case.raw", "1,2,'1',0,0.001,0,30\n2,3,'1',0,0.001,0,30"
    case.write_text(raw(load="2,'1',1,,,40,0", branch=lines))
    (warning,) = [one for one in gridward.risk(case).warnings if "before any attack" in one]
    assert "10.0 MW must go" in warning and "branch 1" in warning


def test_the_cases_own_dispatch_and_the_files(tmp_path):
    done = CliRunner().invoke(
        app, ["risk", "rts24", "--state", "pf", "--json", "--out", str(tmp_path)]
    )
    assert json.loads(done.stdout)["state"] == "pf"
    assert "substation 16" in (tmp_path / "risk-attacks.csv").read_text(encoding="utf-8-sig")


@pytest.mark.parametrize(("load_mw", "is_warned"), [(0.1, True), (0.6, False)])
def test_a_microgrid_is_secured_to_its_own_scale(cli, tmp_path, load_mw, is_warned):
    """The dear unit can rise by a fifth of its Pmax, so it must give 0.6 of the load beforehand."""
    case, inventory, most = tmp_path / "micro.m", tmp_path / "inventory.csv", 2 * load_mw
    case.write_text(
        f"""mpc.version = '2'; mpc.baseMVA = 1;
        mpc.bus = [1 3 0 0 0 0 1 1 0 1 1 1.1 0.9; 2 2 {load_mw} 0 0 0 1 1 0 1 1 1.1 0.9];
        mpc.gen = [1 0 0 1 -1 1 1 1 {most} 0; 2 0 0 1 -1 1 1 1 {most} 0];
        mpc.branch = [1 2 0 0.05 0 9 9 9 0 0 1 -360 360];
        mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 30 0];"""
    )
    inventory.write_text("bus,device,cvss\n1,rtu,9.8\n")
    found = gridward.secure(case, cyber=inventory)
    assert found.moves["change_mw"].max() == pytest.approx(0.6 * load_mw, abs=0.002)
    assert any("counts as none" in warning for warning in found.warnings) == is_warned
    assert f"{1.2 * load_mw:.3f}" in cli("secure", str(case), "--cyber", str(inventory))[1]
    assert gridward.frontier(case, cyber=inventory, by="risk").points["unsecured"].iloc[-1] == 0


def test_a_controllable_load_counts_in_the_scale_of_a_microgrid(tmp_path):
    case, inventory = tmp_path / "micro.m", tmp_path / "inventory.csv"
    case.write_text(
        """mpc.version = '2'; mpc.baseMVA = 1;
        mpc.bus = [1 3 0 0 0 0 1 1 0 1 1 1.1 0.9; 2 2 0 0 0 0 1 1 0 1 1 1.1 0.9];
        mpc.gen = [1 0 0 1 -1 1 1 1 0.14 0; 2 0 0 1 -1 1 1 1 0.14 0; 2 0 0 0 0 1 1 1 0 -0.07];
        mpc.branch = [1 2 0 0.05 0 9 9 9 0 0 1 -360 360];
        mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 30 0; 2 0 0 2 100 0];"""
    )
    inventory.write_text("bus,device,cvss\n1,rtu,9.8\n")
    assert gridward.secure(case, cyber=inventory, budget_percent=0.5).status == "partly_secured"
