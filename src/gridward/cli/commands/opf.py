"""gridward opf."""

import gridward
from gridward.cli import options
from gridward.cli.execute import execute


def command(
    source: options.Source,
    solver: options.Solver = None,
    costs: options.Costs = None,
    assignments: options.Set = None,
    as_json: options.Json = False,
    out: options.Out = None,
    write_case: options.WriteCase = None,
) -> None:
    """Solve the traditional AC optimal power flow."""
    from gridward.cli.views.state import show_dispatch

    execute(
        lambda: gridward.opf(
            source, solver=solver, costs=costs, settings=options.settings_from(assignments)
        ),
        show_dispatch,
        as_json,
        out,
        write_case,
    )
