"""gridward weights."""

from pathlib import Path
from typing import Annotated

from typer import Option

import gridward
from gridward.cli import options
from gridward.cli.execute import execute


def command(
    source: options.Source,
    cyber: options.Cyber = None,
    examples: Annotated[
        Path | None,
        Option(metavar="FILE", help="A table of your own scores, to fit the weights to."),
    ] = None,
    spread: Annotated[
        float, Option(help="The fraction by which each weight and rho may be off.")
    ] = 0.2,
    state: options.PresentState = None,
    rho: options.Rho = None,
    measurements: options.Measurements = None,
    factors: options.Factors = None,
    costs: options.Costs = None,
    assignments: options.Set = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """See which flags depend on the weights, or fit the weights."""
    from gridward.cli.views.weights import show_weights

    execute(
        lambda: gridward.weights(
            source,
            examples=examples,
            spread=spread,
            state=state,
            rho=rho,
            cyber=cyber,
            measurements=measurements,
            factors=factors,
            costs=costs,
            settings=options.settings_from(assignments),
        ),
        show_weights,
        as_json,
        out,
    )
