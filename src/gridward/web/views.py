"""The console's page, and what its script fetches. These routes are private to that script."""

import json
from typing import Any

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse, Response
from jinja2 import ChoiceLoader, PackageLoader

from gridward.console.session import LOG_NAME, Console
from gridward.console.state import AppliedChoices, ConsoleState, Dispatched
from gridward.formats.documents.records import Document
from gridward.formats.documents.statuses import compromise_sentence
from gridward.report import columns
from gridward.report.assets import content_policy, script, styles
from gridward.report.assumptions import setting_facts
from gridward.report.attack_scenes import judged_scenes
from gridward.report.cause import attack_cause
from gridward.report.pages import run_values
from gridward.report.render import COMMON_STYLES, environment
from gridward.report.security import security_values
from gridward.report.studies import attack_values, weights_values
from gridward.report.switching_words import opened_branches
from gridward.report.words import constrained_title, traditional_title
from gridward.studies.scoring import kind_of
from gridward.web.models import WeightsRequest, status_of
from gridward.web.routes import json_response

_DECISIONS_SHOWN = 200
_templates = environment().overlay(
    loader=ChoiceLoader([PackageLoader("gridward.web"), PackageLoader("gridward.report")])
)


def view_routes(console: Console) -> APIRouter:
    views = APIRouter(include_in_schema=False)
    made: dict[str, tuple[int, str]] = {}

    @views.get("/")
    def console_page() -> HTMLResponse:
        code = script("web/static/console.js")
        style = styles(*COMMON_STYLES, "web/static/console.css")
        policy = content_policy(code, style, may_call_home=True)
        text = _render("console.html", script=code, style=style, policy=policy)
        return HTMLResponse(text, headers={"Content-Security-Policy": policy})

    @views.get("/view")
    def news(request: Request) -> Response:
        """The status, and each part whose version is not the one in the query."""
        state, busy = console.now()
        status = status_of(console, state, busy).model_dump()
        texts = {"status": json.dumps(status), "versions": json.dumps(state.versions)}
        for name, version in state.versions.items():
            if request.query_params.get(name) == str(version):
                continue
            if (kept := made.get(name)) is None or kept[0] != version:
                kept = made[name] = (
                    version,
                    json.dumps(_part(name, state), separators=(",", ":")),
                )
            texts[name] = kept[1]
        body = ",".join(f'"{name}":{text}' for name, text in texts.items())
        return Response(f"{{{body}}}", media_type="application/json")

    @views.post("/view/weights")
    def weights(request: WeightsRequest) -> Response:
        document = console.weigh(request.spread, request.examples)
        values, fit = weights_values(document), document["fit"]
        doubts = [note for note in document["warnings"] if note not in console.scored().warnings]
        html = _render("weights_tab.html", document=document, doubts=doubts, **values)
        fitted = fit and {row["factor"]: row["fitted"] for row in fit["weights"]}
        return json_response({"html": html, "fitted": fitted})

    @views.get("/view/log")
    def log() -> Response:
        entries, warnings = console.decisions()
        values = {"entries": entries[::-1], "shown": _DECISIONS_SHOWN, "warnings": warnings}
        html = _render("log_tab.html", path=console.folder / LOG_NAME, **values)
        return json_response({"html": html})

    return views


def _render(template: str, **values: Any) -> str:
    return _templates.get_template(template).render(values)


def _network(scored: AppliedChoices) -> Document:
    state = scored.state_part()
    return {"columns": columns.network_columns(state), "state": columns.state_columns(state)}


def _cyber(scored: AppliedChoices) -> Document:
    scores, cyber = scored.scores_part()["scores"], scored.cyber_part()
    return {
        "compromise": compromise_sentence({"cyber": cyber}),
        "columns": columns.cyber_columns(cyber),
        "scores": columns.threat_columns(scores, scores[0]["factors"]),
    }


def _scores(scored: AppliedChoices) -> Document:
    part = scored.weighted_part()
    scores = columns.weighted_columns(part)
    title = traditional_title({"state": kind_of(scored.dispatch)})
    return {
        "title": title,
        "subtitle": columns.subtitle(part, scores),
        "scores": scores,
        "budget_of": "the load moved" if scored.dispatch.objective == "redispatch" else "the cost",
    }


def _dispatch(dispatched: Dispatched, now: ConsoleState) -> Document:
    run, history = dispatched.document, now.history
    values = run_values(run) | {"document": run, "settings": list(setting_facts(run))}
    three = now.comparison and security_values(now.comparison)
    side = columns.side_columns(constrained_title(run), run["constrained"], run, is_restricted=True)
    attacks_before = judged_scenes(run["traditional"], run)
    # The comparison has judged this very capped dispatch, unless branches were opened for it.
    if three and "security" not in run and not opened_branches(run):
        compared, capped = three["security"], [action["bus"] for action in run["actions"]]
        values["cause"] = attack_cause(compared, "capped", capped) or values["cause"]
        values |= {key: three[key] for key in ("judged", "side_names", "opened_by", "digits")}
        attacks_before = judged_scenes(compared["traditional"], compared)
        side["attacks"] = judged_scenes(compared["capped"], compared)
    return {
        "side": side,
        "attacks_before": attacks_before,
        "decision": _render("decision.html", **values),
        "comparison": three and _render("parts/comparison.html", **three),
        "dispatch": _render("dispatch_tab.html", history=history, **values),
        "assumptions": _render("assumptions_tab.html", number=dispatched.number, **values),
    }


def _attack(attack: Document) -> Document:
    html = _render("attack_tab.html", document=attack, **attack_values(attack))
    return {"html": html, "dispatch": attack["dispatch"]}


def _part(name: str, now: ConsoleState) -> Document | None:
    if name == "dispatch":
        return _dispatch(now.dispatched, now) if now.dispatched else None
    if name == "attack":
        return _attack(now.attack) if now.attack else None
    make = {"network": _network, "cyber": _cyber, "scores": _scores}[name]
    return make(now.scored) if now.scored else None
