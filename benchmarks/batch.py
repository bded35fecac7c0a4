"""A year of hours of rts24: its time, its memory, and two workers against one.

The profile is invented: daily, weekly and yearly swings with noise, between 55% and 100% of the
case's load. Each run is a whole `gridward batch` process, with the start of its cluster.
"""

import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter, sleep

import numpy as np
import psutil

from benchmarks.harness import Report
from gridward.formats.stores.batch_store import read_rows

HOURS = 8760


def run(report: Report) -> None:
    with TemporaryDirectory() as name:
        folder = Path(name)
        _batch(folder, 24, 1)  # compiles the kernels
        _, tenth_mb = _batch(folder, HOURS // 10, 2)
        two_s, year_mb = _batch(folder, HOURS, 2)
        report.target(f"{HOURS:,} hours, two workers", two_s, " s", at_most=300)
        report.note(f"peak memory of all processes: {year_mb:,.0f} MB; {tenth_mb:,.0f} for a tenth")
        report.target("memory over that of a tenth", year_mb / tenth_mb, "×", at_most=1.15)
        one_s, _ = _batch(folder, HOURS, 1)
        report.note(f"{HOURS:,} hours, one worker: {one_s:,.1f} s")
        report.target("two workers over one", one_s / two_s, "×", at_least=1.6)
        one, two = (read_rows(folder / f"{HOURS}-{workers}") for workers in (1, 2))
        report.check("every hour once", two.step.tolist() == list(range(1, HOURS + 1)))
        report.check("every hour is solved", bool((two.status != "no_solution").all()))
        report.check("both give the same table", one.equals(two))


def _batch(folder: Path, hours: int, workers: int) -> tuple[float, float]:
    """Seconds, and the peak MB of the client and its workers together."""
    profile, out = folder / f"{hours}.csv", folder / f"{hours}-{workers}"
    rows = (f"{hour},{factor:.4f}\n" for hour, factor in enumerate(_factors()[:hours], 1))
    profile.write_text("hour,load_factor\n" + "".join(rows))
    command = [sys.executable, "-c", "from gridward.cli.main import main; main()", "batch", "rts24"]
    command += ["--profile", str(profile), "--out", str(out), "--workers", str(workers)]
    start, peak = perf_counter(), 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as client:
        while client.poll() is None:
            with suppress(psutil.Error):
                family = [client, *client.children(recursive=True)]
                peak = max(peak, sum(process.memory_info().rss for process in family))
            sleep(0.25)
    if client.returncode:
        raise subprocess.CalledProcessError(client.returncode, command)
    return perf_counter() - start, peak / 1e6


def _factors() -> np.ndarray:
    hour = np.arange(HOURS)
    swing = (
        -0.12 * np.cos(2 * np.pi * (hour - 3) / 24)
        + 0.07 * np.cos(4 * np.pi * hour / HOURS)
        - 0.04 * (hour // 24 % 7 >= 5)
        + np.random.default_rng(0).normal(0, 0.01, HOURS)
    )
    return np.interp(swing, (swing.min(), swing.max()), (0.55, 1.0))
