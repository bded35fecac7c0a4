"""The load lost in the other verbs: patches, score, watch and batch, and the files of risk."""

import json

import networkx as nx
import pytest
from jsonschema import Draft202012Validator
from pytest import approx
from release.test_documents import strict

import gridward
from gridward.api.source import open_study
from gridward.base.errors import InputError
from gridward.cli.views.batch import show_batch
from gridward.cli.views.patches import show_patches
from gridward.cli.views.watch import show_update
from gridward.harm.load_lost import LossModel
from gridward.studies.risk import assess_risk, figure_assessor
from gridward.studies.scoring import traditional_baseline
from gridward.studies.threat import assess_threat

OPEN, GUARDED = "AV:N/AC:L/PR:N/UI:N", "AV:N/AC:H/PR:N/UI:N"
# Bus 14 has no plant. The relay's two lines cut it off, but beside its RTU that counts for little.
DEVICES = {
    "rtu-14": f"14,{GUARDED},CVE-2099-0001,",
    "relay-14": f"14,{OPEN},CVE-2099-0002,11-14; 14-16",
    "rtu-22": f"22,{OPEN},CVE-2099-0003,",
    "rtu-3": f"3,{GUARDED},CVE-2099-0004,",
    "rtu-20": f"20,{OPEN},CVE-2099-0005,",
    "relay-6": f"6,{OPEN},CVE-2099-0006,2-6; 6-10",
}


def inventory(folder, patched=()):
    def row(name):
        bus, *flaw, operates = DEVICES[name].split(",")
        flaw = ["AV:L/AC:H/PR:H/UI:R", ""] if name in patched else flaw
        return ",".join([name, bus, *flaw, operates])

    path = folder / "inventory.csv"
    path.write_text("\n".join(["device,bus,vector,cve,operates", *map(row, DEVICES)]))
    return path


def is_valid(result):
    schema = strict(gridward.schema(result.kind))
    return not list(Draft202012Validator(schema).iter_errors(json.loads(result.to_json())))


def test_each_step_by_risk_is_the_best_that_brute_force_finds(tmp_path, capsys):
    listed = tmp_path / "list.csv"
    listed.write_text("bus,probability\n20,0.4\n")  # takes over as soon as rtu-20 is patched
    inputs = {"cyber": inventory(tmp_path), "contingencies": listed}
    plan = gridward.patches("rts24", by="risk", **inputs)
    study = open_study("rts24", **inputs).study
    state = traditional_baseline(study).physical.state
    assessor = figure_assessor(study, state, assess_threat(study).blind)

    def risk_mw(patched):
        inventory(tmp_path, patched)
        study = open_study("rts24", **inputs).study
        return assess_risk(study, assessor, assess_threat(study), in_full=False).risk_mw

    done = []
    assert plan.before.risk_mw == approx(risk_mw(done))
    for step in plan.document["patches"]:
        left = {name: risk_mw([*done, name]) for name in DEVICES if name not in done}
        assert step["risk_mw_after"] == approx(left[step["device"]]) == min(left.values())
        done.append(step["device"])
    assert {"rtu-14", "rtu-20"} <= set(done) and plan.complete and is_valid(plan)
    assert plan.after.risk_mw == approx(risk_mw(DEVICES))
    show_patches(plan.document)
    assert "MW at risk" in capsys.readouterr().out
    plan.write(tmp_path)
    assert "At risk now" in (tmp_path / "patches.html").read_text(encoding="utf-8")


def test_by_exposure_a_substation_without_a_plant_gets_no_step(tmp_path):
    plan = gridward.patches("rts24", cyber=inventory(tmp_path))
    assert plan.patches.device.tolist() == ["rtu-22"] and "risk_mw" not in plan.document["before"]
    with pytest.raises(InputError, match="'exposure' or 'risk'"):
        gridward.patches("rts24", by="harm")


@pytest.fixture(scope="module")
def scada():
    return gridward.risk("rts24-scada")


def test_the_load_lost_as_the_impact_in_qcr(scada):
    rows = scada.attacks.query("kind in ('plant', 'substation')")
    lost = rows.groupby(rows.buses.str[0]).load_lost_mw.max()
    scores = gridward.score("rts24-scada", settings={"score.impact": "harm"}).document["scores"]
    for row in scores:
        assert row["impact"] == approx(lost[row["bus"]] / scada.load_mw, abs=1e-5)
        part = lost[row["bus"]] / lost.max()
        assert row["factors"]["qcr"] == approx(row["probability"] * part, abs=1e-5)


def test_a_failed_solve_gives_the_largest_impact(monkeypatch):
    solve = LossModel.load_lost
    monkeypatch.setattr(
        LossModel, "load_lost", lambda self, lost: None if 10 in lost.buses else solve(self, lost)
    )
    result = gridward.score("rts24", settings={"score.impact": "harm"})
    assert result.document["scores"][10]["impact"] == result.scores.impact.max()
    assert any("attack on bus 11" in note for note in result.warnings)


def test_watch_follows_the_risk_without_solving_again(tmp_path, monkeypatch, capsys):
    path = inventory(tmp_path)
    assert "risk" not in next(gridward.watch("rts24", cyber=path)).document
    updates = gridward.watch("rts24", cyber=path, risk=True, interval_s=0.01)
    first = next(updates)
    inventory(tmp_path, ["rtu-20"])
    with monkeypatch.context() as patch:
        patch.delattr(LossModel, "load_lost")
        second = next(updates)
    assert first.risk.risk_mw > second.risk.risk_mw + 40 and is_valid(second)
    assert second.risk.risk_mw == approx(gridward.risk("rts24", cyber=path).risk_mw)
    assert second.risk.areas.risk_mw.sum() == approx(second.risk.risk_mw)
    show_update(second.document)
    assert "MW at risk" in capsys.readouterr().out


def test_batch_follows_the_risk_only_when_asked(tmp_path, monkeypatch, capsys, scada):
    from gridward.studies.batch import run_part

    def here(job, parts, scheduler, count):
        yield from ((part, run_part(job, steps)) for part, steps in parts)

    monkeypatch.setattr("gridward.api.batch.run_parts", here)
    (tmp_path / "profile.csv").write_text("hour,factor\n1,1\n2,0.8\n")

    def batch(folder, **options):
        profile = tmp_path / "profile.csv"
        return gridward.batch("rts24-scada", profile=profile, out=tmp_path / folder, **options)

    assert not any("risk" in column for column in batch("plain").rows)
    result = batch("risk", risk=True)
    rows = result.rows
    assert rows.traditional_risk_mw[0] == approx(scada.risk_mw, abs=0.01)
    assert rows.constrained_risk_mw[0] < rows.traditional_risk_mw[0] > rows.traditional_risk_mw[1]
    assert result.scenarios.traditional_risk_mwh[0] == approx(rows.traditional_risk_mw.sum())
    assert is_valid(result) and batch("risk", risk=True).resumed_steps == 2
    for folder, options in (("plain", {}), ("risk", {"settings": {"harm.ramp_fraction": 0.1}})):
        with pytest.raises(InputError, match="changed: harm"):
            batch(folder, risk=True, **options)
    show_batch(result.document)
    assert "At risk MWh" in capsys.readouterr().out


def test_the_files_of_risk(scada, tmp_path):
    scada.write(tmp_path)
    grid = open_study("rts24-scada").study.grid
    listed = open_study("rts24-scada", contingencies=tmp_path / "risk.con").study.listed
    assert [
        (grid.buses.number[[*lost.buses]].tolist(), grid.generators.row[[*lost.units]].tolist())
        for lost in (attack.contingency for attack in listed)
    ] == [
        (row["buses_out"], row["generators"])
        for row in scada.document["attacks"]
        if row["credible"]
    ]
    nodes = nx.read_graphml(tmp_path / "risk.graphml").nodes.values()
    assert sum(node["risk_mw"] for node in nodes) == approx(scada.risk_mw)
    page = (tmp_path / "risk.html").read_text(encoding="utf-8")
    assert "substation 16" in page and "rtu-16" in page and is_valid(scada)


def test_a_list_is_written_by_a_flag_and_never_over_an_input(cli, tmp_path):
    path = tmp_path / "risk.con"
    assert cli("risk", "rts24", "--write-contingencies", path)[0] == 0
    path.write_text(text := path.read_text().replace("substation_16", "<b>mine</b>"))
    result = gridward.risk("rts24", contingencies=path)
    for write in (lambda: result.write(tmp_path), lambda: result.write_contingencies(path)):
        with pytest.raises(InputError, match="is an input"):
            write()
    assert path.read_text() == text
    result.write(tmp_path / "out")
    page = (tmp_path / "out" / "risk.html").read_text(encoding="utf-8")
    assert "mine" in page and "<b>mine" not in page
    assert cli("risk", "rts24", "--write-contingencies", tmp_path / "a.csv")[0] == 2
