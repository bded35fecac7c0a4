"""The remedies of `n1 --switch`: against trying every branch in lightsim2grid, and their time."""

from functools import partial

import numpy as np

from benchmarks.harness import Report, measure, pglib_case
from benchmarks.opf import time_ipopt
from benchmarks.outages import full_ac, n1_of
from gridward.dispatch.opf import solve_opf
from gridward.formats.cases.read import read_case
from gridward.grid.outages.outcome import MARGIN
from gridward.grid.state import State


def run(report: Report) -> None:
    for name, every in (("30_ieee", 1), ("39_epri", 1), ("73_ieee_rts", 1), ("118_ieee", 1)):
        report.check(f"{name}: at least 95%", _as_good(report, name, every) >= 0.95)
    # On these, only the branches that distribution factors point to are tried.
    for name, every in (("500_goc", 20), ("1354_pegase", 200)):
        _as_good(report, name, every)

    n1_of(_optimum("1354_pegase"))
    ours = measure(partial(n1_of, _optimum("2000_goc"), True))
    found = sum(remedy is not None for remedy in ours.value.remedies.values())
    report.time(f"2000_goc, remedies for {found:,} of {len(ours.value.remedies):,} outages", ours)
    peer = time_ipopt(read_case(pglib_case("9241_pegase")))
    report.time("9241_pegase, one Ipopt OPF", peer)
    report.target("2000_goc, remedies over that", ours.seconds / peer.seconds, "×", at_most=1)


def _optimum(name: str) -> State:
    return solve_opf(read_case(pglib_case(name))).state


def _as_good(report: Report, name: str, every: int) -> float:
    """The part of the outages whose remedy leaves at most 0.1% more than the peer's best."""
    state = _optimum(name)
    check, good = n1_of(state, switch=True), []
    outcomes = [one for one in check.branches if one.overloads and one.status == "solved"]
    for outcome in outcomes[::every]:
        (out,), remedy = outcome.contingency.branches, check.remedies[outcome.contingency]
        pairs = [tuple({out, other}) for other in range(len(state.grid.branches))]
        _, highest, passed, _ = full_ac(state, pairs, with_limits=True)
        is_valid = [one is not None and not (one & ~passed[out]).any() for one in passed]
        left = highest[remedy.branch if remedy else out]
        holds = remedy is None or (is_valid[remedy.branch] and left < highest[out] - MARGIN / 2)
        good.append(holds and left <= highest[is_valid].min() + 1e-3)
    report.note(f"{name}: {sum(good)} of {len(good)} remedies are as good as lightsim2grid's best")
    return float(np.mean(good))
