"""The patch plan."""

from typing import Any

from gridward.base.wording import cost_unit, counted, listing, named_buses
from gridward.cli.terminal import megawatts, number, say, table
from gridward.cli.views.devices import show_compromise, show_statuses
from gridward.cli.views.findings import vulnerability_name

_MEASURES = {
    "exposure": ("exposed_mw", "exposed", "exposed generation"),
    "risk": ("risk_mw", "at risk", "risk (probability x load lost)"),
}
_MORE_HOLES = {
    "cve": "+N: that many more holes, as bad, must be closed with it for the step to pay.",
    "device": "+N: the step closes that many more holes of the device.",
}


def show_patches(document: dict[str, Any]) -> None:
    steps, before, after = document["patches"], document["before"], document["after"]
    key, state, what = _MEASURES[document.get("by", "exposure")]
    exposed = f"{document['case']}: {megawatts(before[key])} MW {state}"
    show_compromise(document)
    if not steps:
        say(f"{exposed}. No patch of a known vulnerability would lower that.", "bold")
        show_statuses(document["device_status"])
        if before.get("secured") is False:
            say("The dispatch is only partly secured.", "bold red")
        return
    say(f"{exposed}, {megawatts(after[key])} after {counted(len(steps), 'step')}.", "bold")
    show_statuses(document["device_status"])
    say()
    has_versions = any(step["version"] for step in steps)
    table(
        [
            "",
            "Device",
            "Close",
            *["Update to"] * has_versions,
            "MW",
            f"Saves {cost_unit(document)}",
            "Clears",
            "KEV",
            "EPSS",
        ],
        (
            [
                step["step"],
                step["device"],
                _holes(step),
                *[_version(step)] * has_versions,
                number(step[f"{key}_removed"], 2),
                number(step["cost_saved"], 0)
                + "*" * (not step["caps_met"] or not step.get("secured", True)),
                listing(step["buses_cleared"], 3),
                "yes" if step["kev"] else "",
                number(step["epss"], 3),
            ]
            for step in steps
        ),
        text=["Device", "Close", "Update to", "Clears", "KEV"],
    )
    say()
    say(f"MW is the {what} that a step removes, given the steps before it.", "dim")
    if any(len(step["vulnerabilities"]) > 1 for step in steps):
        say(_MORE_HOLES[document["group"]], "dim")
    if any(step["needs_next"] for step in steps):
        say("&: the device also has holes with no fix, and the next step isolates it.", "dim")
    if any(step["possibly_affected"] for step in steps):
        say("?: possibly affected; check the device's version against the advisory.", "dim")
    if not all(step["caps_met"] for step in steps):
        say(
            "*: the caps cannot all be met here, so the saving is rough and can be negative.", "dim"
        )
    if not all(step.get("secured", True) for step in steps):
        say(
            "*: the dispatch is only partly secured here, so a step may buy security instead.",
            "dim",
        )
    if isolated := [step["device"] for step in steps if step["action"] == "isolate"]:
        say(
            f"!: no fix exists for these holes, so isolate {listing(dict.fromkeys(isolated))}.",
            "yellow",
        )
    if before["redispatch_cost"] or after["redispatch_cost"]:
        still = after["restricted_buses"]
        what = (
            "The secure dispatch adds" if document.get("method") == "secure" else "Redispatch costs"
        )
        say(
            f"{what} {number(before['redispatch_cost'], 0)} {cost_unit(document)} "
            "now, and "
            f"{number(after['redispatch_cost'], 0)} after these steps"
            + (f", with {named_buses(still)} still restricted." if still else ".")
        )
    if after.get("secured") is False:
        say("After these steps the dispatch is still only partly secured.", "bold red")
    if not document["complete"]:
        say("Further patches would remove more; raise --steps to plan them.")


def _version(step: dict[str, Any]) -> str:
    holes = step["vulnerabilities"]
    named = sum(bool(hole["fixed_in"]) for hole in holes)
    if not step["version"]:
        return "several" if named else ""
    return step["version"] + f" ({named} of {len(holes)})" * (named < len(holes))


def _holes(step: dict[str, Any]) -> str:
    holes = step["vulnerabilities"]
    first = next((hole for hole in holes if hole["cve"]), holes[0])
    marks = [
        f"+{len(holes) - 1}" if len(holes) > 1 else "",
        "?" if step["possibly_affected"] else "",
        "!" if step["action"] == "isolate" else "",
        "&" if step["needs_next"] else "",
    ]
    return " ".join(filter(None, [vulnerability_name(first), *marks]))
