"""A folder of results is one run's or another's, and a failure says its true cause."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest
from builders import RTS24

import gridward
from gridward.formats.readers import measurements
from gridward.formats.writers import output


@pytest.fixture(scope="module")
def runs():
    return gridward.run("rts24-scada", method="secure"), gridward.run("rts24")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_no_table_of_an_earlier_run_is_left(runs, tmp_path):
    (tmp_path / "run-notes.csv").write_text("mine")
    earlier, later = (set(result.write(tmp_path)) for result in runs)
    assert earlier - later
    assert set(tmp_path.iterdir()) == later | {tmp_path / "run-notes.csv"}


def test_a_full_disk_leaves_the_earlier_run_whole(runs, tmp_path, monkeypatch):
    runs[0].write(tmp_path)
    before, room = contents(tmp_path), iter(range(4))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(gridward.InputError, match=r"No space left.*Free some space"):
        runs[1].write(tmp_path)
    assert contents(tmp_path) == before


def hold_open(monkeypatch, name):
    """As Windows treats a file that Excel has open: it can be neither replaced nor moved."""
    replace = Path.replace

    def refusing(source, target):
        if name in (source.name, Path(target).name):
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refusing)


@pytest.mark.parametrize("has_links", [True, False])
def test_a_table_held_open_leaves_the_earlier_run_whole(runs, tmp_path, monkeypatch, has_links):
    runs[0].write(tmp_path)
    before = contents(tmp_path)
    hold_open(monkeypatch, "run-constrained-scores.csv")
    if not has_links:
        monkeypatch.setattr(os, "link", lambda *_: os.stat(tmp_path / "no such file"))  # noqa: PTH116
    with pytest.raises(gridward.InputError, match=r"run-constrained-scores.csv.*Excel"):
        runs[1].write(tmp_path)
    assert contents(tmp_path) == before


def test_watch_carries_on_when_it_cannot_write(cli, tmp_path, monkeypatch):
    assert cli("watch", "rts24", "--updates", 1, "--out", tmp_path)[0] == 0
    hold_open(monkeypatch, "watch.json")
    status, printed, errors = cli("watch", "rts24", "--updates", 1, "--out", tmp_path)
    assert (status, printed.count("\n")) == (0, 1)
    assert "keeps an earlier update" in errors


def test_control_characters_are_spelt_out_in_a_table():
    rows = [{"name\x07": "\x1b[2Jrtu\x00\u202e 1\n", "devices": ["a\x9b"], "note": "\t=1+1 é"}]
    assert output.csv_text(rows).splitlines() == [
        r"name\x07,devices,note",
        r"""\x1b[2Jrtu\x00\u202e 1\n,"[""a\x9b""]",'\t=1+1 é""",
    ]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("flags", [["--json"], []])
def test_a_full_standard_output_gives_one_line(flags):
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "gridward", "check", "rts24", *flags]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    [line] = [line for line in done.stderr.splitlines() if not line.startswith("warning")]
    assert done.returncode == 2 and "The output is incomplete (No space left" in line


def test_memory_that_runs_out_gives_one_line(cli, monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError

    monkeypatch.setattr(measurements, "read_table", exhausted)
    status, _, errors = cli("score", "rts24", "--measurements", RTS24.parent / "measurements.csv")
    assert status == 2 and "measurements.csv: the table does not fit in memory" in errors
    monkeypatch.setattr(gridward, "pf", exhausted, raising=False)
    assert cli("pf", "rts24")[::2] == (
        2,
        "error: The memory ran out. Use smaller inputs, or allow more memory.\n",
    )
