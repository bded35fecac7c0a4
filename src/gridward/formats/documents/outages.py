"""The documents of an outage screen, and of two dispatches compared under outages."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from gridward.base.arrays import Ints
from gridward.formats.documents.records import Document, finite, records
from gridward.formats.documents.state import branch_columns
from gridward.grid.model import Grid
from gridward.grid.outages.confirm import ConfirmedOutage
from gridward.grid.outages.screen import OutageScreen
from gridward.metric.physical import PhysicalFactors
from gridward.studies.n1 import Comparison, severity


def n1_document(grid: Grid, screen: OutageScreen, confirmed: Sequence[ConfirmedOutage]) -> Document:
    return {
        "outages": _screened(grid, screen, np.arange(len(grid.branches))),
        **_confirmed(grid, screen, confirmed),
    }


def comparison_document(
    before: PhysicalFactors, after: PhysicalFactors, comparison: Comparison
) -> Document:
    return {
        "verdict": comparison.verdict,
        "traditional": _confirmed(before.state.grid, before.outages, comparison.traditional),
        "constrained": _confirmed(after.state.grid, after.outages, comparison.constrained),
    }


def _screened(grid: Grid, screen: OutageScreen, at: Ints) -> list[Document]:
    whole = np.where(np.isnan(screen.pi), "singular", "solved")
    columns = {
        **branch_columns(grid),
        "status": np.where(screen.islanding, "islanding", whole),
        "pi": screen.pi,
        "voltage_runaway": screen.voltage_runaway,
        "lost_load_mw": screen.lost_load_mw,
        "lost_generation_mw": screen.lost_generation_mw,
    }
    return records({name: values[at] for name, values in columns.items()})


def _confirmed(grid: Grid, screen: OutageScreen, outages: Sequence[ConfirmedOutage]) -> Document:
    names, number = branch_columns(grid), grid.buses.number
    estimates = _screened(grid, screen, np.array([outage.branch for outage in outages], int))
    confirmed = [
        estimate
        | {
            "status": outage.status,
            "pi": finite(outage.pi),
            "screened_pi": estimate["pi"],
            "shortfall_mw": outage.shortfall_mw,
            "overloads": [
                {name: int(values[branch]) for name, values in names.items()} | {"loading": loading}
                for branch, loading in outage.overloads
            ],
            "voltage_violations": [
                {"bus": int(number[bus]), "vm_pu": vm_pu, "limit_pu": limit_pu}
                for bus, vm_pu, limit_pu in outage.voltage_violations
            ],
        }
        for estimate, outage in zip(estimates, outages, strict=True)
    ]
    return {"confirmed": confirmed, "severity": asdict(severity(outages))}
