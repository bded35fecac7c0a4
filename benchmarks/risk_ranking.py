"""How well each version of CQ ranks the load lost, and the cascade against AC-CFM's.

Every bus is equally open, so only the physical side of the score can tell the buses apart. A bus's
load lost is that of the worse of its plant and substation attacks.
"""

from pathlib import Path

import numpy as np
from scipy.stats import spearmanr

from benchmarks.harness import Report, matpower_data, pglib_case
from gridward.api.source import open_study
from gridward.cyber.vectors import OPEN_DOOR
from gridward.formats.cases.read import read_case
from gridward.grid.contingency import Contingency
from gridward.grid.power_flow.solve import solve_power_flow
from gridward.harm.cascade import cascade
from gridward.harm.emergency import Emergency
from gridward.harm.load_lost import LossModel
from gridward.metric.physical import physical_factors
from gridward.metric.score import score_buses
from gridward.metric.settings import ScoreSettings
from gridward.studies.harm_impact import load_lost_by_bus
from gridward.studies.scoring import traditional_baseline

SWEEP = True
CASES = ("39_epri", "73_ieee_rts", "118_ieee", "200_activ", "300_ieee")
VERSIONS = {
    "the paper's": ScoreSettings(impact_scale="none"),
    "default": ScoreSettings(),
    "harm": ScoreSettings(impact="harm"),
}
REFERENCE = Path(__file__).parents[1] / "tests" / "reference" / "case39_cascades.csv"


def run(report: Report) -> None:
    for source in ("rts24", *map(pglib_case, CASES)):
        _rank(report, source)
    _cascades(report)


def _rank(report: Report, source: str | Path) -> None:
    study = open_study(source).study
    first = traditional_baseline(study).physical
    lost, warnings = load_lost_by_bus(study, first.state)
    found = {}
    for name, settings in VERSIONS.items():
        given = lost if settings.impact == "harm" else None
        physical = physical_factors(first.state, first.outages, settings, {}, load_lost_mw=given)
        cq = score_buses(physical, np.full(len(lost), OPEN_DOOR), settings).cq
        found[name] = spearmanr(cq, lost.round(1)).statistic  # the solver's noise breaks no tie
    figures = ", ".join(f"{name} {value:.2f}" for name, value in found.items())
    report.note(f"{study.grid.source}, Spearman's correlation: {figures}")
    report.check("  no solve failed", not warnings)


def _cascades(report: Report) -> None:
    theirs = np.loadtxt(REFERENCE, delimiter=",", skiprows=1)[:, 1]
    grid = read_case(matpower_data() / "case39.m")
    emergency = Emergency(grid, np.zeros(len(grid.buses), bool))
    model = LossModel(emergency, solve_power_flow(grid).state)
    lost = [cascade(model, Contingency(branches=(at,))).lost_mw for at in range(len(theirs))]
    ours = np.round(lost / grid.buses.load_mw.sum(), 6)
    gap, either = np.abs(ours - theirs), (ours > 0.01) | (theirs > 0.01)
    report.note(
        f"case39, {len(theirs)} outages: over 1% of the load goes in {(ours > 0.01).sum()} here, "
        f"{(theirs > 0.01).sum()} in AC-CFM, and {either.sum()} in either; "
        f"Spearman's correlation {spearmanr(ours, theirs).statistic:.2f}"
    )
    report.note(
        f"  of those, {(gap[either] <= 0.05).sum()} lie within 5% of the load; the gap is "
        f"{gap[either].mean():.1%} on average and {gap.max():.1%} at most; the mean loss is "
        f"{ours[either].mean():.1%} here and {theirs[either].mean():.1%} there"
    )
