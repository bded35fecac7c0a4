"""The document of a patch plan."""

from typing import Literal, NotRequired, TypedDict

from gridward.cyber.inventory import Inventory
from gridward.cyber.remediation import Hole, Patch
from gridward.dispatch.policy_settings import Method
from gridward.dispatch.result import Aim, Dispatch
from gridward.formats.documents.definition import Part, Table, definition, with_warnings
from gridward.formats.documents.records import Document
from gridward.formats.documents.threats import (
    FindingRow,
    UnmatchedRow,
    finding_record,
    unmatched_records,
)
from gridward.studies.patches import PatchPlan, Standing, Step

_ISOLATE = (
    "No fix exists. Isolate the device: close the affected service to the network, or replace it."
)


class HoleRow(FindingRow):
    fixed_in: str | None


class PatchRow(TypedDict):
    step: int
    device: str
    bus: int | None
    action: Literal["patch", "isolate"]
    cve: str | None
    cves: list[str]
    version: str | None
    needs_next: bool
    exposed_mw_removed: float
    exposed_mw_after: float
    risk_mw_removed: NotRequired[float]  # these two in a plan by risk
    risk_mw_after: NotRequired[float]
    buses_cleared: list[int]
    cost_saved: float | None
    caps_met: bool
    secured: NotRequired[bool]  # under the secure method: both before the step and after it
    probability_before: float
    probability_after: float
    kev: bool
    epss: float | None
    possibly_affected: bool
    advice: str | None
    vulnerabilities: list[HoleRow]


@definition
class StandingPart(Part):
    exposed_mw: float
    redispatch_cost: float | None
    caps_met: bool
    unreliable_buses: list[int]
    restricted_buses: list[int]
    risk_mw: float | None = None
    secured: bool | None = None


@definition
class PatchesDocument(Part):
    patches: Table[PatchRow]
    """The steps, the best single patch first. Each one's figures assume those before it."""
    complete: bool
    group: Literal["cve", "device"]
    by: Literal["exposure", "risk"]
    method: Method
    """The dispatch whose cost the steps save."""
    objective: Aim
    """The unit of every cost and saving, as in a dispatch."""
    before: StandingPart
    after: StandingPart
    threat: Literal["all", "availability", "integrity"]
    unmatched: Table[UnmatchedRow]


def patches_document(plan: PatchPlan) -> Document:
    inventory, start = plan.first.study.inventory, plan.first.baseline.solution
    assert isinstance(start, Dispatch)
    body = PatchesDocument(
        patches=[_step(rank, step, inventory) for rank, step in enumerate(plan.steps, 1)],
        complete=plan.is_complete,
        group=plan.group,
        by=plan.by,
        method=plan.first.study.settings.policy.method,
        objective=start.objective,
        before=_standing(plan.start),
        after=_standing(plan.steps[-1].after if plan.steps else plan.start),
        threat=plan.first.study.settings.attacker.threat,
        unmatched=unmatched_records(inventory.unmatched),
    )
    return with_warnings(body, plan.warnings)


def _standing(standing: Standing) -> StandingPart:
    return StandingPart(
        exposed_mw=standing.exposed_mw,
        redispatch_cost=standing.redispatch_cost,
        caps_met=standing.caps_met,
        unreliable_buses=sorted(standing.unreliable | standing.restricted),
        restricted_buses=sorted(standing.restricted),
        risk_mw=standing.risk_mw,
        secured=standing.is_secured,
    )


def _step(rank: int, step: Step, inventory: Inventory) -> PatchRow:
    patch, before, after = step.patch, step.before, step.after
    device, holes = inventory.devices[patch.device], patch.holes
    cves = [cve for hole in holes if (cve := hole.finding.vulnerability.cve)]
    cleared = (before.unreliable | before.restricted) - after.unreliable - after.restricted
    row: PatchRow = {
        "step": rank,
        "device": device.name,
        "bus": device.bus,
        "action": "isolate" if patch.has_no_fix else "patch",
        # All of them: the gain is not that of any one.
        "cve": ", ".join(cves) or None,
        "cves": cves,
        "version": patch.version or None,
        "needs_next": step.needs_next,
        "exposed_mw_removed": step.exposed_mw_removed,
        "exposed_mw_after": after.exposed_mw,
        "buses_cleared": sorted(cleared),
        "cost_saved": step.cost_saved,
        "caps_met": before.caps_met and after.caps_met,
        "probability_before": patch.before.probability,
        "probability_after": patch.after.probability,
        "kev": any(hole.is_exploited for hole in holes),
        "epss": max((hole.epss for hole in holes if hole.epss is not None), default=None),
        "possibly_affected": all(hole.finding.is_possible for hole in holes),
        "advice": _advice(patch),
        "vulnerabilities": [_hole(hole, inventory) for hole in holes],
    }
    if before.risk_mw is not None and after.risk_mw is not None:
        row["risk_mw_removed"], row["risk_mw_after"] = before.risk_mw - after.risk_mw, after.risk_mw
    if (before.is_secured, after.is_secured) != (None, None):
        row["secured"] = bool(before.is_secured and after.is_secured)
    return row


def _hole(hole: Hole, inventory: Inventory) -> HoleRow:
    record = finding_record(hole.finding, inventory)
    return {**record, "fix": hole.remedy.fix, "fixed_in": hole.remedy.version or None}


def _advice(patch: Patch) -> str | None:
    said = dict.fromkeys(hole.remedy.advice for hole in patch.holes if hole.remedy.advice)
    return " ".join([*([_ISOLATE] if patch.has_no_fix else []), *said]) or None
