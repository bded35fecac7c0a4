"""The outcome of a run or a score in plain sentences."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from gridward.base.wording import (
    constrained_name,
    cost_unit,
    counted,
    listing,
    named_buses,
    standing_name,
    traditional_name,
)
from gridward.formats.documents.records import Document
from gridward.report.instruction import move_sentences, redispatch_figure
from gridward.report.sections import dispatch_changes
from gridward.report.switching_words import opening, switching_limits, switching_steps
from gridward.report.words import cost_of, factor_name, number, percent

_ACTIONS_SPELT_OUT = 3
VERDICTS = {
    "same": "Under the worst outages it is no worse than the {} dispatch.",
    "better": "Under the worst outages it is better than the {} dispatch.",
    "worse": "Under the worst outages it is worse than the {} dispatch.",
    "mixed": "Under the worst outages it is better in some ways and worse in others.",
}


class Card(NamedTuple):
    title: str
    figure: str
    sentences: Sequence[str]


def run_headline(run: Document) -> str:
    actions = run["actions"]
    if run["unmet_caps"]:
        return f"The caps at {_places(run['unmet_caps'])} cannot all be met"
    if not actions and (opens := opening(run)):
        return f"Restrict no generator, and {opens}"
    if not actions:
        return f"No generator is restricted: the {standing_name(run)} dispatch stands"
    if run.get("poor_value"):
        return f"The caps at {_places(actions)} do little or no good"
    verbs = {_verb(action) for action in actions}
    verb = verbs.pop() if len(verbs) == 1 else "Restrict"
    return f"{verb} {_subject(actions)} at {_places(actions)}" + (
        f", and {opens}" if (opens := opening(run)) else ""
    )


def verdict_of(run: Document) -> str:
    return VERDICTS[run["n1"]["verdict"]].format(
        "starting" if run.get("state", "opf") != "opf" else "traditional"
    )


def run_cards(run: Document) -> list[Card]:
    return [_risk(run["traditional"], run), with_switching(_remedy(run), run), _price(run)]


def with_switching(card: Card, document: Document) -> Card:
    """The openings come first: the dispatch is checked only with them."""
    steps, figure = switching_steps(document), card.figure
    if steps:
        figure = (
            f"Open {counted(len(steps), 'branch', 'branches')}, {figure[0].lower()}{figure[1:]}"
        )
    return Card(card.title, figure, [*steps, *card.sentences, *switching_limits(document)])


def score_cards(score: Document) -> list[Card]:
    rows = score["scores"]
    top = max(rows, key=lambda row: row["cq"])
    factor = max(top["parts"], key=top["parts"].get)
    assumed = sum(row["probability_basis"] == "assumed" for row in rows)
    exposure = [
        f"That is each plant's output times the probability of a takeover, out of "
        f"{number(score['generation_mw'], 0)} MW generated.",
        *([f"The probability is an assumption at {_buses(assumed)}."] if assumed else []),
    ]
    why = (
        f"Its score (CQ) is {top['cq']:.3f}. The largest part, {top['parts'][factor]:.3f}, is "
        f"{factor_name(factor)}."
    )
    return [
        _risk(score, score),
        Card("Highest score", f"Bus {top['bus']}", [why]),
        Card("Exposed generation", f"{number(score['exposed_mw'])} MW", exposure),
    ]


def _risk(state: Document, document: Document) -> Card:
    rho = document["rho"]
    rows = sorted(state["scores"], key=lambda row: -row["cq"])
    flagged = [row for row in rows if row["flagged"]]
    sentences = doubts(document["estimation"]) if document.get("estimation") else []
    if taken := [row["bus"] for row in rows if row["compromised"]]:
        sentences.append(f"A compromised device controls {named_buses(taken)}.")
    if not flagged:
        sentences.append(f"The highest score is {rows[0]['cq']:.3f}, under ρ = {rho:g}.")
    else:
        sentences.append(
            f"The score reaches ρ = {rho:g} at {named_buses(r['bus'] for r in flagged)}."
        )
        worst = max(flagged, key=lambda row: row["cyber_contribution"])
        if worst["cyber_contribution"] >= 0.0005:
            sentences.append(
                f"Cyber risk adds most at bus {worst['bus']}: {worst['cyber_contribution']:.3f} of "
                f"{worst['cq']:.3f}, as a takeover has a probability of {worst['probability']:.2f}."
            )
    return Card("What is at risk", f"{len(flagged):,} of {_buses(len(rows))} flagged", sentences)


def doubts(estimation: Document) -> list[str]:
    if not estimation["reliable"]:
        return ["Do not rely on these figures: too many of the measurements are bad."]
    if suspects := [entry["bus"] for entry in estimation["suspect_buses"]]:
        return [f"Bad measurements at {named_buses(suspects)} may be an integrity attack."]
    return []


def _remedy(run: Document) -> Card:
    actions, unmet = run["actions"], {cap["generator"] for cap in run["unmet_caps"]}
    sentences = [
        _instruction(action, unmet, traditional_name(run))
        for action in actions[:_ACTIONS_SPELT_OUT]
    ]
    if rest := len(actions) - len(sentences):
        sentences = [" ".join([*sentences, f"{rest:,} more are in the table of actions."])]
    for reason in dict.fromkeys(entry["reason"] for entry in run["left_alone"]):
        buses = [entry["bus"] for entry in run["left_alone"] if entry["reason"] == reason]
        sentences.append(
            f"Leave {'bus' if len(buses) == 1 else 'buses'} {listing(buses, 4)} alone: {reason}."
        )
    if not actions and not opening(run):
        return Card(
            "What to do", "Keep the dispatch", sentences or ["No plant is at a flagged bus."]
        )
    moves = [
        row | row["new"] | {"constrained_mw": row["new"]["p_mw"]} for row in dispatch_changes(run)
    ]
    others = move_sentences(run, [move for move in moves if not move["restricted"]])
    return Card("What to do", redispatch_figure(run, moves), [*sentences, *others])


def _instruction(action: Document, unmet: set[int], start: str) -> str:
    limit = "" if action["action"] == "disconnect" else f" at {number(action['limit_mw'])} MW"
    subject = "the load of bus" if action["controllable_load"] else "bus"
    if action["action"] == "disconnect" and subject == "bus":
        subject = f"{counted(len(action['generators']), 'generator')} at bus"
    sign = -1 if action["controllable_load"] else 1
    if action.get("dc_terminal"):
        subject, sign = "the DC terminal at bus", -1 if action["traditional_mw"] < 0 else 1
    now = f"{start}: {number(sign * action['traditional_mw'])} MW"
    if unmet.intersection(action["generators"]):
        nearest = number(sign * action["constrained_mw"])
        return f"Run bus {action['bus']} at {nearest} MW ({now}): its cap cannot be met."
    return f"{_verb(action)} {subject} {action['bus']}{limit} ({now})."


def _price(run: Document) -> Card:
    before, after = run["traditional"], run["constrained"]
    exposed = number(before["exposed_mw"])
    if not run["actions"] and not opening(run):
        stays = "as it is" if before["objective"] == "redispatch" else f"at {cost_of(before)}"
        sentence = f"The dispatch stays {stays}, with {exposed} MW exposed to attack."
        return Card("What it costs", "Nothing", [sentence])
    moves = (
        "falls"
        if run["exposed_mw_removed"] > 0
        else "rises"
        if run["exposed_mw_removed"]
        else "goes"
    )
    flagged = sum(row["flagged"] for row in after["scores"])
    sentences = [
        f"Generation exposed to attack {moves} from {exposed} to {number(after['exposed_mw'])} MW. "
        f"The {constrained_name(run)} dispatch has {_buses(flagged)} flagged."
    ]
    if "generation_cost" in before:
        added = number(after["generation_cost"] - before["generation_cost"], 0, signed=True)
        sentences.insert(0, f"The cost of generation changes by {added} $/h.")
    if run.get("poor_value"):
        sentences.append("That is poor value: gridward secure weighs what each attack would do.")
    if run["n1"]["traditional"]["confirmed"]:
        sentences.append(verdict_of(run))
    return Card("What it costs", added_cost(run), sentences)


def added_cost(run: Document) -> str:
    before = run["traditional"]
    if before["objective"] == "redispatch":
        return f"{cost_of(run['constrained'])}, up and down"
    figure = f"{number(run['added_cost'], 0, signed=True)} {cost_unit(before)}"
    if before["cost"]:
        figure += f" ({percent(run['added_cost'] / abs(before['cost']), 1, signed=True)})"
    return figure


def _verb(action: Document) -> str:
    return {"disconnect": "Disconnect", "hold": "Hold"}.get(action["action"], "Cap")


def _subject(actions: Iterable[Document]) -> str:
    kinds = {"load" if action["controllable_load"] else "generation" for action in actions}
    return " and ".join(sorted(kinds))


def _places(records: Iterable[Document]) -> str:
    buses = list(dict.fromkeys(record["bus"] for record in records))
    return named_buses(buses) if len(buses) <= 4 else _buses(len(buses))


def _buses(count: int) -> str:
    return counted(count, "bus", "buses")
