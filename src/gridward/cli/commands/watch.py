"""gridward watch."""

import sys
from contextlib import suppress
from itertools import islice
from typing import Annotated

from typer import Exit, Option

import gridward
from gridward.base.errors import GridwardError, InputError
from gridward.cli import options
from gridward.cli.execute import print_error, print_warnings


def command(
    source: options.Source,
    cyber: options.Cyber = None,
    measurements: options.Measurements = None,
    state: options.PresentState = None,
    rho: options.Rho = None,
    hysteresis: Annotated[
        float, Option(help="A flagged bus is cleared once its CQ is this far below rho.")
    ] = 0.02,
    interval: Annotated[
        float, Option(metavar="SECONDS", help="How often to look, and how long a file must rest.")
    ] = 0.1,
    max_age: Annotated[
        float | None,
        Option(metavar="SECONDS", help="Turn stale if no measurements arrive for this long."),
    ] = None,
    updates: Annotated[
        int | None, Option(min=1, metavar="N", help="Stop after this many updates.")
    ] = None,
    risk: Annotated[
        bool, Option("--risk", help="Also follow the MW at risk, by system, area and island.")
    ] = False,
    factors: options.Factors = None,
    contingencies: options.Contingencies = None,
    costs: options.Costs = None,
    assignments: options.Set = None,
    as_json: Annotated[
        bool, Option("--json", help="Print JSON lines on a terminal too, as into a pipe or file.")
    ] = False,
    out: options.Out = None,
) -> None:
    """Follow the input files, and score again whenever they change."""
    from gridward.cli.views.watch import show_update
    from gridward.formats.documents.errors import error_document
    from gridward.formats.writers.output import json_text, prepare_folder

    as_json, said = as_json or not sys.stdout.isatty(), set[str]()
    try:
        if out:
            prepare_folder(out)
        with suppress(KeyboardInterrupt):
            stream = gridward.watch(
                source,
                state=state,
                rho=rho,
                hysteresis=hysteresis,
                interval_s=interval,
                max_age_s=max_age,
                risk=risk,
                cyber=cyber,
                measurements=measurements,
                factors=factors,
                contingencies=contingencies,
                costs=costs,
                settings=options.settings_from(assignments),
            )
            for update in islice(stream, updates):
                print_warnings(warning for warning in update.warnings if warning not in said)
                said = set(update.warnings)
                if as_json:
                    sys.stdout.write(update.to_json())
                else:
                    show_update(update.document)
                sys.stdout.flush()
                if out:
                    try:
                        update.write(out)
                    except InputError as error:
                        print_warnings([f"{error} {out} keeps an earlier update."])
    except GridwardError as error:
        print_error(error)
        if as_json:
            sys.stdout.write(json_text(error_document(error)))
        raise Exit(error.exit_status) from None
