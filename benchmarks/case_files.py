"""Every MATPOWER case up to 10,000 buses, and pandapower's networks, through `pf` and `score`.

MATPOWER's cases are compared with PYPOWER on the matrices that powerio reads, where powerio reads
them without reservation. pandapower's networks are compared with `runpp`, as objects and as JSON.
"""

import copy
import logging
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import gridward
from benchmarks.harness import Report, matpower_data
from gridward.base.errors import GridwardError, NoSolutionError
from gridward.formats.cases.read import read_case

SWEEP = True

_MOST_BUSES = 10_000
_VOLTAGE_TOLERANCE_PU = 1e-5


def run(report: Report) -> None:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")  # the peers' own
    for path in sorted(matpower_data().glob("case*.m")):
        _matpower_case(report, path)
    with tempfile.TemporaryDirectory() as folder:
        for name, create in _pandapower_networks():
            _pandapower_network(report, name, create(), Path(folder) / "network.json")


def _matpower_case(report: Report, path: Path) -> None:
    if len(read_case(path).buses) > _MOST_BUSES:
        return
    ours = _solve_and_score(report, path.stem, path)
    if ours and (theirs := _pypower_voltages(path)):
        report.agree(f"{path.stem}, PYPOWER", _gap(ours, theirs), within=_VOLTAGE_TOLERANCE_PU)


def _pandapower_network(report: Report, name: str, net: Any, path: Path) -> None:
    import pandapower

    pandapower.to_json(net, str(path))
    unsolved = copy.deepcopy(net)
    try:
        pandapower.runpp(net, max_iteration=50)
    except pandapower.LoadflowNotConverged:
        report.check(f"{name}: no solution, as runpp finds too", _has_no_solution(unsolved))
        return
    ours = {"object": _solve_and_score(report, name, unsolved), "JSON": _voltages(path)}
    solved = net.res_bus.dropna(subset="vm_pu")
    phasors = solved.vm_pu * np.exp(1j * np.radians(solved.va_degree))
    for form, voltages in ours.items():
        gap = _gap(voltages, phasors.to_dict())
        report.agree(f"{name} as {form}, runpp", gap, within=_VOLTAGE_TOLERANCE_PU)


def _has_no_solution(source: Any) -> bool:
    try:
        gridward.pf(source)
    except NoSolutionError:
        return True
    return False


def _solve_and_score(report: Report, name: str, source: Any) -> dict[int, complex]:
    try:
        voltages = _voltages(source)
        scores = gridward.score(source, state="pf").document["scores"]
    except GridwardError as error:
        report.check(f"{name}: {error}", False)
        return {}
    sound = len(scores) == len(voltages) and all(0 <= score["cq"] <= 1 for score in scores)
    report.check(f"{name}: {len(voltages):,} buses solved and scored", sound)
    return voltages


def _voltages(source: Any) -> dict[int, complex]:
    return {
        bus["bus"]: bus["vm_pu"] * np.exp(1j * np.radians(bus["va_deg"]))
        for bus in gridward.pf(source).document["buses"]
    }


def _gap(ours: dict[int, complex], theirs: dict[int, complex]) -> float:
    """The largest difference of the complex voltages. Both must energise the same buses."""
    if ours.keys() != theirs.keys():
        return np.inf
    return max(abs(ours[bus] - theirs[bus]) for bus in ours)


def _pypower_voltages(path: Path) -> dict[int, complex]:
    import powerio
    from pypower.api import ppoption, runpf

    try:
        parsed = powerio.parse(path)
    except powerio.PowerIOError:
        return {}
    # PYPOWER's power flow leaves DC lines out.
    if parsed.value.n_hvdc or any("ASSIGNMENT" in note.code for note in parsed.diagnostics):
        return {}
    result, converged = runpf(parsed.value.to_ppc(), ppoption(VERBOSE=0, OUT_ALL=0))
    number, kind, vm_pu, va_deg = result["bus"][:, [0, 1, 7, 8]].T
    voltages = zip(number.astype(int), vm_pu * np.exp(1j * np.radians(va_deg)), kind, strict=True)
    return {bus: voltage for bus, voltage, kind in voltages if converged and kind != 4}


def _pandapower_networks() -> Iterator[tuple[str, Callable[[], Any]]]:
    from pandapower import networks
    from pandapower.networks import power_system_test_cases

    others = ["GBnetwork", "GBreducednetwork", "iceland", "mv_oberrhein", "simple_mv_open_ring_net"]
    others += [f"create_cigre_network_{level}" for level in ("hv", "mv", "lv")]
    others += ["example_simple", "example_multivoltage"]
    cases = [name for name in dir(power_system_test_cases) if name.startswith("case")]
    for name in (*cases, *others):
        yield name, getattr(networks, name)
    for kind in ("pv_wind", "all"):
        yield f"CIGRE MV with {kind}", partial(networks.create_cigre_network_mv, with_der=kind)
    yield "mv_oberrhein, generation", partial(networks.mv_oberrhein, scenario="generation")
    yield "mv_oberrhein, substations", partial(networks.mv_oberrhein, include_substations=True)
