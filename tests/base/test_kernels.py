import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import gridward
from gridward.base.kernels import allocating_kernel, kernel
from gridward.base.quick_compile import compile_quickly

HEAD = "from gridward.base.kernels import kernel\n"


@pytest.fixture
def package(tmp_path):
    """A copy of the package's base, with a kernel that calls one in another file."""
    folder = tmp_path / "gridward"
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(gridward.__file__).parent / "base", folder / "base", ignore=ignore)
    (folder / "__init__.py").touch()
    (folder / "inner.py").write_text(HEAD + "@kernel\ndef inner():\n    return 1\n")
    (folder / "outer.py").write_text(
        HEAD + "from gridward.inner import inner\n@kernel\ndef outer():\n    return inner()\n"
    )
    return folder


def value_and_cache_hits(package, **environment):
    code = "from gridward.outer import outer; print(outer(), len(outer.stats.cache_hits))"
    environment = os.environ | {"NUMBA_CACHE_DIR": ""} | environment
    command = [sys.executable, "-B", "-c", code]
    return subprocess.check_output(command, cwd=package.parent, env=environment, text=True).split()


def test_a_kernel_is_cached_until_one_that_it_calls_changes(package):
    newline = "\r\n"  # as Git checks files out on Windows
    for path in package.rglob("*.py"):
        path.write_text(path.read_text("utf-8"), "utf-8", newline=newline)
    assert value_and_cache_hits(package) == ["1", "0"]
    assert value_and_cache_hits(package) == ["1", "1"]
    changed = HEAD + "@kernel\ndef inner():\n    return 22\n"
    (package / "inner.py").write_text(changed, newline=newline)
    assert value_and_cache_hits(package) == ["22", "0"]


def test_a_constant_from_a_file_without_kernels_is_watched_too(package):
    (package / "inner.py").write_text(
        HEAD + "from gridward.limits import MOST\n@kernel\ndef inner():\n    return MOST\n"
    )
    for most in ("3", "40"):
        (package / "limits.py").write_text(f"MOST = {most}\n")
        assert value_and_cache_hits(package) == [most, "0"]


def test_kernels_run_where_no_cache_can_be_written(package):
    # A file in the folder's place stops root too, which permissions would not.
    blocked = package / "__pycache__"
    blocked.touch()
    nowhere = {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked)}
    assert value_and_cache_hits(package, **nowhere) == ["1", "0"]


def _mixed_arithmetic(values, count):
    total = count // 2 + values[0] * count
    for at in range(len(values)):
        total += max(values[at], 1) * (at + 1) / 2 + (count >> at)
    return total, count * 3, count < total


def test_the_shortcuts_leave_every_type_as_numba_alone_infers_it():
    plain = numba.njit(_mixed_arithmetic)
    for values in (np.arange(4.0), np.arange(4, dtype=np.uint32), np.arange(4.0)):
        quick = numba.njit(_mixed_arithmetic)
        signature = (numba.typeof(values), numba.int64)
        compile_quickly(quick.compile, signature)
        assert quick(values, 7) == plain(values, 7) == _mixed_arithmetic(values, 7)
        inferred = [each.overloads[signature].type_annotation.typemap for each in (quick, plain)]
        assert inferred[0] == inferred[1]


def test_numba_is_left_as_it_was_even_after_a_kernel_that_fails():
    before = numba.types.Function.get_call_type

    def zeros(count):
        return np.zeros(count)

    assert list(allocating_kernel(zeros)(2)) == [0, 0]
    with pytest.raises(numba.NumbaError, match="NRT"):
        kernel(lambda count: np.zeros(count).sum())(2)
    assert numba.types.Function.get_call_type is before


def test_kernels_run_as_plain_python_when_compilation_is_off(package):
    command = [sys.executable, "-B", "-c", "from gridward.outer import outer; print(outer())"]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    assert subprocess.check_output(command, cwd=package.parent, env=environment).strip() == b"1"
