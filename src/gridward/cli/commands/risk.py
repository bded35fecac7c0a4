"""gridward risk."""

import gridward
from gridward.cli import options
from gridward.cli.execute import execute


def command(
    source: options.Source,
    cyber: options.Cyber = None,
    state: options.State = "opf",
    measurements: options.Measurements = None,
    contingencies: options.Contingencies = None,
    costs: options.Costs = None,
    participation: options.Participation = None,
    coordinates: options.Coordinates = None,
    assignments: options.Set = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Find how many megawatts each attack would cost."""
    from gridward.cli.views.risk import show_risk

    execute(
        lambda: gridward.risk(
            source,
            state=state,
            cyber=cyber,
            measurements=measurements,
            contingencies=contingencies,
            costs=costs,
            participation=participation,
            coordinates=coordinates,
            settings=options.settings_from(assignments),
        ),
        show_risk,
        as_json,
        out,
    )
