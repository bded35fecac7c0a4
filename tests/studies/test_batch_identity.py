"""Whatever can change a row of a batch makes it another batch, and nothing else does."""

import json
from dataclasses import replace

import pytest
from release.sample_documents import DEVICES, FIVE, STORED

from gridward import InputError
from gridward.api.source import open_study
from gridward.formats.readers.profile import read_profile
from gridward.formats.stores.batch_manifest import as_first_released, manifest_of
from gridward.formats.stores.batch_store import BatchStore
from gridward.studies.batch import Job, run_part
from gridward.studies.threat import assess_threat

SHARED, SECURE = {"power_flow.distributed_slack": True}, {"policy.method": "secure"}


def batch(settings, **options):
    study = open_study(FIVE, cyber=DEVICES, settings=settings).study
    profile = read_profile(STORED / "profile.csv", study.grid, None)
    return replace(Job(study, profile.spread, {"base": assess_threat(study)}), **options), profile


@pytest.mark.parametrize(
    ("begun", "change", "is_same"),
    [
        ({}, {"policy.cap_loads": False}, False),
        ({}, {"opf.branch_limit": "current"}, False),
        ({}, {"attacker.blind_buses": [3]}, False),
        ({}, {"attacker.patched": ["plant-2-rtu"]}, False),
        ({}, SHARED, False),
        ({}, SECURE, False),
        ({}, {"harm.credible": 0.3}, True),
        ({}, {"secure.n1": True}, True),
        (SECURE, {"harm.credible": 0.3}, False),
        (SECURE, {"secure.n1": True}, False),
        ({"score.impact": "harm"}, {"harm.ac_worst": 3}, False),
    ],
)
def test_a_change_tells_batches_apart_where_it_reaches_the_rows(begun, change, is_same):
    assert (manifest_of(*batch(begun)) == manifest_of(*batch(begun | change))) == is_same


def test_a_shared_slack_changes_the_rows_but_a_first_release_folder_still_opens(tmp_path):
    pytest.importorskip("pyarrow")
    (plain, profile), (shared, _) = batch({}), batch(SHARED)
    assert run_part(plain, profile.steps[:1]) != run_part(shared, profile.steps[:1])
    first = as_first_released(manifest_of(plain, profile))
    (tmp_path / "batch-manifest.json").write_text(json.dumps(first))
    store = BatchStore(tmp_path, manifest_of(shared, profile), profile)
    assert "power_flow.distributed_slack" in store.warnings(has_new_rows=False)[0]


@pytest.mark.parametrize("address", ["localhost", "tcp://localhost:port", "smoke://localhost:1"])
def test_a_malformed_scheduler_address_is_refused_before_a_client_is_made(address, monkeypatch):
    distributed = pytest.importorskip("distributed")
    from gridward.studies.batch_cluster import _client

    monkeypatch.setattr(distributed, "Client", lambda *_, **__: pytest.fail("it made a client"))
    with pytest.raises(InputError, match="no Dask scheduler answers"), _client(address, 1):
        pass
