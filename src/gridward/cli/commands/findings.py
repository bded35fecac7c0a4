"""gridward findings."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import gridward
from gridward.cli import options
from gridward.cli.execute import execute


def command(
    files: Annotated[
        list[Path],
        Argument(
            metavar="FILE...",
            help="Scans, advisories, feeds or folders; with an inventory, to see what matches.",
        ),
    ],
    as_json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Show what is read from scans, advisories and feeds."""
    from gridward.cli.views.findings import show_findings

    execute(lambda: gridward.findings(files), show_findings, as_json, out)
