"""What a result rests on, in sentences."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence

from gridward.base.wording import counted, named_buses
from gridward.formats.documents.records import Document
from gridward.formats.documents.statuses import status_sentence
from gridward.formats.writers.output import flattened
from gridward.report.words import number

_BASES = {
    "vector": "from CVSS vectors",
    "estimated": "estimated from a CVSS score without its vector",
    "exploited": "raised because a flaw is known to be exploited",
    "compromised": "1 because a device is known to be compromised",
    "unreachable": "0 because no path leads there",
    "bad_data": "raised because of bad measurements",
    "assumed": "wholly or partly assumed, for want of information on a device",
}
_AIMS = {"cost": "cost", "losses": "losses, as the case has no costs", "redispatch": "MW moved"}
_ACTIONS = {
    "minimum": "capped at their minimum output",
    "fixed": "capped at {alpha:g} of their capacity",
    "continuous": "capped at ρ / CQ of their capacity",
    "disconnect": "disconnected",
}

Fact = tuple[str, str]


def scoring_facts(document: Document, scores: Sequence[Document]) -> Iterator[Fact]:
    cyber = document["cyber"]
    weights = ", ".join(f"{row['factor']} {row['weight']:g}" for row in document["weights"])
    yield (
        "Score",
        f"CQ is the Choquet integral of the factors, with the weights {weights} "
        f"(λ = {number(document['lambda'], 4)}). A bus is flagged from ρ = {document['rho']:g}.",
    )
    unknown = document["provenance"]["settings"]["attacker"].get("unknown_probability", 0.0)
    taken = f"well protected ({cyber['default_probability']:.4f})"
    if unknown > cyber["default_probability"]:
        taken = f"{unknown:.4f}, and a bus without devices as {taken}"
    bases = Counter(row["probability_basis"] for row in scores)
    sources = "; ".join(
        f"at {counted(bases[basis], 'bus', 'buses')} {text}"
        for basis, text in _BASES.items()
        if bases[basis]
    )
    yield (
        "Probabilities",
        f"The probability of a takeover is {sources}. A device of which nothing is known counts as "
        f"{taken}. Devices fall independently. These "
        "figures rank exposure; they are not rates of attack.",
    )
    yield "Devices", _devices(cyber)
    if cyber["blind_buses"]:
        yield "Cyber-blind", f"The operator cannot reach {named_buses(cyber['blind_buses'])}."
    if estimation := document.get("estimation"):
        yield "Measurements", _estimation(estimation)


def load_lost_fact(document: Document) -> Fact:
    ramp = document["provenance"]["settings"]["harm"]["ramp_fraction"]
    return (
        "Load lost",
        "The least that must go within ten minutes. A unit may fall to zero, and rise by its ramp, "
        f"or by {ramp:.0%} of Pmax where the case gives none. Branches hold their emergency "
        "ratings, and voltages 0.9 to 1.1 pu. Stability in the first seconds is not checked.",
    )


def harm_facts(risk: Document) -> Iterator[Fact]:
    yield load_lost_fact(risk)
    yield (
        "Risk",
        "The sum over the buses of each one's worst attack. It is an index for comparing "
        "dispatches and patches, not a forecast.",
    )
    yield "Devices", _devices(risk["cyber"])
    if blind := risk["cyber"]["blind_buses"]:
        yield "Cyber-blind", f"The operator cannot reach {named_buses(blind)}."
    if marked := [station["bus"] for station in risk["stations"] if station["cip_014"]]:
        text = f"The line criteria are met at {named_buses(marked)}."
        yield "CIP-014", f"{text} This is a screen, and no finding of compliance."


def policy_fact(run: Document) -> Fact:
    overrides = counted(len(run["provenance"]["settings"]["policy"]["overrides"]), "override")
    return (
        "Policy",
        f"{rule_fact(run)[1]} The operator gave {overrides}. "
        f"The capped dispatch took {counted(run['rounds'], 'round')}.",
    )


def rule_fact(run: Document) -> Fact:
    policy = run["provenance"]["settings"]["policy"]
    which = "all flagged buses"
    if policy["select"] == "cyber":
        which = (
            f"flagged buses to which cyber risk adds {policy['min_cyber_contribution']:g} or more"
        )
    done = _ACTIONS[policy["action"]].format(**policy)
    return "Caps", f"Generators at {which}, and at compromised buses, are {done}."


def solution_fact(title: str, state: Document) -> Fact:
    solver, broken = state.get("solver"), len(state.get("broken_limits", ()))
    if solver not in (None, "power_flow", "estimate"):
        aim = _AIMS[state["objective"]]
        text = (
            f"A local optimum of the AC optimal power flow for the least {aim}, by the solver "
            f"'{state['solver']}'. It meets the power-flow equations and limits within "
            f"{state['max_violation']:.1e} pu."
        )
    elif "max_mismatch_pu" in state or solver == "power_flow":
        error = state.get("max_mismatch_pu", state.get("max_violation"))
        text = f"The case's own dispatch, by AC power flow, within {error:.1e} pu."
    else:
        text = "The state estimated from the measurements."
    if broken:
        text += f" It breaks {counted(broken, 'limit')} of the case"
        text += "." if state["cost"] == 0 else ", each by no more than the start did."
    if state["dead_buses"]:
        text += f" Left out, without supply or out of service: {named_buses(state['dead_buses'])}."
    return title, text


def setting_facts(document: Document) -> Iterator[Fact]:
    """Every setting, in the words of a study file."""
    settings = document["provenance"]["settings"]
    is_dynamic = document["kind"] in ("attack", "sweep") or settings.get("secure", {}).get(
        "band_hz"
    )
    for section, values in settings.items():
        if section != "dynamics" or is_dynamic:
            pairs = (
                f"{key} = {json.dumps(value, ensure_ascii=False)}"
                for key, value in flattened(values).items()
                if value is not None
            )
            yield section, ", ".join(pairs)


def _devices(cyber: Document) -> str:
    counts = (counted(len(cyber["devices"]), "device"), counted(len(cyber["links"]), "link"))
    text = f"The inventory has {' and '.join(counts)}."
    # The first release did not store the statuses.
    if cyber["devices"] and "device_status" in cyber:
        text += f" {status_sentence(cyber['device_status'])}"
    if cyber["threat"] != "all":
        text += f" Only flaws with an impact on {cyber['threat']} count."
    if patched := sum(device["patched"] for device in cyber["devices"]):
        text += f" Marked as patched: {counted(patched, 'device')}."
    if unmatched := sum(entry["findings"] for entry in cyber["unmatched"]):
        text += f" Matched to no device, and so left out: {counted(unmatched, 'finding')}."
    if cyber["cleared"]:
        text += f" Stated not to apply: {counted(len(cyber['cleared']), 'finding')}."
    return text


def _estimation(estimation: Document) -> str:
    text = f"The state is estimated from {counted(estimation['measurements'], 'measurement')}."
    if bad := estimation["bad_data"]:
        text += f" Rejected as bad: {counted(len(bad), 'reading')}."
    if suspects := [entry["bus"] for entry in estimation["suspect_buses"]]:
        text += f" Suspect: {named_buses(suspects)}."
    if estimation["unobservable_buses"]:
        text += f" Not observable: {named_buses(estimation['unobservable_buses'])}."
    return text
