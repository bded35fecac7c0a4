"""One update of `watch`, in a line or a few."""

from typing import Any

from gridward.base.wording import counted, listing, named_buses
from gridward.cli.terminal import number, say
from gridward.cli.views.devices import show_compromise, show_statuses
from gridward.cli.views.risk import at_risk, show_parts


def show_update(document: dict[str, Any]) -> None:
    cause = " and ".join(document["changed"]) or ("start" if document["update"] == 1 else "time")
    parts = [
        f"{counted(len(document['flagged']), 'bus', 'buses')} flagged",
        f"{number(document['exposed_mw'])} MW exposed",
        *(f"{key} {named_buses(document[key])}" for key in ("raised", "cleared") if document[key]),
    ]
    if risk := document.get("risk"):
        parts.insert(2, at_risk(risk))
    if suspects := document.get("estimation", {}).get("suspect_buses"):
        parts.append(f"bad data at {listing(suspect['bus'] for suspect in suspects)}")
    show_compromise(document)
    say(f"{_clock(document['time'])} {cause}: {'; '.join(parts)}.")
    if "cyber" in document["changed"] or document["update"] == 1:
        show_statuses(document["device_status"])
    if risk:
        show_parts(risk, "  ")
    if document["stale"]:
        fresh = document["last_fresh"]
        since = f" The last update on good inputs was at {_clock(fresh)}." if fresh else ""
        say(f"  STALE.{since}", "bold red")
        for reason in document["stale_reasons"][:3]:
            say(f"  {' '.join(reason.splitlines())}", "red")


def _clock(time: str) -> str:
    return f"{time[11:19]} UTC"
