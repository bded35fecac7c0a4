"""The documents of an outage screen, and of two dispatches compared under outages."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Literal, TypedDict

import numpy as np

from gridward.base.arrays import Ints
from gridward.formats.documents.definition import Part, Table, definition, rows
from gridward.formats.documents.records import Document, finite
from gridward.formats.documents.state import BranchName, branch_columns
from gridward.grid.model import Grid
from gridward.grid.outages.confirm import ConfirmedOutage
from gridward.grid.outages.screen import OutageScreen
from gridward.metric.physical import PhysicalFactors
from gridward.studies.n1 import Comparison, severity


class OutageRow(BranchName):
    status: Literal["solved", "islanding", "singular", "diverged"]
    pi: float | None
    voltage_runaway: bool
    lost_load_mw: float
    lost_generation_mw: float


class OverloadRow(BranchName):
    loading: float


class VoltageViolationRow(TypedDict):
    bus: int
    vm_pu: float
    limit_pu: float


class ConfirmedRow(OutageRow):
    screened_pi: float | None
    shortfall_mw: float
    overloads: list[OverloadRow]
    voltage_violations: list[VoltageViolationRow]


@definition
class SeverityPart(Part):
    diverged: int
    with_overloads: int
    worst_overload: float
    worst_pi: float


@definition
class ConfirmedPart(Part):
    confirmed: Table[ConfirmedRow]
    """The worst outages, by full AC power flow."""
    severity: SeverityPart


@definition
class N1Document(ConfirmedPart):
    state: Literal["opf", "pf"]
    outages: Table[OutageRow]
    """Every branch outage, by the fast screen."""


@definition
class ComparisonPart(Part):
    verdict: Literal["same", "better", "worse", "mixed"]
    traditional: ConfirmedPart
    constrained: ConfirmedPart


def n1_document(grid: Grid, screen: OutageScreen, confirmed: Sequence[ConfirmedOutage]) -> Document:
    return {
        "outages": _screened(grid, screen, np.arange(len(grid.branches))),
        **_confirmed(grid, screen, confirmed).document,
    }


def comparison_part(
    before: PhysicalFactors, after: PhysicalFactors, comparison: Comparison
) -> ComparisonPart:
    return ComparisonPart(
        verdict=comparison.verdict,
        traditional=_confirmed(before.state.grid, before.outages, comparison.traditional),
        constrained=_confirmed(after.state.grid, after.outages, comparison.constrained),
    )


def _screened(grid: Grid, screen: OutageScreen, at: Ints) -> list[OutageRow]:
    whole = np.where(np.isnan(screen.pi), "singular", "solved")
    columns = {
        **branch_columns(grid),
        "status": np.where(screen.islanding, "islanding", whole),
        "pi": screen.pi,
        "voltage_runaway": screen.voltage_runaway,
        "lost_load_mw": screen.lost_load_mw,
        "lost_generation_mw": screen.lost_generation_mw,
    }
    return rows(OutageRow, {name: values[at] for name, values in columns.items()})


def _confirmed(
    grid: Grid, screen: OutageScreen, outages: Sequence[ConfirmedOutage]
) -> ConfirmedPart:
    number, names = grid.buses.number, branch_columns(grid)
    estimates = _screened(grid, screen, np.array([outage.branch for outage in outages], int))
    confirmed: list[ConfirmedRow] = [
        {
            **estimate,
            "status": outage.status,
            "pi": finite(outage.pi),
            "screened_pi": estimate["pi"],
            "shortfall_mw": outage.shortfall_mw,
            "overloads": rows(
                OverloadRow,
                {
                    key: values[[one.branch for one in outage.overloads]]
                    for key, values in names.items()
                }
                | {"loading": np.array([one.loading for one in outage.overloads])},
            ),
            "voltage_violations": [
                {"bus": int(number[bus]), "vm_pu": vm_pu, "limit_pu": limit_pu}
                for bus, vm_pu, limit_pu in outage.voltage_violations
            ],
        }
        for estimate, outage in zip(estimates, outages, strict=True)
    ]
    return ConfirmedPart(confirmed=confirmed, severity=SeverityPart(**asdict(severity(outages))))
