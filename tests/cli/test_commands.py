"""The command line's contract: output, files and exit status."""

import csv
import hashlib
import json
import subprocess
import sys
import tomllib

import pytest
from builders import RTS24, pglib_case

import gridward
from gridward.formats.study.study_file import read_study_file, study_file_text
from gridward.formats.writers.output import csv_text, json_text, write_atomically
from gridward.studies.settings import StudySettings

STATE = {"status", "losses_mw", "buses", "generators"}
OPF = STATE | {"cost", "solver", "max_violation"}


def document(cli, *arguments):
    status, output, errors = cli(*arguments, "--json")
    assert status == 0, errors
    return json.loads(output)


@pytest.mark.parametrize(
    ("command", "keys"),
    [
        ("pf", STATE),
        ("opf", OPF),
        ("score", {"scores"}),
        ("n1", {"outages"}),
        ("run", {"traditional", "constrained", "actions"}),
        ("check", {"status"}),
    ],
)
def test_each_command_prints_text_or_one_document(cli, command, keys):
    result = document(cli, command, "rts24")
    assert keys | {"schema_version", "warnings", "timings"} <= result.keys()
    assert result["timings"]["total"] > 0
    status, output, _ = cli(command, "rts24")
    assert status == 0
    assert output.startswith("rts24.m: ")
    assert len(output.splitlines()) <= 24


def test_the_records_of_a_run_keep_their_keys(cli):
    result = document(cli, "run", "rts24")
    assert {"bus", "action", "reason"} <= result["actions"][0].keys()
    for dispatch in (result["traditional"], result["constrained"]):
        assert OPF | {"scores", "exposed_mw"} <= dispatch.keys()
        assert {"bus", "vm_pu", "va_deg"} <= dispatch["buses"][0].keys()
        assert {"bus", "p_mw", "q_mvar"} <= dispatch["generators"][0].keys()
        score = dispatch["scores"][0]
        assert {"bus", "cq", "flagged", "cyber_contribution", "probability", "impact"} <= set(score)
        assert set(score["factors"]) == {"crpi", "qcr", "vdi", "svsi", "vcpi", "bc", "cc", "ebc"}


def test_a_run_answers_which_why_what_and_at_what_price(cli):
    _, output, _ = cli("run", "rts24")
    for expected in ["0.291", "crpi 0.206", "Bus 16: cap at 54.3 MW", "+3,717.59", "-43.72", "N-1"]:
        assert expected in output
    assert max(map(len, output.splitlines())) <= 80


def test_n1_names_the_islanding_outage_and_what_it_cuts_off(cli):
    result = document(cli, "n1", "rts24", "--confirm", "3")
    outage = result["outages"][10]
    assert [outage[key] for key in ("branch", "from_bus", "to_bus")] == [11, 7, 8]
    assert (outage["status"], outage["lost_load_mw"]) == ("islanding", 125)
    assert outage["lost_generation_mw"] == pytest.approx(131.6, abs=0.05)
    assert [confirmed["branch"] for confirmed in result["confirmed"]] == [7, 27, 23]


def test_score_at_the_cases_own_dispatch(cli):
    result = document(cli, "score", "rts24", "--state", "pf")
    assert (result["state"], result["generators"][2]["p_mw"]) == ("pf", 240)


def test_flags_beat_the_study_file_whose_paths_are_relative_to_it(cli, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "grid.m").write_bytes(RTS24.read_bytes())
    study = tmp_path / "study.toml"
    study.write_text("version = 1\ncase = 'data\\grid.m'\n[score]\nrho = 0.4\n")
    assert document(cli, "score", study)["rho"] == 0.4
    assert document(cli, "score", study, "--set", "score.rho=0.3")["rho"] == 0.3
    assert document(cli, "score", study, "--rho", "0.1")["rho"] == 0.1


def test_out_holds_what_it_takes_to_repeat_the_run(cli, tmp_path):
    printed = document(cli, "run", "rts24", "--alpha", "0.6", "--out", tmp_path)
    assert json.loads((tmp_path / "run.json").read_text()) == printed
    assert not list(tmp_path.glob(".*"))
    with (tmp_path / "run-constrained-generators.csv").open() as file:
        assert float(list(csv.DictReader(file))[6]["p_mw"]) == pytest.approx(93, abs=1e-3)

    provenance = printed["provenance"]
    paths = {entry["role"]: entry for entry in provenance["inputs"]}
    assert paths["case"]["sha256"] == hashlib.sha256(RTS24.read_bytes()).hexdigest()
    assert {"gridward", "numpy", "powerio"} <= provenance["versions"].keys()
    again = gridward.run(
        paths["case"]["path"], cyber=paths["cyber"]["path"], settings=provenance["settings"]
    )
    assert again.constrained.cost == printed["constrained"]["cost"]


def test_a_rerun_leaves_no_table_of_the_run_before(tmp_path):
    assert tmp_path / "run-actions.csv" in gridward.run("rts24").write(tmp_path)
    written = gridward.run(RTS24).write(tmp_path)
    assert set(tmp_path.iterdir()) == set(written)
    assert tmp_path / "run-actions.csv" not in written


def test_init_writes_a_study_that_runs_and_never_overwrites(cli, tmp_path):
    assert cli("init", RTS24, "--out", tmp_path)[0] == 0
    study, inventory = tmp_path / "study.toml", tmp_path / "inventory.csv"
    filled = inventory.read_text().replace("rtu-16,", "rtu-16,AV:N/AC:L/PR:N/UI:N")
    inventory.write_text(filled)
    assert [action["bus"] for action in document(cli, "run", study)["actions"]] == [16]
    status, _, errors = cli("init", RTS24, "--out", tmp_path)
    assert (status, inventory.read_text()) == (2, filled)
    assert "exists already" in errors


def test_the_commented_settings_of_init_are_the_defaults(tmp_path):
    study = gridward.init("rts24", tmp_path)[-1]
    head, mark, tables = study.read_text().partition("\n[")
    study.write_text(head + mark + tables.replace("\n# ", "\n"))
    files, faults = read_study_file(study)
    assert tomllib.loads(study.read_text())["score"]["rho"] == 0.2
    assert (faults, files.settings, files.case) == ([], StudySettings(), tmp_path / "rts24.m")


def test_a_written_study_file_reads_back_the_same(tmp_path):
    path = gridward.init("rts24", tmp_path)[-1]
    path.write_text(
        path.read_text().replace("# overrides = []", "overrides = [{bus=7,action='cap'}]")
    )
    files, _ = read_study_file(path)
    path.write_text(study_file_text(files, tmp_path))
    assert read_study_file(path) == (files, [])
    assert files.settings.policy.overrides[0].bus == 7


def test_text_stays_text_in_a_csv_file():
    cells = ["=1+1", " @x", "-2", "\tx", -2.5, "plain"]
    text = csv_text({"+name": cell} for cell in cells)
    assert text.split("\r\n")[:-1] == ["'+name", "'=1+1", "' @x", "'-2", r"\tx", "-2.5", "plain"]


@pytest.mark.parametrize("name", ["Zürich \U0001f600\x1b\x9b\n", "bad\udcff.m"])
def test_json_is_one_line_of_ascii_that_reads_back_exactly(name):
    original = {"name": name, "values": [0.1 + 0.2, 1e-300, -0.0, 2**63, None, True]}
    text = json_text(original)
    assert text.isascii()
    assert text[:-1].isprintable()
    assert json.loads(text) == original


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    path = write_atomically(tmp_path / "run.json", "old")

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(gridward.InputError, match="No space left"):
        write_atomically(path, "new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_large_case_with_vulnerable_plants_runs(cli, tmp_path):
    case = pglib_case("1354_pegase")
    plants = gridward.opf(case).generators.nlargest(3, "p_mw").bus.tolist()
    inventory = tmp_path / "inventory.csv"
    rows = [f"{bus},rtu-{bus},AV:N/AC:L/PR:N/UI:N" for bus in plants]
    inventory.write_text("\n".join(["bus,device,cvss", *rows]))
    status, output, _ = cli("run", case, "--cyber", inventory, "--json")
    result = json.loads(output)
    assert status == (3 if result["unmet_caps"] else 0)
    assert {action["bus"] for action in result["actions"]} == set(plants)
    assert result["constrained"]["max_violation"] < 1e-6
    assert result["exposed_mw_removed"] > 0


def test_help_imports_no_numerical_library():
    code = "import sys, gridward.cli.main; print({'numpy', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_every_public_name_loads():
    assert sorted(gridward.__all__) == sorted(gridward._MODULE_OF)
    for name in gridward.__all__:
        assert getattr(gridward, name).__name__ == name
