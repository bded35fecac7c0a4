"""The arguments and options that commands share."""

import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from gridward.base.errors import Fault, InputError

Source = Annotated[
    str,
    Argument(
        metavar="SOURCE", help="A case file, a study file (.toml), or an example such as rts24."
    ),
]
Cyber = Annotated[
    list[Path] | None,
    Option(
        metavar="FILE",
        help="An inventory, links, a scan, an advisory or a feed, or a folder of them. Repeatable.",
    ),
]
Costs = Annotated[
    Path | None, Option(metavar="FILE", help="Generator costs: a table, or a PSS/E .rop file.")
]
Participation = Annotated[
    Path | None, Option(metavar="FILE", help="How units share an imbalance: a PSS/E .inl file.")
]
Coordinates = Annotated[Path | None, Option(metavar="FILE", help="A table of bus positions.")]
Factors = Annotated[
    list[Path] | None, Option(metavar="FILE", help="A table of your own factors by bus.")
]
Measurements = Annotated[
    Path | None, Option(metavar="FILE", help="SCADA and PMU measurements to estimate the state.")
]
Contingencies = Annotated[
    Path | None,
    Option(metavar="FILE", help="Your own contingencies: a PSS/E .con file or a table."),
]
Method = Annotated[
    Literal["caps", "secure"] | None,
    Option(help="Cap the unreliable generators (default), or withstand the credible attacks."),
]
Rho = Annotated[float | None, Option(help="Flag buses whose CQ reaches this. Default: 0.2.")]
Select = Annotated[
    Literal["cyber", "all"] | None,
    Option(help="Act on buses flagged for a cyber reason (default), or on all flagged buses."),
]
Action = Annotated[
    Literal["minimum", "fixed", "continuous", "disconnect"] | None,
    Option(help="Cap at Pmin (default), at alpha x Pmax, at rho / CQ x Pmax, or disconnect."),
]
Start = Annotated[
    Literal["opf", "pf"] | None,
    Option(
        "--state",
        help="Start from the cheapest dispatch (opf) or the case's own (pf), and then move the "
        "fewest MW. Default: pf if the case has no costs.",
    ),
]
PresentState = Annotated[
    Literal["opf", "pf"] | None,
    Option(help="opf: the cheapest dispatch. pf: the case's own, the default if it has no costs."),
]
Solver = Annotated[
    Literal["auto", "ipopt"] | None, Option(help="auto: the built-in solver, then Ipopt.")
]
Set = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Any setting of a study file, such as score.weights.qcr=0.7. Repeatable.",
    ),
]
Json = Annotated[bool, Option("--json", help="Print one JSON document instead of text.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Write the results into this folder.")]
WriteCase = Annotated[
    Path | None,
    Option(metavar="FILE", help="Write the resulting dispatch as a .m, .mat, .raw or .json case."),
]


def settings_from(assignments: list[str] | None) -> dict[str, Any]:
    """The --set options as dotted settings. A value is TOML, or else plain text."""
    settings = {}
    for assignment in assignments or ():
        key, equals, text = assignment.partition("=")
        if not equals:
            cure = "Write it as in: --set score.rho=0.3"
            raise InputError(Fault("--set", assignment, "it has no value", cure))
        try:
            settings[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            settings[key.strip()] = text.strip()
    return settings
