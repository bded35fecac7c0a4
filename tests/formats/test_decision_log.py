import json

import pytest

import gridward
from gridward.formats.stores.decision_log import append_decision, decision_entry, read_decisions


@pytest.fixture(scope="module")
def entry():
    return decision_entry(gridward.run("rts24").document, "naïve\nnote", inputs_changed=False)


def test_a_crash_at_any_byte_loses_no_confirmed_entry_and_spoils_no_later_one(entry, tmp_path):
    log = tmp_path / "new" / "decisions.jsonl"
    append_decision(log, entry)
    line = log.read_bytes()
    for cut in [*range(1, len(line) - 1, 97), len(line) - 2]:
        log.write_bytes(line + line[:cut])
        append_decision(log, entry | {"note": "later"})
        entries, (warning,) = read_decisions(log)
        assert [one["note"] for one in entries] == ["naïve\nnote", "later"]
        assert "damaged" in warning and warning.endswith(": 2.")
        assert log.read_bytes().startswith(line + line[:cut])


def test_lines_of_another_version_or_of_no_sense_are_named(entry, tmp_path):
    log = tmp_path / "decisions.jsonl"
    assert read_decisions(log) == ([], [])
    lines = [entry | {"version": 2}, [1], {"version": 1}, entry]
    log.write_bytes("\r\n".join(map(json.dumps, lines)).encode() + b"\r\n\r\n\0\0\xff")
    entries, (damaged, foreign) = read_decisions(log)
    assert entries == [entry] and damaged.endswith("2, 3, 6.") and foreign.endswith(": 1.")


def test_a_log_that_cannot_be_written_is_an_error(entry, tmp_path):
    with pytest.raises(gridward.InputError, match="cannot be written"):
        append_decision(tmp_path, entry)
