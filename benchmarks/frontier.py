"""What the frontier saves over the threshold rule at equal exposure, with several open plants.

The vulnerabilities are invented: an open door at the largest plants of the cheapest dispatch.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import gridward
from benchmarks.harness import Report, measure, pglib_case

_VECTORS = ("AV:N/AC:L/PR:N/UI:N", "AV:N/AC:L/PR:L/UI:N", "AV:A/AC:L/PR:N/UI:N")
_OPEN_PLANTS = {"118_ieee": 3, "300_ieee": 6, "1354_pegase": 6}


def run(report: Report) -> None:
    _report_on(report, "rts24", "rts24", None)
    for name, count in _OPEN_PLANTS.items():
        case = pglib_case(name)
        plants = gridward.opf(case).buses.generation_mw.round(3).nlargest(count).index
        rows = (f"{bus},rtu-{bus},{_VECTORS[at % 3]}\n" for at, bus in enumerate(plants))
        with TemporaryDirectory() as folder:
            inventory = Path(folder) / "inventory.csv"
            inventory.write_text("bus,device,cvss\n" + "".join(rows))
            _report_on(report, f"{name}, open at {plants.tolist()}", case, inventory)


def _report_on(report: Report, name: str, case: str | Path, inventory: Path | None) -> None:
    traced = measure(lambda: gridward.frontier(case, cyber=inventory))
    points, rule = traced.value.points, traced.value.document["rule"]
    report.time(f"{name}, {len(points)} points", traced)
    report.check(
        "cost rises as exposure falls",
        bool((np.diff(points.cost) > 0).all() and (np.diff(points.exposed_mw) < 0).all()),
    )
    report.note(
        f"traditional: {points.cost[0]:,.2f} $/h, {points.exposed_mw[0]:,.2f} MW; rule at "
        f"{rule['restricted_buses']} ({rule['status']}): {rule['cost']:,.2f} $/h, "
        f"{rule['exposed_mw']:,.2f} MW"
    )
    reached = rule["saving_percent"] is not None and rule["saving_percent"] > -0.01
    report.check("the rule's exposure is reached at no more cost", reached)
    if reached:
        report.note(
            f"frontier: {rule['frontier_cost']:,.2f} $/h, saving {rule['saving_percent']:.4f}%"
        )
