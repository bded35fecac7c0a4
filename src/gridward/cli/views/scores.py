"""The buses with the highest scores, and why."""

from typing import Any

from gridward.base.wording import counted
from gridward.cli.terminal import say, say_rest, table
from gridward.cli.views.devices import show_compromise, show_statuses
from gridward.cli.views.state import bus_labels, named_column

_BUSES_SHOWN = 14
_STATES = {"opf": "cheapest dispatch", "pf": "case's own dispatch", "estimate": "estimated state"}


def show_score(document: dict[str, Any]) -> None:
    scores = sorted(document["scores"], key=lambda row: (not row["compromised"], -row["cq"]))
    flagged = sum(row["flagged"] for row in scores)
    show_compromise(document)
    say(
        f"{document['case']}: {flagged:,} of {counted(len(scores), 'bus', 'buses')} flagged "
        f"(CQ >= {document['rho']:g}) at the {_STATES[document['state']]}.",
        "bold",
    )
    say(f"Exposed generation: {document['exposed_mw']:,.1f} MW.")
    show_statuses(document["cyber"]["device_status"])
    say()
    shown, label = scores[:_BUSES_SHOWN], bus_labels(document)
    table(
        ["Bus", "CQ", "Flag", "Cyber part", "Probability", "Largest parts of CQ"],
        (
            [
                label(row["bus"]),
                f"{row['cq']:.3f}",
                "yes" if row["flagged"] else "",
                f"{row['cyber_contribution']:.3f}",
                probability(row),
                largest_parts(row),
            ]
            for row in shown
        ),
        text=[*named_column(document), "Flag", "Probability", "Largest parts of CQ"],
    )
    say_rest(len(scores), len(shown), "buses")
    show_attack_paths(document, [row["bus"] for row in shown], most=3)


def probability(row: dict[str, Any]) -> str:
    """The bus's probability, with what it rests on unless that is a CVSS vector."""
    basis = row["probability_basis"].replace("_", " ")
    return f"{row['probability']:.3f}" + ("" if basis == "vector" else f" {basis}")


def largest_parts(row: dict[str, Any]) -> str:
    parts = sorted(row["parts"].items(), key=lambda part: -part[1])[:2]
    return ", ".join(f"{name} {part:.3f}" for name, part in parts if part >= 0.0005)


def show_attack_paths(document: dict[str, Any], buses: list[int], most: int) -> None:
    """The likeliest paths to the first of these buses that lie behind other devices."""
    paths = {path["bus"]: path["devices"] for path in document["cyber"]["attack_paths"]}
    for bus in [bus for bus in buses if len(paths.get(bus, ())) > 1][:most]:
        say(f"Likeliest path to bus {bus}: {' -> '.join(paths[bus])}")
