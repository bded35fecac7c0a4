"""The bodies of the console's requests and answers, as its OpenAPI description gives them."""

from typing import Any, Literal

from pydantic import BaseModel, Field

from gridward.console.choices import Choices, Request
from gridward.console.session import Console
from gridward.console.state import ConsoleState
from gridward.dynamics.settings import AttackKind
from gridward.formats.documents.records import SCHEMA_VERSION
from gridward.metric.custom import BUILT_IN


class AttackRequest(Request):
    bus: int = Field(description="The number of a bus with a plant.")
    kind: AttackKind | None = Field(None, description="The study's own if not given.")


class WeightsRequest(Request):
    spread: float = Field(0.2, description="The fraction by which each weight and rho may be off.")
    examples: dict[int, float] | None = Field(None, description="Your own scores, by bus number.")


class Acceptance(Request):
    dispatch: int = Field(description="The number of the dispatch that you have looked at.")
    note: str = Field("", max_length=2000)


class Status(BaseModel):
    schema_version: int = SCHEMA_VERSION
    case: str
    busy: str | None = Field(description="What is being computed, if anything.")
    settings: dict[str, Any] | None = Field(
        description="As in a study file, with the operator's choices. Null until there are scores."
    )
    changed: bool = Field(description="Whether the settings differ from those of the files.")
    factors: list[str] = Field(description="The factors that may be given a weight.")
    dispatch: int | None = Field(description="The number of the latest constrained dispatch.")
    outdated_by: Literal["settings", "inputs"] | None = Field(
        description="What has changed since that dispatch."
    )
    doubts: list[str] = Field(description="Why that dispatch is out of date or falls short.")
    accepted: bool = Field(description="Whether that dispatch is in the decision log.")
    saved_choices: dict[str, Any] | None = Field(
        description="What an earlier console saved for this case, until it is restored."
    )
    not_restored: list[str] = Field(
        description="Why the saved study, or a part of it, is not in use."
    )
    stale_reasons: list[str] = Field(description="Why the newest input files are not in use.")
    failure: str | None = Field(description="Why the last dispatch or attack gave no result.")
    warnings: list[str]


class SavedStudy(BaseModel):
    schema_version: int = SCHEMA_VERSION
    path: str = Field(description="On the machine of the console.")
    warnings: list[str] = []


class Decisions(BaseModel):
    schema_version: int = SCHEMA_VERSION
    decisions: list[dict[str, Any]] = Field(description="The log's entries, oldest first.")
    warnings: list[str]


class Problem(BaseModel):
    schema_version: int
    kind: Literal["error"]
    status: Literal["bad_input", "no_solution", "not_now", "refused"]
    message: str
    warnings: list[str]


def status_of(console: Console, state: ConsoleState, busy: str | None) -> Status:
    scored, dispatched = state.scored, state.dispatched
    study, offer = scored and scored.opened.study, Choices.of(console.saved_choices(scored))
    return Status(
        case=console.case,
        busy=busy,
        settings=study and study.settings.model_dump(mode="json"),
        changed=bool(scored and scored.opened.study.settings != scored.read.study.settings),
        factors=list(dict.fromkeys([*BUILT_IN, *(study.factors if study else ())])),
        dispatch=dispatched and dispatched.number,
        outdated_by=state.outdated_by,
        doubts=state.doubts,
        accepted=state.acceptance is not None,
        saved_choices=offer.model_dump(mode="json", exclude_defaults=True) or None,
        not_restored=console.saved.not_restored,
        stale_reasons=list(state.stale_reasons),
        failure=state.failure,
        warnings=state.warnings,
    )
