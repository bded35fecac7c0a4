"""gridward init."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import gridward


def command(
    case: Annotated[str, Argument(metavar="CASE", help="A case file, or an example's name.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write into.")] = Path(),
    with_data: Annotated[
        bool, Option("--with-data", help="Copy an example whole, with its cyber data.")
    ] = False,
) -> None:
    """Write a study file and an inventory to fill in."""
    from gridward.cli.terminal import say

    *_, inventory, study = written = gridward.init(case, out, with_data=with_data)
    say(f"Wrote {', '.join(map(str, written))}.")
    if not with_data:
        say(f"Put each device's CVSS vectors into {inventory}, then: gridward risk {study}")
