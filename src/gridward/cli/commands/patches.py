"""gridward patches."""

from typing import Annotated, Literal

from typer import Option

import gridward
from gridward.cli import options
from gridward.cli.execute import execute


def command(
    source: options.Source,
    cyber: options.Cyber = None,
    state: options.Start = None,
    steps: Annotated[int, Option(help="The most steps to plan.")] = 25,
    group: Annotated[
        Literal["cve", "device"],
        Option(help="A step closes a device's worst holes (cve), or all of them (device)."),
    ] = "cve",
    by: Annotated[
        Literal["exposure", "risk"],
        Option(help="Order by the exposed generation, or by the MW of load at risk."),
    ] = "exposure",
    threat: Annotated[
        Literal["all", "availability", "integrity"] | None,
        Option(help="Count only the vulnerabilities with this impact. Default: all."),
    ] = None,
    method: options.Method = None,
    rho: options.Rho = None,
    select: options.Select = None,
    action: options.Action = None,
    measurements: options.Measurements = None,
    factors: options.Factors = None,
    contingencies: options.Contingencies = None,
    costs: options.Costs = None,
    assignments: options.Set = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Plan what to patch first, by the exposed generation or the risk that each step removes."""
    from gridward.cli.views.patches import show_patches

    execute(
        lambda: gridward.patches(
            source,
            steps=steps,
            group=group,
            by=by,
            threat=threat,
            method=method,
            rho=rho,
            select=select,
            action=action,
            state=state,
            cyber=cyber,
            measurements=measurements,
            factors=factors,
            contingencies=contingencies,
            costs=costs,
            settings=options.settings_from(assignments),
        ),
        show_patches,
        as_json,
        out,
    )
