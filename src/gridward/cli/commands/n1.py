"""gridward n1."""

from typing import Annotated

from typer import Option

import gridward
from gridward.cli import options
from gridward.cli.execute import execute


def command(
    source: options.Source,
    state: options.PresentState = None,
    contingencies: options.Contingencies = None,
    confirm: Annotated[
        int | None, Option(help="Solve only so many of the worst outages by full AC.")
    ] = None,
    switch: Annotated[
        bool,
        Option("--switch", help="For each overload, find the branch whose opening helps most."),
    ] = False,
    costs: options.Costs = None,
    participation: options.Participation = None,
    assignments: options.Set = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Check the outage of every branch and unit, and your own contingencies."""
    from gridward.cli.views.outages import show_n1

    execute(
        lambda: gridward.n1(
            source,
            state=state,
            contingencies=contingencies,
            confirm=confirm,
            switch=switch,
            costs=costs,
            participation=participation,
            settings=options.settings_from(assignments),
        ),
        show_n1,
        as_json,
        out,
    )
