"""The store of topology results, in memory and on disk."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from gridward.formats.stores import topology_cache
from gridward.grid import topology_store


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDWARD_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(topology_store, "WORTH_SAVING_S", 0)
    topology_store.clear()
    topology_cache.enable_disk_cache()
    yield tmp_path / "topology"
    topology_store.use_archive(None)
    topology_store.clear()


def is_computed(values, new_process=False):
    """Ask for an entry, check it, and tell whether it had to be computed."""
    if new_process:
        topology_store.clear()
    calls = []

    def compute():
        calls.append(1)
        return np.negative(values), np.arange(3)

    first, second = topology_store.remember_arrays("negated", (values,), compute)
    assert np.array_equal(first, np.negative(values))
    assert second.tolist() == [0, 1, 2]
    assert not first.flags.writeable
    return bool(calls)


def test_the_key_is_content_type_and_shape():
    zeros = np.zeros(4, int)
    asked = [zeros, zeros.copy(), zeros + 1, zeros.astype(float), zeros.reshape(2, 2)]
    assert [is_computed(values) for values in asked] == [True, False, True, True, True]


def test_objects_are_refused_as_inputs():
    with pytest.raises(TypeError, match="must be numbers"):
        topology_store.remember("names", (np.array(["a"], object),), list)


@pytest.mark.parametrize(("bound", "value"), [("MOST_BYTES", 2000), ("MOST_ENTRIES", 2)])
def test_memory_is_bounded_and_drops_what_was_used_longest_ago(monkeypatch, bound, value):
    topology_store.use_archive(None)
    monkeypatch.setattr(topology_store, bound, value)
    computed = [is_computed(np.full(100, entry)) for entry in (1, 2, 1, 3, 1, 2)]
    assert computed == [True, True, False, True, False, True]


def test_many_threads(monkeypatch, folder):
    monkeypatch.setattr(topology_store, "MOST_ENTRIES", 3)
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(is_computed, (np.full(50, entry % 7) for entry in range(200))))
    assert len(list(folder.iterdir())) == 7


def test_costly_entries_outlive_the_process_and_cheap_ones_do_not(monkeypatch):
    assert [is_computed([1], new_process=True) for _ in range(2)] == [True, False]
    monkeypatch.setattr(topology_store, "WORTH_SAVING_S", 60)
    assert [is_computed([2], new_process=True) for _ in range(2)] == [True, True]


def test_another_version_is_not_read(monkeypatch):
    is_computed([1])
    monkeypatch.setattr(topology_cache, "FORMAT_VERSION", 0)
    assert is_computed([1], new_process=True)


def test_a_damaged_file_never_gives_a_wrong_answer(folder):
    values = np.arange(40.0)
    is_computed(values)
    (path,) = folder.iterdir()
    whole = path.read_bytes()
    for at in range(0, len(whole), 11):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :])
        is_computed(values, new_process=True)
    for length in (0, 10, len(whole) // 2):
        path.write_bytes(whole[:length])
        assert is_computed(values, new_process=True)
    assert not is_computed(values, new_process=True)


def test_a_folder_that_cannot_be_made_only_costs_time(folder):
    folder.write_text("a file is in the way")
    assert [is_computed([1], new_process=True) for _ in range(2)] == [True, True]


def test_the_folder_is_bounded_and_other_files_are_left_alone(monkeypatch, folder):
    monkeypatch.setattr(topology_cache, "MOST_BYTES", 20_000)
    is_computed(np.full(1000, 1))
    (folder / "mine.npz").write_bytes(bytes(30_000))
    for path in folder.iterdir():
        os.utime(path, (0, 0))
    is_computed(np.full(1000, 2))
    is_computed(np.full(1000, 3))
    assert [is_computed(np.full(1000, entry), True) for entry in (3, 2, 1)] == [False, False, True]
    assert (folder / "mine.npz").exists()


def test_it_can_be_turned_off(monkeypatch):
    monkeypatch.setenv("GRIDWARD_CACHE_DIR", "OFF")
    topology_cache.enable_disk_cache()
    assert [is_computed([1], new_process=True) for _ in range(2)] == [True, True]
