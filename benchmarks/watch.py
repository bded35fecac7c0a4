"""`watch` on 9,241 buses: from a written file to its JSON line, after each kind of change.

The inventory and the measurements are invented: an RTU at every bus, and every voltage, injection
and flow with noise.
"""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import gridward
from benchmarks.harness import Report, matpower_data, measure
from gridward.formats.cases.read import read_case
from gridward.grid.power_flow.solve import solve_power_flow
from tests.metering import meter, with_error, write_table

_OPEN, _GUARDED = "AV:N/AC:L/PR:N/UI:N", "AV:A/AC:H/PR:L/UI:N"


def run(report: Report) -> None:
    with TemporaryDirectory() as name:
        folder = Path(name)
        case = shutil.copy(matpower_data() / "case9241pegase.m", folder)
        inventory, table = folder / "inventory.csv", folder / "measurements.csv"
        grid = read_case(Path(case))
        state = solve_power_flow(grid).state
        plants = grid.buses.number[np.argsort(-state.generation_mw)].tolist()

        def write_inventory(open_doors: int) -> None:
            rows = (
                f"{bus},rtu-{bus},{_OPEN if rank < open_doors else _GUARDED}\n"
                for rank, bus in enumerate(plants)
            )
            inventory.write_text("bus,device,cvss\n" + "".join(rows))

        write_inventory(0)
        write_table(table, grid, meter(state, seed=0))
        # The wait for a file to settle is the user's choice, and no part of the work.
        updates = gridward.watch(case, cyber=inventory, measurements=table, interval_s=0.001)
        first, counts = next(updates), iter(range(1, 9))

        def next_line() -> gridward.WatchUpdate:
            update = next(updates)
            update.to_json()
            return update

        def after_cyber_change() -> gridward.WatchUpdate:
            write_inventory(next(counts))
            return next_line()

        cyber = measure(after_cyber_change, repeats=5)
        report.target("cyber change to JSON line", cyber.seconds, " s", at_most=0.5)
        report.note(f"of which assessing and scoring: {cyber.value.timings['total']:.3f} s")
        report.check("the largest plant is flagged", plants[0] in cyber.value.flagged)
        report.check("it was not before", plants[0] not in first.flagged)
        fresh = measure(lambda: gridward.score(case, cyber=inventory, measurements=table))
        report.compare("cyber change", cyber, "a fresh score", fresh)
        report.agree("CQ", (cyber.value.scores.cq - fresh.value.scores.cq).abs().max(), within=0)

        readings = meter(state, seed=1)
        wrong = len(readings) - 1000
        write_table(table, grid, with_error(readings, wrong, 50))
        electrical = measure(next_line)
        report.time(f"{len(readings):,} new measurements, one of them bad", electrical)
        found = [bad["bus"] for bad in electrical.value.document["estimation"]["bad_data"]]
        report.check("the bad one is named", found == [grid.buses.number[readings.bus[wrong]]])
