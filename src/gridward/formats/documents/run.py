"""The document of a whole run."""

from typing import Any, Literal, TypedDict

from gridward.dispatch.policy_settings import Method
from gridward.formats.documents.definition import Table, definition, with_warnings
from gridward.formats.documents.outages import ComparisonPart, comparison_part
from gridward.formats.documents.records import Document, finite
from gridward.formats.documents.scores import (
    ContextPart,
    ScoredDispatchPart,
    context_part,
    scores_part,
)
from gridward.formats.documents.secure import RunSecurityPart, run_security_part, struck_buses
from gridward.formats.documents.state import dispatch_document
from gridward.formats.documents.switching import SwitchingPart, switching_part
from gridward.formats.documents.unmet_caps import UnmetCapRow, unmet_cap_rows
from gridward.grid.elements import UnitKind
from gridward.grid.model import Grid
from gridward.studies.capped_dispatch import ConstrainedRun, RunStatus
from gridward.studies.constrained_dispatch import SecureRun
from gridward.studies.n1 import Comparison
from gridward.studies.run_actions import BusAction, bus_actions, left_alone, poor_value
from gridward.studies.scoring import StateOrigin, kind_of
from gridward.studies.switching.search import Search


class ActionRow(TypedDict):
    """`round` is 0 for what was settled before the loop: overrides, and cyber-blind buses."""

    bus: int
    action: Literal["minimum", "fixed", "continuous", "disconnect", "hold", "keep"]
    reason: str
    generators: list[int]
    controllable_load: bool
    dc_terminal: bool
    capacity_mw: float | None
    limit_mw: float
    traditional_mw: float
    constrained_mw: float
    round: int


class LeftAloneRow(TypedDict):
    bus: int
    reason: str


@definition
class RunDocument(ContextPart):
    status: RunStatus
    """With 'caps_not_met', `constrained` exceeds the caps least; see `unmet_caps`. With
    'partly_secured', see `security.unsecured`."""
    method: Method
    """What made `constrained`. With 'secure', the only actions are overrides and holds."""
    state: StateOrigin
    """Where `traditional` comes from. Unless it is 'opf', costs are in MW moved."""
    poor_value: bool
    """Whether the caps cost much and remove next to nothing, or expose more."""
    added_cost: float
    exposed_mw_removed: float
    rounds: int
    actions: Table[ActionRow]
    left_alone: Table[LeftAloneRow]
    unmet_caps: Table[UnmetCapRow]
    traditional: ScoredDispatchPart
    constrained: ScoredDispatchPart
    n1: ComparisonPart
    security: RunSecurityPart | None = None
    """With the method 'secure'."""
    switching: SwitchingPart | None = None
    """If `policy.switch` is above 0."""


def run_document(
    run: ConstrainedRun, outages: Comparison, opened: Search[Any] | None = None
) -> Document:
    before, after = run.traditional, run.constrained
    traditional, constrained = (
        dispatch_document(one.dispatch) | scores_part(one.scores, run.first.threat)
        for one in (before, after)
    )
    constrained["status"] = "caps_not_met" if run.excesses else "solved"
    of_interest, security = before.scores.flagged | after.scores.flagged, None
    if isinstance(run, SecureRun):
        of_interest, security = of_interest | struck_buses(run.secure), run_security_part(run)
    advice = poor_value(run)
    body = RunDocument(
        status=run.status,
        method=run.first.study.settings.policy.method,
        state=kind_of(before.dispatch),
        poor_value=advice is not None,
        added_cost=float(after.dispatch.cost - before.dispatch.cost),
        exposed_mw_removed=before.scores.exposed_mw - after.scores.exposed_mw,
        rounds=run.rounds,
        actions=[_action(run.first.study.grid, action) for action in bus_actions(run)],
        left_alone=[{"bus": bus, "reason": why.value} for bus, why in left_alone(run).items()],
        unmet_caps=unmet_cap_rows(run.first.study.grid, run.excesses),
        traditional=ScoredDispatchPart(**traditional),
        constrained=ScoredDispatchPart(**constrained),
        n1=comparison_part(outages),
        security=security,
        switching=switching_part(opened) if opened else None,
        **context_part(run.first, of_interest),
    )
    return with_warnings(body, (advice, *run.warnings) if advice else run.warnings)


def _action(grid: Grid, action: BusAction) -> ActionRow:
    return {
        "bus": action.bus,
        "action": action.action.value,
        "reason": action.reason,
        "generators": grid.generators.row[list(action.units)].tolist(),
        "controllable_load": action.kind is UnitKind.CONTROLLABLE_LOAD,
        "dc_terminal": action.kind is UnitKind.DC_TERMINAL,
        "capacity_mw": finite(action.capacity_mw),
        "limit_mw": action.limit_mw,
        "traditional_mw": action.traditional_mw,
        "constrained_mw": action.constrained_mw,
        "round": action.round or 0,
    }
