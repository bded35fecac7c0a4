"""Why a dispatch is needed: the device, its flaw, the megawatts, and the patch."""

from collections import Counter
from collections.abc import Collection, Iterator
from typing import NamedTuple

from gridward.base.wording import cost_unit, named_buses, standing_name
from gridward.formats.documents.records import Document
from gridward.report.attack_scenes import attack_key
from gridward.report.security_words import NOTICEABLE_COST, side_names
from gridward.report.words import megawatts, number

_WITHOUT_A_DEVICE = {
    "listed": "Your list gives {name} a probability of {chance}.",
    "bad_data": "Bad measurements give an attack on {name} a probability of {chance}.",
    "assumed": "No known device opens {name}, so an attack on it has the assumed probability of "
    "{chance}.",
}


class Cause(NamedTuple):
    sentences: list[str]
    buses: list[int]  # those that it speaks of
    attack: Document | None = None


def attack_cause(
    document: Document, side: str = "constrained", buses: Collection[int] = ()
) -> Cause | None:
    """Of one credible attack: from a compromised device, of unknown loss, or dearest to secure.

    `document` is that of `secure`, or a run in its shape. `side` is the dispatch on offer, and
    with `buses` only the attacks that strike one of them count.
    """
    ways, shares = _Ways(document), _shares(document) if side == "constrained" else {}

    def urgency(rows: list[Document]) -> tuple[bool, bool, float, float]:
        row, is_unknown = rows[0], any(one["failed"] for one in rows)
        return (
            bool(ways.foothold_for(row)),
            is_unknown,
            shares.get(row["name"], 0),
            row["risk_mw"] or 0,
        )

    pairs = attacks_side_by_side(document, ["traditional", side])
    pairs = [pair for pair in pairs if not buses or set(buses) & set(pair[0]["buses"])]
    if not pairs:
        return None
    (before, after), names = max(pairs, key=urgency), side_names(document)
    start = "traditional" if document.get("state", "opf") == "opf" else standing_name(document)
    sentences = [
        _way_in(ways, before),
        f"The load lost is {_lost(before)} under the {start} dispatch, and "
        f"{_lost(after)} under the {names[side].lower()} one.",
    ]
    if share := shares.get(before["name"]):
        amount = f"{number(share, 0 if share >= 10 else 2)} {cost_unit(document['traditional'])}"
        sentences.append(f"This attack accounts for {amount}.")
    return Cause(sentences + _cure_for(ways, before), before["buses"], before)


def risk_cause(risk: Document) -> Cause:
    """Of the first attack that there is: by a compromised device, from one, or any single one.

    Among those, it is a credible one of unknown loss, or else the riskiest.
    """
    ways = _Ways(risk)

    def urgency(row: Document) -> tuple[int, bool, float]:
        foothold = ways.foothold_for(row) if row["credible"] else None
        is_direct = row["probability_basis"] == "compromised"
        standing = 1 + is_direct if foothold else -(row["kind"] == "coordinated")
        return standing, row["credible"] and row["failed"], row["risk_mw"] or 0

    worst = max(risk["attacks"], key=urgency)
    loss = f"If the operator acts well, the load lost is {_lost(worst)}"
    if worst["avoidable_mw"]:
        loss += f", of which another dispatch could keep {megawatts(worst['avoidable_mw'])} MW"
    sentences = [_way_in(ways, worst), f"{loss}.", *_cure_for(ways, worst)]
    return Cause(sentences, worst["buses"], worst)


def cap_cause(run: Document) -> Cause | None:
    """Of one bus that the rule restricts: a compromised one, or else the one that gives up most."""
    ways = _Ways(run)
    # The operator's overrides and the holds on blind buses have no device for a cause.
    by_rule = [one for one in run["actions"] if one["round"] and one["bus"] in ways.paths]

    def urgency(action: Document) -> tuple[bool, float]:
        is_taken = bool(ways.foothold(ways.paths[action["bus"]]["devices"]))
        return is_taken, abs(action["traditional_mw"] - action["constrained_mw"])

    if not by_rule:
        return None
    action = max(by_rule, key=urgency)
    path = ways.paths[action["bus"]]
    foothold, device = ways.foothold(path["devices"]), ways.devices[path["devices"][-1]]
    name, flaw = device["name"], device["vulnerability"]
    at_stake = f"{megawatts(abs(action['traditional_mw']))} MW at bus {action['bus']}"
    if device["compromised"]:
        way_in = f"{name} is compromised, and can reach {at_stake}."
        return Cause([way_in, _cure(None, f"restore {name}")], [action["bus"]])
    if not flaw:
        patch = f"protect {name}"
    elif flaw["fix"] == "none":
        patch = f"isolate {name}"
    else:
        patch = f"patch {flaw['cve'] or 'the flaw'} on {name}"
    chance = next(bus["probability"] for bus in run["cyber"]["buses"] if bus["bus"] == path["bus"])
    way_in = f"{_an_attacker(foothold, chance)} reach {at_stake}, most likely by {_taking(device)}."
    return Cause([way_in, _cure(foothold, patch)], [action["bus"]])


def attacks_side_by_side(document: Document, keys: list[str]) -> list[list[Document]]:
    """Each attack's row under every dispatch, in the order of the first."""
    tables = [{attack_key(row): row for row in document[key]["attacks"]} for key in keys]
    return [[table[attack] for table in tables] for attack in tables[0]]


class _Ways:
    """The devices, and the likeliest path to each bus."""

    def __init__(self, document: Document) -> None:
        self.devices = {device["name"]: device for device in document["cyber"]["devices"]}
        self.paths = {path["bus"]: path for path in document["cyber"]["attack_paths"]}

    def foothold(self, path: list[str]) -> str | None:
        """The last compromised device on a path."""
        return next((name for name in path[::-1] if self.devices[name]["compromised"]), None)

    def foothold_for(self, attack: Document) -> str | None:
        return next(filter(None, map(self.foothold, self._paths_to(attack))), None)

    def _paths_to(self, attack: Document) -> Iterator[list[str]]:
        if (device := attack["device"]) is not None:
            yield [device]
            for bus in self.paths.keys() & attack["buses"]:
                if device in (path := self.paths[bus]["devices"]):
                    yield path[: path.index(device)]


def _shares(document: Document) -> dict[str, float]:
    """The added cost by attack. Attacks that share a name cannot be told apart, and have none."""
    costs = [row for row in document["costs"] if row["cause"] == "attack"]
    uses = Counter(row["name"] for row in costs)
    return {
        row["name"]: row["added_cost"]
        for row in costs
        if uses[row["name"]] == 1 and row["added_cost"] >= NOTICEABLE_COST
    }


def _way_in(ways: _Ways, attack: Document) -> str:
    """The probability is the attack's, by all ways together, and not that of taking the device."""
    if attack["device"] is None:
        sentence = _WITHOUT_A_DEVICE[attack["probability_basis"]]
        return sentence.format(name=attack["name"], chance=f"{attack['probability']:.2g}")
    device, foothold = ways.devices[attack["device"]], ways.foothold_for(attack)
    name, can = device["name"], _an_attacker(foothold, attack["probability"])
    taking = _taking(device)
    if attack["kind"] == "coordinated":
        strike = f"{can} strike {named_buses(attack['buses'])} at once"
        if attack["name"] != f"coordinated {name}":
            return f"{strike}, through {attack['cve']}, which their devices share."
        first = "" if device["compromised"] else f"{taking}, and then "
        return f"{strike}, by {first or 'taking '}the devices behind it."
    target = attack["name"]
    if attack["kind"] == "device":
        target = f"breakers at {named_buses(attack['buses'])}"
    if device["compromised"]:
        return f"{name} is compromised, and can open {target}."
    return f"{can} open {target}, most likely by {taking}."


def _an_attacker(foothold: str | None, probability: float) -> str:
    start = f"{foothold} is compromised. From there, with" if foothold else "With"
    return f"{start} a probability of {probability:.2g}, an attacker can"


def _taking(device: Document) -> str:
    flaw = device["vulnerability"]
    through = f" through {flaw['cve'] or flaw['title'] or 'a flaw'}" if flaw else ""
    return f"taking {device['name']}{through}"


def _cure_for(ways: _Ways, attack: Document) -> list[str]:
    if attack["device"] is None:
        return []
    is_restored = attack["probability_basis"] == "compromised"  # its patch says so already
    return [_cure(None if is_restored else ways.foothold_for(attack), attack["patch"])]


def _cure(foothold: str | None, patch: str) -> str:
    return f"To close this way in, {f'restore {foothold}, and ' if foothold else ''}{patch}."


def _lost(attack: Document) -> str:
    if attack["failed"]:
        return "unknown"
    return f"{'about ' * (attack['basis'] == 'screen')}{megawatts(attack['load_lost_mw'])} MW"
