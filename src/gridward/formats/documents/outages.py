"""The documents of an outage screen, and of two dispatches compared under outages."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Literal, NotRequired, TypedDict, cast

import numpy as np

from gridward.base.arrays import Ints
from gridward.formats.documents.definition import Part, Table, definition, rows
from gridward.formats.documents.records import Document, finite
from gridward.formats.documents.state import BranchName, branch_columns
from gridward.grid.model import Grid
from gridward.grid.outages.outcome import Outcome
from gridward.grid.outages.screen import OutageScreen
from gridward.studies.n1 import Comparison, OutageCheck
from gridward.studies.severity import harm, severity


class OutageRow(BranchName):
    status: Literal["solved", "islanding", "singular", "diverged"]
    pi: float | None
    voltage_runaway: bool
    lost_load_mw: float
    lost_generation_mw: float


class OverloadRow(BranchName):
    loading: float
    emergency_loading: float
    from_mva: float
    to_mva: float


class VoltageViolationRow(TypedDict):
    bus: int
    vm_pu: float
    limit_pu: float
    emergency_limit_pu: float


class RemedyRow(BranchName):
    loading: float


class Consequences(TypedDict):
    secure: bool
    shortfall_mw: float
    unbalanced_mw: float
    overloads: list[OverloadRow]
    voltage_violations: list[VoltageViolationRow]
    remedy: NotRequired[RemedyRow | None]


class ConfirmedRow(OutageRow, Consequences):
    screened_pi: float | None


class UnitOutageRow(Consequences):
    generator: int
    bus: int
    status: Literal["solved", "islanding", "diverged"]
    pi: float | None
    lost_load_mw: float
    lost_generation_mw: float


class ListedRow(Consequences):
    """Several elements at once. `branches` and `generators` are rows of the case."""

    name: str
    branches: list[int]
    generators: list[int]
    buses_out: list[int]
    status: Literal["solved", "islanding", "diverged"]
    pi: float | None
    lost_load_mw: float
    lost_generation_mw: float


class WorstRow(TypedDict):
    """The list that holds the outage, and its place there."""

    table: Literal["confirmed", "unit_outages", "transformer_outages"]
    index: int


@definition
class SeverityPart(Part):
    diverged: int
    with_overloads: int
    worst_overload: float
    worst_pi: float
    with_emergency_overloads: int
    worst_emergency_overload: float
    with_voltage_violations: int
    worst_voltage_excess_pu: float
    with_shortfall: int
    worst_shortfall_mw: float


@definition
class SummaryPart(SeverityPart):
    outages: int
    confirmed: int
    cleared: int
    unchecked: int
    insecure: int
    worst: Table[WorstRow]
    """The outages that diverge or pass a limit furthest, the worst first."""


@definition
class ListSummaryPart(SeverityPart):
    outages: int
    insecure: int
    with_lost_load: int
    worst_lost_load_mw: float


@definition
class ConfirmedPart(Part):
    confirmed: Table[ConfirmedRow]
    """Branch outages, by full AC power flow."""
    unit_outages: Table[UnitOutageRow]
    """The same for generators and condensers."""
    transformer_outages: Table[ListedRow]
    """The same for three-winding transformers, each with all its windings."""
    severity: SeverityPart
    """Of `confirmed` alone."""
    summary: SummaryPart
    """Of branches, units and transformers together."""


@definition
class N1Document(ConfirmedPart):
    state: Literal["opf", "pf"]
    outages: Table[OutageRow]
    """Every branch outage, by the fast screen."""
    listed: Table[ListedRow]
    """The entries of the contingency list, by full AC power flow, the worst first."""
    listed_summary: ListSummaryPart


@definition
class ComparisonPart(Part):
    verdict: Literal["same", "better", "worse", "mixed"]
    traditional: ConfirmedPart
    constrained: ConfirmedPart


def n1_document(check: OutageCheck) -> Document:
    grid = check.state.grid
    return {
        "outages": _screened(grid, check.screen, np.arange(len(grid.branches))),
        **_confirmed(check).document,
        "listed": _listed(check),
        "listed_summary": ListSummaryPart(
            outages=len(check.listed),
            insecure=sum(not one.is_secure for one in check.listed),
            with_lost_load=sum(one.lost_load_mw > 0 for one in check.listed),
            worst_lost_load_mw=max((one.lost_load_mw for one in check.listed), default=0.0),
            **vars(severity(check.listed)),
        ),
    }


def _listed(check: OutageCheck) -> list[ListedRow]:
    def badness(outcome: Outcome) -> tuple[bool, float, float]:
        """An entry can cut off most of the grid and leave the rest within its limits."""
        return harm(outcome._replace(shortfall_mw=max(outcome.shortfall_mw, outcome.lost_load_mw)))

    return _several(check, sorted(check.listed, key=badness, reverse=True))


def _several(check: OutageCheck, outcomes: Sequence[Outcome]) -> list[ListedRow]:
    grid, name = check.state.grid, _namer(check.state.grid)
    return [
        {
            "name": outcome.contingency.name
            or _transformer_name(grid, outcome.contingency.branches),
            "branches": grid.branches.row[list(outcome.contingency.branches)].tolist(),
            "generators": grid.generators.row[list(outcome.contingency.units)].tolist(),
            "buses_out": grid.buses.number[list(outcome.contingency.buses)].tolist(),
            "status": outcome.status,
            "pi": finite(outcome.pi),
            "lost_load_mw": outcome.lost_load_mw,
            "lost_generation_mw": outcome.lost_generation_mw,
            **_consequences(check, outcome, name),
        }
        for outcome in outcomes
    ]


def _transformer_name(grid: Grid, windings: tuple[int, ...]) -> str:
    lines, at = grid.branches, list(windings)
    ends = np.column_stack([lines.from_bus[at], lines.to_bus[at]]).ravel()
    buses = "-".join(map(str, grid.buses.number[ends[~grid.buses.is_auxiliary[ends]]]))
    circuit = lines.circuit[at[0]]
    return f"transformer {buses}" + f", circuit {circuit}" * (circuit not in ("", "1"))


def comparison_part(comparison: Comparison) -> ComparisonPart:
    return ComparisonPart(
        verdict=comparison.verdict,
        traditional=_confirmed(comparison.traditional),
        constrained=_confirmed(comparison.constrained),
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


def _confirmed(check: OutageCheck) -> ConfirmedPart:
    grid, outcomes = check.state.grid, check.singles
    name = _namer(grid)
    at = np.array([outcome.contingency.branches[0] for outcome in check.branches], int)
    confirmed: list[ConfirmedRow] = [
        {
            **estimate,
            "status": outcome.status,
            "pi": finite(outcome.pi),
            "lost_load_mw": outcome.lost_load_mw,
            "lost_generation_mw": outcome.lost_generation_mw,
            "screened_pi": estimate["pi"],
            **_consequences(check, outcome, name),
        }
        for estimate, outcome in zip(_screened(grid, check.screen, at), check.branches, strict=True)
    ]
    units: list[UnitOutageRow] = [
        {
            "generator": int(grid.generators.row[outcome.contingency.units[0]]),
            "bus": int(grid.generator_buses[outcome.contingency.units[0]]),
            "status": outcome.status,
            "pi": finite(outcome.pi),
            "lost_load_mw": outcome.lost_load_mw,
            "lost_generation_mw": outcome.lost_generation_mw,
            **_consequences(check, outcome, name),
        }
        for outcome in check.units
    ]
    is_secure = [outcome.is_secure for outcome in outcomes]
    summary = SummaryPart(
        outages=check.count,
        confirmed=len(outcomes),
        cleared=check.cleared,
        unchecked=check.unchecked,
        insecure=is_secure.count(False),
        **vars(check.severity),
        worst=_worst(check, is_secure),
    )
    return ConfirmedPart(
        confirmed=confirmed,
        unit_outages=units,
        transformer_outages=_several(check, check.transformers),
        severity=SeverityPart(**vars(severity(check.branches))),
        summary=summary,
    )


def _worst(check: OutageCheck, is_secure: Sequence[bool]) -> list[WorstRow]:
    outcomes, branches, units = check.singles, len(check.branches), len(check.units)
    bad = [at for at, outcome in enumerate(outcomes) if outcome.overloads or not is_secure[at]]
    bad.sort(key=lambda at: harm(outcomes[at]), reverse=True)
    return [
        {"table": "confirmed", "index": at}
        if at < branches
        else {"table": "unit_outages", "index": at - branches}
        if at < branches + units
        else {"table": "transformer_outages", "index": at - branches - units}
        for at in bad
    ]


def _consequences(
    check: OutageCheck, outcome: Outcome, name: Callable[[int], BranchName]
) -> Consequences:
    number = check.state.grid.buses.number
    row: Consequences = {
        "secure": outcome.is_secure,
        "shortfall_mw": outcome.load_beyond_capacity_mw,
        "unbalanced_mw": outcome.shortfall_mw - outcome.surplus_mw,
        "overloads": [
            {
                **name(branch),
                "loading": loading,
                "emergency_loading": emergency,
                "from_mva": from_mva,
                "to_mva": to_mva,
            }
            for branch, loading, emergency, from_mva, to_mva in outcome.overloads
        ],
        "voltage_violations": [
            {
                "bus": number.item(bus),
                "vm_pu": vm_pu,
                "limit_pu": limit,
                "emergency_limit_pu": wider,
            }
            for bus, vm_pu, limit, wider in outcome.voltage_violations
        ],
    }
    if check.remedies is not None:
        remedy = check.remedies.get(outcome.contingency)
        row["remedy"] = remedy and {
            **name(remedy.branch),
            "loading": remedy.outcome.highest_loading,
        }
    return row


def _namer(grid: Grid) -> Callable[[int], BranchName]:
    columns = branch_columns(grid)
    return cache(lambda at: cast(BranchName, {key: one.item(at) for key, one in columns.items()}))


def worst_voltage(violations: Sequence[Document]) -> Document:
    """The furthest outside the emergency range, or else outside the normal one."""

    def excess(row: Document) -> float:
        side = 1 if row["vm_pu"] > row["limit_pu"] else -1
        limit = row.get("emergency_limit_pu", row["limit_pu"])  # 0.1.0 has only the normal one
        return max(side * float(row["vm_pu"] - limit), 0.0)

    return max(violations, key=excess)


def worst_outages(part: Document, count: int | None = None) -> list[Document]:
    """The rows that `summary.worst` points to. A document of 0.1.0 has no summary."""
    worst = part["summary"]["worst"] if "summary" in part else []
    return [part[one["table"]][one["index"]] for one in worst[:count]]
