"""gridward risk."""

from pathlib import Path
from typing import Annotated

from typer import Option

import gridward
from gridward.cli import options
from gridward.cli.execute import execute


def command(
    source: options.Source,
    cyber: options.Cyber = None,
    state: options.PresentState = None,
    measurements: options.Measurements = None,
    contingencies: options.Contingencies = None,
    costs: options.Costs = None,
    participation: options.Participation = None,
    coordinates: options.Coordinates = None,
    assignments: options.Set = None,
    as_json: options.Json = False,
    out: options.Out = None,
    write_contingencies: Annotated[
        Path | None, Option(metavar="FILE", help="Write the credible attacks as a PSS/E .con file.")
    ] = None,
) -> None:
    """Find how many megawatts each attack would cost."""
    from gridward.api.attack_list import check_list_target
    from gridward.cli.terminal import say
    from gridward.cli.views.risk import show_risk

    def work() -> "gridward.RiskResult":
        if write_contingencies:
            check_list_target(write_contingencies)
        result = gridward.risk(
            source,
            state=state,
            cyber=cyber,
            measurements=measurements,
            contingencies=contingencies,
            costs=costs,
            participation=participation,
            coordinates=coordinates,
            settings=options.settings_from(assignments),
        )
        if write_contingencies:
            result.write_contingencies(write_contingencies)
        return result

    execute(work, show_risk, as_json, out)
    if write_contingencies:
        say(f"Wrote the credible attacks to {write_contingencies}.", errors=as_json)
