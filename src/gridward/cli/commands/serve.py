"""gridward serve."""

import signal
from contextlib import ExitStack, suppress
from pathlib import Path
from time import sleep
from typing import Annotated

from typer import Option

import gridward
from gridward.cli import options
from gridward.cli.execute import print_warnings


def command(
    source: options.Source,
    cyber: options.Cyber = None,
    state: options.Start = None,
    method: options.Method = None,
    host: Annotated[str, Option(metavar="ADDRESS", help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[
        int | None, Option(metavar="N", help="0 for any. Default: 8765 if it is free.")
    ] = None,
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="The folder for the saved study and the decision log. Default: gridward-console.",
        ),
    ] = None,
    measurements: options.Measurements = None,
    factors: options.Factors = None,
    contingencies: options.Contingencies = None,
    costs: options.Costs = None,
    coordinates: options.Coordinates = None,
    assignments: options.Set = None,
) -> None:
    """Serve the operator's console to your browser."""
    from gridward.cli.progress import showing_progress
    from gridward.cli.terminal import say

    server = gridward.serve(
        source,
        host=host,
        port=port,
        out=out,
        state=state,
        method=method,
        cyber=cyber,
        measurements=measurements,
        factors=factors,
        contingencies=contingencies,
        costs=costs,
        coordinates=coordinates,
        settings=options.settings_from(assignments),
    )
    with ExitStack() as running:
        with showing_progress():
            console = running.enter_context(server)
        with suppress(KeyboardInterrupt):
            print(console.url, flush=True)
            print_warnings(console.warnings)
            say(f"Open that address. What you save goes to {console.folder}.", errors=True)
            say("Press Ctrl+C to stop.", errors=True)
            while True:
                sleep(3600)
        # Every file is whole at every moment, so a second Ctrl+C need not wait for a solver.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        say("Stopping. Press Ctrl+C again if you will not wait for a running solve.", errors=True)
