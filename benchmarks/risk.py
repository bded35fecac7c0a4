"""`risk` on every bus of 9241_pegase, against one ordinary OPF of that case by Ipopt.

Our time runs from the case file to the document: the OPF, the screen of every attack, and the
worst attacks by AC with their cascades. Ipopt's is its solve alone.
"""

from functools import partial

import gridward
from benchmarks.harness import Report, measure, pglib_case
from benchmarks.opf import time_ipopt
from gridward.formats.cases.read import read_case

SMALLER, LARGE = ("118_ieee", "1354_pegase"), "9241_pegase"


def run(report: Report) -> None:
    gridward.risk(pglib_case("14_ieee"), settings={"harm.ac_buses": 0})
    for name in SMALLER:
        report.time(name, measure(partial(gridward.risk, pglib_case(name))))
    ours = measure(partial(gridward.risk, pglib_case(LARGE)))
    result, grid = ours.value, read_case(pglib_case(LARGE))
    attacks = result.attacks
    stages = ", ".join(f"{stage} {seconds:.1f} s" for stage, seconds in result.timings.items())
    report.note(f"{len(attacks):,} attacks, {(attacks.basis == 'ac').sum()} by AC: {stages}")
    has_every_bus = (attacks.kind == "substation").sum() == len(grid.buses)
    report.check("every bus is attacked, and no solve failed", has_every_bus and not result.failed)
    report.check("the ten worst are by AC", (attacks.basis[:10] == "ac").all())
    peer = time_ipopt(grid)
    report.note(f"{LARGE}: gridward {ours}, {ours.cpu_seconds:.1f} s of CPU; Ipopt {peer}")
    report.target("its time in Ipopt OPFs", ours.seconds / peer.seconds, "×", at_most=3)
    report.target("its peak memory", ours.peak_mb, " MB", at_most=2000)
