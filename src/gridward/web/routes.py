"""The console's JSON API. No request names a file, and none reaches any equipment."""

from typing import Any

from fastapi import APIRouter, Depends
from fastapi.responses import HTMLResponse, Response
from fastapi.security import HTTPBearer

from gridward.console.choices import Choices
from gridward.console.session import Console, NotNowError
from gridward.formats.documents.records import Document
from gridward.formats.writers.output import json_text
from gridward.report.pages import page
from gridward.web import models
from gridward.web.models import Status

_PROBLEMS: dict[int | str, dict[str, Any]] = {
    "4XX": {
        "model": models.Problem,
        "description": "400 bad input; 401 no token; 403 a foreign Host or Origin; "
        "409 not possible in the present state; 413 too large.",
    }
}


def json_response(document: Document, status_code: int = 200) -> Response:
    """FastAPI's own encoder takes seconds over the document of a large grid."""
    return Response(json_text(document), status_code, media_type="application/json")


def api_routes(console: Console) -> APIRouter:
    # The guard checks the token; this only declares it in the description.
    token = HTTPBearer(auto_error=False, description="The token that 'gridward serve' printed.")
    api = APIRouter(prefix="/api", dependencies=[Depends(token)], responses=_PROBLEMS)
    _add_choices(api, console)
    _add_studies(api, console)
    _add_records(api, console)
    return api


def _status(console: Console) -> Status:
    return models.status_of(console, *console.now())


def _add_choices(api: APIRouter, console: Console) -> None:
    @api.get("/status")
    def read_status() -> Status:
        """Poll this until `busy` is null to wait for a dispatch or an attack."""
        return _status(console)

    @api.patch("/settings")
    def change_settings(choices: Choices) -> Status:
        """Add to the operator's choices, and score again at once."""
        console.choose(choices)
        return _status(console)

    @api.delete("/settings")
    def reset_settings() -> Status:
        """Go back to the settings of the input files."""
        console.choose(None)
        return _status(console)

    @api.get("/scores", response_model=Document)
    def read_scores() -> Response:
        """The scores of the traditional dispatch, as the document of `gridward score`."""
        return json_response(console.scored().document())


def _add_studies(api: APIRouter, console: Console) -> None:
    @api.post("/dispatch", status_code=202)
    def start_dispatch() -> Status:
        """Start the constrained dispatch for the present settings."""
        console.start_dispatch()
        return _status(console)

    @api.get("/dispatch", response_model=Document)
    def read_dispatch() -> Response:
        """The document of `gridward run` for the latest dispatch, with its number as `dispatch`."""
        dispatched = console.dispatched()
        return json_response(dispatched.document | {"dispatch": dispatched.number})

    @api.post("/comparison", status_code=202)
    def start_comparison() -> Status:
        """Start to work out all three dispatches, with the settings of the latest one."""
        console.start_comparison()
        return _status(console)

    @api.get("/comparison", response_model=Document)
    def read_comparison() -> Response:
        """The document of `gridward secure`. A new dispatch discards it."""
        if (comparison := console.state.comparison) is None:
            raise NotNowError("The three dispatches have not been compared yet.")
        return json_response(comparison)

    @api.post("/attack", status_code=202)
    def start_attack(attack: models.AttackRequest) -> Status:
        """Start to simulate an attack on the traditional and the latest constrained dispatch."""
        console.start_attack(attack.bus, attack.kind)
        return _status(console)

    @api.get("/attack", response_model=Document)
    def read_attack() -> Response:
        """The document of `gridward attack`, with the number of the attacked `dispatch`."""
        if (attack := console.state.attack) is None:
            raise NotNowError("No attack has been simulated yet.")
        return json_response(attack)

    @api.post("/weights", response_model=Document)
    def help_with_weights(request: models.WeightsRequest) -> Response:
        """The document of `gridward weights`. It changes no setting."""
        return json_response(console.weigh(request.spread, request.examples))


def _add_records(api: APIRouter, console: Console) -> None:
    @api.get("/report", response_class=HTMLResponse)
    def read_report() -> HTMLResponse:
        """The latest dispatch's report, as `gridward run --out` writes it."""
        return HTMLResponse((page(console.dispatched().document) or "").encode(errors="replace"))

    @api.post("/study")
    def save_study() -> models.SavedStudy:
        """Write the present settings as a study file, into the folder chosen at the start."""
        kept = console.save_study()
        warnings = [f"The study that was there is kept as {kept.name}."] if kept else []
        return models.SavedStudy(path=str(console.saved.path), warnings=warnings)

    @api.post("/study/restore", status_code=202)
    def restore_study() -> Status:
        """Take up the `saved_choices` of the status, and start a dispatch with them.

        Those that no longer fit the input files stay there, and `not_restored` says why.
        """
        console.restore_study()
        return _status(console)

    @api.post("/decisions", status_code=201, response_model=Document)
    def accept_dispatch(acceptance: models.Acceptance) -> Response:
        """Add the latest dispatch to the decision log. The answer is the log's entry.

        The same dispatch with the same note is logged once, however often it is sent.
        """
        return json_response(console.accept(acceptance.dispatch, acceptance.note), 201)

    @api.get("/decisions", response_model=models.Decisions)
    def read_decisions() -> Response:
        decisions, warnings = console.decisions()
        return json_response(dict(models.Decisions(decisions=decisions, warnings=warnings)))
