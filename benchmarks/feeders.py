"""`run` on 1354_pegase with feeders that bring it to 100,000 buses, against 9241_pegase.

The feeders are random trees with rated branches and an inverter at every eleventh bus. They hang
under the largest loads, once as many small ones and once as a few of 10,000 buses. The five largest
plants are compromised, and so is a gateway to every inverter.
"""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import gridward
from benchmarks.harness import Measurement, Report, measure, pglib_case

HOST, PEER, BUSES = "1354_pegase", "9241_pegase", 100_000
LOAD_MW_A_BUS = 0.02


def run(report: Report) -> None:
    with TemporaryDirectory() as name:
        folder = Path(name)
        # The warm-up loads the kernels that only large grids use.
        gridward.run(write_study(folder, HOST, 33, 10, 15_000))
        peer = _time_run(report, PEER, write_study(folder, PEER))
        for size, copies in ((33, 10), (10_000, 1)):
            title = f"{HOST} with feeders of {size:,} buses"
            ours = _time_run(report, title, write_study(folder, HOST, size, copies, BUSES))
            report.check(f"{title}: {ours.value:,} buses in all", ours.value >= BUSES)
            report.target(
                f"{title}, time over {PEER}", ours.seconds / peer.seconds, "×", at_most=10
            )
            report.target(f"{title}, peak memory", ours.peak_mb, " MB", at_most=4000)


def _time_run(report: Report, title: str, study: Path) -> Measurement[int]:
    timed = measure(partial(gridward.run, study))
    result = timed.value
    stages = ", ".join(f"{stage} {seconds:.3g}" for stage, seconds in result.timings.items())
    report.note(f"{title}, {result.status} in {result.document['rounds']} round(s): {stages}")
    report.check(f"{title}: violation under 1e-6", result.constrained.max_violation < 1e-6)
    report.time(f"{title}, whole run", timed)
    size = len(result.document["traditional"]["buses"])
    return Measurement(size, timed.seconds, timed.cpu_seconds, timed.peak_mb, timed.added_mb)


def write_study(folder: Path, host: str, size: int = 0, copies: int = 0, total: int = 0) -> Path:
    """With `copies` feeders of `size` buses under as many buses as it takes to reach `total`."""
    grid = gridward.load(pglib_case(host))
    plants = grid.generators.groupby("bus").p_max_mw.sum().nlargest(5).index
    rows = ["bus,device,compromised,operates", *(f"{bus},rtu-{bus},yes," for bus in plants)]
    lines = ["version = 1", f"case = '{pglib_case(host)}'", "cyber = ['inventory.csv']"]
    if size:
        count = -(-(total - len(grid.buses)) // (size * copies))
        (folder / "feeder.m").write_text(_feeder(size))
        rows.append(",gateway,yes,units at f@*/*")
        lines += [
            "[[feeders]]\nname = 'f'\ncase = 'feeder.m'\nreplaces = 'own_load'",
            f"bus = {grid.buses.load_mw.nlargest(count).index.tolist()}\ncopies = {copies}",
            f"transformer = {{rating_mva = {2 * size * LOAD_MW_A_BUS}, x_pu = 0.08}}",
        ]
    (folder / "inventory.csv").write_text("\n".join(rows))
    (folder / "study.toml").write_text("\n".join(lines))
    return folder / "study.toml"


def _feeder(size: int) -> str:
    """Each branch is sized for the load below it, so that the far ends are about 2% down."""
    rng = np.random.default_rng(size)
    parent = [0, *(max(0, bus - int(rng.geometric(4 / size**0.75))) for bus in range(1, size))]
    below, depth = np.ones(size), np.zeros(size)
    for bus in range(size - 1, 0, -1):
        below[parent[bus]] += below[bus]
    for bus in range(1, size):
        depth[bus] = depth[parent[bus]] + 1
    mw, inverters = LOAD_MW_A_BUS, range(11, size + 1, 11)
    r_pu = 0.015 / depth.max() / (below * mw)
    tables = {
        "bus": [
            f"{bus + 1} {1 if bus else 3} {mw} {mw / 4} 0 0 1 1 0 20 1 1.15 0.85"
            for bus in range(size)
        ],
        "gen": ["1 0 0 999 -999 1 1 1 999 0"]
        + [f"{bus} 0 0 {mw} {-mw} 1 1 1 {3 * mw} 0" for bus in inverters],
        "branch": [
            f"{parent[bus] + 1} {bus + 1} {r_pu[bus]} {r_pu[bus]} 0 {3 * mw * below[bus]} 0 0 0 0 1"
            for bus in range(1, size)
        ],
        "gencost": ["2 0 0 2 1 0"] * (len(inverters) + 1),
    }
    text = "".join(f"mpc.{key} = [\n" + ";\n".join(rows) + "\n];\n" for key, rows in tables.items())
    return f"function mpc = feeder\nmpc.version = '2';\nmpc.baseMVA = 1;\n{text}"
