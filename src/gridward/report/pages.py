"""A document as one HTML file that needs nothing else."""

from collections.abc import Callable

from gridward.formats.documents.outages import worst_outages
from gridward.formats.documents.records import Document
from gridward.report import assumptions, sections, studies
from gridward.report.cause import cap_cause
from gridward.report.columns import cyber_columns, network_columns, side_columns
from gridward.report.decision import run_cards, run_headline, score_cards, verdict_of
from gridward.report.render import report_page
from gridward.report.risk import risk_values
from gridward.report.security import secure_values, security_facts, security_values
from gridward.report.security_words import security_of
from gridward.report.words import constrained_title, traditional_title

STATE_TITLES = {
    "opf": "Cheapest dispatch",
    "pf": "The case's own dispatch",
    "estimate": "Estimated state",
}


def page(document: Document) -> str | None:
    """None for a kind of document that has no page."""
    if (values := _VALUES.get(document["kind"])) is None:
        return None
    template = "state" if document["kind"] in ("pf", "opf") else document["kind"]
    settings = list(assumptions.setting_facts(document))
    return report_page(f"{template}.html", document=document, settings=settings, **values(document))


def run_values(run: Document) -> Document:
    """What the written parts of a run's page are filled with."""
    before = run["traditional"]
    if "security" in run:
        lead, policy = security_values(security_of(run)), [*security_facts(security_of(run))]
    else:
        lead = {
            "security": None,
            "judged": [],
            "headline": run_headline(run),
            "cards": run_cards(run),
        }
        lead["cause"] = cap_cause(run)
        policy = [assumptions.policy_fact(run)]
    return lead | {
        "changes": sections.dispatch_changes(run),
        "outages": sections.outage_pairs(run),
        "worst_left": worst_outages(run["n1"]["constrained"], 1),
        "verdict": verdict_of(run),
        "paths": sections.attack_paths(run, before["scores"]),
        "facts": [
            *assumptions.scoring_facts(run, before["scores"]),
            *policy,
            assumptions.solution_fact(traditional_title(run), before),
            assumptions.solution_fact(constrained_title(run), run["constrained"]),
        ],
    }


def _run(run: Document) -> Document:
    data = {
        "network": network_columns(run["traditional"]),
        "cyber": cyber_columns(run["cyber"]),
        "sides": [
            side_columns(traditional_title(run), run["traditional"], run),
            side_columns(constrained_title(run), run["constrained"], run, is_restricted=True),
        ],
    }
    return run_values(run) | {"data": data}


def _score(score: Document) -> Document:
    title = STATE_TITLES[score["state"]]
    return {
        "title": title,
        "cards": score_cards(score),
        "paths": sections.attack_paths(score, score["scores"]),
        "facts": [
            *assumptions.scoring_facts(score, score["scores"]),
            assumptions.solution_fact(title, score),
        ],
        "data": {
            "network": network_columns(score),
            "cyber": cyber_columns(score["cyber"]),
            "sides": [side_columns(title, score, score)],
        },
    }


def _state(state: Document) -> Document:
    title = STATE_TITLES[state["kind"]]
    return {
        "title": title,
        "branches": sections.heaviest_branches(state),
        "facts": [assumptions.solution_fact(title, state)],
        "data": {"network": network_columns(state), "sides": [side_columns(title, state, state)]},
    }


def _n1(n1: Document) -> Document:
    # An outage that the screen could not solve may be the worst of all.
    ranked = sorted(n1["outages"], key=lambda row: (row["pi"] is not None, -(row["pi"] or 0)))
    splitting = [outage for outage in n1["outages"] if outage["status"] == "islanding"]
    splitting.sort(key=lambda row: -(row["lost_load_mw"] + row["lost_generation_mw"]))
    return {
        "title": STATE_TITLES[n1["state"]],
        "ranked": ranked,
        "splitting": splitting,
        "worst": worst_outages(n1),
    }


_VALUES: dict[str, Callable[[Document], Document]] = {
    "run": _run,
    "secure": secure_values,
    "score": _score,
    "pf": _state,
    "opf": _state,
    "n1": _n1,
    "risk": lambda risk: risk_values(risk, STATE_TITLES[risk["state"]]),
    "attack": studies.attack_values,
    "sweep": studies.sweep_values,
    "patches": studies.patches_values,
    "frontier": studies.frontier_values,
    "batch": studies.batch_values,
    "weights": studies.weights_values,
}
