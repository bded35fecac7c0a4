import json
import logging
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import andes
import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr

import gridward
from gridward.api.attack import attack_on_run, attack_sweep
from gridward.api.source import open_study
from gridward.base import progress
from gridward.dynamics import engine
from gridward.studies.capped_dispatch import capped_dispatch

BRIEF = {"dynamics": {"start_s": 1, "duration_s": 2, "follow_s": 1, "step_s": 0.1}}
BRIEFLY = ("--start", 1, "--set", "dynamics.follow_s=2", "--set", "dynamics.step_s=0.1")

# An invented case. The plant at bus 3 is a condenser.
CASE = """function mpc = small
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 138 1 1.1 0.9; 2 2 0 0 0 0 1 1 0 138 1 1.1 0.9;
  3 2 0 0 0 0 1 1 0 138 1 1.1 0.9; 4 1 200 20 0 0 1 1 0 138 1 1.1 0.9];
mpc.gen = [1 170 0 99 -99 1 100 1 300 0; 2 30 0 99 -99 1 100 1 90 0; 3 0 0 40 -40 1 100 1 0 0];
mpc.branch = [1 4 0 0.05 0 0 0 0 0 0 1 -360 360; 2 4 0 0.05 0 {rating} 0 0 0 0 1 -360 360;
  3 4 0 0.05 0 0 0 0 0 0 1 -360 360; 1 4 0 0.2 0 {rating} 0 0 0 0 1 -360 360];
"""
COSTS = "mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 20 0; 2 0 0 2 0 0];\n"


def small_case(folder, costs="", rating=0):
    path = folder / "small.m"
    path.write_text(CASE.format(rating=rating) + costs)
    return path


@pytest.fixture(scope="module")
def paper():
    return gridward.attack("rts24", 16, settings={"dynamics.follow_s": 15})


def test_the_secure_dispatch_cuts_the_swings_to_a_third(paper):
    before, after = paper.document["traditional"], paper.document["constrained"]
    assert (before["plant_mw"], after["plant_mw"]) == pytest.approx((155, 54.3), abs=1e-3)
    assert (before["f_min_hz"], after["f_min_hz"]) == pytest.approx((59.506, 59.831), abs=1e-3)
    assert after["max_voltage_change_pu"] < before["max_voltage_change_pu"] / 3
    assert [before["stable"], after["stable"], before["assumed"], after["assumed"]] == [True] * 4


def test_with_five_percent_of_headroom_only_the_traditional_dispatch_leaves_the_band():
    settings = {"dynamics.typical.valve_limit_pu": 1.05, "dynamics.follow_s": 3}
    result = gridward.attack("rts24", 16, settings=settings)
    assert result.traditional.f_min_hz < 59.9 < result.constrained.f_min_hz


def test_each_simulation_starts_from_its_optimal_dispatch(paper):
    run = gridward.run("rts24")
    for ours, optimal in (
        (paper.traditional, run.traditional),
        (paper.constrained, run.constrained),
    ):
        assert ours.buses.vm_pu.to_dict() == pytest.approx(optimal.buses.vm_pu.to_dict(), abs=1e-12)


def test_the_thinned_traces_keep_the_extremes(paper):
    side = paper.document["traditional"]
    traces = side["traces"]
    assert len(traces["time_s"]) < len(paper.traces())
    assert min(traces["frequency_hz"]) == pytest.approx(side["f_min_hz"], abs=1e-6)
    swings = np.abs([traces["lowest_voltage_change_pu"], traces["highest_voltage_change_pu"]])
    assert swings.max() == pytest.approx(side["max_voltage_change_pu"], abs=1e-6)
    assert next(iter(traces["vm_pu"])) == "16"


def test_the_files_hold_the_traces_and_three_figures(paper, tmp_path):
    paper.write(tmp_path)
    table = pd.read_csv(tmp_path / "attack-constrained-traces.csv")
    pd.testing.assert_frame_equal(table, paper.traces("constrained"), atol=1e-6)
    assert table.filter(like="vm_pu.").shape[1] == 24
    for name in ("frequency", "traditional-voltages", "constrained-voltages"):
        assert (tmp_path / f"attack-{name}.png").read_bytes().startswith(b"\x89PNG")
        assert "Dynamic data assumed" in (tmp_path / f"attack-{name}.svg").read_text()


def test_a_simulation_that_stops_says_so_everywhere(cli, tmp_path, monkeypatch):
    case, out, working = small_case(tmp_path), tmp_path / "out", tmp_path / "working"
    working.mkdir()
    monkeypatch.chdir(working)
    status, text, errors = cli("attack", case, "--bus", 1, "--kind", "trip", *BRIEFLY, "--out", out)
    assert status == 0
    assert "Own dispatch: NOT STABLE" in text
    assert "has no costs" in errors
    assert "The simulation stopped at t = 1." in errors
    assert set(pd.read_csv(out / "attack-traditional-traces.csv").outcome) == {"frequency_collapse"}
    assert "Stopped at 1." in (out / "attack-frequency.svg").read_text()
    assert not list(working.iterdir())


def test_a_case_with_no_optimum_is_attacked_at_its_own_dispatch(cli, tmp_path):
    attack = ("attack", small_case(tmp_path, COSTS, rating=5), "--bus", 2, *BRIEFLY, "--json")
    status, text, _ = cli(*attack, "--frequency", 50)
    document = json.loads(text)
    assert (status, document["state"], document["constrained"]) == (0, "pf", None)
    assert document["traditional"]["plant_mw"] == pytest.approx(30)
    assert 49 < document["traditional"]["f_min_hz"] < 49.95
    assert any("no optimal dispatch" in warning for warning in document["warnings"])
    assert cli(*attack, "--state", "opf")[0] == 3


def test_a_disconnected_plant_cannot_be_attacked():
    settings = BRIEF | {"policy": {"action": "disconnect"}}
    result = gridward.attack("rts24", 16, settings=settings)
    assert result.traditional.f_min_hz < 59.9
    assert result.constrained.f_min_hz == pytest.approx(60, abs=1e-6)
    assert result.warnings[-1].startswith("Capped dispatch: The plant is disconnected")


def test_a_flat_trace_is_explained(tmp_path):
    result = gridward.attack(small_case(tmp_path), 3, settings=BRIEF)
    assert "makes no active power" in result.warnings[-1]


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (("--bus", 3), "bus 3 has no generator to attack. Choose one of the buses 1, 2, 7"),
        (("--bus", 99), "there is no bus 99"),
        ((), "Give --bus N"),
        (("--bus", 16, "--sweep"), "not both"),
        (("--bus", 16, "--duration", -1), "duration_s"),
        (("--bus", 16, "--kind", "trip", "--change", 0.1), "means nothing for the kind 'trip'"),
        (("--bus", 16, "--dyr", "absent.dyr"), "there is no such file"),
        (("--bus", 16, "--dyr", andes.get_case("ieee14/ieee14.dyr")), "for another grid"),
    ],
)
def test_mistakes_give_status_2_and_the_reason(cli, arguments, reason):
    status, text, errors = cli("attack", "rts24", *arguments)
    assert (status, text) == (2, "")
    assert reason in errors


def test_without_andes_the_extra_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "andes", None)
    status, _, errors = cli("attack", "rts24", "--bus", 16)
    assert (status, "'dynamics' extra" in errors) == (2, True)


def test_a_study_file_names_the_dyr_file_and_the_attack(tmp_path):
    small_case(tmp_path)
    (tmp_path / "m.dyr").write_text("2 'GENCLS' 1 4 0 /")
    (tmp_path / "study.toml").write_text(
        'version = 1\ncase = "small.m"\ndyr = "m.dyr"\n[dynamics]\nkind = "trip"\nfollow_s = 1\n'
        "[dynamics.typical]\ninertia_s = 5.0\n"
    )
    result = gridward.attack(tmp_path / "study.toml", 2)
    assert result.document["attack"]["description"] == "tripped at 30 s"
    assert result.table("machines").inertia_s.tolist() == [5, 4, 5]


def test_the_sweep_ranks_by_harm_with_stops_first(cli, tmp_path):
    case = small_case(tmp_path)
    result = attack_sweep(case, kind="trip", settings=BRIEF)
    plants = result.plants
    assert plants.bus.tolist() == [1, 2, 3]
    assert plants["traditional.stable"].tolist() == [False, True, True]
    scores = gridward.score(case, state="pf").scores
    assert plants.cq.tolist() == pytest.approx(scores.cq[plants.bus].tolist())
    assert result.rank_correlation == pytest.approx(spearmanr(plants.cq, [3, 2, 1]).statistic)

    status, text, _ = cli("attack", case, "--sweep", *BRIEFLY, "--out", tmp_path / "out")
    assert (status, "Rank correlation of CQ with harm" in text) == (0, True)
    assert (tmp_path / "out" / "sweep.png").exists()


def test_threads_attack_a_finished_run_silently(capfd, monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", [])  # pytest's would hide a leaking log
    study = open_study("rts24", settings=BRIEF).study
    run = capped_dispatch(study)
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: attack_on_run(study, run, 16), range(2))
    assert first["constrained"] == second["constrained"]
    assert first["constrained"]["f_min_hz"] > first["traditional"]["f_min_hz"]
    assert capfd.readouterr() == ("", "")


def test_code_is_generated_once_announced_and_mended(tmp_path, monkeypatch):
    def notices_in_a_new_process():
        monkeypatch.setattr(engine, "_loaded", {})
        said, system = [], engine.new_system()
        system.add("Bus")
        with progress.listening(SimpleNamespace(notice=said.append, status=lambda text: None)):
            engine.load_code(system)
        assert system.Bus.calls.md5 == system.Bus.get_md5()
        return len(said)

    monkeypatch.setattr(engine, "_cache", tmp_path)
    assert [notices_in_a_new_process(), notices_in_a_new_process()] == [1, 0]
    cached = tmp_path / "Bus.py"
    cached.write_text(cached.read_text()[:600])
    assert [notices_in_a_new_process(), notices_in_a_new_process()] == [1, 0]
    monkeypatch.setattr(engine, "_cache", cached / "not a folder")
    assert notices_in_a_new_process() == 1
