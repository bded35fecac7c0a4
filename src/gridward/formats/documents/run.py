"""The document of a whole run."""

from collections import defaultdict

import numpy as np

from gridward.dispatch.policy import Decision, output_range, unreliable_buses
from gridward.formats.documents.outages import comparison_document
from gridward.formats.documents.records import Document, finite
from gridward.formats.documents.scores import context_part, scores_part
from gridward.formats.documents.state import dispatch_document
from gridward.grid.elements import UnitKind
from gridward.studies.capped_dispatch import CappedRun
from gridward.studies.n1 import Comparison

# So that the tables have their columns when they have no rows.
ACTION_KEYS = (
    *("bus", "action", "reason", "generators", "controllable_load", "capacity_mw", "limit_mw"),
    *("traditional_mw", "constrained_mw", "round"),
)
UNMET_CAP_KEYS = ("bus", "generator", "quantity", "cap", "value", "excess")


def run_document(run: CappedRun, outages: Comparison) -> Document:
    before, after = run.traditional, run.constrained
    traditional, constrained = (
        dispatch_document(one.dispatch) | scores_part(one.scores, run.first.threat)
        for one in (before, after)
    )
    status = "caps_not_met" if run.excesses else "solved"
    return {
        "status": status,
        "added_cost": float(after.dispatch.cost - before.dispatch.cost),
        "exposed_mw_removed": before.scores.exposed_mw - after.scores.exposed_mw,
        "rounds": run.rounds,
        "actions": _actions(run),
        "left_alone": _left_alone(run),
        "unmet_caps": _unmet_caps(run),
        "traditional": traditional,
        "constrained": constrained | {"status": status},
        "n1": comparison_document(before.scores.physical, after.scores.physical, outages),
        **context_part(run.first, before.scores.flagged | after.scores.flagged),
        "warnings": run.warnings,
    }


def _actions(run: CappedRun) -> list[Document]:
    """One record for the units of a bus that share a decision; the highest CQ comes first.

    Loads stand apart from plants: their limits are on what they take.
    """
    before, after = run.traditional.dispatch.state, run.constrained.dispatch.state
    grid, units = before.grid, before.grid.generators
    groups: dict[tuple[int, bool, str, str, int], list[Decision]] = defaultdict(list)
    for unit, decision in sorted(run.decisions.items()):
        if decision.action != "keep":
            bus = int(grid.generator_buses[unit])
            is_load = bool(units.kind[unit] == UnitKind.CONTROLLABLE_LOAD)
            groups[bus, is_load, decision.action, decision.reason, decision.round].append(decision)
    actions, cq = [], run.traditional.scores.cq
    for key in sorted(groups, key=lambda key: -cq[units.bus[groups[key][0].generator]]):
        (bus, is_load, action, reason, round), group = key, groups[key]
        at = [decision.generator for decision in group]
        actions.append(
            {
                "bus": bus,
                "action": action,
                "reason": reason,
                "generators": units.row[at].tolist(),
                "controllable_load": is_load,
                "capacity_mw": finite(sum(output_range(grid, unit)[1] for unit in at)),
                "limit_mw": sum(decision.limit_mw for decision in group),
                "traditional_mw": float(before.p_mw[at].sum()),
                "constrained_mw": float(after.p_mw[at].sum()),
                "round": round,
            }
        )
    return actions


def _left_alone(run: CappedRun) -> list[Document]:
    """Why nothing was done at a bus that is flagged or compromised and has a plant."""
    grid, policy = run.first.study.grid, run.first.study.settings.policy
    compromised, at = run.first.threat.compromised, grid.generators.bus
    both = [run.traditional.scores, run.constrained.scores]
    flagged = np.any([scores.flagged for scores in both], axis=0) | compromised
    selected = np.any([unreliable_buses(scores, compromised, policy) for scores in both], axis=0)
    own = grid.generator_buses
    kept = {own[unit] for unit, decision in run.decisions.items() if decision.action == "keep"}
    acted = {own[unit] for unit, decision in run.decisions.items() if decision.action != "keep"}
    records = []
    for bus, number in np.unique(np.column_stack([at, own])[grid.is_plant], axis=0).tolist():
        if number in acted or not (flagged[bus] or number in kept):
            continue
        if number in kept:
            reason = "the operator keeps it"
        elif selected[bus]:
            reason = "the cap would not lower its limit"
        else:
            reason = "flagged for electrical reasons, not cyber ones"
        records.append({"bus": number, "reason": reason})
    return records


def _unmet_caps(run: CappedRun) -> list[Document]:
    grid = run.first.study.grid
    units = grid.generators
    return [
        {
            "bus": int(grid.generator_buses[excess.generator]),
            "generator": int(units.row[excess.generator]),
            "quantity": excess.quantity,
            "cap": float(excess.cap),
            "value": float(excess.value),
            "excess": abs(float(excess.value - excess.cap)),
        }
        for excess in run.excesses
    ]
