"""gridward secure."""

from typing import Annotated

from typer import Option

import gridward
from gridward.cli import options
from gridward.cli.execute import execute


def command(
    source: options.Source,
    cyber: options.Cyber = None,
    state: options.Start = None,
    contingencies: options.Contingencies = None,
    n1: Annotated[
        bool,
        Option("--n1", help="Also withstand any one outage, or each listed, with nobody acting."),
    ] = False,
    budget_percent: Annotated[
        float | None,
        Option(
            help="Find the safest dispatch that adds at most this to the cost; with "
            "--state pf, that moves at most this part of the load."
        ),
    ] = None,
    band_hz: Annotated[
        float | None, Option(help="Keep governor reserve to hold the frequency within this.")
    ] = None,
    coordinated: Annotated[
        bool, Option("--coordinated", help="Also secure against coordinated attacks.")
    ] = False,
    switch: Annotated[
        int | None,
        Option(metavar="N", help="Open up to N branches, where that makes security cheaper."),
    ] = None,
    measurements: options.Measurements = None,
    costs: options.Costs = None,
    participation: options.Participation = None,
    coordinates: options.Coordinates = None,
    solver: options.Solver = None,
    assignments: options.Set = None,
    as_json: options.Json = False,
    out: options.Out = None,
    write_case: options.WriteCase = None,
) -> None:
    """Compute the cheapest dispatch that withstands the credible attacks."""
    from gridward.cli.views.secure import show_secure

    execute(
        lambda: gridward.secure(
            source,
            state=state,
            n1=n1 or None,
            budget_percent=budget_percent,
            band_hz=band_hz,
            coordinated=coordinated or None,
            switch=switch,
            solver=solver,
            cyber=cyber,
            contingencies=contingencies,
            measurements=measurements,
            costs=costs,
            participation=participation,
            coordinates=coordinates,
            settings=options.settings_from(assignments),
        ),
        show_secure,
        as_json,
        out,
        write_case,
    )
