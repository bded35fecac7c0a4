"""The part of a document that says which branches to open beforehand, and what each bought."""

from itertools import pairwise
from typing import Any, Literal, TypedDict, cast, get_args

from gridward.formats.documents.definition import Part, Table, definition
from gridward.formats.documents.state import BranchName, branch_columns
from gridward.studies.switching.for_crpi import CappedPlan
from gridward.studies.switching.search import Goal, Refusal, Search, Step


class Figures(TypedDict):
    """`crpi` is summed over the buses of `buses`. Each goal leaves the other's figures null."""

    cost: float
    risk_mw: float | None
    crpi: float | None
    flagged: int | None
    avoidable_mw: float | None
    failing_outages: int | None


class OpenedRow(BranchName):
    before: Figures
    after: Figures
    not_tried: int


class FlaggedBusRow(TypedDict):
    bus: int
    crpi_before: float
    crpi_after: float
    cq_before: float
    cq_after: float
    flagged_after: bool


class RefusalRow(TypedDict):
    reason: Refusal
    branches: int


@definition
class SwitchingPart(Part):
    goal: Goal
    most: int
    opened: Table[OpenedRow]
    """In the order in which they were chosen. `constrained` has no row for these branches."""
    stopped: Literal["most_reached", "nothing_to_gain", "none_helps"]
    refusals: Table[RefusalRow]
    """With 'none_helps': why each branch that is still closed was not opened next."""
    buses: Table[FlaggedBusRow]
    """With the goal 'crpi': those that the dispatch leaves flagged with every branch closed."""


def switching_part(found: Search[Any]) -> SwitchingPart:
    start, last = found.steps[0].plan, found.steps[-1].plan
    most, columns = start.study.settings.policy.switch, branch_columns(start.study.grid)
    opened: list[OpenedRow] = []
    for before, after in pairwise(found.steps):
        at = columns["branch"].tolist().index(after.row)
        name = cast(BranchName, {key: values.item(at) for key, values in columns.items()})
        opened.append(
            {
                **name,
                "before": _figures(before),
                "after": _figures(after),
                "not_tried": after.not_tried,
            }
        )
    return SwitchingPart(
        goal=start.goal,
        most=most,
        opened=opened,
        stopped="most_reached"
        if len(opened) == most
        else ("none_helps" if last.can_gain else "nothing_to_gain"),
        refusals=[
            RefusalRow(reason=reason, branches=found.refusals[reason])
            for reason in get_args(Refusal)
            if found.refusals[reason]
        ],
        buses=_buses(start, last) if isinstance(start, CappedPlan) else [],
    )


def _figures(step: Step[Any]) -> Figures:
    plan, risk = step.plan, step.standing.risk
    is_capped = isinstance(plan, CappedPlan)
    failing = None if is_capped else plan.secure.verdict.failing
    return Figures(
        cost=float(plan.dispatch.cost),
        risk_mw=None if risk.failed else risk.risk_mw,
        crpi=plan.crpi if is_capped else None,
        flagged=int(plan.scored.scores.flagged.sum()) if is_capped else None,
        avoidable_mw=None if is_capped else plan.secure.verdict.avoidable_mw,
        failing_outages=None if failing is None else len(failing),
    )


def _buses(start: CappedPlan, last: CappedPlan) -> list[FlaggedBusRow]:
    old, new = start.scored.scores, last.scored.scores
    return [
        FlaggedBusRow(
            bus=int(start.study.grid.buses.number[at]),
            crpi_before=float(old.factors["crpi"][at]),
            crpi_after=float(new.factors["crpi"][at]),
            cq_before=float(old.cq[at]),
            cq_after=float(new.cq[at]),
            flagged_after=bool(new.flagged[at]),
        )
        for at in start.targets.nonzero()[0]
    ]
