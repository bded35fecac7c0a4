import json
import os
import re
import shutil

import pytest
from builders import RTS24

import gridward
from gridward.api.watch_files import Follower
from gridward.base.errors import InputError
from gridward.cli.views.watch import show_update

OPEN_DOOR = "AV:N/AC:L/PR:N/UI:N"
INVENTORY = f"bus,device,cvss\n16,plant-16-rtu,{OPEN_DOOR}\n"
MEASUREMENTS = (RTS24.parent / "measurements.csv").read_text()


@pytest.fixture
def folder(tmp_path):
    shutil.copytree(RTS24.parent, tmp_path, dirs_exist_ok=True)
    (tmp_path / "measurements.csv").touch()
    return tmp_path


class Watching:
    def __init__(self, folder, **options):
        self.folder = folder
        # The age limit turns a missed change into a failure instead of a wait without end.
        options = {"measurements": folder / "measurements.csv", "max_age_s": 30} | options
        self.updates = gridward.watch(folder / "study.toml", interval_s=0.005, **options)
        self.first = next(self.updates).document

    def after(self, name, text):
        (self.folder / name).write_text(text)
        return next(self.updates).document


def test_a_cyber_change_is_scored_as_score_would_without_the_electrical_work(folder):
    watching = Watching(folder)
    update = watching.after("inventory.csv", f"{INVENTORY}23,plant-23,{OPEN_DOOR}\n")
    assert (update["changed"], update["raised"], update["stale"]) == (["cyber"], [23], False)
    assert set(update["timings"]) == {"cyber", "score", "total"}
    fresh = gridward.score(folder / "study.toml", measurements=folder / "measurements.csv")
    assert update["scores"] == fresh.document["scores"]


def test_new_measurements_are_estimated(folder):
    watching = Watching(folder)
    update = watching.after("measurements.csv", MEASUREMENTS.replace(",151.59,", ",111.59,"))
    assert len(watching.first["estimation"]["bad_data"]) == 1
    assert (update["changed"], update["estimation"]["bad_data"]) == (["measurements"], [])


def test_hysteresis_holds_a_bus_until_it_is_well_below_rho(folder):
    watching, study = Watching(folder), (folder / "study.toml").read_text()
    cq = watching.first["scores"][15]["cq"]
    states = []
    for above_cq in (0.01, -0.01, 0.015, 0.03, 0.01, -0.001):
        update = watching.after("study.toml", f"{study}[score]\nrho = {cq + above_cq}\n")
        assert "estimation" not in update["timings"]
        assert update["scores"][15]["flagged"] == (16 in update["flagged"])
        states.append((16 in update["flagged"], 16 in update["cleared"], 16 in update["raised"]))
    held, off = (True, False, False), (False, False, False)
    assert states == [held, held, held, (False, True, False), off, (True, False, True)]


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("inventory.csv", "", "inventory.csv"),
        ("inventory.csv", "bus,device,cvss\n16,plant-16", "half-written"),
        ("inventory.csv", "bus,device,cvss\n16,plant-16-rtu,", "half-written"),
        ("inventory.csv", INVENTORY.replace("16,", "99,"), "no bus 99"),
        ("measurements.csv", MEASUREMENTS[:-9], "half-written"),
        ("measurements.csv", "".join(MEASUREMENTS.splitlines(True)[:90]), "ends after 88 of"),
        ("measurements.csv", "type,bus,value\n" + "p_load,1,100\n", "no voltage"),
        ("study.toml", "version = 1\ncase =", "not valid TOML"),
        ("rts24.m", RTS24.read_text()[:2000], "rts24.m"),
    ],
    ids=range(9),
)
def test_a_bad_file_keeps_the_last_good_state_until_it_is_mended(folder, name, text, words):
    watching, good = Watching(folder), (folder / name).read_text()
    stale = watching.after(name, text)
    assert stale["stale"] and words in stale["stale_reasons"][0]
    assert (stale["scores"], stale["last_fresh"]) == (
        watching.first["scores"],
        watching.first["time"],
    )
    mended = watching.after(name, good)
    assert not mended["stale"] and mended["scores"] == watching.first["scores"]


@pytest.mark.parametrize("text", ["nonsense", "type,bus,value\np_load,1,100\n"])
def test_bad_measurements_do_not_hide_a_new_vulnerability(folder, text):
    watching = Watching(folder)
    watching.after("measurements.csv", text)
    update = watching.after("inventory.csv", f"{INVENTORY}23,plant-23,{OPEN_DOOR}")
    assert update["stale"] and update["raised"] == [23]


def test_measurements_that_stop_coming_turn_stale(folder):
    watching = Watching(folder, max_age_s=0.2)
    late = watching.first if watching.first["stale"] else next(watching.updates).document
    assert "not been written" in late["stale_reasons"][0]
    assert not watching.after("measurements.csv", MEASUREMENTS)["stale"]


def test_the_follower_waits_for_files_to_settle_and_ignores_a_mere_save(folder):
    eager, patient = (Follower(folder / "study.toml", settle_s=s) for s in (0, 1e6))
    (folder / "inventory.csv").write_text(INVENTORY)
    (folder / "study.toml").touch()
    assert eager.poll() == ()
    (folder / "inventory.csv").unlink()
    assert (eager.poll(), eager.poll(), patient.poll()) == (("cyber",), (), ())
    assert "no such file" in str(eager.faults[0])


def test_the_follower_takes_up_files_that_a_study_comes_to_name(folder):
    follower = Follower(folder / "study.toml", settle_s=0)
    (folder / "study.toml").write_text('version = 1\ncase = "rts24.m"\ncyber = ["scans"]\n')
    assert follower.poll() == ("study",) and follower.faults
    (folder / "scans").mkdir()
    for count, name in enumerate("ab", 1):
        (folder / "scans" / f"{name}.csv").write_text(f"bus,device,cvss\n1,{name},{OPEN_DOOR}\n")
        assert follower.poll() and not follower.faults
        assert len(follower.opened.study.inventory.devices) == count


def test_the_command_prints_a_json_line_and_writes_the_latest(cli, tmp_path):
    status, output, _ = cli("watch", "rts24", "--updates", 1, "--out", tmp_path)
    assert status == 0 and output.count("\n") == 1
    assert json.loads(output)["flagged"] == [3, 9, 14, 15, 16, 17, 24]
    assert (tmp_path / "watch.json").read_text() == output


def test_a_terminal_gets_a_sentence(folder, capsys):
    from gridward.cli.views.watch import show_update

    show_update(Watching(folder).after("inventory.csv", ""))
    output = capsys.readouterr().out
    assert "cyber: 9 buses flagged" in output and "bad data at 16" in output and "STALE" in output


def test_bad_inputs_at_the_start_are_an_error(cli):
    assert cli("watch", "rts24", "--cyber", "absent.csv")[0] == 2
    with pytest.raises(InputError, match="hysteresis"):
        gridward.watch("rts24", hysteresis=-1)


def test_measurements_that_are_old_at_the_start_are_stale(folder, capsys):
    os.utime(folder / "measurements.csv", (1e9, 1e9))
    watching = Watching(folder)
    assert (watching.first["stale"], watching.first["last_fresh"]) == (True, None)
    show_update(watching.first)
    assert "STALE" in capsys.readouterr().out
    assert not watching.after("measurements.csv", MEASUREMENTS)["stale"]


def test_loads_with_the_wrong_sign_are_not_taken_for_a_state(folder):
    watching = Watching(folder)
    flipped = re.sub(r"(_load,\d+,,)(?=\d)", r"\1-", MEASUREMENTS)
    update = watching.after("measurements.csv", flipped)
    assert "do not rely on this estimate" in update["stale_reasons"][0]
    assert update["scores"] == watching.first["scores"]
