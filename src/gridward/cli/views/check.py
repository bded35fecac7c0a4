"""What a check found in inputs without faults."""

from typing import Any

from gridward.base.wording import counted
from gridward.cli.terminal import say
from gridward.cli.views.devices import show_compromise, show_statuses


def show_check(document: dict[str, Any]) -> None:
    counts, capacity = document["counts"], document["capacity_mw"]
    show_compromise(document)
    say(f"{document['case']}: no faults, {counted(len(document['warnings']), 'warning')}.", "bold")
    say(
        f"{counted(counts['buses'], 'bus', 'buses')} in {counted(counts['islands'], 'island')}, "
        f"{counted(counts['branches'], 'branch', 'branches')} "
        f"({counts['rated_branches']:,} rated), {counted(counts['dc_lines'], 'DC line')}."
    )
    say(
        f"{counted(counts['generators'], 'generator')} "
        f"{'with' if document['has_costs'] else 'without'} costs: "
        f"{'unlimited' if capacity is None else f'{capacity:,.6g} MW of'} capacity "
        f"for {document['load_mw']:,.6g} MW of load."
    )
    say(
        f"{counted(counts['devices'], 'device')}, in control of "
        f"{counted(counts['buses_with_devices'], 'bus', 'buses')}."
    )
    show_statuses(document["device_status"])
