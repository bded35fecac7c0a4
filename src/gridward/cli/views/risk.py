"""The risk on one screen: the worst attacks, what opens each, what goes dark, and why."""

from collections.abc import Iterator
from typing import Any

from gridward.base.wording import counted, listing, named_buses
from gridward.cli.terminal import fits_a_screen, megawatts, say, say_rest, table
from gridward.cli.views.devices import show_compromise, show_statuses
from gridward.formats.documents.statuses import compromise_sentence, status_sentence
from gridward.report.attack_words import consequence, opened_by

_HEADER = "Attack", "P", "Lost", "Unavoid.", "Cascade", "Risk", "Opened by"
_TEXT = "Attack", "Opened by"
# Rows of single attacks, rows of coordinated ones, and explanations: the first that fits is taken.
_LAYOUTS = (5, 2, 3), (5, 2, 2), (5, 1, 2), (4, 1, 2), (4, 1, 1), (3, 1, 1)
_FAILED_ROWS = 2
_STATES = {
    "opf": "the cheapest dispatch",
    "pf": "the case's own dispatch",
    "estimate": "the measured state",
}


def show_risk(document: dict[str, Any]) -> None:
    attacks, failed = document["attacks"], document["failed"]
    credible = sum(row["credible"] for row in attacks)
    title = (
        f"{document['case']}: {at_risk(document)} from {_STATES[document['state']]}. "
        f"{credible:,} of {counted(len(attacks), 'attack')} credible."
    )
    alarms = [f"{counted(failed, 'solve')} failed: that loss is unknown, not zero."] * bool(failed)
    parts, notes = list(_parts(document)), list(_notes(document))
    statuses = document["cyber"]["device_status"]
    head = [title, *alarms, *parts, *[status_sentence(statuses)] * any(statuses.values())]
    head += filter(None, [compromise_sentence(document)])
    single = [row for row in attacks if row["kind"] != "coordinated"]
    # Failed solves come first, and must not crowd out the worst that are known.
    known = [row for row in single if not row["failed"]]
    single = [row for row in single if row["failed"]][:_FAILED_ROWS] + known
    together = [row for row in attacks if row["kind"] == "coordinated"]
    for singles, groups, explained in _LAYOUTS:
        shown = single[:singles] + together[:groups]
        why = [explanation(row) for row in single[:singles] if row["causes"]][:explained]
        legend = _legend(attacks, shown)
        lines = [*head, "", "... and more", *legend, "", *why, *notes]
        if fits_a_screen(lines, _HEADER, map(_cells, shown), _TEXT):
            break
    show_compromise(document)
    say(title, "bold")
    for line in alarms:
        say(line, "bold red")
    show_parts(document)
    show_statuses(statuses)
    say()
    table(_HEADER, map(_cells, shown), _TEXT)
    say_rest(len(attacks), len(shown), "attacks")
    for line in legend:
        say(line, "dim")
    for line in ("", *why, *notes):
        say(line)


def _legend(attacks: list[dict[str, Any]], shown: list[dict[str, Any]]) -> list[str]:
    lines = ["MW. Lost: the operator acts well. Cascade: nobody acts. Risk: P x lost."]
    if any(row["cascade_collapse"] for row in shown):
        lines.append("*: may be far too high, as a voltage collapse sheds all over its island.")
    if screened := sum(row["basis"] == "screen" for row in attacks):
        lines.append(
            f"{counted(screened, 'attack')} only screened (~): exact for load that is cut off. "
            "Where more must go, only about half are within 10% or 5 MW of AC."
        )
    return lines


def _notes(document: dict[str, Any]) -> Iterator[str]:
    attacks = document["attacks"]
    if unseen := [row["name"] for row in attacks if row["credible"] and row["risk_mw"] == 0]:
        yield f"Credible, but no load is lost if the operator acts: {listing(unseen, 3)}."
    if marked := [row["bus"] for row in document["stations"] if row["cip_014"]]:
        yield f"Meets CIP-014's line criteria (a screen, no finding): {named_buses(marked)}."


def explanation(row: dict[str, Any]) -> str:
    return f"{row['name']}: {consequence(row)}."


def _cells(row: dict[str, Any]) -> list[str]:
    mark = "~" * (row["basis"] == "screen")
    name = (
        row["name"]
        if row["kind"] != "coordinated"
        else f"{counted(len(row['buses']), 'bus', 'buses')} at once"
    )
    return [
        name,
        f"{row['probability']:.3f}",
        "failed" if row["failed"] else mark + megawatts(row["load_lost_mw"]),
        megawatts(row["unavoidable_mw"]),
        "*" * row["cascade_collapse"] + megawatts(row["cascade_mw"]),
        "?" if row["failed"] else mark + megawatts(row["risk_mw"]),
        opened_by(row),
    ]


def at_risk(document: dict[str, Any]) -> str:
    return f"{'at least ' * bool(document['failed'])}{megawatts(document['risk_mw'])} MW at risk"


def show_parts(document: dict[str, Any], indent: str = "") -> None:
    for line in _parts(document):
        say(indent + line)


def _parts(document: dict[str, Any]) -> Iterator[str]:
    for key, name in (("areas", "area {area}"), ("islands", "the island of bus {first_bus}")):
        if len(parts := sorted(document[key], key=lambda part: -part["risk_mw"])) > 1:
            figures = (f"{megawatts(part['risk_mw'])} in {name.format(**part)}" for part in parts)
            yield f"Of that, {listing(figures, 4 if key == 'areas' else 2)}."
    if feeders := sorted(document.get("feeder_risks", ()), key=lambda row: -row["risk_mw"]):
        total, worst = sum(row["risk_mw"] for row in feeders), feeders[0]
        yield (
            f"In the feeders, {megawatts(total, 2)}; the most, {megawatts(worst['risk_mw'], 2)}, "
            f"in {worst['feeder']}."
        )
