"""gridward pf."""

from typing import Annotated

from typer import Option

import gridward
from gridward.cli import options
from gridward.cli.execute import execute


def command(
    source: options.Source,
    reactive_limits: Annotated[
        bool | None,
        Option(help="Keep generators within their reactive limits. Default: on for RAW."),
    ] = None,
    distributed_slack: Annotated[
        bool | None, Option(help="Share the imbalance among all generators.")
    ] = None,
    participation: options.Participation = None,
    assignments: options.Set = None,
    as_json: options.Json = False,
    out: options.Out = None,
    write_case: options.WriteCase = None,
) -> None:
    """Solve the power flow at the case's own dispatch."""
    from gridward.cli.views.state import show_power_flow

    execute(
        lambda: gridward.pf(
            source,
            reactive_limits=reactive_limits,
            distributed_slack=distributed_slack,
            participation=participation,
            settings=options.settings_from(assignments),
        ),
        show_power_flow,
        as_json,
        out,
        write_case,
    )
