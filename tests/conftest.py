import os
import sys

import pytest

# Workers of a parallel test run would otherwise fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(autouse=True, scope="session")
def _private_cache(tmp_path_factory):
    """Tests neither read nor fill the user's topology cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GRIDWARD_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run the command line in this process. Gives (exit status, output, errors)."""
    from gridward.cli.main import main

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["gridward", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return (stop.value.code or 0, *capsys.readouterr())

    return run
