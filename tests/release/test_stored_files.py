"""What users stored with 0.1.0 opens whole. That release wrote the outputs in `stored/`."""

import json
import re
import shutil
import tomllib
from dataclasses import dataclass, field, fields, replace

import numpy as np
import pandas as pd
import pytest
from release.sample_documents import DEVICES, FIVE, STORED, stored_batch

import gridward
from gridward.api.source import open_study
from gridward.base.arrays import Floats, every_row
from gridward.dispatch.settings import OpfSettings
from gridward.formats.readers.profile import read_profile
from gridward.formats.stores import batch_manifest
from gridward.formats.stores.batch_store import BatchStore
from gridward.formats.stores.decision_log import append_decision, read_decisions
from gridward.grid.constraints import LinearConstraint
from gridward.grid.elements import Branches, DcLines
from gridward.grid.model import Grid
from gridward.studies.batch import Job, run_part
from gridward.studies.threat import assess_threat

DECISION = json.loads((STORED / "decisions.jsonl").read_text())
RUN = json.loads((STORED / "run.json").read_text())


def assert_within(stored, present):
    for key, value in stored.items():
        if isinstance(value, dict):
            assert_within(value, present[key])
        elif key == "overrides":
            assert all(a.items() <= b.items() for a, b in zip(value, present[key], strict=True))
        else:
            assert present[key] == value, key


def settings_in(text):
    return {key: value for key, value in tomllib.loads(text).items() if isinstance(value, dict)}


def test_a_study_file_gives_the_result_that_it_gave():
    result = gridward.run(STORED / "study.toml")
    assert result.constrained.cost == pytest.approx(RUN["constrained"]["cost"], rel=1e-6)
    assert result.actions.bus.tolist() == [action["bus"] for action in RUN["actions"]] == [2]


def test_every_setting_that_a_study_file_offered_is_read(tmp_path):
    text = re.sub(r"(?m)^# (?=[a-z_]+ = )", "", (STORED / "study.toml").read_text())
    text = 'version = 1\ncase = "five.m"\n' + text[text.index("\n[score]") :]
    shutil.copy(FIVE, tmp_path)
    (tmp_path / "study.toml").write_text(text)
    assert sum(map(len, settings_in(text).values())) > 35
    assert_within(settings_in(text), gridward.check(tmp_path / "study.toml").provenance.settings)


def test_a_saved_console_study_repeats_the_decision_that_was_logged():
    path = STORED / "console-study.toml"
    result = gridward.run(path)
    assert_within(settings_in(path.read_text()), result.provenance.settings)
    assert result.constrained.cost == pytest.approx(DECISION["constrained"]["cost"], rel=1e-6)
    assert result.actions.limit_mw.tolist() == [one["limit_mw"] for one in DECISION["actions"]]


def test_a_decision_log_is_read_whole_and_goes_on(tmp_path):
    log = shutil.copy(STORED / "decisions.jsonl", tmp_path / "decisions.jsonl")
    append_decision(log, DECISION | {"note": "later"})
    assert read_decisions(log) == ([DECISION, DECISION | {"note": "later"}], [])


def test_the_console_shows_a_stored_decision(tmp_path):
    httpx = pytest.importorskip("httpx")
    shutil.copy(STORED / "decisions.jsonl", tmp_path)
    with gridward.serve(STORED / "console-study.toml", port=0, out=tmp_path) as console:
        answer = httpx.get(
            console.url.partition("?")[0] + "view/log",
            headers={"Authorization": f"Bearer {console.token}"},
            trust_env=False,
        )
    assert DECISION["note"] in answer.json()["html"]


def test_a_stored_document_makes_a_result():
    result = gridward.RunResult(RUN)
    assert (result.added_cost, result.n1.verdict) == (RUN["added_cost"], RUN["n1"]["verdict"])
    assert len(result.constrained.buses) == 5
    assert "added_cost" in repr(result)
    assert json.loads(result.to_json()) == RUN


def test_a_stored_document_is_written_with_its_page(tmp_path):
    gridward.RunResult(RUN).write(tmp_path)
    assert json.loads((tmp_path / "run.json").read_text()) == RUN
    assert "An earlier release made this result" in (tmp_path / "run.html").read_text()


def test_a_finished_batch_is_not_computed_again(tmp_path):
    pytest.importorskip("distributed")
    result = stored_batch(tmp_path, settings={"outages.emergency_rating": "highest"})
    assert (result.resumed_steps, result.steps) == (26, 26)
    pd.testing.assert_frame_equal(result.rows, pd.read_parquet(STORED / "batch" / "rows"))
    assert result.scenarios.cost_of_security[0] == pytest.approx(64_368.4979)


def test_a_half_finished_batch_resumes(tmp_path):
    pytest.importorskip("distributed")
    shutil.copytree(STORED / "batch", tmp_path / "batch")
    (tmp_path / "batch" / "rows" / "part-0000001.parquet").unlink()
    result = stored_batch(tmp_path, workers=1)
    assert result.resumed_steps == 24
    assert any("begun by an earlier release" in warning for warning in result.warnings)
    columns = ["step", "scenario", "status", "traditional_cost", "constrained_cost"]
    stored = pd.read_parquet(STORED / "batch" / "rows")
    pd.testing.assert_frame_equal(result.rows[:48], stored[:48], check_exact=True)
    # Where caps conflict, the likeliest victim now gives way last, as docs/upgrade.md tells.
    is_same = (stored.status != "caps_not_met") | (stored.index < len(stored) - 4)
    pd.testing.assert_frame_equal(result.rows[columns[:-1]], stored[columns[:-1]], rtol=1e-5)
    now, then = result.rows[is_same], stored[is_same]
    pd.testing.assert_frame_equal(now[columns], then[columns], rtol=1e-5)
    assert (result.rows.constrained_exposed_mw < stored.constrained_exposed_mw)[~is_same].all()


@pytest.mark.parametrize(
    "settings", [{"policy.action": "fixed"}, {"score.rho": 0.3}, {"outages.emergency_rating": "a"}]
)
def test_a_stored_batch_is_refused_after_a_setting_changes(tmp_path, settings):
    pytest.importorskip("distributed")
    with pytest.raises(gridward.InputError, match=r"have since changed: settings\."):
        stored_batch(tmp_path, settings=settings)


@dataclass(frozen=True, eq=False)
class LaterBranches(Branches):
    length_km: Floats = every_row(np.nan)


@dataclass(frozen=True, eq=False)
class LaterGrid(Grid):
    more_lines: DcLines = field(default_factory=DcLines)


class LaterOpfSettings(OpfSettings):
    margin: float = 0.0


def as_later(kind, value, **more):
    return kind(**{one.name: getattr(value, one.name) for one in fields(value)} | more)


@pytest.fixture
def job_and_profile():
    study = open_study(FIVE, cyber=DEVICES).study
    profile = read_profile(STORED / "profile.csv", study.grid, None)
    return Job(study, profile.spread, {"base": assess_threat(study)}), profile


def test_a_later_field_counts_only_when_it_is_not_at_its_default(job_and_profile, tmp_path):
    pytest.importorskip("pyarrow")
    job, profile = job_and_profile

    def manifest(length_km=np.nan, margin=0.0, **more):
        lines = as_later(LaterBranches, job.study.grid.branches, length_km=length_km)
        grid = as_later(LaterGrid, job.study.grid, branches=lines, **more)
        settings = job.study.settings.model_copy(update={"opf": LaterOpfSettings(margin=margin)})
        study = replace(job.study, grid=grid, settings=settings)
        return batch_manifest.manifest_of(replace(job, study=study), profile)

    assert manifest() == batch_manifest.manifest_of(job, profile)
    BatchStore(tmp_path, manifest(), profile)
    limits = [(LinearConstraint("cap", {1: 1.0}, upper_mw=mw),) for mw in (100.0, 120.0)]
    changes = [{"length_km": 5.0}, {"margin": 0.1}, *({"constraints": one} for one in limits)]
    assert manifest(**changes[-1]) != manifest(**changes[-2])
    for change in changes:
        with pytest.raises(gridward.InputError, match=r"have since changed: (case|settings)\."):
            BatchStore(tmp_path, manifest(**change), profile)

    # 0.1.0 did not read the new columns of the same file, but it had none of the new choices.
    first = batch_manifest.as_first_released(manifest())
    (tmp_path / "batch-manifest.json").write_text(json.dumps(first))
    [warning] = BatchStore(tmp_path, manifest(**changes[0]), profile).warnings(has_new_rows=False)
    assert "branches.length_km" in warning
    assert batch_manifest.default_folder_name(manifest(**changes[0])).endswith(
        batch_manifest.digest(first)[:8]
    )
    for change in changes[1:]:
        with pytest.raises(gridward.InputError, match="have since changed"):
            BatchStore(tmp_path, manifest(**change), profile)


def test_the_columns_that_a_manifest_leaves_out_change_no_row(job_and_profile):
    job, profile = job_and_profile
    tables = {}
    for name in ("buses", "generators", "branches"):
        table = getattr(job.study.grid, name)
        ignored = [one for one in fields(table) if one.name in batch_manifest.WITHOUT_EFFECT]
        tables[name] = table.changed(**{x.name: 1.0 if x.type is Floats else "x" for x in ignored})
    other = replace(
        job, study=replace(job.study, grid=replace(job.study.grid, is_psse=True, **tables))
    )
    assert run_part(other, profile.steps[-2:]) == run_part(job, profile.steps[-2:])
    assert batch_manifest.manifest_of(other, profile) == batch_manifest.manifest_of(job, profile)
