import shlex
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from gridward import MissingExtraError

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
EXTRAS = PROJECT["project"]["optional-dependencies"]


@pytest.mark.parametrize("extra", EXTRAS)
def test_the_hint_installs_an_extra_without_a_checkout(extra):
    asked = shlex.split(str(MissingExtraError(extra, "This")).partition("pip install ")[2])
    assert set(map(Requirement, asked)) == set(map(Requirement, EXTRAS[extra]))


def test_the_hint_names_the_checkout_where_gridward_is_not_installed(monkeypatch):
    def not_installed(name):
        raise metadata.PackageNotFoundError(name)

    monkeypatch.setattr(metadata, "requires", not_installed)
    assert str(MissingExtraError("web", "This")).endswith('pip install ".[web]"')
