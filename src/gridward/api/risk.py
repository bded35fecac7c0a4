"""The verb risk."""

from dataclasses import replace
from typing import Unpack

from gridward.api.attack_list import ListingResult
from gridward.api.source import Inputs, Source, open_study
from gridward.formats.contingencies.write import con_text
from gridward.formats.documents.records import Document
from gridward.formats.documents.risk import RiskDocument, risk_document
from gridward.studies.risk import assess_risk, assessor_of, is_credible
from gridward.studies.scoring import StateKind, kind_of, present_solution
from gridward.studies.study import Study
from gridward.studies.threat import assess_threat


class RiskResult(ListingResult, RiskDocument):
    """The load that each attack would cost, the highest risk first."""

    kind = "risk"
    _facts = ("status", "state", "risk_mw", "failed", "load_mw")
    _preview = ("attacks", "name", "probability", "load_lost_mw", "risk_mw", "basis")


def risk(source: Source, *, state: StateKind | None = None, **inputs: Unpack[Inputs]) -> RiskResult:
    """Find the load that each attack would cost, and its risk: probability × MW.

    The attacks strike the cheapest dispatch, or with `state="pf"` the case's own, which is the
    default if it has no costs. With measurements, they strike the estimated state.
    """
    lists = []

    def work(study: Study) -> Document:
        solution, estimate = present_solution(study)
        threat = assess_threat(study, dict(estimate.suspect_probability) if estimate else None)
        found = assess_risk(study, assessor_of(study, solution.state, threat), threat)
        notes = (*study.inventory.warnings, *threat.warnings, *solution.warnings, *found.warnings)
        body = risk_document(study, found, threat, kind_of(solution))
        credible = [row.attack for row in found.attacks if is_credible(study, row.attack)]
        lists.append(con_text(study.grid, credible))
        return body | {"warnings": (*notes, *lists[0][1])}

    opened = open_study(source, {"opf.start": state}, **inputs)
    return replace(opened.compute(RiskResult, work), _list=lists[0])
