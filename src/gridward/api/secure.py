"""The verb secure."""

from dataclasses import dataclass, replace
from typing import Literal, Unpack

from gridward.api.attack_list import ListingResult
from gridward.api.solved import SolvedResult, compute_solved
from gridward.api.source import Inputs, Source, open_study
from gridward.formats.contingencies.write import con_text
from gridward.formats.documents.records import Document
from gridward.formats.documents.secure import SecureDocument, secure_document
from gridward.grid.state import State
from gridward.studies.scoring import StateKind
from gridward.studies.study import Study
from gridward.studies.switching.runs import switched_comparison
from gridward.studies.three_dispatches import compare_dispatches


@dataclass(frozen=True, eq=False, repr=False)
class _SolvedAndListing(SolvedResult, ListingResult):
    """It can be written as a case, and its attacks as a contingency file."""


class SecureResult(_SolvedAndListing, SecureDocument):
    """The traditional, capped and secure dispatch, judged by the same attacks."""

    kind = "secure"
    _facts = (
        *("status", "traditional.cost", "capped.cost", "constrained.cost", "added_cost"),
        *("traditional.avoidable_mw", "capped.avoidable_mw", "constrained.avoidable_mw"),
        "constrained.failing_outages",
    )
    _preview = ("moves", "generator", "bus", "traditional_mw", "constrained_mw", "change_mw")


def secure(
    source: Source,
    *,
    state: StateKind | None = None,
    n1: bool | None = None,
    budget_percent: float | None = None,
    band_hz: float | None = None,
    coordinated: bool | None = None,
    switch: int | None = None,
    solver: Literal["auto", "ipopt"] | None = None,
    **inputs: Unpack[Inputs],
) -> SecureResult:
    """Find the cheapest dispatch that leaves no avoidable loss in any credible attack.

    With `n1` it also withstands the loss of any one branch or unit, or each of `contingencies`,
    with nobody acting. `budget_percent` bounds what that may add to the cost, and `band_hz` keeps
    governor reserve for the plant attacks. With `state="pf"`, the default for a case with no costs,
    the cost is the MW moved from the case's own dispatch, and the budget is a part of the load.
    `switch` opens up to so many branches where that makes it cheaper; `switching` says which.
    """
    flags = {
        "secure.n1": n1,
        "secure.budget_percent": budget_percent,
        "secure.band_hz": band_hz,
        "secure.coordinated": coordinated,
        "policy.switch": switch,
        "opf.start": state,
        "opf.solver": solver,
    }
    lists = []

    def work(study: Study) -> tuple[Document, State]:
        found, opened = compare_dispatches(study), None
        if study.settings.policy.switch:
            found, opened = switched_comparison(found)
        lists.append(con_text(study.grid, [row.attack for row in found.traditional.attacks]))
        body = secure_document(found, opened)
        return body | {"warnings": [*body["warnings"], *lists[0][1]]}, found.secure.dispatch.state

    result = compute_solved(open_study(source, flags, **inputs), source, SecureResult, work)
    return replace(result, _list=lists[0])
