"""The traditional, capped and secure dispatch, also by two measures that none of them optimises.

Those are the cascade if nobody acts, summed over the credible attacks, and the lowest frequency in
ANDES when each open plant is attacked in turn, on typical machine data.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import Report, pglib_case
from benchmarks.secure import inventory
from gridward.api.source import open_study
from gridward.dynamics.fleet import assemble_fleet
from gridward.dynamics.settings import DynamicsSettings
from gridward.dynamics.simulation import simulate
from gridward.studies.three_dispatches import compare_dispatches

SWEEP = True

OPEN_BUSES = {
    "rts24": [],
    "rts24-scada": [],
    "39_epri": [2, 16, 35, 38, 39],
    "73_ieee_rts": [109, 121, 123, 221, 223],
    "118_ieee": [10, 26, 59, 80, 89],
    "200_activ": [66, 115, 135, 163, 189],
}


def run(report: Report) -> None:
    with TemporaryDirectory() as folder:
        for name, buses in OPEN_BUSES.items():
            cyber = inventory(Path(folder), buses) if buses else None
            _compare(
                report, name, open_study(pglib_case(name) if buses else name, cyber=cyber).study
            )


def _compare(report: Report, name: str, study) -> None:
    found, settings = compare_dispatches(study), DynamicsSettings(start_s=1, follow_s=3)
    sides = {
        "traditional": (found.rule.traditional.dispatch, found.traditional),
        "capped": (found.rule.constrained.dispatch, found.capped),
        "secure": (found.secure.dispatch, found.secure.verdict),
    }
    fleet = assemble_fleet([dispatch.state for dispatch, _ in sides.values()], settings)
    plants = [a.positions(study.grid)[0] for a in found.secure.demands.attacks if a.kind == "plant"]
    for side, (dispatch, verdict) in sides.items():
        responses = [simulate(dispatch.state, fleet, bus, settings) for bus in plants]
        stopped = sum(response.outcome != "completed" for response in responses)
        report.note(
            f"{name}, {side}: {dispatch.cost:,.0f} $/h, avoidable {verdict.avoidable_mw:,.1f} MW, "
            f"cascades {sum(row.harm.cascade.lost_mw for row in verdict.attacks):,.0f} MW, nadir "
            f"{min(response.frequency_hz.min() for response in responses):.3f} Hz"
            + f", {stopped} of {len(plants)} simulations unstable"
            * bool(stopped)
        )
    report.check(
        f"{name}: the secure dispatch leaves no more",
        found.secure.verdict.avoidable_mw <= found.capped.avoidable_mw + 0.5,
    )
