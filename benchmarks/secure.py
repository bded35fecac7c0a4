"""`secure` against Ipopt: one ordinary OPF at 9,241 buses, and the whole problem at 500.

Ten substations are open: the seven largest plants, and the three others whose loss the screen
finds most avoidable. Our time runs from the files to the document, with all three dispatches.
Ipopt's is its solve alone.
"""

from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import gridward
from benchmarks import plain_harm
from benchmarks.harness import Measurement, Report, measure, pglib_case
from benchmarks.opf import time_ipopt
from gridward.dispatch.opf import solve_opf
from gridward.formats.cases.read import read_case
from gridward.grid.contingency import Contingency
from gridward.harm.emergency import Emergency
from gridward.harm.load_lost import LossModel
from gridward.harm.screen.estimates import screen_contingencies

OPEN = "CVSS:3.1/AV:N/AC:L/PR:N/UI:N/S:U/C:H/I:H/A:H"


def run(report: Report) -> None:
    gridward.secure("rts24", n1=True)
    with TemporaryDirectory() as folder:
        _against_the_whole_problem(report, "500_goc", Path(folder))
        _against_one_opf(report, "9241_pegase", Path(folder))


def inventory(folder: Path, buses: list[int]) -> Path:
    path = folder / "inventory.csv"
    path.write_text("\n".join(["bus,device,cvss", *(f"{bus},rtu-{bus},{OPEN}" for bus in buses)]))
    return path


@cache
def ten_substations(name: str) -> list[int]:
    grid = read_case(pglib_case(name))
    state, rules = solve_opf(grid).state, Emergency(grid, np.zeros(len(grid.buses), bool))
    plants = np.argsort(-grid.sum_by_bus(grid.generators.p_max_mw * grid.is_plant))[:7]
    stations = [Contingency(buses=(bus,)) for bus in range(len(grid.buses))]
    lost, unavoidable = (
        screen_contingencies(LossModel(rules, state, ramps), stations).load_lost
        for ramps in (True, False)
    )
    avoidable = np.nan_to_num(lost - unavoidable)
    avoidable[plants] = -1
    return grid.buses.number[np.r_[plants, np.argsort(-avoidable, kind="stable")[:3]]].tolist()


def _time_secure(report: Report, name: str, folder: Path, n1: bool = False) -> Measurement:
    cyber = inventory(folder, ten_substations(name))
    ours = measure(partial(gridward.secure, pglib_case(name), cyber=cyber, n1=n1))
    result, before, after = ours.value, ours.value.traditional, ours.value.constrained
    stages = ", ".join(f"{stage} {seconds:.2g}" for stage, seconds in result.timings.items())
    report.time(f"{name}, secure{' --n1' * n1} in {result.rounds} rounds ({stages})", ours)
    report.note(
        f"{result.status}: cost {result.added_cost / before.cost:+.2%}, avoidable MW "
        f"{before.avoidable_mw:,.1f} -> {after.avoidable_mw:,.2f}, failing outages "
        f"{before.failing_outages} -> {after.failing_outages}"
    )
    return ours


def _against_the_whole_problem(report: Report, name: str, folder: Path) -> None:
    ours, grid = _time_secure(report, name, folder), read_case(pglib_case(name))
    rows = ours.value.document["constrained"]["attacks"]
    attacks = [Contingency.of(grid, units=r["generators"], buses=r["buses_out"]) for r in rows]
    peer = plain_harm.secure_dispatch(grid, attacks, [row["probability"] for row in rows], 1e4)
    added = peer.cost - ours.value.traditional.cost
    seconds = peer.seconds + peer.unavoidable_seconds
    report.note(
        f"Ipopt: {peer.unavoidable_seconds:.1f} s for the unavoidable losses, {peer.seconds:.1f} s "
        f"for the one large problem; adds {added:,.1f}, leaves {peer.expected_avoidable_mw:.2f} MW"
    )
    report.agree("added cost", abs(ours.value.added_cost - added) / max(added, 100), within=0.01)
    report.target("speed over Ipopt's whole problem", seconds / ours.seconds, "×", at_least=10)


def _against_one_opf(report: Report, name: str, folder: Path) -> None:
    peer = time_ipopt(read_case(pglib_case(name)))
    report.time(f"{name}, one Ipopt OPF", peer)
    for n1, most in ((False, 2), (True, 6)):
        ours = _time_secure(report, name, folder, n1)
        report.check("every attack was checked", ours.value.constrained.avoidable_mw is not None)
        report.target("its time in Ipopt OPFs", ours.seconds / peer.seconds, "×", at_most=most)
        report.target("its peak memory", ours.peak_mb, " MB", at_most=2000)
