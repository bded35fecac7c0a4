"""Against a real scheduler and real worker processes, on loopback."""

import json
import logging
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest
from builders import RTS24
from pandas.testing import assert_frame_equal

import gridward
from gridward.base.errors import InputError

HOURS, OVERLOADED = 240, 30


@pytest.fixture(scope="module")
def cluster():
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
    ) as started:
        yield started


@pytest.fixture(scope="module")
def profile(tmp_path_factory):
    factors = np.random.default_rng(0).uniform(0.65, 1, HOURS).round(4)
    factors[[0, OVERLOADED - 1]] = 1, 1.3
    path = tmp_path_factory.mktemp("profile") / "profile.csv"
    path.write_text("hour,factor\n" + "".join(f"{h},{f}\n" for h, f in enumerate(factors, 1)))
    return path


@pytest.fixture(scope="module")
def undisturbed(cluster, profile, tmp_path_factory):
    out = tmp_path_factory.mktemp("undisturbed")
    return gridward.batch("rts24", profile=profile, out=out, scheduler=cluster.scheduler_address)


@pytest.fixture
def finished(undisturbed, tmp_path):
    return shutil.copytree(undisturbed.document["folder"], tmp_path / "finished")


def parts_in(folder):
    return sorted(folder.glob("rows/*.parquet"))


@contextmanager
def client_under_way(cluster, profile, out):
    """A client process that has stored a part, while each worker is held inside its second."""
    from distributed import Client

    gate = out / "gate"

    def hold_later_parts():
        from gridward.studies import batch, batch_cluster

        def run_part(job, steps):
            started.append(steps)
            while len(started) > 1 and not gate.exists():
                time.sleep(0.01)
            return batch.run_part(job, steps)

        started, batch_cluster.run_part = [], run_part

    with Client(cluster, set_as_default=False) as control:
        control.wait_for_workers(2)
        control.run(hold_later_parts)
    arguments = ["batch", "rts24", "--profile", profile, "--out", out, "--json"]
    command = [sys.executable, "-c", "from gridward.cli.main import main; main()", *arguments]
    command += ["--scheduler", cluster.scheduler_address]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as client:
        try:
            while not parts_in(out):
                assert client.poll() is None
                time.sleep(0.01)
            yield client
        finally:
            gate.touch()


def test_an_hour_is_what_run_gives(undisturbed):
    row, run = undisturbed.rows.iloc[0], gridward.run("rts24")
    assert row.traditional_cost == pytest.approx(run.traditional.cost, rel=1e-7)
    assert row.constrained_cost == pytest.approx(run.constrained.cost, rel=1e-7)
    assert row.flagged_buses.tolist() == run.traditional.flagged
    assert row.flagged_buses_after.tolist() == run.constrained.flagged
    assert row.restricted_buses.tolist() == [16]


def test_an_infeasible_hour_is_a_row_with_its_reason(undisturbed):
    rows = undisturbed.rows.set_index("step")
    assert rows.index.tolist() == list(range(1, HOURS + 1))
    assert rows.index[rows.status != "solved"].tolist() == [OVERLOADED]
    assert "at most 3,405 MW can be supplied" in rows.reason[OVERLOADED]
    assert [row["step"] for row in undisturbed.document["failures"]] == [OVERLOADED]


def test_the_summary_adds_up_the_rows(undisturbed):
    rows, (total,) = undisturbed.rows, undisturbed.document["scenarios"]
    added = (rows.constrained_cost - rows.traditional_cost).sum()
    assert total["cost_of_security"] == pytest.approx(added)
    assert (total["solved_hours"], total["no_solution_hours"]) == (HOURS - 1, 1)
    counts = rows.flagged_buses.explode().value_counts().to_dict()
    hours = undisturbed.flagged_buses.set_index("bus").hours_flagged
    assert hours[hours > 0].to_dict() == counts


def test_killing_the_client_and_resuming_gives_the_same_table(
    cluster, profile, undisturbed, tmp_path
):
    with client_under_way(cluster, profile, tmp_path) as client:
        client.kill()
    result = gridward.batch(
        "rts24", profile=profile, out=tmp_path, scheduler=cluster.scheduler_address
    )
    assert 0 < result.document["resumed_steps"] < HOURS
    assert_frame_equal(result.rows, undisturbed.rows, check_exact=True)


def test_killing_a_worker_gives_the_same_table(cluster, profile, undisturbed, tmp_path):
    import psutil

    with client_under_way(cluster, profile, tmp_path) as client:
        busiest = max(cluster.scheduler.workers.values(), key=lambda worker: len(worker.processing))
        assert busiest.processing
        psutil.Process(cluster.workers[busiest.name].pid).kill()
    assert client.returncode == 0
    result = gridward.batch("rts24", profile=profile, out=tmp_path)
    assert result.document["resumed_steps"] == HOURS
    assert_frame_equal(result.rows, undisturbed.rows, check_exact=True)


def test_a_damaged_part_is_computed_again(cluster, profile, undisturbed, finished):
    part = parts_in(finished)[3]
    part.write_bytes(part.read_bytes()[:500])
    result = gridward.batch(
        "rts24", profile=profile, out=finished, scheduler=cluster.scheduler_address
    )
    assert any(part.name in note for note in result.warnings)
    assert_frame_equal(result.rows, undisturbed.rows, check_exact=True)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"rho": 0.25}, "settings"),
        ({"settings": {"attacker.patched": ["plant-16-rtu"]}}, "cyber"),
        ({"profile": RTS24.parent / "profile.csv"}, "profile"),
    ],
)
def test_changed_inputs_are_refused(profile, finished, change, named):
    with pytest.raises(InputError, match=f"have since changed: {named}\\."):
        gridward.batch("rts24", out=finished, **{"profile": profile} | change)


@pytest.mark.parametrize(
    ("text", "words"),
    [('{"version": 2}', "version 2"), ("[", "cannot be read"), (None, "has rows")],
)
def test_a_folder_of_unknown_origin_is_refused(profile, finished, text, words):
    manifest = finished / "batch-manifest.json"
    manifest.write_text(text) if text else manifest.unlink()
    with pytest.raises(InputError, match=words):
        gridward.batch("rts24", profile=profile, out=finished)


def test_the_command_crosses_scenarios_on_a_cluster_of_its_own(cli, tmp_path):
    tables = [
        "--profile",
        RTS24.parent / "profile.csv",
        "--scenarios",
        RTS24.parent / "scenarios.csv",
    ]
    status, output, _ = cli(
        "batch", "rts24", *tables, "--timezone", "Asia/Tokyo", "--out", tmp_path
    )
    assert status == 0 and "24 steps, 2025-01-14T15:00:00+00:00" in output
    totals = json.loads((tmp_path / "batch.json").read_text())["scenarios"]
    today, patched, breached = (row["cost_of_security"] for row in totals)
    assert patched == 0 < today <= breached * (1 + 1e-6)
    assert totals[2]["restricted_hours"] == 24


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("scenario,patched\na,plant-61", "s.csv, row 2.*plant-61"),
        ("scenario,patchd\na,", "Did you mean 'patched'"),
        ("scenario,threat,blind_bus\na,some,99", "no bus 99.*\n.*not a threat"),
        ("scenario,cyber\na,absent.csv", "no such file"),
    ],
)
def test_faults_of_scenarios_are_named(profile, tmp_path, text, words):
    (tmp_path / "s.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        gridward.batch("rts24", profile=profile, scenarios=tmp_path / "s.csv", out=tmp_path)


def test_a_part_from_a_worker_of_another_version_is_refused(cluster, profile, tmp_path):
    """As one that joins late, it never unpacks the job, and so passes that check."""
    from distributed import Client

    def change_version(on):
        from gridward.studies import batch_cluster

        own = batch_cluster.__dict__.setdefault(
            "_own", (batch_cluster.run_part, batch_cluster._build)
        )

        def run_part(job, steps):
            batch_cluster._build = lambda: "0.0.9"
            return []

        batch_cluster.run_part, batch_cluster._build = (run_part, own[1]) if on else own

    with Client(cluster, set_as_default=False) as control:
        control.wait_for_workers(2)
        control.run(change_version, True)
        try:
            with pytest.raises(InputError, match=r"a worker has gridward 0\.0\.9"):
                gridward.batch(
                    "rts24", profile=profile, out=tmp_path, scheduler=cluster.scheduler_address
                )
        finally:
            control.run(change_version, False)
    assert not parts_in(tmp_path)
