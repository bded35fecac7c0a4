"""gridward run."""

from typing import Annotated

from typer import Option

import gridward
from gridward.cli import options
from gridward.cli.execute import execute


def command(
    source: options.Source,
    cyber: options.Cyber = None,
    state: options.Start = None,
    method: options.Method = None,
    rho: options.Rho = None,
    select: options.Select = None,
    action: options.Action = None,
    alpha: Annotated[
        float | None, Option(help="The part of Pmax to leave. Implies --action fixed.")
    ] = None,
    switch: Annotated[
        int | None,
        Option(metavar="N", help="Open up to N branches, to lower the CRPI of flagged buses."),
    ] = None,
    measurements: options.Measurements = None,
    factors: options.Factors = None,
    contingencies: options.Contingencies = None,
    costs: options.Costs = None,
    participation: options.Participation = None,
    coordinates: options.Coordinates = None,
    solver: options.Solver = None,
    assignments: options.Set = None,
    as_json: options.Json = False,
    out: options.Out = None,
    write_case: options.WriteCase = None,
) -> None:
    """Score the buses and compute the capped or the secure dispatch."""
    from gridward.cli.views.run import show_run

    execute(
        lambda: gridward.run(
            source,
            method=method,
            rho=rho,
            select=select,
            action=action,
            alpha=alpha,
            switch=switch,
            solver=solver,
            state=state,
            cyber=cyber,
            measurements=measurements,
            factors=factors,
            contingencies=contingencies,
            costs=costs,
            participation=participation,
            coordinates=coordinates,
            settings=options.settings_from(assignments),
        ),
        show_run,
        as_json,
        out,
        write_case,
    )
