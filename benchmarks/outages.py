"""N-1 against lightsim2grid's full AC power flow of every outage (takes minutes).

The peer runs at its fastest: NRSing_KLU, on every core. It leaves out the outages that split the
grid and those of units, which gridward's times include, and it has no reactive limits. Set
ACTIVSG2000 to a copy of ACTIVSg2000.RAW to use that instead of MATPOWER's version of the case.
"""

import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np
from lightsim2grid.algorithm import AlgorithmType
from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
from lightsim2grid.network import init_from_matpower

from benchmarks.harness import Report, matpower_data, measure, pglib_case
from benchmarks.matrices import as_matrices
from benchmarks.opf import time_ipopt
from gridward.base.arrays import Floats
from gridward.base.kernels import thread_count
from gridward.dispatch.opf import solve_opf
from gridward.formats.cases.read import read_case
from gridward.grid.admittance import branch_admittances
from gridward.grid.outages.analysis import ContingencyAnalysis
from gridward.grid.outages.outcome import MARGIN
from gridward.grid.outages.response import AUTOMATIC, PLAIN
from gridward.grid.outages.screen import screen_outages
from gridward.grid.power_flow.solve import solve_power_flow
from gridward.grid.settings import PowerFlowSettings
from gridward.grid.state import State
from gridward.studies.n1 import OutageCheck, check_outages
from gridward.studies.scoring import screened
from gridward.studies.study import Study

# lightsim2grid keeps every voltage and flow of a call: 4 GB for all outages at 9,241 buses.
_OUTAGES_A_CALL = 500


def run(report: Report) -> None:
    small = solve_power_flow(read_case(pglib_case("1354_pegase"))).state
    _n1(small)
    for response in (PLAIN, AUTOMATIC):
        screen_outages(small, response=response, ratings_mva=small.grid.branches.rating_mva)
    screen_outages(small)

    texas = read_case(Path(os.environ.get("ACTIVSG2000", matpower_data() / "case_ACTIVSg2000.m")))
    _against_the_peer(report, "ACTIVSg2000", solve_power_flow(texas).state)
    _against_the_peer(report, "1354_pegase", solve_opf(small.grid).state)
    large = solve_opf(read_case(pglib_case("9241_pegase"))).state
    _against_the_peer(report, "9241_pegase", large)
    limited = measure(lambda: ContingencyAnalysis(large).check())
    report.time(
        f"9241_pegase, with every limit of the units: {len(limited.value):,} solved", limited
    )

    switching = measure(partial(_n1, solve_opf(read_case(pglib_case("2000_goc"))).state, True))
    remedies, ipopt = switching.value.remedies, time_ipopt(large.grid)
    found = sum(remedy is not None for remedy in remedies.values())
    report.time(f"2000_goc, remedies for {found:,} of {len(remedies):,} outages", switching)
    ratio = switching.seconds / ipopt.seconds
    report.target("2000_goc, remedies over one Ipopt OPF of 9241_pegase", ratio, "×", at_most=1)

    shared = PowerFlowSettings(distributed_slack=True)
    largest = solve_power_flow(read_case(pglib_case("30000_goc")), shared).state
    report.time("30000_goc, the screen alone", measure(partial(screen_outages, largest)))


def _n1(state: State, switch: bool = False) -> OutageCheck:
    study = Study(state.grid.unchecked(is_psse=False))
    state = replace(state, grid=study.grid)
    return check_outages(study, state, screened(study, state), switch)


def _against_the_peer(report: Report, name: str, state: State) -> None:
    screen, ours = measure(partial(screen_outages, state), repeats=3), measure(partial(_n1, state))
    peer = measure(partial(_full_ac, state))
    full_pi, highest, solving_s = peer.value
    peer, check = replace(peer, seconds=solving_s), ours.value
    report.compare(f"{name}, the screen alone", screen, "lightsim2grid", peer)
    report.compare(f"{name}, n1", ours, "lightsim2grid", peer, at_least=1)

    outcomes = {outcome.contingency.branches[0]: outcome for outcome in check.branches}
    named = np.isin(np.arange(len(highest)), [at for at, one in outcomes.items() if one.overloads])
    # A flow that lies on the margin may fall on either side of it.
    overloading = highest > 1 + 1.01 * MARGIN
    missed = overloading & ~named
    report.note(
        f"{name}: {len(check.branches) + len(check.units):,} solved and {check.cleared:,} cleared; "
        f"{overloading.sum():,} overload in lightsim2grid, of which {missed.sum():,} are not named"
        + (f", to {highest[missed].max():.2%} at most" if missed.any() else "")
    )
    if check.cleared:
        report.agree(f"{name}, cleared overloads", highest[missed].max(initial=1) - 1, within=3e-3)
    else:
        report.check(f"{name}: every outage that overloads is named", not missed.any())
    solved = [at for at in outcomes if np.isfinite(full_pi[at])]
    pi = np.array([outcomes[at].pi for at in solved], float)
    within = 1e-4 if check.cleared else 1e-6
    report.agree(f"{name}, PI by full AC", np.abs(pi / full_pi[solved] - 1).max(), within=within)
    error = np.abs(screen.value.pi / full_pi - 1)[np.isfinite(full_pi)]
    found = np.isin(np.argsort(-full_pi)[:20], np.argsort(-screen.value.pi)[:50]).sum()
    report.note(f"{name}: {found} of full AC's 20 highest PI are among the screen's 50 highest")
    report.note(f"{name}: the screen's PI is off by {error.max():.1%} at most")
    report.agree(f"{name}, median PI of the screen", np.median(error), within=1e-3)


def _full_ac(state: State) -> tuple[Floats, Floats, float]:
    """Each outage's PI and highest loading, NaN with no solution, and the seconds of solving."""
    grid, lines, solving_s = state.grid, state.grid.branches, 0.0
    analysis = ContingencyAnalysisCPP(init_from_matpower(as_matrices(state.as_case())))
    analysis.change_algorithm(AlgorithmType.NRSing_KLU)
    analysis.nb_thread = thread_count()
    (pi, highest), y = np.full((2, len(lines)), np.nan), branch_admittances(lines)
    for first in range(0, len(lines), _OUTAGES_A_CALL):
        outages = np.arange(first, min(first + _OUTAGES_A_CALL, len(lines)))
        analysis.clear()
        analysis.add_multiple_n1(outages.tolist())
        begin = perf_counter()
        analysis.compute(np.array(state.voltage), 10, 1e-8)
        solving_s += perf_counter() - begin
        for outage, voltage in zip(outages, analysis.get_voltages(), strict=True):
            if voltage.all():
                start, end = voltage[lines.from_bus], voltage[lines.to_bus]
                sent = start * (y.ff * start + y.ft * end).conj()
                heavier = np.maximum(np.abs(sent), np.abs(end * (y.tf * start + y.tt * end).conj()))
                scale = grid.base_mva / lines.rating_mva * (np.arange(len(lines)) != outage)
                pi[outage], highest[outage] = (
                    ((sent.real * scale) ** 4).sum(),
                    (heavier * scale).max(),
                )
    return pi, highest, solving_s
