"""The document of a whole run."""

from gridward.formats.documents.outages import comparison_document
from gridward.formats.documents.records import Document, finite
from gridward.formats.documents.scores import context_part, scores_part
from gridward.formats.documents.state import dispatch_document
from gridward.grid.model import Grid
from gridward.studies.capped_dispatch import CappedRun
from gridward.studies.n1 import Comparison
from gridward.studies.run_actions import BusAction, bus_actions, left_alone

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
    return {
        "status": run.status,
        "added_cost": float(after.dispatch.cost - before.dispatch.cost),
        "exposed_mw_removed": before.scores.exposed_mw - after.scores.exposed_mw,
        "rounds": run.rounds,
        "actions": [_action(run.first.study.grid, action) for action in bus_actions(run)],
        "left_alone": [{"bus": bus, "reason": why.value} for bus, why in left_alone(run).items()],
        "unmet_caps": _unmet_caps(run),
        "traditional": traditional,
        "constrained": constrained | {"status": run.status},
        "n1": comparison_document(before.scores.physical, after.scores.physical, outages),
        **context_part(run.first, before.scores.flagged | after.scores.flagged),
        "warnings": run.warnings,
    }


def _action(grid: Grid, action: BusAction) -> Document:
    return {
        "bus": action.bus,
        "action": action.action.value,
        "reason": action.reason,
        "generators": grid.generators.row[list(action.units)].tolist(),
        "controllable_load": action.is_load,
        "capacity_mw": finite(action.capacity_mw),
        "limit_mw": action.limit_mw,
        "traditional_mw": action.traditional_mw,
        "constrained_mw": action.constrained_mw,
        "round": action.round or 0,
    }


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
