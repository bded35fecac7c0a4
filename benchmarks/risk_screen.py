"""The screen of the load lost against AC, on seeded samples of the attacks on three grids.

Most attacks cost only the load that they cut off, which the screen finds exactly. So the rows where
AC sheds more are reported apart, and a second sample is drawn from those where the screen does.
"""

import numpy as np

from benchmarks.harness import Report, pglib_case
from gridward.base.arrays import Bools
from gridward.cyber.openings import Openings
from gridward.dispatch.opf import solve_opf
from gridward.formats.cases.read import read_case
from gridward.harm.assessment import Assessor
from gridward.harm.attacks import attacks_on
from gridward.harm.emergency import Emergency
from gridward.harm.screen.estimates import screen_contingencies

SWEEP = True
CASES = ("500_goc", "1354_pegase", "2000_goc")
SAMPLE, SHEDDING_SAMPLE, SHEDS_MW = 100, 25, 0.1


def run(report: Report) -> None:
    for name in CASES:
        _compare(report, name)


def _compare(report: Report, name: str) -> None:
    grid, random = read_case(pglib_case(name)), np.random.default_rng(0)
    emergency = Emergency(grid, np.zeros(len(grid.buses), bool))
    assessor = Assessor(emergency, solve_opf(grid).state, unavoidable=False)
    lost = [attack.contingency for attack in attacks_on(grid, Openings(1.0))]
    cut_off, screened = screen_contingencies(assessor.model, lost)
    sample = random.permutation(np.flatnonzero(~np.isnan(screened)))[:SAMPLE]
    shedding = np.flatnonzero(screened > cut_off + SHEDS_MW)
    hard = random.permutation(shedding)[:SHEDDING_SAMPLE]
    by_ac, both = np.full(len(lost), np.nan), np.union1d(sample, hard)
    by_ac[both] = [harm.load_lost_mw for harm in assessor.by_ac(lost[at] for at in both)]
    error = screened - by_ac
    is_close = np.abs(error) <= np.maximum(5, 0.1 * by_ac)  # a failed solve is a miss

    def share(close: Bools) -> str:
        return f"{close.sum()} of {len(close)} within 10% or 5 MW"

    report.check(f"{name}, at random: {share(is_close[sample])}", is_close[sample].mean() >= 0.9)
    sheds = sample[by_ac[sample] > cut_off[sample] + SHEDS_MW]
    report.note(f"  of those, where AC sheds beyond what is cut off: {share(is_close[sheds])}")
    report.note(
        f"  the screen sheds in {len(shedding)} of {len(lost):,} attacks: {share(is_close[hard])}"
    )
    report.note(
        f"  screen less AC from {np.nanmin(error):.1f} to {np.nanmax(error):.1f} MW; "
        f"{np.isnan(by_ac[both]).sum()} solves failed; {np.isnan(screened).sum()} left to AC"
    )
