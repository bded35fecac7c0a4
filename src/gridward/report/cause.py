"""Why a dispatch is needed: the device, its flaw, the megawatts, and the patch."""

from gridward.base.wording import cost_unit
from gridward.formats.documents.records import Document
from gridward.report.columns import flaw_of
from gridward.report.security_words import NOTICEABLE_COST, side_names
from gridward.report.words import number


def attack_cause(document: Document, side: str = "constrained") -> list[str]:
    """Of one credible attack: by a compromised device, or else the one that costs most to secure.

    `document` is that of `secure`, or a run in its shape. `side` is the dispatch on offer.
    """
    shares = {
        row["name"]: row["added_cost"]
        for row in document["costs"]
        if row["cause"] == "attack" and row["added_cost"] >= NOTICEABLE_COST
    }

    def urgency(rows: list[Document]) -> tuple[bool, float, float]:
        row = rows[0]
        is_taken = row["probability_basis"] == "compromised"
        return is_taken, shares.get(row["name"], 0), row["risk_mw"] or 0

    pairs = attacks_side_by_side(document, ["traditional", side])
    if not pairs:
        return []
    (before, after), names = max(pairs, key=urgency), side_names(document)
    sentences = [
        f"{_way_in(document, before)} {before['name']}. The load lost is {_lost(before)} under the "
        f"{names['traditional'].lower()} dispatch, and {_lost(after)} under the "
        f"{names[side].lower()} one."
    ]
    if side == "constrained" and (share := shares.get(before["name"])):
        unit = cost_unit(document["traditional"])
        sentences.append(f"Securing it takes {number(share, 0)} {unit} of the added cost.")
    if before["device"] is not None:
        sentences.append(f"To close this way in, {before['patch']}.")
    return sentences


def cap_cause(run: Document) -> list[str]:
    """Of one restricted bus: a compromised one, or else the one that gives up most."""
    devices = {device["name"]: device for device in run["cyber"]["devices"]}
    path_to = {path["bus"]: path for path in run["cyber"]["attack_paths"]}
    reached = [
        (action, path_to[action["bus"]]) for action in run["actions"] if action["bus"] in path_to
    ]

    def taken(path: Document) -> list[str]:
        return [name for name in path["devices"] if devices[name]["compromised"]]

    def urgency(pair: tuple[Document, Document]) -> tuple[bool, float]:
        action, path = pair
        return bool(taken(path)), abs(action["traditional_mw"] - action["constrained_mw"])

    if not reached:
        return []
    action, path = max(reached, key=urgency)
    device = devices[(taken(path) or path["devices"])[-1]]
    flaw = device["vulnerability"] or {}
    at_stake = f"{number(abs(action['traditional_mw']))} MW at bus {action['bus']}"
    if device["compromised"]:
        cure = f"restore {device['name']}"
    elif flaw and flaw["fix"] != "none":
        cure = f"patch {flaw['cve'] or 'the flaw'} on {device['name']}"
    else:
        cure = f"isolate {device['name']}"
    return [
        f"{_takeover(device, path['probability'])} reach {at_stake}.",
        f"To close this way in, {cure}.",
    ]


def attacks_side_by_side(document: Document, keys: list[str]) -> list[list[Document]]:
    """Each attack's row under every dispatch, in the order of the first."""

    def identity(row: Document) -> str:
        return repr([row[key] for key in ("name", "kind", "buses_out", "branches", "generators")])

    tables = [{identity(row): row for row in document[key]["attacks"]} for key in keys]
    return [[table[attack] for table in tables] for attack in tables[0]]


def _way_in(document: Document, attack: Document) -> str:
    if attack["device"] is None:
        return f"With a probability of {attack['probability']:.2f}, an attack opens"
    device = next(one for one in document["cyber"]["devices"] if one["name"] == attack["device"])
    return f"{_takeover(device, attack['probability'])} open"


def _takeover(device: Document, probability: float) -> str:
    if device["compromised"]:
        return f"{device['name']} is compromised, and can"
    through = f" through {flaw}" if (flaw := flaw_of(device)) else ""
    return (
        f"With a probability of {probability:.2f}, an attacker can take {device['name']}{through} "
        "and"
    )


def _lost(attack: Document) -> str:
    return "unknown" if attack["failed"] else f"{number(attack['load_lost_mw'])} MW"
