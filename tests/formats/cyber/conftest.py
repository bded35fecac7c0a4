import json

import pytest
from builders import RTS24

from gridward.formats.cases.read import read_case
from gridward.formats.cyber.load import read_evidence, read_inventory


@pytest.fixture(scope="session")
def rts24():
    return read_case(RTS24)


@pytest.fixture
def saved(tmp_path):
    """Save each text, bytes or JSON document as a file whose name does not tell its kind."""

    def save(*contents):
        paths = [tmp_path / f"file{at}" for at in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            content = json.dumps(content) if isinstance(content, dict | list) else content
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return paths

    return save


@pytest.fixture
def joined(saved, rts24):
    return lambda *contents: read_inventory(saved(*contents), rts24)


@pytest.fixture
def read(saved):
    return lambda content: read_evidence(saved(content), None).evidence[0]
