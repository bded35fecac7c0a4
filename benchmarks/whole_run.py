"""The whole `run` against one ordinary OPF, and how its stages grow with the grid.

On the large grids, the five plants with the most capacity are compromised. A run is timed from the
files to the finished document, so it includes reading; the peers' times include none.
"""

import os
import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np

import gridward
from benchmarks.harness import Measurement, Report, measure, pglib_case
from benchmarks.opf import time_ipopt
from gridward.formats.cases.read import read_case
from gridward.formats.study.examples import bundled_examples

SIZES = ("118_ieee", "1354_pegase", "2869_pegase", "9241_pegase", "30000_goc")


def run(report: Report) -> None:
    gridward.run("rts24")
    with TemporaryDirectory() as folder:
        for name in SIZES:
            ours = _time_run(report, name, Path(folder))
            if name == "9241_pegase":
                report.target(f"{name}, peak memory", ours.peak_mb, " MB", at_most=1500)
                compared = ours
            elif name == "30000_goc":
                report.target(f"{name}, peak memory", ours.peak_mb, " MB", at_most=4000)
    peer = time_ipopt(read_case(pglib_case("9241_pegase")))
    report.time("9241_pegase, one Ipopt OPF", peer)
    report.agree("9241_pegase, cost", abs(compared.value / peer.value - 1), within=1e-4)
    report.target(
        "9241_pegase, run over Ipopt", compared.seconds / peer.seconds, "×", at_most=1 / 3
    )
    _against_pandapower(report)
    _as_processes(report)


def _time_run(report: Report, name: str, folder: Path) -> Measurement[float]:
    """The value is the traditional cost."""
    case = pglib_case(name)
    grid = read_case(case)
    capacity = grid.sum_by_bus(grid.generators.p_max_mw * grid.is_plant)
    rows = [f"{bus},rtu-{bus},,yes" for bus in grid.buses.number[np.argsort(-capacity)[:5]]]
    inventory = folder / "inventory.csv"
    inventory.write_text("\n".join(["bus,device,cvss,compromised", *rows]))

    def whole_run() -> float:
        result = gridward.run(case, cyber=inventory)
        stages = ", ".join(f"{stage} {seconds:.3g}" for stage, seconds in result.timings.items())
        report.note(f"{name}, {result.status} in {result.document['rounds']} round(s): {stages}")
        report.check(f"{name}: violation under 1e-6", result.constrained.max_violation < 1e-6)
        return result.traditional.cost

    # The warm-up loads the kernels that only large grids use.
    warm_up = partial(gridward.run, case, cyber=inventory) if len(grid.buses) < 2000 else None
    ours = measure(whole_run, warm_up=warm_up)
    report.time(f"{name}, whole run", ours)
    return ours


def _against_pandapower(report: Report) -> None:
    import pandapower
    from pandapower.networks import case24_ieee_rts

    # The paper's variant of pandapower's case: one unit for each bus, and taps on the 138 kV side.
    network, grid = case24_ieee_rts(), read_case(bundled_examples()["rts24"].with_name("rts24.m"))
    units = grid.generators
    network.trafo["tap_side"] = "lv"
    network.sgen = network.sgen.iloc[:0]
    network.poly_cost = network.poly_cost[network.poly_cost.et != "sgen"]
    for table in (network.gen, network.ext_grid):
        at = [units.bus.tolist().index(bus) for bus in table.bus]
        table["min_p_mw"], table["max_p_mw"] = units.p_min_mw[at], units.p_max_mw[at]
        table["min_q_mvar"], table["max_q_mvar"] = units.q_min_mvar[at], units.q_max_mvar[at]
        costs = network.poly_cost.et == ("gen" if table is network.gen else "ext_grid")
        rows = [at[element] for element in network.poly_cost.element[costs]]
        columns = ["cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"]
        network.poly_cost.loc[costs, columns] = grid.active_costs.polynomial[rows]

    with warnings.catch_warnings(action="ignore"):
        peer = measure(partial(pandapower.runopp, network), repeats=5)
    ours = measure(partial(gridward.run, "rts24"), repeats=5)
    report.compare("rts24, whole run", ours, "pandapower.runopp", peer, at_least=10)
    report.note(f"rts24, of which computing: {ours.value.timings['total'] * 1e3:.3g} ms")
    difference = abs(ours.value.traditional.cost / network.res_cost - 1)
    report.agree("rts24, cost", difference, within=1e-4)


def _as_processes(report: Report) -> None:
    def seconds(*arguments: str, **environment: str) -> tuple[float, str]:
        command, start = [sys.executable, "-m", "gridward", *arguments], perf_counter()
        done = subprocess.run(
            command, env=os.environ | environment, capture_output=True, text=True, check=True
        )
        return perf_counter() - start, done.stderr

    with TemporaryDirectory() as folder:
        caches = {"NUMBA_CACHE_DIR": folder, "GRIDWARD_CACHE_DIR": folder}
        first, said = seconds("run", "rts24", **caches)
        for command, limit in (("--help", 0.4), ("run rts24", 3)):
            fastest = min(seconds(*command.split(), **caches)[0] for _ in range(3))
            report.target(f"gridward {command}, as a process", fastest, " s", at_most=limit)
    report.target("gridward run rts24, the very first time", first, " s")
    report.check("the first run says that it is compiling", "Compiling" in said)
