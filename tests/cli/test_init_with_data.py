import pytest

import gridward


@pytest.mark.parametrize("example", ["rts24", "rts24-scada", "rts24-feeders"])
def test_a_copied_example_stands_alone(example, tmp_path):
    study = gridward.init(example, tmp_path, with_data=True)[-1]
    copied, bundled = (
        gridward.check(source).document["provenance"]["inputs"] for source in (study, example)
    )
    assert all(str(tmp_path) in each["path"] for each in copied)
    hashes = [
        [each["sha256"] for each in inputs if not each["path"].endswith(".toml")]
        for inputs in (copied, bundled)
    ]
    assert hashes[0] == hashes[1] != []


def test_copying_overwrites_nothing(cli, tmp_path):
    (tmp_path / "links.csv").write_text("mine")
    status, _, errors = cli("init", "rts24-scada", "--with-data", "--out", tmp_path)
    assert status == 2 and "exists already" in errors
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_only_an_example_has_data_to_copy(cli, tmp_path):
    case = gridward.init("rts24", tmp_path)[0]
    status, _, errors = cli("init", case, "--with-data", "--out", tmp_path / "other")
    assert status == 2 and "rts24-scada" in errors
    assert not (tmp_path / "other").exists()
