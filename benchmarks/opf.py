"""The AC OPF against Ipopt with MUMPS through CasADi, at a tolerance of 1e-6.

Our time runs from the grid to the checked dispatch, ordering included. Ipopt's is its solve alone,
from a flat start: building its vectorised expressions and their derivatives is left out.
"""

from dataclasses import replace
from functools import partial
from statistics import geometric_mean

import numpy as np

from benchmarks.harness import Measurement, Report, measure, pglib_case
from gridward.dispatch import ipopt
from gridward.dispatch.blocks.cost import cost_of
from gridward.dispatch.blocks.sums import OutputLimit
from gridward.dispatch.caps import Caps, solve_capped
from gridward.dispatch.formulation import ordinary_opf
from gridward.dispatch.opf import solve_opf
from gridward.dispatch.result import Dispatch
from gridward.dispatch.settings import OpfSettings
from gridward.dispatch.solving import Opf
from gridward.formats.cases.read import read_case
from gridward.grid.model import Grid

CASES = ("118_ieee", "1354_pegase", "2000_goc", "2869_pegase", "9241_pegase", "10000_goc")


def run(report: Report) -> None:
    solve_opf(read_case(pglib_case("14_ieee")))
    ratios = []
    for name in CASES:
        grid = read_case(pglib_case(name))
        repeats = 3 if len(grid.buses) < 2500 else 1
        ours, peer = measure(partial(solve_opf, grid), repeats=repeats), time_ipopt(grid, repeats)
        ratios.append(report.compare(name, ours, "Ipopt", peer))
        dispatch = ours.value
        report.agree(f"{name}, cost", abs(dispatch.cost / peer.value - 1), within=1e-4)
        report.check(
            f"{name}: solved by {dispatch.solver} in {dispatch.iterations} iterations, "
            f"violation {dispatch.max_violation:.1g}",
            dispatch.solver == "gridward" and dispatch.max_violation < 1e-6,
        )
        _time_re_solves(report, name, dispatch)
    _time_long_row(report, "2869_pegase")
    report.target("speed over Ipopt, geometric mean", geometric_mean(ratios), "×", at_least=4)
    report.time("30000_goc", measure(partial(solve_opf, read_case(pglib_case("30000_goc")))))


def time_ipopt(grid: Grid, repeats: int = 1) -> Measurement[float]:
    """One ordinary OPF of the grid. The value is its cost in $/h, or NaN if Ipopt failed."""
    opf = Opf(grid, OpfSettings(), ordinary_opf(OpfSettings()))
    problem = opf.problem
    flat = np.zeros(len(problem.lower))
    flat[problem.vm] = 1.0
    solve = ipopt.prepare(problem, {"tol": 1e-6, "print_level": 0, "sb": "yes"})
    found = measure(partial(solve, flat.clip(problem.lower, problem.upper)), repeats=repeats)
    cost = cost_of(opf.state(found.value))
    return replace(found, value=cost if found.value.converged else np.nan)


def _time_long_row(report: Report, name: str) -> None:
    """A limit on a weighted sum of all the outputs, set so that it binds."""
    grid = read_case(pglib_case(name))
    plain = measure(partial(solve_opf, grid), repeats=5)
    weights = np.random.default_rng(0).uniform(0.1, 1, len(grid.generators))
    limit = OutputLimit(weights, 0.98 * weights @ plain.value.state.p_mw.clip(min=0))
    limited = measure(partial(solve_opf, grid, OpfSettings(), limit), repeats=5)
    report.time(f"{name}, with one row over all units", limited)
    report.check("the row binds", limited.value.cost > plain.value.cost * (1 + 1e-6))
    report.target("its time over the plain OPF's", limited.seconds / plain.seconds, "×", at_most=2)


def _time_re_solves(report: Report, name: str, first: Dispatch) -> None:
    grid = first.state.grid
    lighter = grid.with_buses(load_mw=0.995 * grid.buses.load_mw)
    warm = measure(partial(solve_opf, lighter, warm_start=first))
    report.time(f"{name}, warm after 0.5% less load, {warm.value.iterations} iterations", warm)
    units = grid.generators
    largest = np.isin(np.arange(len(units)), np.argsort(-units.p_max_mw * grid.is_plant)[:5])
    caps = Caps.none(grid).changed(p_max_mw=np.where(largest, units.p_min_mw, np.inf))
    capped = measure(partial(solve_capped, grid, caps, warm_start=first))
    outcome = "not met" if capped.value.excesses else "met"
    report.time(f"{name}, five largest units capped to Pmin ({outcome})", capped)
