"""One moment of a console: immutable, so that a request never sees half of a change."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

from gridward.api.result import Result
from gridward.api.score import ScoreResult
from gridward.api.source import OpenStudy
from gridward.console.choices import Choices
from gridward.dispatch.result import Dispatch
from gridward.formats.documents.records import Document
from gridward.formats.documents.scores import score_document, scores_part
from gridward.formats.documents.state import dispatch_document
from gridward.formats.documents.statuses import DevicesPart
from gridward.formats.documents.threats import threat_part
from gridward.formats.documents.weights import weighted_part
from gridward.studies.capped_dispatch import ConstrainedRun
from gridward.studies.scoring import Baseline, ScoredState, score_study


@dataclass(frozen=True, eq=False)
class AppliedChoices:
    """The operator's choices laid over one reading of the files, and the scores that follow."""

    read: OpenStudy  # as the files have it
    choices: Choices
    opened: OpenStudy  # with the choices
    scoring: ScoredState

    @classmethod
    def of(
        cls, read: OpenStudy, choices: Choices, baseline: Baseline, earlier: "AppliedChoices | None"
    ) -> "AppliedChoices":
        opened, threat = choices.applied_to(read), None
        if earlier and earlier.read is read and earlier.choices.devices == choices.devices:
            threat = earlier.scoring.threat
        return cls(read, choices, opened, score_study(opened.study, baseline, threat))

    @property
    def dispatch(self) -> Dispatch:
        solution = self.scoring.baseline.solution
        assert isinstance(solution, Dispatch)
        return solution

    @cached_property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys([*self.opened.warnings, *self.scoring.warnings]))

    def document(self) -> Document:
        return self.opened.compute(ScoreResult, lambda _: score_document(self.scoring)).document

    # The same in pieces, of which a change of weight needs only the last.

    def state_part(self) -> Document:
        return dispatch_document(self.dispatch)

    def cyber_part(self) -> Document:
        assessment = self.scoring.threat.assessment
        return threat_part(assessment.inventory, assessment, assessment.buses).document

    def scores_part(self) -> Document:
        return scores_part(self.scoring.scores, self.scoring.threat)

    def weighted_part(self) -> Document:
        price = {"cost": float(self.dispatch.cost), "objective": self.dispatch.objective}
        return price | weighted_part(self.scoring.scores)


@dataclass(frozen=True, eq=False)
class Dispatched:
    number: int  # from 1, in the order of their making
    scored: AppliedChoices
    run: ConstrainedRun
    document: Document

    @cached_property
    def summary(self) -> Document:
        after, settings = self.document["constrained"], self.scored.opened.study.settings
        return {
            "number": self.number,
            "status": self.document["status"],
            "method": self.document["method"],
            "unsecured": len(self.document.get("security", {}).get("unsecured", ())),
            "rho": settings.score.rho,
            "added_cost": self.document["added_cost"],
            **{key: after[key] for key in ("cost", "objective", "exposed_mw")},
            "flagged": sum(row["flagged"] for row in after["scores"]),
            "restricted_buses": list(dict.fromkeys(a["bus"] for a in self.document["actions"])),
        }


class Attacked(Result, DevicesPart):
    kind = "attack"


@dataclass(frozen=True, eq=False)
class ConsoleState:
    scored: AppliedChoices | None = None  # None until the first dispatch is solved
    dispatched: Dispatched | None = None
    history: tuple[Document, ...] = ()  # summaries of the latest dispatches
    comparison: Document | None = None  # of `secure`, with the choices of that dispatch
    acceptance: Document | None = None  # the log's entry for that dispatch
    attack: Document | None = None  # with the key `dispatch`, the number of the one attacked
    stale_reasons: tuple[str, ...] = ()  # why the scores are not those of the newest files
    failure: str | None = None  # of the last dispatch or attack
    # For each part, a number that rises when it changes.
    versions: Mapping[str, int] = field(default_factory=dict)

    @property
    def outdated_by(self) -> Literal["settings", "inputs"] | None:
        """What has changed since the dispatch was made."""
        if not self.scored or not self.dispatched:
            return None
        now, then = self.scored.opened, self.dispatched.scored.opened
        if now.study.settings != then.study.settings:
            return "settings"
        return "inputs" if now.inputs != then.inputs else None

    @property
    def doubts(self) -> list[str]:
        """Why an operator should think twice before accepting the dispatch."""
        if not self.dispatched:
            return []
        document, unsecured = self.dispatched.document, self.dispatched.summary["unsecured"]
        estimation = document.get("estimation")
        reasons = {
            "Too many of its measurements are bad.": estimation and not estimation["reliable"],
            "The input files have changed since it was made.": self.outdated_by == "inputs",
            "The newest input files cannot be used, so it rests on older ones.": self.stale_reasons,
            "It does not meet all of its caps.": document["unmet_caps"],
            f"Attacks or outages that it does not secure: {unsecured}.": unsecured,
        }
        return [reason for reason, holds in reasons.items() if holds]

    @property
    def warnings(self) -> list[str]:
        notes = self.scored.warnings if self.scored else []
        if self.dispatched and not self.outdated_by:
            notes = [*notes, *self.dispatched.document["warnings"]]
        return list(dict.fromkeys(notes))

    def with_scores(self, scored: AppliedChoices) -> "ConsoleState":
        old, new = self.scored and self.scored.scoring, scored.scoring
        changed = ["scores"]
        changed += ["network"] if not old or old.baseline is not new.baseline else []
        changed += ["cyber"] if not old or old.threat is not new.threat else []
        state = replace(self._after(*changed), scored=scored)
        if old and old.study.grid is not new.study.grid:
            # Its buses and branches may no longer be the grid's.
            return replace(state._offering(None)._after("attack"), attack=None)
        return state

    def with_dispatch(self, dispatched: Dispatched) -> "ConsoleState":
        if not self.scored or self.scored.read.study.grid is not dispatched.scored.read.study.grid:
            return self
        history = (*self.history[-19:], dispatched.summary)
        return replace(self._offering(dispatched), history=history)

    def with_comparison(self, of: Dispatched, comparison: Document) -> "ConsoleState":
        if of is not self.dispatched:
            return self
        return replace(self._after("dispatch"), comparison=comparison)

    def with_attack(self, attack: Document) -> "ConsoleState":
        return replace(self._after("attack"), attack=attack)

    def _offering(self, dispatched: Dispatched | None) -> "ConsoleState":
        state = self._after("dispatch")
        return replace(state, dispatched=dispatched, comparison=None, acceptance=None)

    def _after(self, *changed: str) -> "ConsoleState":
        risen = {name: self.versions.get(name, 0) + 1 for name in changed}
        return replace(self, versions={**self.versions, **risen})
