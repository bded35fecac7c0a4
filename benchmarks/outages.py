"""The N-1 screen against lightsim2grid's full AC power flow for every outage (takes minutes).

The two do not do the same work: the screen does half an iteration each for P and Q, on every core,
and includes the outages that split the grid. lightsim2grid converges each of the others, on one.
"""

from dataclasses import replace
from functools import partial
from time import perf_counter

import numpy as np
from lightsim2grid.algorithm import AlgorithmType
from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
from lightsim2grid.network import init_from_matpower

from benchmarks.harness import Report, measure, pglib_case
from benchmarks.matrices import as_matrices
from gridward.base.arrays import Floats
from gridward.dispatch.opf import solve_opf
from gridward.formats.cases.read import read_case
from gridward.grid.outages.confirm import confirm_outages
from gridward.grid.outages.screen import OutageScreen, screen_outages
from gridward.grid.power_flow.solve import solve_power_flow
from gridward.grid.settings import PowerFlowSettings
from gridward.grid.state import State

# lightsim2grid keeps every voltage and flow of a call: 4 GB for all outages at 9,241 buses.
_OUTAGES_A_CALL = 500


def run(report: Report) -> None:
    small = solve_power_flow(read_case(pglib_case("118_ieee"))).state
    screen_outages(small)
    confirm_outages(small, [0])
    for name, target in (("1354_pegase", None), ("9241_pegase", 50)):
        state = solve_opf(read_case(pglib_case(name))).state
        ours = measure(partial(screen_outages, state), repeats=3)
        peer = measure(partial(_full_ac, state))
        full_pi, solving_s = peer.value
        report.compare(name, ours, "lightsim2grid", replace(peer, seconds=solving_s), target)
        _compare_answers(report, name, state, ours.value, full_pi)
    shared = PowerFlowSettings(distributed_slack=True)
    large = solve_power_flow(read_case(pglib_case("30000_goc")), shared).state
    report.time("30000_goc", measure(partial(screen_outages, large)))


def _full_ac(state: State) -> tuple[Floats, float]:
    """Each outage's PI, NaN if it has no solution, and the seconds spent on power flows alone."""
    rating, solving_s = state.grid.branches.rating_mva, 0.0
    analysis = ContingencyAnalysisCPP(init_from_matpower(as_matrices(state.as_case())))
    analysis.change_algorithm(AlgorithmType.NR_KLU)
    pi = np.full(len(rating), np.nan)
    for first in range(0, len(rating), _OUTAGES_A_CALL):
        outages = np.arange(first, min(first + _OUTAGES_A_CALL, len(rating)))
        analysis.clear()
        analysis.add_multiple_n1(outages.tolist())
        start = perf_counter()
        analysis.compute(np.array(state.voltage), 10, 1e-8)
        solving_s += perf_counter() - start
        squares = (analysis.compute_power_flows() / rating) ** 2
        squares[np.arange(len(outages)), outages] = 0
        solved = np.abs(analysis.get_voltages()).min(axis=1) > 0
        pi[outages[solved]] = (squares * squares).sum(axis=1)[solved]
    return pi, solving_s


def _compare_answers(
    report: Report, name: str, state: State, screen: OutageScreen, full_pi: Floats
) -> None:
    solved, ranked = np.isfinite(full_pi), np.argsort(-screen.pi)
    report.check(f"{name}: none that splits the grid solves", not (solved & screen.islanding).any())
    failed = np.flatnonzero(~solved & ~screen.islanding)
    rescued = sum(outage.pi is not None for outage in confirm_outages(state, failed.tolist()))
    report.note(
        f"{name}: {len(full_pi):,} outages; {screen.islanding.sum():,} split the grid; "
        f"{screen.voltage_runaway.sum()} marked as voltage runaway; lightsim2grid fails on "
        f"{len(failed)} others, of which gridward solves {rescued}"
    )
    worst = np.argsort(-full_pi)[:20]
    found = np.isin(worst, ranked[:50]).sum()
    report.note(f"{name}: {found} of full AC's 20 worst outages are among the screen's 50 worst")
    error = np.abs(screen.pi / full_pi - 1)[solved]
    report.note(f"{name}: the screen's PI is off by {error.max():.1%} at most")
    report.agree(f"{name}, median PI of the screen", np.median(error), within=1e-3)

    confirmed = measure(partial(confirm_outages, state, worst.tolist()))
    report.time(f"{name}, those 20 by full AC", confirmed)
    pi = np.array([outage.pi for outage in confirmed.value], float)
    report.agree(f"{name}, their PI", np.abs(pi / full_pi[worst] - 1).max(), within=1e-6)
