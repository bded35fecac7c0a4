"""The patch plan."""

from typing import Any

from gridward.base.wording import counted, listing, named_buses
from gridward.cli.terminal import number, say, table
from gridward.cli.views.findings import vulnerability_name


def show_patches(document: dict[str, Any]) -> None:
    steps, before, after = document["patches"], document["before"], document["after"]
    exposed = f"{document['case']}: {number(before['exposed_mw'])} MW exposed"
    if not steps:
        say(f"{exposed}. No patch of a known vulnerability would lower that.", "bold")
        return
    say(f"{exposed}, {number(after['exposed_mw'])} after {counted(len(steps), 'step')}.", "bold")
    say()
    table(
        ["", "Device", "Close", "MW", "Saves $/h", "Clears", "KEV", "EPSS"],
        (
            [
                step["step"],
                step["device"],
                _holes(step),
                number(step["exposed_mw_removed"], 2),
                number(step["cost_saved"], 0) + ("" if step["caps_met"] else "*"),
                listing(step["buses_cleared"], 3),
                "yes" if step["kev"] else "",
                number(step["epss"], 3),
            ]
            for step in steps
        ),
        text=["Device", "Close", "Clears", "KEV"],
    )
    say()
    say("MW is the exposed generation that a step removes, given the steps before it.", "dim")
    if any(len(step["vulnerabilities"]) > 1 for step in steps):
        say("+N: that many more holes, as bad, must be closed with it for the step to pay.", "dim")
    if any(step["possibly_affected"] for step in steps):
        say("?: possibly affected; check the device's version against the advisory.", "dim")
    if not all(step["caps_met"] for step in steps):
        say(
            "*: the caps cannot all be met here, so the saving is rough and can be negative.", "dim"
        )
    if isolated := [step["device"] for step in steps if step["action"] == "isolate"]:
        say(f"!: no fix exists, so isolate {listing(dict.fromkeys(isolated))}.", "yellow")
    if before["redispatch_cost"] or after["redispatch_cost"]:
        still = after["restricted_buses"]
        say(
            f"Redispatch costs {number(before['redispatch_cost'], 0)} $/h now, and "
            f"{number(after['redispatch_cost'], 0)} after these steps"
            + (f", with {named_buses(still)} still restricted." if still else ".")
        )
    if not document["complete"]:
        say("Further patches would remove more; raise --steps to plan them.")


def _holes(step: dict[str, Any]) -> str:
    holes = step["vulnerabilities"]
    first = next((hole for hole in holes if hole["cve"]), holes[0])
    marks = [
        f"+{len(holes) - 1}" if len(holes) > 1 else "",
        "?" if step["possibly_affected"] else "",
        "!" if step["action"] == "isolate" else "",
    ]
    return " ".join(filter(None, [vulnerability_name(first), *marks]))
