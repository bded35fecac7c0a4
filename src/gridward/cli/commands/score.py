"""gridward score."""

import gridward
from gridward.cli import options
from gridward.cli.execute import execute


def command(
    source: options.Source,
    cyber: options.Cyber = None,
    state: options.PresentState = None,
    rho: options.Rho = None,
    measurements: options.Measurements = None,
    factors: options.Factors = None,
    costs: options.Costs = None,
    coordinates: options.Coordinates = None,
    assignments: options.Set = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Score the buses, and change nothing."""
    from gridward.cli.views.scores import show_score

    execute(
        lambda: gridward.score(
            source,
            state=state,
            rho=rho,
            cyber=cyber,
            measurements=measurements,
            factors=factors,
            costs=costs,
            coordinates=coordinates,
            settings=options.settings_from(assignments),
        ),
        show_score,
        as_json,
        out,
    )
