"""The power flow of PGLib's typical cases up to 5,000 buses, against PYPOWER.

PGLib's set points are only starting values for an OPF, so many have no solution. Where gridward
finds none, PYPOWER must not find one either: not from the case's voltages, nor from the OPF's.
"""

import re
import warnings

import numpy as np
from pypower.api import ppoption, runpf

from benchmarks.harness import Report, pglib_case
from benchmarks.matrices import as_matrices
from gridward.base.arrays import Complexes, polar
from gridward.base.errors import NoSolutionError
from gridward.dispatch.opf import solve_opf
from gridward.formats.cases.read import read_case
from gridward.grid.model import Grid
from gridward.grid.power_flow.solve import solve_power_flow

SWEEP = True


def run(report: Report) -> None:
    for path in sorted(pglib_case("14_ieee").parent.glob("*.m")):
        if int(re.findall(r"\d+", path.name)[0]) <= 5000:
            _check(report, read_case(path))


def _check(report: Report, grid: Grid) -> None:
    optimum = solve_opf(grid).state
    flat_again = optimum.as_case().with_buses(vm_pu=grid.buses.vm_pu, va_deg=grid.buses.va_deg)
    back = solve_power_flow(flat_again).state.voltage
    report.agree(
        f"{grid.source}, OPF found again", np.abs(back - optimum.voltage).max(), within=1e-6
    )

    from_optimum = grid.with_buses(vm_pu=optimum.vm_pu, va_deg=optimum.va_deg)
    roots = [root for root in map(_by_pypower, (grid, from_optimum)) if root is not None]
    try:
        ours = solve_power_flow(grid).state.voltage
    except NoSolutionError as error:
        cause = error.details[0]["cause"]
        report.check(f"{grid.source}: no solution ({cause}), and PYPOWER finds none", not roots)
        return
    if roots:
        highest = max(roots, key=lambda root: np.abs(root).min())
        report.agree(f"{grid.source}, voltages", np.abs(ours - highest).max(), within=1e-7)
    else:
        report.note(f"{grid.source}: solved, but not by PYPOWER")


def _by_pypower(grid: Grid) -> Complexes | None:
    with warnings.catch_warnings(action="ignore"):
        result, solved = runpf(as_matrices(grid), ppoption(VERBOSE=0, OUT_ALL=0, PF_MAX_IT=20))
    return polar(result["bus"][:, 7], result["bus"][:, 8]) if solved else None
