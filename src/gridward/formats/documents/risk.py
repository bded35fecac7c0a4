"""The document of the risk in megawatts."""

from typing import Literal, TypedDict

import numpy as np

from gridward.base.arrays import Floats, Ints
from gridward.base.wording import listing
from gridward.cyber.findings import Basis
from gridward.formats.documents.definition import Part, Table, definition, rows
from gridward.formats.documents.records import Document
from gridward.formats.documents.state import StatePart, state_document
from gridward.formats.documents.threats import ThreatPart, threat_part
from gridward.grid.feeders import feeder_of
from gridward.grid.model import Grid
from gridward.harm.attacks import AttackKind
from gridward.harm.causes import LimitKind
from gridward.harm.critical_stations import meets_cip_014
from gridward.harm.shedding import RESOLUTION_MW
from gridward.studies.risk import AssessedAttack, Risk, is_credible
from gridward.studies.study import Study
from gridward.studies.threat import Threat


class DarkLoad(TypedDict):
    bus: int
    mw: float


class CascadeLoad(TypedDict):
    bus: int
    part: float


class CauseRow(TypedDict):
    limit: LimitKind
    text: str
    bus: int | None
    branch: int | None


class AttackRow(TypedDict):
    """`buses` are those that it strikes; `buses_out`, `branches` and `generators` what it opens.

    A cascade takes `cascade_part` of the load at every bus that is not in `cascade_loads`.
    `patch` says what would close the flaw that decides its probability.
    A figure is null where it was not worked out, or where its solve failed.
    """

    name: str
    kind: AttackKind
    buses: list[int]
    probability: float
    load_lost_mw: float | None
    unavoidable_mw: float | None
    avoidable_mw: float | None
    cascade_mw: float | None
    risk_mw: float | None
    basis: Literal["ac", "screen"]
    failed: bool
    cut_off_mw: float
    credible: bool
    device: str | None
    cve: str | None
    patch: str
    probability_basis: Basis | Literal["bad_data", "listed"]
    buses_out: list[int]
    branches: list[int]
    generators: list[int]
    causes: list[CauseRow]
    dark_loads: list[DarkLoad]
    cascade_trips: list[int]
    cascade_collapse: bool
    cascade_part: float | None
    cascade_loads: list[CascadeLoad]


class BusRiskRow(TypedDict):
    bus: int
    area: int
    island: int
    risk_mw: float
    worst_attack: str | None
    cip_014: bool | None  # null where the case gives no voltage level


class AreaRow(TypedDict):
    area: int
    buses: int
    load_mw: float
    risk_mw: float


class IslandRow(TypedDict):
    island: int
    first_bus: int
    buses: int
    load_mw: float
    risk_mw: float


class FeederRiskRow(TypedDict):
    feeder: str
    risk_mw: float


@definition
class RiskPart(Part):
    risk_mw: float
    """The sum over the buses of each one's worst attack. Too low if `failed` is not 0."""
    failed: int
    areas: Table[AreaRow]
    islands: Table[IslandRow]
    feeder_risks: Table[FeederRiskRow]


@definition
class RiskDocument(RiskPart, StatePart):
    status: Literal["solved", "partly_solved"]
    state: Literal["opf", "pf", "estimate"]
    credible: float
    attacks: Table[AttackRow]
    stations: Table[BusRiskRow]
    cyber: ThreatPart


def risk_document(
    study: Study, risk: Risk, threat: Threat, state: Literal["opf", "pf", "estimate"]
) -> Document:
    grid, named = risk.state.grid, ~risk.state.grid.buses.is_auxiliary
    attacks = [attack_row(study, row) for row in risk.attacks]
    stations: Document = {
        "bus": grid.buses.number[named],
        "area": grid.buses.area[named],
        "island": grid.island[named] + 1,
        "risk_mw": risk.by_bus_mw[named],
        "worst_attack": [
            attacks[at]["name"] if at >= 0 else None for at in risk.worst_attack[named].tolist()
        ],
        "cip_014": np.where(grid.buses.base_kv > 0, meets_cip_014(grid), np.array(None))[named],
    }
    opened = {bus for row in attacks if row["credible"] for bus in row["buses"]}
    return RiskDocument(
        status="partly_solved" if risk.failed else "solved",
        state=state,
        **risk_part(risk).document,
        credible=study.settings.harm.credible,
        attacks=attacks,
        stations=rows(BusRiskRow, stations),
        **state_document(risk.state),
        cyber=threat_part(study.inventory, threat.assessment, sorted(opened)),
    ).document


def risk_part(risk: Risk) -> RiskPart:
    grid = risk.state.grid
    areas, area = np.unique(grid.buses.area, return_inverse=True)
    islands, first = np.unique(grid.island, return_index=True)

    def sums(group: Ints) -> dict[str, Floats | Ints]:
        return {
            "buses": np.bincount(group, ~grid.buses.is_auxiliary).astype(int),
            "load_mw": np.bincount(group, risk.state.consumption_mw),
            "risk_mw": np.bincount(group, risk.by_bus_mw),
        }

    feeder = feeder_of(grid.feeders, grid.buses.number)
    by_feeder = np.bincount(feeder + 1, risk.by_bus_mw, len(grid.feeders) + 1)
    named = {"island": islands + 1, "first_bus": grid.buses.number[first]}
    return RiskPart(
        risk_mw=risk.risk_mw,
        failed=len(risk.failed),
        areas=rows(AreaRow, {"area": areas, **sums(area)}),
        islands=rows(IslandRow, {**named, **sums(grid.island)}),
        feeder_risks=[
            {"feeder": one.name, "risk_mw": float(mw)}
            for one, mw in zip(grid.feeders, by_feeder[1:], strict=True)
        ],
    )


def attack_row(study: Study, row: AssessedAttack) -> AttackRow:
    grid, attack, harm, opening = study.grid, row.attack, row.harm, row.attack.opening
    lost, loss, number = attack.contingency, harm.loss, grid.buses.number
    return {
        "name": attack.name(grid),
        "kind": attack.kind,
        "buses": number[attack.positions(grid)].tolist(),
        "probability": float(attack.probability),
        "load_lost_mw": harm.load_lost_mw,
        "unavoidable_mw": harm.unavoidable_mw,
        "avoidable_mw": harm.avoidable_mw,
        "cascade_mw": harm.cascade.lost_mw if harm.cascade else None,
        "risk_mw": row.risk_mw,
        "basis": harm.basis,
        "failed": harm.load_lost_mw is None,
        "cut_off_mw": harm.cut_off_mw,
        "credible": is_credible(study, attack),
        "device": opening.device if opening else None,
        "cve": (opening.cve or None) if opening else None,
        "patch": patch_words(row),
        "probability_basis": opening.basis if opening else attack.basis,
        "buses_out": [int(number[at]) for at in lost.buses],
        "branches": [int(grid.branches.row[at]) for at in lost.branches],
        "generators": [int(grid.generators.row[at]) for at in lost.units],
        "causes": [
            {"limit": cause.limit, "text": cause.text, "bus": cause.bus, "branch": cause.branch}
            for cause in (loss.causes if loss else ())
        ],
        "dark_loads": _dark_loads(grid, loss.by_bus_mw) if loss else [],
        "cascade_trips": list(harm.cascade.tripped) if harm.cascade else [],
        "cascade_collapse": bool(harm.cascade and harm.cascade.has_collapse),
        "cascade_part": harm.cascade.usual_part if harm.cascade else None,
        "cascade_loads": [
            {"bus": int(number[at]), "part": part}
            for at, part in (harm.cascade.other_parts.items() if harm.cascade else ())
        ],
    }


def patch_words(row: AssessedAttack) -> str:
    if (opening := row.attack.opening) is None:
        return "no device is known to patch"
    able = len(opening.devices)
    more = f" (1 of {able:,} devices there)" if able > 1 and opening.kind != "coordinated" else ""
    if opening.basis == "compromised":
        return f"restore {opening.device}, which is compromised{more}"
    if opening.finding is None:
        return f"protect {opening.device}{more}"
    flaw, remedy = opening.cve or "the flaw", opening.finding.remedy
    if opening.shared == "cve":  # the others would fall without the likeliest
        every = listing(opening.devices, 3)
        return (
            f"isolate {every}: {flaw} has no fix"
            if remedy.fix == "none"
            else f"patch {flaw} on {every}"
        )
    if remedy.fix == "none":
        return f"isolate {opening.device}: {flaw} has no fix{more}"
    return (
        f"patch {flaw} on {opening.device}" + f", to {remedy.version}" * bool(remedy.version) + more
    )


def _dark_loads(grid: Grid, by_bus_mw: Floats) -> list[DarkLoad]:
    least_mw = min(10 * RESOLUTION_MW, 0.01 * by_bus_mw.max())
    largest = np.argsort(-by_bus_mw, kind="stable")[: (by_bus_mw > least_mw).sum()]
    return [{"bus": int(grid.buses.number[at]), "mw": float(by_bus_mw[at])} for at in largest]
