import random
import re
from dataclasses import replace

import pytest
from builders import RTS24

import gridward
from gridward.api.source import open_study
from gridward.cli.views.patches import show_patches
from gridward.cyber.assess import assess
from gridward.cyber.findings import Finding, Vulnerability
from gridward.cyber.inventory import Device, Inventory
from gridward.cyber.remediation import Remediation
from gridward.cyber.vectors import OPEN_DOOR, WELL_PROTECTED
from gridward.studies import patches
from gridward.studies.capped_dispatch import capped_dispatch
from gridward.studies.scoring import traditional_baseline

OPEN = "AV:N/AC:L/PR:N/UI:N"


def without(inventory, at, cves):
    devices = list(inventory.devices)
    left = tuple(f for f in devices[at].findings if f.vulnerability.cve not in cves)
    devices[at] = devices[at]._replace(findings=left)
    return replace(inventory, devices=tuple(devices))


def random_inventory(rng, draw):
    def findings():
        scores = draw([2, 3, 4.5, 6, 8, 10], rng.randint(0, 3))
        flaws = [Vulnerability(f"CVE-2099-{at:04}", score=score) for at, score in enumerate(scores)]
        return tuple(Finding(flaw, "scan", "", "host") for flaw in flaws)

    devices = [
        Device(f"d{at}", None, (rng.randrange(4),) * (at > 2), at < 2, findings=findings())
        for at in range(9)
    ]
    return Inventory(tuple(devices), tuple((*rng.sample(range(9), 2),) for _ in range(22)))


def exposed(assessment, weights):
    return sum(weights[bus] * at.probability for bus, at in assessment.buses.items())


def singly_patched(inventory, weights):
    return [
        exposed(assess(without(inventory, at, {finding.vulnerability.cve})), weights)
        for at, device in enumerate(inventory.devices)
        for finding in device.findings
    ]


def best_patch(remediation, weights):
    now = remediation.assessment
    falls = [device.probability for device in now.devices]
    return remediation.best_patch(now.graph.sensitivity(falls, weights, now.settings))


def plan(tmp_path, rows, **options):
    (tmp_path / "assets.csv").write_text("bus,device,cve,cvss\n" + rows)
    return gridward.patches(RTS24, cyber=tmp_path / "assets.csv", **options).document


def test_every_step_is_the_best_found_by_trying_each():
    steps = 0
    for seed in range(40):
        rng = random.Random(seed)
        inventory = random_inventory(rng, rng.sample)
        weights = {bus: rng.uniform(0, 500) for bus in range(4)}
        remediation = Remediation(assess(inventory))
        while True:
            tried = singly_patched(inventory, weights)
            best = min(tried, default=exposed(remediation.assessment, weights))
            if patch := best_patch(remediation, weights):
                remediation.apply(patch)
            assert exposed(remediation.assessment, weights) == pytest.approx(best, abs=1e-8)
            if patch is None:
                break
            inventory = without(inventory, patch.device, {patch.holes[0].finding.vulnerability.cve})
            steps += 1
    assert steps > 300


def test_the_case_study_saves_the_difference_of_the_costs_in_the_paper():
    (step,) = gridward.patches("rts24").document["patches"]
    assert (step["device"], step["buses_cleared"]) == ("plant-16-rtu", [16])
    assert step["exposed_mw_removed"] == pytest.approx(155 * (OPEN_DOOR - WELL_PROTECTED), abs=1e-3)
    assert step["cost_saved"] == pytest.approx(53_621.1357 - 49_903.5432, abs=0.05)


def test_equal_holes_are_closed_together(tmp_path):
    rows = f"16,rtu,CVE-2099-0001,{OPEN}\n16,rtu,CVE-2099-0002,{OPEN}\n16,rtu,CVE-2099-0003,5\n"
    first, last = plan(tmp_path, rows)["patches"]
    assert (first["cves"], last["cves"]) == (["CVE-2099-0001", "CVE-2099-0002"], ["CVE-2099-0003"])
    assert first["exposed_mw_removed"] == pytest.approx(155 * OPEN_DOOR / 2, abs=1e-3)


@pytest.mark.parametrize("second", [OPEN, "9.8"])
def test_the_best_single_patch_comes_before_holes_that_pay_only_together(tmp_path, second):
    rows = f"16,rtu,CVE-2099-0001,{OPEN}\n16,rtu,CVE-2099-0002,{second}\n"
    rows += "15,relay,CVE-2099-0003,3\n15,meter,CVE-2099-0004,2\n"
    assert [step["cve"] for step in plan(tmp_path, rows)["patches"]] == [
        "CVE-2099-0003",
        "CVE-2099-0001, CVE-2099-0002",
        "CVE-2099-0004",
    ]


def test_the_first_patch_is_the_best_single_one_among_equal_holes():
    for seed in range(60):
        rng = random.Random(seed)
        inventory = random_inventory(
            rng, lambda scores, k, rng=rng: rng.choices([*scores, 9.8], k=k)
        )
        weights = {bus: rng.uniform(0, 500) for bus in range(4)}
        start = exposed(assess(inventory), weights)
        best = min(singly_patched(inventory, weights), default=start)
        if best < start - 1e-6:
            remediation = Remediation(assess(inventory))
            remediation.apply(patch := best_patch(remediation, weights))
            assert len(patch.holes) == 1
            assert exposed(remediation.assessment, weights) == pytest.approx(best, abs=1e-8)


def test_one_patch_closes_every_record_of_its_cve(tmp_path):
    (step,) = plan(tmp_path, f"16,rtu,CVE-2099-0001,{OPEN}\n16,rtu,CVE-2099-0001,5\n")["patches"]
    assert (step["cves"], step["probability_after"]) == (["CVE-2099-0001"], WELL_PROTECTED)


def test_no_patch_is_planned_for_a_compromised_device_or_a_bus_without_generation(tmp_path):
    rows = f"16,rtu,,{OPEN}\n3,load,,{OPEN}\n"
    document = plan(tmp_path, rows, settings={"attacker.compromised": ["rtu"]})
    assert (document["patches"], document["complete"]) == ([], True)
    assert any("restore first: rtu" in warning for warning in document["warnings"])


@pytest.mark.parametrize("action", ["minimum", "continuous"])
def test_each_step_equals_a_whole_run_but_few_runs_are_made(monkeypatch, action):
    study, runs = open_study("rts24-scada", {"policy.action": action}).study, []
    solve = patches.constrained_dispatch
    monkeypatch.setattr(patches, "constrained_dispatch", lambda *at: runs.append(1) or solve(*at))
    result, baseline = patches.plan_patches(study, 8), traditional_baseline(study)
    assert (len(result.steps), result.is_complete) == (8, False)
    assert len(runs) <= 4
    for step in result.steps:
        cves = {hole.finding.vulnerability.cve for hole in step.patch.holes}
        study = replace(study, inventory=without(study.inventory, step.patch.device, cves))
        run = capped_dispatch(study, baseline)
        added = run.constrained.dispatch.cost - run.traditional.dispatch.cost
        assert step.after.redispatch_cost == pytest.approx(added, abs=0.01)
        assert step.after.exposed_mw == pytest.approx(run.traditional.scores.exposed_mw, abs=1e-6)


def scanned(tmp_path, rows, **options):
    (tmp_path / "assets.csv").write_text("bus,device\n16,rtu\n15,relay\n")
    (tmp_path / "scan.csv").write_text("asset,cve,cvss,fixed_version,solution,product\n" + rows)
    return gridward.patches(RTS24, cyber=tmp_path, **options).document


MIXED = "rtu,CVE-2099-1001,10,2.0,,\nrtu,CVE-2099-1002,10,,No fix is planned.,\n"


def test_a_hole_with_no_fix_does_not_hide_the_patch_of_the_others(tmp_path, capsys):
    document = scanned(tmp_path, MIXED)
    patch, isolate = document["patches"]
    assert [
        (at["action"], at["cve"], at["version"], at["needs_next"]) for at in (patch, isolate)
    ] == [
        ("patch", "CVE-2099-1001", "2.0", True),
        ("isolate", "CVE-2099-1002", None, False),
    ]
    assert (patch["exposed_mw_removed"], patch["advice"]) == (0, None)
    assert isolate["exposed_mw_removed"] == pytest.approx(
        155 * (OPEN_DOOR - WELL_PROTECTED), abs=1e-3
    )
    show_patches(document)
    assert re.search(r"CVE-2099-1001 & +2\.0 ", capsys.readouterr().out)


def test_a_plan_does_not_end_between_a_patch_and_its_isolation(tmp_path):
    document = scanned(tmp_path, MIXED + "relay,CVE-2099-1003,3,,,\n", steps=2)
    assert ([at["device"] for at in document["patches"]], document["complete"]) == (
        ["relay"],
        False,
    )


def test_a_plan_by_device_names_the_version_that_closes_all(tmp_path, capsys):
    rows = "rtu,CVE-2099-0001,10,2.9,,\nrtu,CVE-2099-0002,5,2.10,,\nrtu,CVE-2099-0003,3,,,\n"
    rows += "relay,CVE-2099-0004,4,1.0,,web server\nrelay,CVE-2099-0005,2,7.1,,kernel\n"
    assert len(scanned(tmp_path, rows)["patches"]) == 5
    document = scanned(tmp_path, rows, group="device")
    assert [(at["device"], len(at["cves"]), at["version"]) for at in document["patches"]] == [
        ("rtu", 3, "2.10"),
        ("relay", 2, None),
    ]
    assert {at["probability_after"] for at in document["patches"]} == {WELL_PROTECTED}
    show_patches(document)
    assert "2.10 (2 of 3)" in capsys.readouterr().out


def test_devices_that_share_their_findings_each_get_their_step():
    flaws = (Finding(Vulnerability("CVE-2099-0001", score=9), "advisory", "", "product"),)
    devices = tuple(Device(f"d{bus}", bus, (bus,), findings=flaws) for bus in range(3))
    remediation, order = Remediation(assess(Inventory(devices))), []
    while patch := best_patch(remediation, {0: 1, 1: 3, 2: 2}):
        remediation.apply(patch)
        order.append(patch.device)
    assert order == [1, 2, 0]
