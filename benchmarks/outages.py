"""N-1 against lightsim2grid's full AC power flow of every outage (takes minutes).

The peer runs at its fastest: NRSing_KLU, on every core. It leaves out the outages that split the
grid and those of units, which gridward's times include, and it has no reactive limits.
At 9,241 buses it solves every eighth outage, and its time is scaled up.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from time import perf_counter

import numpy as np
from lightsim2grid.algorithm import AlgorithmType
from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
from lightsim2grid.network import init_from_matpower

from benchmarks.harness import Report, matpower_data, measure, pglib_case
from benchmarks.matrices import as_matrices
from gridward.base.arrays import Bools, Floats
from gridward.base.kernels import thread_count
from gridward.dispatch.opf import solve_opf
from gridward.formats.cases.read import read_case
from gridward.grid.admittance import branch_admittances
from gridward.grid.outages.analysis import ContingencyAnalysis
from gridward.grid.outages.outcome import MARGIN, emergency_range_pu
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
    n1_of(small)
    for response in (PLAIN, AUTOMATIC):
        screen_outages(small, response=response, ratings_mva=small.grid.branches.rating_mva)
    screen_outages(small)

    texas = read_case(matpower_data() / "case_ACTIVSg2000.m")
    _against_the_peer(report, "ACTIVSg2000", solve_power_flow(texas).state)
    _against_the_peer(report, "ACTIVSg2000 at its optimum", solve_opf(texas).state)
    _against_the_peer(report, "1354_pegase", solve_opf(small.grid).state)
    large = solve_opf(read_case(pglib_case("9241_pegase"))).state
    _against_the_peer(report, "9241_pegase", large, every=8)
    limited = measure(lambda: ContingencyAnalysis(large).check())
    report.time(
        f"9241_pegase, with every limit of the units: {len(limited.value):,} solved", limited
    )

    shared = PowerFlowSettings(distributed_slack=True)
    largest = solve_power_flow(read_case(pglib_case("30000_goc")), shared).state
    report.time("30000_goc, the screen alone", measure(partial(screen_outages, largest)))


def n1_of(state: State, switch: bool = False) -> OutageCheck:
    study = Study(state.grid)
    return check_outages(study, state, screened(study, state), switch)


def _against_the_peer(report: Report, name: str, state: State, every: int = 1) -> None:
    screen, ours = (
        measure(partial(screen_outages, state), repeats=3),
        measure(partial(n1_of, state)),
    )
    count = len(state.grid.branches)
    peer = measure(partial(full_ac, state, [(at,) for at in range(0, count, every)]))
    full_pi, highest = np.full((2, count), np.nan)
    full_pi[::every], highest[::every], _, solving_s = peer.value
    peer, check = replace(peer, seconds=solving_s * every), ours.value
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
    report.agree(f"{name}, PI by full AC", np.abs(pi / full_pi[solved] - 1).max(), within=1e-6)
    error = np.abs(screen.value.pi / full_pi - 1)[np.isfinite(full_pi)]
    found = np.isin(np.argsort(-full_pi)[:20], np.argsort(-screen.value.pi)[: 50 * every]).sum()
    report.note(f"{name}: {found} of full AC's 20 highest PI are among the screen's {50 * every}")
    report.note(f"{name}: the screen's PI is off by {error.max():.1%} at most")
    report.agree(f"{name}, median PI of the screen", np.median(error), within=1e-3)


def full_ac(
    state: State, outages: Sequence[tuple[int, ...]], with_limits: bool = False
) -> tuple[Floats, Floats, list[Bools | None], float]:
    """Each one's PI and highest loading, NaN with no solution; what it passes; the solving time."""
    grid, lines, buses, solving_s = state.grid, state.grid.branches, state.grid.buses, 0.0
    analysis = ContingencyAnalysisCPP(init_from_matpower(as_matrices(state.as_case())))
    analysis.change_algorithm(AlgorithmType.NRSing_KLU)
    analysis.nb_thread = thread_count()
    (pi, highest), y = np.full((2, len(outages)), np.nan), branch_admittances(lines)
    passed: list[Bools | None] = [None] * len(outages)
    ratings = np.array([lines.rating_mva, lines.emergency_mva()])
    low, high = np.array([(buses.vm_min_pu, buses.vm_max_pu), emergency_range_pu(grid)]).swapaxes(
        0, 1
    )
    for first in range(0, len(outages), _OUTAGES_A_CALL):
        place = {
            frozenset(one): at
            for at, one in enumerate(outages[first : first + _OUTAGES_A_CALL], first)
        }
        analysis.clear()
        for one in place:
            analysis.add_nk(list(one))
        begin = perf_counter()
        analysis.compute(np.array(state.voltage), 10, 1e-8)
        solving_s += perf_counter() - begin
        for out, voltage in zip(analysis.my_defaults(), analysis.get_voltages(), strict=True):
            if voltage.all():
                at, start, end = (
                    place[frozenset(out)],
                    voltage[lines.from_bus],
                    voltage[lines.to_bus],
                )
                sent = grid.base_mva * start * (y.ff * start + y.ft * end).conj()
                mva = np.maximum(
                    np.abs(sent), grid.base_mva * np.abs(end * (y.tf * start + y.tt * end))
                )
                sent[out] = mva[out] = 0
                pi[at], highest[at] = (
                    ((sent.real / ratings[0]) ** 4).sum(),
                    (mva / ratings[0]).max(),
                )
                if with_limits:
                    outside = np.abs(np.abs(voltage) - np.abs(voltage).clip(low, high)) > MARGIN
                    passed[at] = np.append(mva > ratings * (1 + MARGIN), outside)
    return pi, highest, passed, solving_s
