import os
import subprocess
import sys

import pytest

CODE = (
    "from gridward.formats.stores.cache_folder import keep_bytecode; keep_bytecode(); import numba"
)


@pytest.mark.parametrize(
    ("forbidden", "cache", "kept_in"),
    [("1", "on", "cache"), ("", "on", "library"), ("1", "off", "")],
)
def test_bytecode_goes_to_the_cache_only_if_python_cannot_keep_it(
    tmp_path, forbidden, cache, kept_in
):
    library = tmp_path / "library" / "numba"
    library.mkdir(parents=True)
    (library / "__init__.py").touch()
    environment = os.environ | {
        "PYTHONDONTWRITEBYTECODE": forbidden,
        "PYTHONPYCACHEPREFIX": "",
        "GRIDWARD_CACHE_DIR": "off" if cache == "off" else str(tmp_path / "cache"),
    }
    subprocess.run([sys.executable, "-c", CODE], cwd=library.parent, env=environment, check=True)
    found = [path.relative_to(tmp_path).parts[0] for path in tmp_path.rglob("__init__*.pyc")]
    assert found == ([kept_in] if kept_in else [])
