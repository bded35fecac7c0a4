"""gridward frontier."""

from typing import Annotated, Literal

from typer import Option

import gridward
from gridward.cli import options
from gridward.cli.execute import execute


def command(
    source: options.Source,
    cyber: options.Cyber = None,
    state: options.Start = None,
    by: Annotated[
        Literal["exposure", "risk"],
        Option(help="Against the exposed generation, or the avoidable MW of load at risk."),
    ] = "exposure",
    budget_percent: Annotated[
        float | None,
        Option(
            help="Also find the safest dispatch that costs this much more; with "
            "--state pf, that moves this part of the load."
        ),
    ] = None,
    max_exposed_mw: Annotated[
        float | None, Option(help="Also find the cheapest dispatch that exposes at most this.")
    ] = None,
    points: Annotated[int, Option(help="How many points to sweep, at most.")] = 15,
    rho: options.Rho = None,
    select: options.Select = None,
    action: options.Action = None,
    measurements: options.Measurements = None,
    factors: options.Factors = None,
    contingencies: options.Contingencies = None,
    costs: options.Costs = None,
    solver: options.Solver = None,
    assignments: options.Set = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Trace what each step of security costs."""
    from gridward.cli.views.frontier import show_frontier

    execute(
        lambda: gridward.frontier(
            source,
            by=by,
            points=points,
            budget_percent=budget_percent,
            max_exposed_mw=max_exposed_mw,
            rho=rho,
            select=select,
            action=action,
            solver=solver,
            state=state,
            cyber=cyber,
            measurements=measurements,
            factors=factors,
            contingencies=contingencies,
            costs=costs,
            settings=options.settings_from(assignments),
        ),
        show_frontier,
        as_json,
        out,
    )
