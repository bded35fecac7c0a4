"""The worst outages."""

from typing import Any

from gridward.base.wording import constrained_name, counted, traditional_name
from gridward.cli.terminal import fits_a_screen, number, say, say_rest, table
from gridward.cli.views.state import branch_label
from gridward.formats.documents.outages import worst_outages, worst_voltage
from gridward.grid.outages.outcome import MARGIN, MARGIN_MW

_SHOWN, _FEWEST = 15, 10
_COUNTED = {
    "diverged": "diverge",
    "with_overloads": "past normal ratings",
    "with_emergency_overloads": "past emergency ratings",
    "with_voltage_violations": "past voltage limits",
    "with_shortfall": "short of power",
}
_STATES = {"opf": "the optimal dispatch", "pf": "the case's own dispatch"}
_TABLES = {"branch": "confirmed", "generator": "unit_outages", "transformer": "transformer_outages"}
_VERDICTS = {
    "same": "no worse than the {}",
    "better": "better than the {}",
    "worse": "WORSE than the {}",
    "mixed": "better in some ways, WORSE in others",
}


def show_n1(document: dict[str, Any]) -> None:
    head, outages = _headlines(document), _to_show(document)
    say(head[0], "bold")
    for line in head[1:]:
        say(line)
    if not outages:
        return
    switches = any("remedy" in outage for outage in outages)
    header = ["Outage", "Status", "PI", "Consequences", *["Open"] * switches]
    text = ["Outage", "Status", "Consequences", "Open"]
    rows = [
        [_name(one), _status(one), number(one["pi"], 3), _consequences(one)]
        + [_remedy(one)] * switches
        for one in outages
    ]
    for count in range(len(rows), 0, -1):
        foot = _footnotes(document, outages[:count], switches)
        if fits_a_screen([*head, "", "... and more", *foot], header, rows[:count], text):
            break
    say()
    table(header, rows[:count], text)
    say_rest(document["summary"]["outages"] + len(document["listed"]), count, "outages")
    for line in foot:
        say(line)


def _headlines(document: dict[str, Any]) -> list[str]:
    outages, summary, listed = document["outages"], document["summary"], document["listed_summary"]
    splitting = sum(outage["status"] == "islanding" for outage in outages)
    cleared = f", {summary['cleared']:,} cleared by the screen" if summary["cleared"] else ""
    unchecked = f", {summary['unchecked']:,} NOT CHECKED" if summary["unchecked"] else ""
    whole = len(document["transformer_outages"])
    others = counted(
        summary["outages"] - len(outages), "unit or transformer outage" if whole else "unit outage"
    )
    lines = [
        f"{document['case']}: {counted(len(outages), 'branch outage')}, of which {splitting:,} "
        f"split the grid, and {others}.",
        f"From {_STATES[document['state']]}: {summary['confirmed']:,} solved by full AC power "
        f"flow{cleared}{unchecked}.",
    ]
    if summary["confirmed"]:
        none = "None" + " of those solved" * bool(unchecked)
        lines.append(f"{_counts(summary) or none + ' passes a rating or an emergency limit'}.")
    if listed["outages"]:
        found = _counts(listed) or "none passes a rating or an emergency limit"
        lines.append(f"Your list of {listed['outages']:,}, all by full AC: {found}.")
    if listed["with_lost_load"]:
        lines.append(
            f"Load is cut off by {listed['with_lost_load']:,} of them, "
            f"{number(listed['worst_lost_load_mw'])} MW at most."
        )
    return lines


def _counts(summary: dict[str, Any]) -> str:
    # An overload is never shown without the count that matters after an outage.
    told = {"with_emergency_overloads"} if summary["with_overloads"] else set()
    return "; ".join(
        f"{summary[key]:,} {words}"
        for key, words in _COUNTED.items()
        if summary[key] or key in told
    )


def _to_show(document: dict[str, Any]) -> list[dict[str, Any]]:
    """The user's list, then the worst single outages, then those of the highest PI."""
    ranked = document["confirmed"] or sorted(document["outages"], key=lambda one: -(one["pi"] or 0))
    shown = [*document["listed"][:_SHOWN], *worst_outages(document, _SHOWN)][:_SHOWN]
    more = [one for one in ranked[:_SHOWN] if one not in shown]
    return shown + more[: max(_FEWEST - len(shown), 0)]


def _footnotes(document: dict[str, Any], shown: list[dict[str, Any]], switches: bool) -> list[str]:
    lines = []
    if not document["confirmed"] and any("branch" in one for one in shown):
        lines.append("Screen only: PI is an estimate, and no rating or voltage was checked.")
    if switches:
        rows = [one for one in (*worst_outages(document), *document["listed"]) if one["overloads"]]
        left = [one["remedy"]["loading"] for one in rows if one["remedy"]]
        cured = sum(loading <= 1 + MARGIN for loading in left)
        lines.append(
            f"Opening one branch ends the overloads of {counted(cured, 'outage')}, eases those of "
            f"{len(left) - cured:,}, and was not found to help {len(rows) - len(left):,}."
        )
    # PI sees only what lives on, so it ranks the loss of a whole feeder last.
    most = max(document["outages"], key=lambda outage: outage["lost_load_mw"], default=None)
    if most and most["lost_load_mw"] and all(most["branch"] != one.get("branch") for one in shown):
        ends = branch_label(most)
        lines.append(
            f"Branch {most['branch']} ({ends}) cuts off the most load: {_consequences(most)}."
        )
    return lines


def _status(outage: dict[str, Any]) -> str:
    """The screen's "solved" would pass for a clean result."""
    return str(outage["status"]) if "secure" in outage else "screen only"


def _kind(outage: dict[str, Any]) -> str:
    return next((kind for kind in _TABLES if kind in outage), "transformer")


def _name(outage: dict[str, Any]) -> str:
    if "generators" in outage:
        return str(outage["name"])
    if "branch" in outage:
        return f"branch {outage['branch']} ({branch_label(outage)})"
    return f"generator {outage['generator']} (bus {outage['bus']})"


def _percent(loading: float) -> str:
    """With the digits that show on which side of the limit it lies."""
    return f"{loading:.2%}" if abs(loading - 1) < 0.01 else f"{loading:.0%}"


def _remedy(outage: dict[str, Any]) -> str:
    if remedy := outage.get("remedy"):
        gain = 100 * (outage["overloads"][0]["loading"] - remedy["loading"])
        return f"{_name(remedy)}: {_percent(remedy['loading'])}, {gain:.2f} points less"
    return "none found" if outage.get("overloads") else ""


def _consequences(outage: dict[str, Any], briefly: bool = False) -> str:
    found = ["no solution"] if outage["status"] == "diverged" else []
    if overloads := outage.get("overloads"):
        first, emergency = overloads[0], max(one["emergency_loading"] for one in overloads)
        more = f", {len(overloads) - 1:,} more" if len(overloads) > 1 else ""
        where = "" if briefly else f" on {branch_label(first)}{more}"
        found.append(f"{_percent(first['loading'])}{where} ({_percent(emergency)} of emergency)")
    if voltages := outage.get("voltage_violations"):
        bus = worst_voltage(voltages)
        found.append(f"{bus['vm_pu']:.3f} pu at bus {bus['bus']}")
    for what in ("load",) if briefly else ("load", "generation"):
        if (lost := outage[f"lost_{what}_mw"]) >= MARGIN_MW:
            found.append(
                f"{lost:,.4g} MW {what} lost" if lost < 100 else f"{lost:,.0f} MW {what} lost"
            )
    if gap := outage.get("unbalanced_mw"):
        verb = ("" if briefly else "the rest ") + ("lacks" if gap > 0 else "cannot back off")
        found.append(f"{verb} {number(abs(gap), 3 if abs(gap) < 1 else 1)} MW")
    return "; ".join(found)


def show_verdict(run: dict[str, Any], briefly: bool = False) -> None:
    n1 = run["n1"]
    parts = n1["traditional"], n1["constrained"]
    old, new = (part["summary"] for part in parts)
    if not new["confirmed"]:
        return
    has_flows = old["worst_pi"] or new["worst_pi"]
    if has_flows or n1["verdict"] != "same":
        verdict = _VERDICTS[n1["verdict"]].format(
            "traditional one" if traditional_name(run) == "traditional" else "start"
        )
        say(f"Under N-1 the {constrained_name(run)} dispatch is {verdict}.")
    if not has_flows:
        say("Flows cannot be compared under N-1: PI is 0 after every outage.")
    # Unmet caps take these lines of the screen.
    worst = [] if briefly or run["unmet_caps"] else worst_outages(parts[1])
    for kind, key in _TABLES.items():
        tests = {
            "overload": lambda outage: bool(outage["overloads"]),
            "insecure": lambda outage: not outage["secure"],
            "diverge": lambda outage: outage["status"] == "diverged",
        }
        counts = {
            word: [sum(map(test, part[key])) for part in parts] for word, test in tests.items()
        }
        facts = ", ".join(f"{a:,} -> {b:,} {word}" for word, (a, b) in counts.items() if a or b)
        if outages := len(parts[1][key]):
            say(f"Of {counted(outages, f'{kind} outage')}, by full AC: {facts or 'all secure'}.")
        if one := next((outage for outage in worst if _kind(outage) == kind), None):
            say(f"  Worst left, {_name(one)}: {_consequences(one, briefly=True)}.")
    if unchecked := max(old["unchecked"], new["unchecked"]):
        say(f"NOT CHECKED: {counted(unchecked, 'suspect outage')}. See --set outages.check=all.")
