"""Run the benchmarks, each in a process of its own so that none inherits another's memory."""

import argparse
import ast
import multiprocessing
import os
import platform
import sys
from pathlib import Path

from benchmarks.harness import MISSED_TARGET, run_module
from gridward.base.kernels import thread_count


def discover() -> dict[str, tuple[str, bool]]:
    """Each benchmark's summary and whether it is a sweep, read without importing its peers."""
    found = {}
    for path in sorted(Path(__file__).parent.glob("[!_]*.py")):
        module = ast.parse(path.read_text(encoding="utf-8"))
        if any(isinstance(node, ast.FunctionDef) and node.name == "run" for node in module.body):
            is_sweep = any(ast.unparse(node) == "SWEEP = True" for node in module.body)
            found[path.stem] = (ast.get_docstring(module) or "").partition("\n")[0], is_sweep
    return found


def main() -> int:
    benchmarks = discover()
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description="Run gridward and its peers side by side. Exits with 1 if answers disagree.",
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="default: all but the sweeps")
    parser.add_argument("--list", action="store_true", help="list the benchmarks")
    parser.add_argument("--strict", action="store_true", help="fail on a missed target too")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in benchmarks]:
        parser.error(f"no benchmark '{unknown[0]}'. Use one of: {', '.join(benchmarks)}.")
    if options.list:
        for name, (summary, is_sweep) in benchmarks.items():
            print(f"{name:22}{summary}{' (sweep: runs only when named)' * is_sweep}")
        return 0

    os.environ["GRIDWARD_CACHE_DIR"] = "off"
    print(f"{platform.platform()}, Python {platform.python_version()}, {thread_count()} cores")
    failed, missed = [], []
    for name in options.names or [name for name, (_, sweep) in benchmarks.items() if not sweep]:
        print(f"\n{name}: {benchmarks[name][0]}", flush=True)
        process = multiprocessing.get_context("spawn").Process(target=run_module, args=(name,))
        process.start()
        process.join()
        if process.exitcode:
            (missed if process.exitcode == MISSED_TARGET else failed).append(name)
    print(
        f"\nFailed: {', '.join(failed) or 'none'}. Missed targets: {', '.join(missed) or 'none'}."
    )
    return 1 if failed or (missed and options.strict) else 0


if __name__ == "__main__":
    sys.exit(main())
