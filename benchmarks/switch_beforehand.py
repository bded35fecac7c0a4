"""What opening branches beforehand buys: for the CRPI of flagged buses, and the cost of security.

Each search is run as it comes, and again with every branch tried, to show what the ranking misses.
"""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import gridward
from benchmarks.harness import Report, pglib_case
from benchmarks.secure import inventory
from benchmarks.three_dispatches import OPEN_BUSES
from gridward.report.switching_words import switching_limits, switching_steps

SWEEP = True

MOST = 3
CASES = {
    gridward.run: ("rts24", "rts24-scada", "73_ieee_rts", "118_ieee"),
    gridward.secure: ("rts24", "rts24-scada", "73_ieee_rts", "118_ieee", "200_activ"),
}


def run(report: Report) -> None:
    for verb, names in CASES.items():
        for name in names:
            for candidates in (None, 1000) if OPEN_BUSES[name] else (None,):
                measure(report, verb, name, candidates)


def measure(report: Report, verb, name: str, candidates: int | None) -> None:
    buses, settings = OPEN_BUSES[name], {"policy": {"switch_candidates": candidates}}
    with TemporaryDirectory() as folder:
        cyber = inventory(Path(folder), buses) if buses else None
        source, began = pglib_case(name) if buses else name, time.process_time()
        document = verb(source, cyber=cyber, switch=MOST, settings=settings).document
    label = f"{verb.__name__} {name}" + ", every branch" * bool(candidates)
    report.note(
        f"{label}: {document['traditional']['cost']:,.2f} $/h traditional, "
        f"{document['constrained']['cost']:,.2f} $/h after, {time.process_time() - began:.0f} s"
    )
    for sentence in (*switching_steps(document), *switching_limits(document)):
        report.note(f"  {sentence}")
    for row in document["switching"]["buses"] if not buses else ():
        report.note(
            f"  bus {row['bus']}: CRPI {row['crpi_before']:.3f} to {row['crpi_after']:.3f}, "
            f"CQ {row['cq_before']:.3f} to {row['cq_after']:.3f}"
        )
