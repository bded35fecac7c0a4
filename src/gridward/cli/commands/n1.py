"""gridward n1."""

from typing import Annotated

from typer import Option

import gridward
from gridward.cli import options
from gridward.cli.execute import execute


def command(
    source: options.Source,
    state: options.State = "opf",
    confirm: Annotated[
        int | None, Option(help="How many of the worst to confirm by full AC. Default: 10.")
    ] = None,
    costs: options.Costs = None,
    participation: options.Participation = None,
    assignments: options.Set = None,
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Rank the branch outages, and confirm the worst."""
    from gridward.cli.views.outages import show_n1

    execute(
        lambda: gridward.n1(
            source,
            state=state,
            confirm=confirm,
            costs=costs,
            participation=participation,
            settings=options.settings_from(assignments),
        ),
        show_n1,
        as_json,
        out,
    )
