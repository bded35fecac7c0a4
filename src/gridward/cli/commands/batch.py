"""gridward batch."""

from pathlib import Path
from typing import Annotated

from typer import Option

import gridward
from gridward.cli import options
from gridward.cli.execute import execute


def command(
    source: options.Source,
    profile: Annotated[
        Path, Option(metavar="FILE", help="Loads over time, for the system, by area or by bus.")
    ],
    scenarios: Annotated[
        Path | None, Option(metavar="FILE", help="A table of cyber scenarios to run for each step.")
    ] = None,
    timezone: Annotated[
        str | None, Option(metavar="ZONE", help="Of the profile's times, such as Europe/Berlin.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Your Dask scheduler. Default: a local cluster.")
    ] = None,
    workers: Annotated[
        int | None, Option(help="Processes of the local cluster. Default: one a core.")
    ] = None,
    risk: Annotated[
        bool, Option("--risk", help="Also find the MW at risk in each step, which takes longer.")
    ] = False,
    cyber: options.Cyber = None,
    method: options.Method = None,
    rho: options.Rho = None,
    select: options.Select = None,
    action: options.Action = None,
    factors: options.Factors = None,
    contingencies: options.Contingencies = None,
    costs: options.Costs = None,
    solver: options.Solver = None,
    assignments: options.Set = None,
    as_json: options.Json = False,
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="The folder to fill, or to resume. Default: one here, named after the inputs.",
        ),
    ] = None,
) -> None:
    """Run the whole loop for every hour of a load profile."""
    from gridward.cli.views.batch import show_batch

    execute(
        lambda: gridward.batch(
            source,
            profile=profile,
            out=out,
            scenarios=scenarios,
            timezone=timezone,
            scheduler=scheduler,
            workers=workers,
            risk=risk,
            method=method,
            rho=rho,
            select=select,
            action=action,
            solver=solver,
            cyber=cyber,
            factors=factors,
            contingencies=contingencies,
            costs=costs,
            settings=options.settings_from(assignments),
        ),
        show_batch,
        as_json,
        out,
    )
