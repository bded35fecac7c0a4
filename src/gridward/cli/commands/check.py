"""gridward check."""

import gridward
from gridward.cli import options
from gridward.cli.execute import execute


def command(
    source: options.Source,
    cyber: options.Cyber = None,
    measurements: options.Measurements = None,
    factors: options.Factors = None,
    contingencies: options.Contingencies = None,
    costs: options.Costs = None,
    participation: options.Participation = None,
    coordinates: options.Coordinates = None,
    assignments: options.Set = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """List every fault in the inputs, without solving."""
    from gridward.cli.views.check import show_check

    execute(
        lambda: gridward.check(
            source,
            cyber=cyber,
            measurements=measurements,
            factors=factors,
            contingencies=contingencies,
            costs=costs,
            participation=participation,
            coordinates=coordinates,
            settings=options.settings_from(assignments),
        ),
        show_check,
        as_json,
        out,
    )
