import json

import pytest

import gridward
from gridward.formats.study.examples import bundled_examples

EXAMPLE = bundled_examples()["rts24-scada"].parent


def test_findings_lists_a_scan_without_a_grid_or_an_inventory(cli):
    status, output, errors = cli("findings", EXAMPLE / "scan.nessus", EXAMPLE / "kev.csv", "--json")
    document = json.loads(output)
    assert (status, document["warnings"], "warning" in errors) == (0, [], False)
    assert len(document["findings"]) == (EXAMPLE / "scan.nessus").read_text().count("<cve>")
    first = document["findings"][0]
    assert (first["cve"], first["host"], first["kev"]) == ("CVE-2099-0001", "192.0.2.1", True)
    assert first["probability"] == pytest.approx(0.4729, abs=5e-5)


def test_findings_name_their_devices_when_an_inventory_is_given():
    table = gridward.findings(EXAMPLE).findings.set_index("cve")
    assert table.loc["CVE-2099-0102", "devices"] == ["rtu-13", "rtu-18"]
    assert table.loc["CVE-2099-0102", "product"] == "Example Automation RTU 400"
    assert table.index[table["possibly_affected"]].tolist() == ["CVE-2099-0104"]


def test_a_vex_statement_is_no_finding(tmp_path):
    record = {"id": "CVE-2099-0001", "analysis": {"state": "not_affected"}}
    record["affects"] = [{"ref": "pkg:generic/example/box@1.0"}]
    vex, assets = tmp_path / "vex.json", tmp_path / "assets.csv"
    vex.write_text(json.dumps({"bomFormat": "CycloneDX", "vulnerabilities": [record]}))
    assets.write_text("bus,device,cve,product,version\n1,a,CVE-2099-0001,Box,1.0\n")
    for files, device in (([vex], None), ([vex, assets], "a")):
        document = gridward.findings(files).document
        assert document["findings"] == []
        assert [cleared["device"] for cleared in document["cleared"]] == [device]


def test_the_text_of_a_scan_cannot_command_the_terminal(cli, tmp_path):
    (tmp_path / "scan.csv").write_text("Plugin ID,Host,Name,CVSS\n1,h,[red]\x1b[2Jx,5\n")
    status, output, _ = cli("findings", tmp_path / "scan.csv")
    assert (status, "\x1b" in output, "[red]" in output) == (0, False, True)


def test_the_plan_shows_kev_epss_groups_and_isolation(cli, tmp_path):
    status, output, _ = cli("patches", "rts24-scada", "--out", tmp_path)
    document = json.loads((tmp_path / "patches.json").read_text())
    steps = {step["device"]: step for step in reversed(document["patches"])}
    assert status == 0
    assert (steps["rtu-16"]["step"], steps["rtu-16"]["kev"], steps["rtu-16"]["epss"]) == (
        1,
        True,
        0.62,
    )
    assert steps["scada"]["cves"] == ["CVE-2099-0003", "CVE-2099-0004"]
    assert steps["modem-23"]["action"] == "isolate"
    assert "isolate modem-23" in output
    removed = sum(step["exposed_mw_removed"] for step in document["patches"])
    assert removed == pytest.approx(
        document["before"]["exposed_mw"] - document["after"]["exposed_mw"]
    )


def test_a_run_traces_each_flagged_bus_to_its_path_and_records():
    cyber = gridward.run("rts24-scada").document["cyber"]
    paths = {path["bus"]: path["devices"] for path in cyber["attack_paths"]}
    assert paths[23] == ["modem-23", "rtu-23"]
    deciding = next(device for device in cyber["devices"] if device["name"] == "rtu-23")
    assert [deciding["vulnerability"][key] for key in ("file", "record")] == [
        "advisory.json",
        "vulnerabilities[0]",
    ]
    assert (15 in cyber["assumed_buses"], 23 in cyber["assumed_buses"]) == (True, False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["findings", "absent.xml"], "no such file"), (["patches", "rts24", "--steps", 0], "steps")],
)
def test_mistakes_exit_with_2(cli, arguments, message):
    status, _, errors = cli(*arguments)
    assert (status, message in errors) == (2, True)
