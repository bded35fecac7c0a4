"""The worst outages."""

from typing import Any

from gridward.base.wording import counted
from gridward.cli.terminal import number, say, say_rest, table
from gridward.cli.views.state import branch_label

_SHOWN = 15
_VERDICTS = {
    "same": "no worse than the traditional one",
    "better": "better than the traditional one",
    "worse": "WORSE than the traditional one",
    "mixed": "better in some ways, WORSE in others",
}


def show_n1(document: dict[str, Any]) -> None:
    outages, confirmed = document["outages"], document["confirmed"]
    splitting = sum(outage["status"] == "islanding" for outage in outages)
    in_full = f"; the {len(confirmed):,} worst confirmed by full AC power flow" if confirmed else ""
    say(
        f"{document['case']}: {counted(len(outages), 'outage')} screened, of which {splitting:,} "
        f"split the grid{in_full}.",
        "bold",
    )
    if not outages:
        return
    worst = confirmed or sorted(outages, key=lambda outage: -(outage["pi"] or 0))
    say()
    table(
        ["Branch", "Buses", "Status", "PI, 1P1Q", "PI, AC", "Consequences"],
        (
            [
                outage["branch"],
                branch_label(outage),
                outage["status"],
                number(outage["screened_pi" if confirmed else "pi"], 3),
                number(outage["pi"] if confirmed else None, 3),
                _consequences(outage),
            ]
            for outage in worst[:_SHOWN]
        ),
        text=["Buses", "Status", "Consequences"],
    )
    say_rest(len(outages), len(worst[:_SHOWN]), "outages")
    # PI sees only what lives on, so it ranks the loss of a whole feeder last.
    most = max(outages, key=lambda outage: outage["lost_load_mw"])
    if most["lost_load_mw"] and all(most["branch"] != one["branch"] for one in worst[:_SHOWN]):
        ends = branch_label(most)
        say(f"Branch {most['branch']} ({ends}) cuts off the most load: {_consequences(most)}.")


def _consequences(outage: dict[str, Any]) -> str:
    found = []
    if overloads := outage.get("overloads"):
        found.append(f"{counted(len(overloads), 'overload')}, to {overloads[0]['loading']:.0%}")
    if voltages := outage.get("voltage_violations"):
        found.append(f"{voltages[0]['vm_pu']:.3f} pu at bus {voltages[0]['bus']}")
    for what in ("load", "generation"):
        if lost := outage[f"lost_{what}_mw"]:
            found.append(
                f"{lost:,.4g} MW {what} lost" if lost < 100 else f"{lost:,.0f} MW {what} lost"
            )
    if shortfall := outage.get("shortfall_mw"):
        found.append(f"the rest lacks {number(shortfall, 3 if shortfall < 100 else 0)} MW")
    return "; ".join(found)


def show_verdict(n1: dict[str, Any]) -> None:
    count = len(n1["traditional"]["confirmed"])
    if not count:
        return
    old, new = n1["traditional"]["severity"], n1["constrained"]["severity"]
    facts = [f"worst PI {old['worst_pi']:,.2f} -> {new['worst_pi']:,.2f}"]
    if old["with_overloads"] or new["with_overloads"]:
        facts.append(f"{old['with_overloads']} -> {new['with_overloads']} overload")
    if old["worst_overload"] and new["worst_overload"]:
        facts[-1] += f", to {old['worst_overload']:.0%} -> {new['worst_overload']:.0%}"
    if old["diverged"] or new["diverged"]:
        facts.append(f"{old['diverged']} -> {new['diverged']} diverge")
    if n1["verdict"] == "same" and not (old["worst_pi"] or new["worst_pi"]):
        say("The dispatches cannot be compared under N-1: PI is 0 after every outage.")
        return
    say(f"Under N-1 the secure dispatch is {_VERDICTS[n1['verdict']]}.")
    say(f"Of the {counted(count, 'worst outage')}, by full AC: {'; '.join(facts)}.")
