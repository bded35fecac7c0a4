"""A power flow or a dispatch in a few lines."""

from collections.abc import Callable
from typing import Any

from gridward.base.wording import counted
from gridward.cli.terminal import number, say, say_rest, table

_GENERATORS_SHOWN = 12
_FEEDERS_SHOWN = 5


def cost_label(dispatch: dict[str, Any]) -> str:
    labels = {"cost": "Cost, $/h", "losses": "Generation, MW", "redispatch": "MW moved"}
    return labels[dispatch["objective"]]


def show_power_flow(document: dict[str, Any]) -> None:
    iterations = counted(document["iterations"], "iteration")
    say(f"{document['case']}: power flow solved in {iterations}.", "bold")
    _show_state(document)


def show_dispatch(document: dict[str, Any]) -> None:
    aim = (
        f"{number(document['cost'], 2)} $/h" if document["objective"] == "cost" else "least losses"
    )
    say(f"{document['case']}: optimal power flow solved, {aim}.", "bold")
    say(
        f"Solver {document['solver']}, {counted(document['iterations'], 'iteration')}; "
        f"largest violation {document['max_violation']:.0e} pu."
    )
    prices = [bus["price_per_mwh"] for bus in document["buses"] if bus["price_per_mwh"] is not None]
    if prices and document["objective"] == "cost":
        say(f"Marginal prices from {number(min(prices), 2)} to {number(max(prices), 2)} $/MWh.")
    if document["provenance"]["settings"]["opf"]["branch_limit"] == "current":
        say("Ratings limit the current. Loading is in MVA, so above 1 pu it can pass 100%.")
    _show_state(document)


def _show_state(document: dict[str, Any]) -> None:
    decimals = 1 if abs(document["load_mw"]) >= 100 else 4
    generation, load, losses = (
        number(document[key], decimals) for key in ("generation_mw", "load_mw", "losses_mw")
    )
    rest = round(document["generation_mw"] - document["load_mw"] - document["losses_mw"], decimals)
    others = f", shunts and DC lines {number(rest, decimals)} MW" if rest else ""
    say(f"Generation {generation} MW, load {load} MW, losses {losses} MW{others}.")
    buses, label = document["buses"], bus_labels(document)
    low, high = (pick(buses, key=lambda bus: bus["vm_pu"]) for pick in (min, max))
    outside = sum(map(_is_outside_limits, buses))
    say(
        f"Voltage from {low['vm_pu']:.4f} pu (bus {_named(low)}) to {high['vm_pu']:.4f} pu "
        f"(bus {_named(high)})" + (f"; {outside:,} outside their limits." if outside else ".")
    )
    if rated := [branch for branch in document["branches"] if branch["loading"] is not None]:
        worst = max(rated, key=lambda branch: branch["loading"])
        over = sum(branch["loading"] > 1.0001 for branch in rated)
        say(
            f"Highest loading {worst['loading']:.0%}, on branch {worst['branch']} "
            f"({branch_label(worst)})" + (f"; {over:,} above 100%." if over else ".")
        )
    units = [unit for unit in document["generators"] if unit["in_service"]]
    largest = sorted(units, key=lambda unit: -abs(unit["p_mw"]))[:_GENERATORS_SHOWN]
    say()
    table(
        ["Generator", "Bus", "Id", "P, MW", "Q, MVAr", "Pmax, MW"],
        (
            [unit["generator"], label(unit["bus"]), unit["id"]]
            + [number(unit[key], max(decimals, 2)) for key in ("p_mw", "q_mvar", "p_max_mw")]
            for unit in sorted(largest, key=lambda unit: unit["generator"])
        ),
        text=named_column(document),
    )
    say_rest(len(units), len(largest), "smaller generators")
    _show_feeders(document["feeders"])


def bus_labels(state: dict[str, Any]) -> Callable[[int], str]:
    """A bus's number, with its name if it has one."""
    names = {bus["bus"]: bus["name"] for bus in state["buses"]}
    return lambda bus: (
        f"{bus} ({names[bus]})" if names.get(bus) not in ("", None, str(bus)) else str(bus)
    )


def branch_label(branch: dict[str, Any]) -> str:
    """Its buses, with their names, and its circuit unless that is 1."""
    ends = [f"{branch[f'{end}_bus']} {branch[f'{end}_name']}".strip() for end in ("from", "to")]
    between = " - " if branch["from_name"] or branch["to_name"] else "-"
    return between.join(ends) + f", circuit {branch['circuit']}" * (
        branch["circuit"] not in ("", "1")
    )


def named_column(state: dict[str, Any]) -> list[str]:
    """The column of bus labels if they have names, which are text that may be folded."""
    return ["Bus"] * any(bus["name"] for bus in state["buses"])


def _named(bus: dict[str, Any]) -> str:
    return f"{bus['bus']} {bus['name']}".strip()


def _show_feeders(feeders: list[dict[str, Any]]) -> None:
    if not feeders:
        return
    shown = sorted(feeders, key=lambda row: row["lowest_vm_pu"] or 0)[:_FEEDERS_SHOWN]
    say()
    table(
        ["Feeder", "Under bus", "Load, MW", "Generation, MW", "Import, MW", "Lowest V, pu"],
        (
            [row["feeder"], row["bus"]]
            + [number(row[key], 3) for key in ("load_mw", "generation_mw", "import_mw")]
            + [number(row["lowest_vm_pu"], 4)]
            for row in shown
        ),
        text=["Feeder"],
    )
    say_rest(len(feeders), len(shown), "feeders")


def _is_outside_limits(bus: dict[str, Any]) -> bool:
    low, high = bus["vm_min_pu"], bus["vm_max_pu"]
    return (low is not None and bus["vm_pu"] < low - 1e-5) or (
        high is not None and bus["vm_pu"] > high + 1e-5
    )
