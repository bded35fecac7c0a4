"""A whole run on one screen: which buses, why, what was done, what it costs and what it buys."""

from functools import partial
from typing import Any

from gridward.base.wording import (
    constrained_name,
    counted,
    named_buses,
    standing_name,
    traditional_name,
    unmet_cap,
)
from gridward.cli.terminal import number, say, say_rest, show_what_fits, table
from gridward.cli.views.devices import show_compromise, show_statuses_or_gap
from gridward.cli.views.outages import show_verdict
from gridward.cli.views.scores import largest_parts, probability, show_attack_paths
from gridward.cli.views.secure import (
    MOST_LISTED,
    show_comparison,
    show_security,
    show_switching,
    show_unmet_overrides,
)
from gridward.cli.views.state import bus_labels, cost_label, named_column
from gridward.report.security_words import headline, security_of
from gridward.report.switching_words import opened_branches, switching_limits

# Buses, actions and unmet caps share these lines, so that everything fits into 24.
_LINES = 10


def show_run(document: dict[str, Any]) -> None:
    if "security" in document:
        show_what_fits(partial(_show_secure_run, security_of(document)), MOST_LISTED)
    else:
        show_what_fits(partial(_show_capped_run, document), MOST_LISTED)


def _show_capped_run(document: dict[str, Any], most: int) -> None:
    actions, unmet = document["actions"][: max(most, 1)], document["unmet_caps"]
    before, after = (
        sum(row["flagged"] for row in document[key]["scores"])
        for key in ("traditional", "constrained")
    )
    buses = counted(len(document["traditional"]["scores"]), "bus", "buses")
    show_compromise(document)
    say(
        f"{document['case']}: {before:,} of {buses} flagged (CQ >= {document['rho']:g}), "
        f"{after:,} after the {constrained_name(document)} dispatch.",
        "bold",
    )
    show_statuses_or_gap(document["cyber"]["device_status"])
    further = ("generation_cost" in document["traditional"]) + document.get("poor_value", False)
    opened = opened_branches(document)
    further += len(opened) + 2 * len(switching_limits(document)) + MOST_LISTED - most
    _show_buses(document, max(_LINES - len(actions) - (4 if unmet else 1) - further, 2))
    say()
    _show_actions(document, actions)
    show_switching(document)
    if not actions and not opened:
        say(f"No generator is restricted, so the {standing_name(document)} dispatch stands.")
    show_attack_paths(document, [action["bus"] for action in actions], most=1)
    _show_left_alone(document["left_alone"])
    _show_unmet(unmet)
    say()
    _show_price(document)
    if actions or opened:
        show_verdict(document)


def _show_secure_run(document: dict[str, Any], most: int) -> None:
    show_compromise(document)
    say(f"{document['case']}: {headline(document)}.", "bold")
    show_statuses_or_gap(document["cyber"]["device_status"])
    show_security(document, most)
    _show_actions(document, document["actions"][:most])
    show_unmet_overrides(document, most)
    if most:
        say()
    show_comparison(document)
    if document["moves"] or document["actions"] or opened_branches(document):
        show_verdict(document, briefly=most < 2)


def _show_buses(document: dict[str, Any], most: int) -> None:
    acted = {action["bus"] for action in document["actions"]}
    pairs = sorted(
        zip(document["traditional"]["scores"], document["constrained"]["scores"], strict=True),
        key=lambda pair: (
            pair[0]["bus"] not in acted,
            not pair[0]["compromised"],
            -max(pair[0]["cq"], pair[1]["cq"]),
        ),
    )
    notable = [
        (old, new)
        for old, new in pairs
        if old["flagged"] or new["flagged"] or old["compromised"] or old["bus"] in acted
    ]
    shown = notable[:most] or pairs[:3]
    label = bus_labels(document["traditional"])
    table(
        ["Bus", "CQ", "CQ after", "Probability", "Largest parts of CQ"],
        (
            [
                label(old["bus"]),
                f"{old['cq']:.3f}",
                f"{new['cq']:.3f}",
                probability(old),
                largest_parts(old),
            ]
            for old, new in shown
        ),
        text=[*named_column(document["traditional"]), "Probability", "Largest parts of CQ"],
    )
    say_rest(len(notable), len(shown), "buses")


def _show_actions(document: dict[str, Any], shown: list[dict[str, Any]]) -> None:
    label = bus_labels(document["traditional"])
    for action in shown:
        say(_action(action, document["unmet_caps"], label(action["bus"])))
    say_rest(len(document["actions"]), len(shown), "actions")


def _action(action: dict[str, Any], unmet: list[dict[str, Any]], bus: str) -> str:
    limit = f"{number(action['limit_mw'])} MW"
    done = {"disconnect": "disconnect", "hold": f"hold at {limit}"}.get(
        action["action"], f"cap at {limit}"
    )
    missed = " (not met)" if any(cap["generator"] in action["generators"] for cap in unmet) else ""
    subject, sign = ("Load at bus", -1) if action["controllable_load"] else ("Bus", 1)
    if action.get("dc_terminal"):
        subject, sign = "DC terminal at bus", -1 if action["traditional_mw"] < 0 else 1
    was = number(sign * action["traditional_mw"])
    instead = "not" if action["action"] == "hold" else "from"
    other = "" if was == number(action["limit_mw"]) else f", {instead} {was} MW"
    return f"{subject} {bus}: {done}{missed}{other}; {action['reason']}."


def _show_left_alone(left: list[dict[str, Any]]) -> None:
    for reason in dict.fromkeys(entry["reason"] for entry in left):
        buses = named_buses(entry["bus"] for entry in left if entry["reason"] == reason)
        say(f"Left alone, {buses}: {reason}.")


def _show_unmet(unmet: list[dict[str, Any]]) -> None:
    if not unmet:
        return
    say("The caps cannot all be met. This dispatch exceeds them least:", "bold red")
    for cap in sorted(unmet, key=lambda cap: -cap["excess"])[:2]:
        say(f"  generator {cap['generator']} at bus {cap['bus']}: {unmet_cap(cap)}")
    say_rest(len(unmet), 2, "unmet caps")


def _show_price(document: dict[str, Any]) -> None:
    before, after = document["traditional"], document["constrained"]

    def row(label: str, key: str) -> list[str]:
        old, new = before[key], after[key]
        relative = f" ({(new - old) / abs(old):+z.1%})" if round(old, 2) else ""
        return [label, number(old, 2), number(new, 2), number(new - old, 2, True) + relative]

    labels = {
        "cost": cost_label(before),
        "generation_cost": "Cost, $/h",
        "exposed_mw": "Exposed MW",
    }
    names = [name(document).capitalize() for name in (traditional_name, constrained_name)]
    rows = [row(label, key) for key, label in labels.items() if key in before]
    table(["", *names, "Change"], rows, text=[""])
    if document.get("poor_value"):
        say("The caps do little or no good here: try `gridward secure`.", "bold red")
