"""The document of a whole run."""

from collections import defaultdict

import numpy as np

from gridward.dispatch.policy import Decision, output_range, unreliable_buses
from gridward.formats.documents.outages import comparison_document
from gridward.formats.documents.records import Document, finite
from gridward.formats.documents.scores import context_part, scores_part
from gridward.formats.documents.state import dispatch_document
from gridward.studies.n1 import Comparison
from gridward.studies.secure_dispatch import SecureDispatch


def run_document(run: SecureDispatch, outages: Comparison) -> Document:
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


def _actions(run: SecureDispatch) -> list[Document]:
    """One record for the units of a bus that share a decision; the highest CQ comes first."""
    before, after = run.traditional.dispatch.state, run.constrained.dispatch.state
    grid, units = before.grid, before.grid.generators
    groups: dict[tuple[int, str, str, int], list[Decision]] = defaultdict(list)
    for unit, decision in sorted(run.decisions.items()):
        if decision.action != "keep":
            groups[units.bus[unit], decision.action, decision.reason, decision.round].append(
                decision
            )
    actions, cq = [], run.traditional.scores.cq
    for bus, action, reason, round in sorted(groups, key=lambda key: -cq[key[0]]):
        group = groups[bus, action, reason, round]
        at = [decision.generator for decision in group]
        actions.append(
            {
                "bus": int(grid.buses.number[bus]),
                "action": action,
                "reason": reason,
                "generators": units.row[at].tolist(),
                "capacity_mw": finite(sum(output_range(grid, unit)[1] for unit in at)),
                "limit_mw": sum(decision.limit_mw for decision in group),
                "traditional_mw": float(before.p_mw[at].sum()),
                "constrained_mw": float(after.p_mw[at].sum()),
                "round": round,
            }
        )
    return actions


def _left_alone(run: SecureDispatch) -> list[Document]:
    """Why nothing was done at a bus that is flagged or compromised and has a plant."""
    grid, policy = run.first.study.grid, run.first.study.settings.policy
    compromised, at = run.first.threat.compromised, grid.generators.bus
    both = [run.traditional.scores, run.constrained.scores]
    flagged = np.any([scores.flagged for scores in both], axis=0) | compromised
    selected = np.any([unreliable_buses(scores, compromised, policy) for scores in both], axis=0)
    kept = {at[unit] for unit, decision in run.decisions.items() if decision.action == "keep"}
    acted = {at[unit] for unit, decision in run.decisions.items() if decision.action != "keep"}
    records = []
    for bus in np.unique(at[grid.is_plant]):
        if bus in acted or not (flagged[bus] or bus in kept):
            continue
        if bus in kept:
            reason = "the operator keeps it"
        elif selected[bus]:
            reason = "the cap would not lower its limit"
        else:
            reason = "flagged for electrical reasons, not cyber ones"
        records.append({"bus": int(grid.buses.number[bus]), "reason": reason})
    return records


def _unmet_caps(run: SecureDispatch) -> list[Document]:
    grid = run.first.study.grid
    units = grid.generators
    return [
        {
            "bus": int(grid.buses.number[units.bus[excess.generator]]),
            "generator": int(units.row[excess.generator]),
            "quantity": excess.quantity,
            "cap": float(excess.cap),
            "value": float(excess.value),
            "excess": abs(float(excess.value - excess.cap)),
        }
        for excess in run.excesses
    ]
